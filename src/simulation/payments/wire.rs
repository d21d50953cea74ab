//! Between an instance and the providers: lost requests and replies, 429s, and 500s that take effect later or never.

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;
use parking_lot::Mutex;
use rand::{Rng, seq::IndexedRandom};
use reqwest::{Method, StatusCode};
use serde_json::json;

use super::{
    scanpay::Scanpay,
    stripe::{Answer, Form, Stripe},
};
use crate::{
    payments::transport::{Request, Response, Transport},
    simulation::network::{Connection, Network},
};

pub struct Providers {
    pub network: Arc<Network>,
    pub stripe: Mutex<Stripe>,
    pub scanpay: Mutex<Scanpay>,
    /// How likely a call is to meet trouble.
    pub trouble: Mutex<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Trouble {
    RequestLost,
    ReplyLost,
    TooMany,
    Error { is_carried_out_later: bool },
}

/// One instance's end.
pub struct Wire(pub Arc<Connection>, pub Arc<Providers>);

#[async_trait]
impl Transport for Wire {
    async fn send(&self, request: Request, timeout: Duration) -> Result<Response, String> {
        use Trouble::{Error, ReplyLost, RequestLost, TooMany};
        let Self(connection, providers) = self;
        let troubles = [
            RequestLost,
            ReplyLost,
            ReplyLost,
            TooMany,
            Error { is_carried_out_later: true },
            Error { is_carried_out_later: true },
            Error { is_carried_out_later: false },
        ];
        let chance = *providers.trouble.lock();
        let trouble = providers.network.roll(|rng| rng.random_bool(chance).then(|| *troubles.choose(rng).unwrap()));
        connection.step().await;
        let providers = providers.clone();
        // It goes on after its caller has given up or crashed.
        let exchange = tokio::spawn(async move {
            providers.network.travel().await;
            let response = (trouble != Some(RequestLost)).then(|| providers.answer(&request, trouble));
            providers.network.travel().await;
            response.filter(|_| trouble != Some(ReplyLost))
        });
        let response = tokio::time::timeout(timeout, exchange).await;
        connection.step().await;
        response.ok().and_then(Result::unwrap).ok_or_else(|| "lost".to_owned())
    }
}

impl Providers {
    fn answer(&self, request: &Request, trouble: Option<Trouble>) -> Response {
        let (host, rest) = request.url.split_once("/v1/").unwrap();
        let (path, query) = rest.split_once('?').unwrap_or((rest, &request.body));
        let (mut is_replayed, is_post) = (false, request.method == Method::POST);
        let (status, body) = match trouble {
            Some(Trouble::TooMany) => (429, json!({})),
            Some(Trouble::Error { .. }) if !is_post => (500, json!({})),
            _ if host.contains("scanpay") => self.at_scanpay(path, is_post.then_some(query), trouble),
            _ => {
                let (form, now) =
                    (url::form_urlencoded::parse(query.as_bytes()).into_owned().collect(), self.network.now());
                let key = request.headers.iter().find(|(name, _)| *name == "idempotency-key").map(|(_, key)| key);
                let stripe = &mut *self.stripe.lock();
                stripe.expire_sessions(now);
                let replayed = key.and_then(|key| stripe.replay(key, now));
                is_replayed = replayed.is_some();
                let answer = replayed.unwrap_or_else(|| self.at_stripe(stripe, (is_post, path), form, trouble));
                stripe.stored.extend(key.filter(|_| !is_replayed).map(|key| (key.clone(), (now, answer.clone()))));
                answer
            }
        };
        Response { status: StatusCode::from_u16(status).unwrap(), is_replayed, body: body.to_string() }
    }

    fn at_stripe(
        &self,
        stripe: &mut Stripe,
        (is_post, path): (bool, &str),
        form: Form,
        trouble: Option<Trouble>,
    ) -> Answer {
        match trouble {
            Some(Trouble::Error { is_carried_out_later: true }) if path == "refunds" => stripe.unsettled.push(form),
            Some(Trouble::Error { is_carried_out_later: true }) => drop(stripe.post(path, &form, self.network.now())),
            Some(Trouble::Error { .. }) => {}
            _ if is_post => return stripe.post(path, &form, self.network.now()),
            _ => return stripe.get(path, &form),
        }
        (500, json!({}))
    }

    fn at_scanpay(&self, path: &str, body: Option<&str>, trouble: Option<Trouble>) -> Answer {
        let scanpay = &mut *self.scanpay.lock();
        let Some(body) = body.map(|body| body.parse().unwrap()) else { return scanpay.get(path) };
        match trouble {
            Some(Trouble::Error { is_carried_out_later: true }) => scanpay.unsettled.push((path.to_owned(), body)),
            Some(Trouble::Error { .. }) => {}
            _ => return scanpay.post(path, &body),
        }
        (500, json!({}))
    }

    /// The providers' staff carry out what was answered 500. Returns whether that made a refund at Stripe.
    pub fn settle_incidents(&self) -> bool {
        let (stripe, scanpay) = (&mut *self.stripe.lock(), &mut *self.scanpay.lock());
        for (path, body) in std::mem::take(&mut scanpay.unsettled) {
            scanpay.post(&path, &body);
        }
        let before = stripe.refunds.len();
        for form in std::mem::take(&mut stripe.unsettled) {
            stripe.refund(&form, self.network.now());
        }
        stripe.refunds.len() > before
    }
}
