//! The account's sequence of transactions.

use reqwest::Method;
use serde::Deserialize;
use serde_json::Value;

use super::{Scanpay, read_amount};
use crate::{
    carts::rules::action::CartAction,
    contract::{Code, Label, Problem},
    orders::rules::{Act, ActKind, OrderNews},
    payments::{Result, books::GiveBack, reference::CheckoutRef, store::ProviderNote},
};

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

impl Scanpay {
    /// Goes on from the seq that is noted under `name`. A transaction that cannot be applied holds that back, but not
    /// the transactions after it.
    pub(super) async fn pull_from(&self, name: &str, give_back: GiveBack) -> Result<()> {
        let (mut seq, mut outcome) = (self.books.note(name).await?.reached, Ok(()));
        while seq < i64::MAX {
            let stretch: Stretch = self.caller.call("seq", self.request(Method::GET, &format!("seq/{seq}"))).await?;
            if stretch.seq <= seq {
                break;
            }
            for change in &stretch.changes {
                if let Some(error) = change.get("error").filter(|error| !error.is_null()) {
                    tracing::warn!(id = %change["id"], %error, "skipping a Scanpay entry that has an error");
                } else if change["type"] == "transaction"
                    && let Some(checkout_ref) = self.books.checkout_ref(change["orderid"].as_str()).await?
                {
                    outcome = outcome.and(self.apply(&checkout_ref, change, give_back).await);
                }
            }
            seq = stretch.seq;
            if outcome.is_ok() {
                self.books.store.raise_note(ProviderNote::new(name, seq)).await?;
            }
        }
        outcome
    }

    async fn apply(&self, checkout_ref: &CheckoutRef, change: &Value, give_back: GiveBack) -> Result<()> {
        let unreadable = || Problem::new(Code::Internal, format!("transaction {} cannot be read", change["id"]));
        let Transaction { id, rev, totals, acts } = Transaction::deserialize(change).map_err(|_| unreadable())?;
        let (name, reference) =
            (self.transaction_name(id), Label::try_from(format!("scanpay:{id}")).map_err(|_| unreadable())?);
        let known = self.books.note(&name).await?;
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
            self.books.offer(&checkout_ref.cart, CartAction::MarkRefunded(reference.clone())).await?;
        } else if known.reached == 0 {
            self.books.record(checkout_ref, reference.clone(), (paid, currency), give_back).await?;
        }
        let note = ProviderNote {
            acts: acts.len() as i64,
            authorized: paid.unwrap_or(0),
            captured,
            refunded,
            ..ProviderNote::new(name, rev)
        };
        if !acts.is_empty() && self.books.order_paid_by(&checkout_ref.cart, &reference).await?.is_some() {
            self.books.tell_order(&checkout_ref.cart, OrderNews::Acts { first: 0, acts }).await?;
        }
        Ok(self.books.store.raise_note(note).await?)
    }
}
