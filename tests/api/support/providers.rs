//! Stand-ins for Scanpay and Stripe, written from their protocols. They refuse what the real ones would.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
    time::SystemTime,
};

use base64::{Engine, prelude::BASE64_STANDARD};
use hmac::{Hmac, Mac};
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::{
    Client, Reply,
    stand_in::{Header, Heard, serve_with_header},
    text,
};

const SCANPAY_KEY: &str = "s1234:scanpay-secret";
const STRIPE_KEY: &str = "sk_test_key";
pub const STRIPE_SECRET: &str = "whsec_stripe";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trouble {
    /// Nothing is done.
    Status(u16),
    /// It is done, and a gateway answers 502.
    AnswerLost,
    /// Stripe answers 500, and stores that under the key.
    StoredError { is_done: bool },
}

#[derive(Default)]
pub struct State {
    /// What Scanpay was asked to collect, and Stripe's sessions, by their URLs.
    pub links: BTreeMap<String, Value>,
    /// Scanpay's sequence.
    pub changes: Vec<Value>,
    pub is_down: bool,
    /// Each POST is done, but its answer never comes.
    pub hangs: bool,
    /// Stripe's refunds, oldest first.
    pub refunds: Vec<Value>,
    pub disputes: Vec<Value>,
    /// What Stripe has stored under each idempotency key.
    pub(super) stored: BTreeMap<String, (u16, String)>,
    /// What befalls the next POSTs, one each.
    pub troubles: VecDeque<Trouble>,
    /// The status that a new refund gets, if not `succeeded`.
    pub refund_status: Option<&'static str>,
    /// The key may not make refunds.
    pub is_restricted: bool,
}

#[derive(Clone)]
pub struct Providers {
    url: String,
    pub state: Arc<Mutex<State>>,
}

pub fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs()
}

fn mac(key: &str, message: &str) -> Vec<u8> {
    Hmac::<sha2::Sha256>::new_from_slice(key.as_bytes()).unwrap().chain_update(message).finalize().into_bytes().to_vec()
}

pub fn stripe_signature(secret: &str, sent: u64, body: &str) -> String {
    format!("t={sent},v1={}", hex::encode(mac(secret, &format!("{sent}.{body}"))))
}

impl Providers {
    pub fn start() -> Self {
        let state = Arc::new(Mutex::new(State::default()));
        let shared = state.clone();
        let url = serve_with_header(move |heard| {
            let mut state = shared.lock();
            let is_post = heard.line.starts_with("POST");
            let trouble = if is_post { state.troubles.pop_front() } else { None };
            let (answer, hangs) = (state.answer_despite(trouble, &heard), state.hangs && is_post);
            async move { if hangs { std::future::pending().await } else { answer } }
        });
        Self { url, state }
    }

    pub fn settings(&self) -> [(&str, &str); 5] {
        [
            ("scanpay_url", &self.url),
            ("scanpay_key", SCANPAY_KEY),
            ("stripe_url", &self.url),
            ("stripe_key", STRIPE_KEY),
            ("stripe_webhook_secret", STRIPE_SECRET),
        ]
    }

    /// The link or session of a pending cart.
    pub fn link(&self, cart: &Value) -> Value {
        self.state.lock().links[&text(&cart["checkout"]["payment_url"])].clone()
    }

    /// Adds a transaction for the cart's link to Scanpay's sequence. `more` overrides its fields.
    pub fn transact(&self, cart: &Value, id: i64, more: Value) {
        let link = self.link(cart);
        let totals = json!({ "authorized": link["items"][0]["total"], "refunded": "0 USD" });
        let change = json!({ "type": "transaction", "id": id, "rev": 1, "orderid": link["orderid"], "totals": totals });
        self.state.lock().changes.push(merged(change, more));
    }

    pub async fn ping(&self, shop: &Client) -> reqwest::Result<Reply> {
        let body = json!({ "seq": self.state.lock().changes.len(), "shopid": 1234 }).to_string();
        let signature = BASE64_STANDARD.encode(mac(SCANPAY_KEY, &body));
        shop.key(None).header("x-signature", &signature).try_send("POST /v1/payments/scanpay", body).await
    }

    /// The shopper pays at Stripe, and no webhook is sent.
    pub fn pay_session(&self, cart: &Value) {
        self.change_session(cart, json!({ "status": "complete", "payment_status": "paid" }));
    }

    /// Changes the cart's session, and no webhook is sent.
    pub fn change_session(&self, cart: &Value, more: Value) {
        let session = merged(self.link(cart), more);
        self.state.lock().links.insert(text(&cart["checkout"]["payment_url"]), session);
    }

    /// An event about the cart's session, which is paid unless `more` says otherwise.
    pub fn event(&self, cart: &Value, kind: &str, more: Value) -> String {
        let session = merged(merged(self.link(cart), json!({ "payment_status": "paid" })), more);
        json!({ "id": "evt_1", "object": "event", "type": format!("checkout.session.{kind}"), "data": { "object": session } })
            .to_string()
    }

    pub async fn deliver(&self, shop: &Client, event: &str) -> reqwest::Result<Reply> {
        let signed = shop.key(None).header("stripe-signature", &stripe_signature(STRIPE_SECRET, now(), event));
        signed.try_send("POST /v1/payments/stripe", event.to_owned()).await
    }
}

pub(super) fn merged(mut object: Value, more: Value) -> Value {
    object.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    object
}

impl State {
    fn answer_despite(&mut self, trouble: Option<Trouble>, heard: &Heard) -> (u16, String, Option<Header>) {
        let key = heard.header("idempotency-key");
        if let Some(Trouble::Status(status)) = trouble {
            return (status, String::new(), None);
        } else if let Some((status, body)) = self.stored.get(key).cloned() {
            // A replay stores nothing, so that trouble is left for the next new request.
            if let Some(stored_error @ Trouble::StoredError { .. }) = trouble {
                self.troubles.push_front(stored_error);
            }
            return (status, body, Some(("idempotent-replayed", "true")));
        }
        let mut answer = if trouble == Some(Trouble::StoredError { is_done: false }) {
            Default::default()
        } else {
            self.answer(heard)
        };
        if let Some(Trouble::StoredError { .. }) = trouble {
            answer = (500, String::new());
        }
        if !key.is_empty() && !self.is_down && answer.0 != 403 {
            self.stored.insert(key.to_owned(), answer.clone());
        }
        (if trouble == Some(Trouble::AnswerLost) { 502 } else { answer.0 }, answer.1, None)
    }

    fn answer(&mut self, heard: &Heard) -> (u16, String) {
        let is_stripe = heard.line.contains("/checkout/")
            || heard.line.contains("/refunds")
            || heard.line.contains("/disputes")
            || heard.line.contains("/payment_intents");
        let key = if is_stripe {
            format!("Bearer {STRIPE_KEY}")
        } else {
            format!("Basic {}", BASE64_STANDARD.encode(SCANPAY_KEY))
        };
        let answer = match heard.line.as_str() {
            _ if self.is_down => return (500, "internal error".to_owned()),
            _ if heard.header("authorization") != key => return (403, "bad key".to_owned()),
            _ if is_stripe && heard.header("stripe-version").is_empty() => None,
            "POST /v1/new" => self.new_link(&heard.body),
            "POST /v1/checkout/sessions" => self.new_session(&heard.body),
            "POST /v1/refunds" if self.is_restricted => return (403, "restricted key".to_owned()),
            "POST /v1/refunds" => self.new_refund(&heard.body),
            line if is_stripe && line.starts_with("GET") => self.look_up(line),
            line if is_stripe => self.expire(line),
            line if line.starts_with("POST") => self.new_act(line, &heard.body),
            line => self.stretch(line),
        };
        answer.map_or((400, r#"{"error": {"message": "That will not do."}}"#.to_owned()), |answer| {
            (200, answer.to_string())
        })
    }

    fn new_link(&mut self, body: &str) -> Option<Value> {
        let link: Value = serde_json::from_str(body).ok()?;
        link["items"][0]["total"].as_str()?.split_once(' ')?.0.parse::<f64>().ok()?;
        let url = format!("https://scanpay.example/{}", self.links.len());
        self.links.insert(url.clone(), link);
        Some(json!({ "url": url }))
    }

    /// Two changes at a time.
    fn stretch(&self, line: &str) -> Option<Value> {
        let seq: usize = line.strip_prefix("GET /v1/seq/")?.parse().ok()?;
        let changes: Vec<_> = self.changes.iter().skip(seq).take(2).collect();
        Some(json!({ "seq": seq + changes.len(), "changes": changes }))
    }

    fn new_session(&mut self, body: &str) -> Option<Value> {
        let form: BTreeMap<String, String> = serde_html_form::from_str(body).ok()?;
        let number = |name: &str| form.get(name)?.parse::<u64>().ok();
        let total = number("line_items[0][quantity]")? * number("line_items[0][price_data][unit_amount]")?;
        let (id, ends) = (format!("cs_test_{}", self.links.len()), number("expires_at")?);
        // This account adds tax, and is in Managed Payments, unless it is told not to.
        let is_off = |name: &str| form.get(&format!("{name}[enabled]")).is_some_and(|enabled| enabled == "false");
        let total = if is_off("automatic_tax") { total } else { total * 108 / 100 };
        let is_sound = form["mode"] == "payment"
            && is_off("managed_payments")
            && total >= 50
            && (1800..=86_400).contains(&(ends - now()));
        let session = is_sound.then(|| {
            json!({
                "id": id, "url": format!("https://stripe.example/{id}"), "status": "open", "payment_status": "unpaid",
                "amount_total": total, "currency": form["line_items[0][price_data][currency]"],
                "client_reference_id": form["client_reference_id"], "expires_at": ends, "created": now(), "payment_intent": id.replace("cs_", "pi_"),
            })
        })?;
        self.links.insert(text(&session["url"]), session.clone());
        Some(session)
    }

    fn expire(&mut self, line: &str) -> Option<Value> {
        let id = line.strip_prefix("POST /v1/checkout/sessions/")?.strip_suffix("/expire")?;
        let session = self.links.values_mut().find(|session| session["id"] == id && session["status"] == "open")?;
        session["status"] = json!("expired");
        Some(session.clone())
    }
}
