//! A simulated Scanpay: links, transactions with numbered acts, and the sequence of their changes.

use serde_json::{Value, json};

use super::stripe::Answer;
use crate::common::money::{in_major_units, in_minor_units};

#[derive(Debug, Default)]
pub struct Scanpay {
    links: Vec<Value>,
    pub transactions: Vec<Transaction>,
    changes: Vec<Value>,
    /// The paths and bodies of the acts that were answered 500, and are still to be carried out.
    pub unsettled: Vec<(String, Value)>,
}

#[derive(Debug)]
pub struct Transaction {
    order_id: Value,
    pub authorized: i64,
    /// Each with its amount, and whether carted asked for it.
    pub acts: Vec<(String, i64, bool)>,
}

fn cents(amount: &Value) -> i64 {
    in_minor_units(amount.as_str().unwrap().trim_end_matches(" USD"), 2).unwrap()
}

fn dollars(cents: i64) -> String {
    format!("{} USD", in_major_units(cents, 2))
}

impl Transaction {
    pub fn sum(&self, verb: &str) -> i64 {
        self.acts.iter().filter(|(own, ..)| own == verb).map(|(_, amount, _)| amount).sum()
    }
}

impl Scanpay {
    pub fn get(&self, path: &str) -> Answer {
        let seq = path.trim_start_matches("seq/").parse().unwrap();
        let changes = Vec::from_iter(self.changes.iter().skip(seq).take(4));
        (200, json!({ "seq": seq + changes.len(), "changes": changes }))
    }

    pub fn post(&mut self, path: &str, body: &Value) -> Answer {
        let Some((id, verb)) = path.trim_start_matches("transactions/").split_once('/') else {
            self.links.push(body.clone());
            return (200, json!({ "url": (self.links.len() - 1).to_string() }));
        };
        let (id, amount) = (id.parse::<usize>().unwrap(), body.get("total").map(cents));
        let is_done = body["index"] == self.transactions[id].acts.len() && self.act(id, verb, amount, true);
        (if is_done { 200 } else { 400 }, json!({}))
    }

    /// A link cannot be closed, and may be paid twice.
    pub fn pay(&mut self, url: &str) {
        let link = &self.links[url.parse::<usize>().unwrap()];
        let (order_id, authorized) = (link["orderid"].clone(), cents(&link["items"][0]["total"]));
        self.transactions.push(Transaction { order_id, authorized, acts: Vec::new() });
        self.publish(self.transactions.len() - 1);
    }

    /// Returns whether it may be done.
    pub fn act(&mut self, id: usize, verb: &str, amount: Option<i64>, is_carteds: bool) -> bool {
        let transaction = &mut self.transactions[id];
        let [captured, refunded, voided] = ["capture", "refund", "void"].map(|verb| transaction.sum(verb));
        let most = match verb {
            "capture" => transaction.authorized - captured - voided,
            "refund" => captured - refunded,
            _ if captured + voided == 0 => transaction.authorized,
            _ => 0,
        };
        let amount = amount.unwrap_or(most);
        if !(1..=most).contains(&amount) {
            return false;
        }
        transaction.acts.push((verb.to_owned(), amount, is_carteds));
        self.publish(id);
        true
    }

    fn publish(&mut self, id: usize) {
        let transaction = &self.transactions[id];
        let acts = transaction.acts.iter().map(|(verb, amount, _)| json!({ "act": verb, "total": dollars(*amount) }));
        let [captured, refunded, voided] = ["capture", "refund", "void"].map(|verb| dollars(transaction.sum(verb)));
        let authorized = dollars(transaction.authorized);
        self.changes.push(json!({
            "type": "transaction", "id": id, "rev": transaction.acts.len() + 1, "orderid": transaction.order_id,
            "acts": Vec::from_iter(acts),
            "totals": { "authorized": authorized, "captured": captured, "refunded": refunded, "voided": voided },
        }));
    }
}
