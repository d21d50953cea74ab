//! A simulated Stripe: sessions, refunds, idempotency keys, and an event for each change.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::common::Time;

pub type Form = BTreeMap<String, String>;
pub type Answer = (u16, Value);

const KEY_MILLIS: i64 = 24 * 3600 * 1000;

#[derive(Debug, Default)]
pub struct Stripe {
    pub sessions: Vec<Value>,
    pub refunds: Vec<Value>,
    /// The PaymentIntents whose bank debit has failed.
    pub failed: Vec<Value>,
    /// The refunds that were answered 500, and are still to be carried out.
    pub unsettled: Vec<Form>,
    /// Events that have yet to be sent.
    pub outbox: Vec<Value>,
    pub stored: BTreeMap<String, (Time, Answer)>,
    /// Whether a new refund is pending at first.
    pub is_slow: bool,
}

fn refusal(message: &str) -> Answer {
    (400, json!({ "error": { "message": message } }))
}

impl Stripe {
    pub fn replay(&self, key: &str, now: Time) -> Option<Answer> {
        self.stored.get(key).filter(|(at, _)| now.0 - at.0 < KEY_MILLIS).map(|(_, answer)| answer.clone())
    }

    pub fn post(&mut self, path: &str, form: &Form, now: Time) -> Answer {
        match path.strip_prefix("checkout/sessions") {
            None => self.refund(form, now),
            Some("") => {
                let id = format!("cs_{}", self.sessions.len());
                self.sessions.push(json!({
                    "id": id, "url": id, "status": "open", "payment_status": "unpaid", "currency": "usd", "created": now.0 / 1000,
                    "amount_total": form["line_items[0][price_data][unit_amount]"].parse::<i64>().unwrap(),
                    "client_reference_id": form["client_reference_id"], "payment_intent": id.replace("cs", "pi"),
                    "expires_at": form["expires_at"].parse::<i64>().unwrap(),
                }));
                (200, self.sessions.last().cloned().into())
            }
            Some(rest) => {
                match self.change(rest.split('/').nth(1).unwrap(), "open", ["expired", "unpaid"], "expired") {
                    true => (200, json!({})),
                    false => refusal("The session is not open."),
                }
            }
        }
    }

    pub fn get(&self, path: &str, query: &Form) -> Answer {
        let path = path.trim_start_matches("checkout/");
        let (kind, id) = path.split_once('/').unwrap_or((path, ""));
        let objects = match kind {
            "sessions" => &self.sessions[..],
            "refunds" => &self.refunds,
            _ => &[],
        };
        if kind == "payment_intents" {
            let has_failed = self.failed.contains(&json!(id));
            return (200, json!({ "status": if has_failed { "requires_payment_method" } else { "processing" } }));
        } else if !id.is_empty() {
            return (200, objects.iter().find(|object| object["id"] == id).cloned().into());
        }
        let since = query.get("created[gte]").map_or(0, |seconds| seconds.parse().unwrap());
        let mut found = objects.iter().rev().filter(|object| {
            let has = |field| query.get(field).is_none_or(|wanted| object[field] == *wanted);
            has("payment_intent") && has("status") && object["created"].as_i64() >= Some(since)
        });
        if let Some(after) = query.get("starting_after") {
            found.find(|object| object["id"] == *after);
        }
        let page = Vec::from_iter(found.by_ref().take(3));
        (200, json!({ "data": page, "has_more": found.next().is_some() }))
    }

    /// Moves a session that has the status `from`, and is unpaid, to a status and a payment status.
    pub fn change(&mut self, id: &str, from: &str, to: [&str; 2], event: &str) -> bool {
        let session = self.sessions.iter_mut().find(|session| session["id"] == id).unwrap();
        let may_move = session["status"] == from
            && session["payment_status"] == "unpaid"
            && !self.failed.contains(&session["payment_intent"]);
        if may_move {
            [session["status"], session["payment_status"]] = to.map(Value::from);
            self.outbox.push(json!({ "type": format!("checkout.session.{event}"), "data": { "object": session } }));
            self.failed.extend((event == "async_payment_failed").then(|| session["payment_intent"].clone()));
        }
        may_move
    }

    pub fn expire_sessions(&mut self, now: Time) {
        for session in
            self.sessions.clone().iter().filter(|session| session["expires_at"].as_i64() < Some(now.0 / 1000))
        {
            self.change(session["id"].as_str().unwrap(), "open", ["expired", "unpaid"], "expired");
        }
    }

    pub fn paid_back(&self, intent: &Value) -> i64 {
        let standing = self.refunds.iter().filter(|one| one["payment_intent"] == *intent && one["status"] != "failed");
        standing.map(|refund| refund["amount"].as_i64().unwrap()).sum()
    }

    pub fn refund(&mut self, form: &Form, now: Time) -> Answer {
        let intent = json!(form["payment_intent"]);
        let session = self.sessions.iter().find(|session| session["payment_intent"] == intent).unwrap();
        let left = session["amount_total"].as_i64().unwrap() - self.paid_back(&intent);
        let amount = form.get("amount").map_or(left, |amount| amount.parse().unwrap());
        if session["payment_status"] != "paid" || !(1..=left).contains(&amount) {
            return refusal("That much is not left.");
        }
        let metadata = form.get("metadata[carted_refund]").map(|name| json!({ "carted_refund": name }));
        self.refunds.push(json!({
            "id": format!("re_{}", self.refunds.len()), "payment_intent": intent, "amount": amount, "metadata": metadata,
            "created": now.0 / 1000,
        }));
        self.move_refund(self.refunds.len() - 1, if self.is_slow { "pending" } else { "succeeded" });
        (200, self.refunds.last().cloned().into())
    }

    pub fn move_refund(&mut self, index: usize, status: &str) {
        let refund = &mut self.refunds[index];
        if refund["status"] != "failed" && refund["status"] != status {
            refund["status"] = status.into();
            self.outbox.push(json!({ "type": "refund.updated", "data": { "object": refund } }));
        }
    }
}
