//! Pings, which are only a cue, and the sequence of transactions that is then pulled.

use std::time::Duration;

use base64::{Engine, prelude::BASE64_STANDARD};
use reqwest::Method;
use serde::Deserialize;
use serde_json::Value;
use tokio::time::{sleep, timeout};

use super::{NAME, Scanpay, read_amount};
use crate::{
    contract::{Code, Label, Problem},
    payments::{Payments, Result, invalid, is_signed, journal::Entry, not_set_up, not_signed, reference::CheckoutRef},
    rules::{
        action::CartAction,
        order::{Act, ActKind, OrderNews},
    },
};

/// How soon a pull that failed is tried again, if the timer is not sooner.
const RETRY: Duration = Duration::from_secs(5);

#[derive(Deserialize)]
struct Stretch {
    seq: i64,
    changes: Vec<Value>,
}

#[derive(Deserialize)]
struct Transaction {
    id: i64,
    rev: i64,
    totals: Totals,
    #[serde(default)]
    acts: Vec<PastAct>,
}

#[derive(Deserialize)]
struct Totals {
    authorized: String,
    captured: Option<String>,
    refunded: Option<String>,
    voided: Option<String>,
}

#[derive(Deserialize)]
struct PastAct {
    act: ActKind,
    total: Option<String>,
}

fn minor_units(amount: Option<&String>) -> i64 {
    amount.and_then(|amount| read_amount(amount)?.0).unwrap_or(0)
}

impl Payments {
    /// A ping signs no time, so all that a replay can do is cause a pull.
    pub fn on_scanpay_ping(&self, signature: &str, body: &[u8]) -> Result<()> {
        let scanpay = self.scanpay.as_ref().ok_or_else(|| not_set_up(NAME))?;
        if !BASE64_STANDARD.decode(signature).is_ok_and(|tag| is_signed(scanpay.key.expose(), &[body], &tag)) {
            return Err(not_signed());
        }
        let ping: Value = serde_json::from_slice(body).unwrap_or_default();
        if ping["shopid"].as_u64() != Some(scanpay.shop_id) {
            return Err(invalid("`shopid` is not that of the key."));
        }
        scanpay.cue.notify_one();
        Ok(())
    }

    /// Pulls at once, on every ping, and on a timer. Without Scanpay it only waits.
    pub async fn keep_pulling(&self) {
        let Some(scanpay) = &self.scanpay else { return std::future::pending().await };
        let pause_after = async |error: Problem| {
            tracing::warn!(%error, "could not pull all of Scanpay's payments; trying again");
            sleep(scanpay.pull_every.min(RETRY)).await;
        };
        let news = async {
            loop {
                match self.pull(scanpay, &scanpay.account()).await {
                    Ok(()) => drop(timeout(scanpay.pull_every, scanpay.cue.notified()).await),
                    Err(error) => pause_after(error).await,
                }
            }
        };
        let history = async {
            while let Err(error) = self.pull_history(scanpay).await {
                pause_after(error).await;
            }
        };
        futures::join!(news, history);
    }

    /// Format 1 passed over the acts. So what it had pulled is pulled once more, beside the news.
    async fn pull_history(&self, scanpay: &Scanpay) -> Result<()> {
        let name = format!("{}/history", scanpay.account());
        if self.journal.read(&scanpay.account()).await?.reached > 0 {
            self.pull(scanpay, &name).await?;
        }
        Ok(self.journal.raise(&name, Entry { reached: i64::MAX, ..Entry::default() }).await?)
    }

    /// Goes on from the seq that is noted under `name`. A transaction that cannot be applied holds that back, but not
    /// the transactions after it.
    pub(in crate::payments) async fn pull(&self, scanpay: &Scanpay, name: &str) -> Result<()> {
        let (mut seq, mut outcome) = (self.journal.read(name).await?.reached, Ok(()));
        while seq < i64::MAX {
            let stretch: Stretch =
                scanpay.caller.call("seq", scanpay.request(Method::GET, &format!("seq/{seq}"))).await?;
            if stretch.seq <= seq {
                break;
            }
            for change in &stretch.changes {
                if let Some(error) = change.get("error").filter(|error| !error.is_null()) {
                    tracing::warn!(id = %change["id"], %error, "skipping a Scanpay entry that has an error");
                } else if change["type"] == "transaction"
                    && let Some(checkout_ref) = self.checkout_ref(change["orderid"].as_str()).await?
                {
                    outcome = outcome.and(self.apply(scanpay, &checkout_ref, change).await);
                }
            }
            seq = stretch.seq;
            if outcome.is_ok() {
                self.journal.raise(name, Entry { reached: seq, ..Entry::default() }).await?;
            }
        }
        outcome
    }

    async fn apply(&self, scanpay: &Scanpay, checkout_ref: &CheckoutRef, change: &Value) -> Result<()> {
        let unreadable = || Problem::new(Code::Internal, format!("transaction {} cannot be read", change["id"]));
        let Transaction { id, rev, totals, acts } = Transaction::deserialize(change).map_err(|_| unreadable())?;
        let (name, reference) =
            (scanpay.transaction_name(id), Label::try_from(format!("scanpay:{id}")).map_err(|_| unreadable())?);
        let known = self.journal.read(&name).await?;
        if rev <= known.reached && acts.len() as i64 <= known.acts {
            return Ok(());
        }
        let (paid, currency) = read_amount(&totals.authorized).ok_or_else(unreadable)?;
        let [captured, refunded, voided] =
            [&totals.captured, &totals.refunded, &totals.voided].map(|total| minor_units(total.as_ref()));
        let acts: Vec<_> =
            acts.iter().map(|past| Act { kind: past.act, amount: minor_units(past.total.as_ref()) }).collect();
        let is_void = acts.iter().any(|act| act.kind == ActKind::Void);
        if is_void || paid.is_some_and(|paid| refunded.max(voided) >= paid.max(1)) {
            self.offer(&checkout_ref.cart, CartAction::MarkRefunded(reference.clone())).await?;
        } else if known.reached == 0 {
            self.record(checkout_ref, reference.clone(), paid, currency).await?;
        }
        let entry = Entry {
            reached: rev,
            acts: acts.len() as i64,
            authorized: paid.unwrap_or(0),
            captured,
            refunded,
            ..Entry::default()
        };
        if !acts.is_empty() && self.order_paid_by(&checkout_ref.cart, &reference).await?.is_some() {
            self.tell_order(&checkout_ref.cart, OrderNews::Acts { first: 0, acts }).await?;
        }
        Ok(self.journal.raise(&name, entry).await?)
    }
}
