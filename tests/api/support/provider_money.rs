//! The part of the providers' stand-ins that moves money after a payment.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{
    providers::{State, merged, now},
    text,
};

fn cents(amount: &Value) -> i64 {
    let number = amount.as_str().and_then(|amount| amount.split(' ').next()?.parse::<f64>().ok());
    (number.unwrap_or(0.0) * 100.0).round() as i64
}

fn dollars(cents: i64) -> String {
    format!("{}.{:02} USD", cents / 100, cents % 100)
}

impl State {
    /// `form` is that of `POST /v1/refunds`.
    pub fn new_refund(&mut self, form: &str) -> Option<Value> {
        let form: BTreeMap<String, String> = serde_html_form::from_str(form).ok()?;
        let intent = form.get("payment_intent")?.as_str();
        let paid = self.links.values().find(|session| session["payment_intent"] == intent)?["amount_total"].as_i64()?;
        let standing =
            self.refunds.iter().filter(|refund| refund["payment_intent"] == intent && refund["status"] != "failed");
        let left = paid - standing.filter_map(|refund| refund["amount"].as_i64()).sum::<i64>();
        let amount = form
            .get("amount")
            .map_or(Some(left), |amount| amount.parse().ok())
            .filter(|amount| (1..=left).contains(amount))?;
        let metadata: BTreeMap<_, _> = form
            .iter()
            .filter_map(|(name, value)| Some((name.strip_prefix("metadata[")?.strip_suffix(']')?, value)))
            .collect();
        let (id, status) = (format!("re_{}", self.refunds.len()), self.refund_status.unwrap_or("succeeded"));
        self.refunds.push(
            json!({ "id": id, "payment_intent": intent, "amount": amount, "status": status, "created": now(), "metadata": metadata }),
        );
        self.refunds.last().cloned()
    }

    /// One of Stripe's sessions or refunds, or a list of them, newest first and two at a time.
    pub(super) fn look_up(&self, line: &str) -> Option<Value> {
        if let Some(intent) = line.strip_prefix("GET /v1/payment_intents/") {
            let session = self.links.values().find(|session| session["payment_intent"] == intent)?;
            return Some(
                json!({ "status": if session["has_failed"] == true { "requires_payment_method" } else { "processing" } }),
            );
        }
        let mut objects: Vec<_> = if line.contains("/refunds") {
            self.refunds.iter().rev().collect()
        } else if line.contains("/disputes") {
            self.disputes.iter().rev().collect()
        } else {
            self.links.values().rev().collect()
        };
        let Some((_, query)) = line.split_once('?') else {
            return objects.into_iter().find(|object| object["id"].as_str() == line.rsplit('/').next()).cloned();
        };
        let query: BTreeMap<String, String> = serde_html_form::from_str(query).ok()?;
        for field in ["payment_intent", "status"] {
            objects.retain(|object| query.get(field).is_none_or(|wanted| object[field] == *wanted));
        }
        let since = query.get("created[gte]").map_or(Some(0), |seconds| seconds.parse().ok())?;
        objects.retain(|object| object["created"].as_u64() >= Some(since));
        let after = query.get("starting_after").and_then(|id| objects.iter().position(|object| object["id"] == *id));
        let rest = &objects[after.map_or(0, |place| place + 1)..];
        Some(json!({ "data": rest[..rest.len().min(2)], "has_more": rest.len() > 2 }))
    }

    /// A capture, refund or void at Scanpay. It is refused unless `index` is the number of acts so far.
    pub fn new_act(&mut self, line: &str, body: &str) -> Option<Value> {
        let ((id, verb), body) =
            (line.strip_prefix("POST /v1/transactions/")?.split_once('/')?, body.parse::<Value>().ok()?);
        let was = self.changes.iter().rfind(|change| change["id"].as_i64() == id.parse().ok())?.clone();
        let mut acts = was["acts"].as_array().cloned().unwrap_or_default();
        let [authorized, captured, refunded, voided] =
            ["authorized", "captured", "refunded", "voided"].map(|total| cents(&was["totals"][total]));
        let (field, before, amount, most) = match verb {
            "capture" => ("captured", captured, cents(&body["total"]), authorized - captured - voided),
            "refund" => ("refunded", refunded, cents(&body["total"]), captured - refunded),
            _ => ("voided", voided, authorized, if captured + voided == 0 { authorized } else { 0 }),
        };
        (body["index"] == acts.len() && (1..=most).contains(&amount)).then_some(())?;
        acts.push(json!({ "act": verb, "total": dollars(amount), "time": 0 }));
        let totals = merged(was["totals"].clone(), json!({ field: dollars(before + amount) }));
        let rev = was["rev"].as_i64()? + 1;
        self.changes.push(merged(was, json!({ "rev": rev, "acts": acts, "totals": totals })));
        Some(json!({}))
    }

    /// The acts on a Scanpay transaction, such as `capture 10.00 USD`.
    pub fn acts(&self, id: i64) -> Vec<String> {
        let latest = self.changes.iter().rfind(|change| change["id"] == id).unwrap();
        latest["acts"]
            .as_array()
            .into_iter()
            .flatten()
            .map(|act| format!("{} {}", text(&act["act"]), text(&act["total"])))
            .collect()
    }
}
