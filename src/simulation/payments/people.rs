//! Shoppers who pay late, twice or never, and staff who ship and refund, in carted and in the providers' dashboards.

use std::time::Duration;

use serde_json::{Value, json};
use tokio::time::sleep;

use super::{World, stripe::Form};
use crate::{
    carts::rules::{Checkout, action::CartAction},
    common::{Conditions, Digest, Idempotency},
    contract::{CancelCheckout, CartId, Label, PaymentState, Provider},
    orders::rules::{Order, OrderAction},
    simulation::shoppers::parsed,
};

/// Marks the refunds that staff ask carted for.
pub const ASKED: &str = "asked";

impl World {
    pub async fn pause(&self) {
        sleep(Duration::from_millis(self.pick(&[0, 5, 50, 600, 3000]))).await;
    }

    fn keyed(&self) -> Conditions {
        let key = Digest::of([self.cluster.network.roll(rand::Rng::random::<u64>).to_string()]);
        Conditions::keyed(Some(Idempotency { request: key.clone(), key }))
    }

    pub async fn buy(&self) {
        let create = CartAction::create(parsed(json!({ "items": [{ "sku": "MUG", "qty": 3 }] })), false).unwrap();
        let made = self.cluster.call(async move |shop| shop.cart_writer.create(&create, Conditions::NONE).await).await;
        let Ok(id) = made.map(|made| made.cart.id) else { return };
        for _ in 0..self.pick(&[1, 1, 2]) {
            let Some(checkout) = self.check_out(&id).await else { continue };
            self.pause().await;
            let is_cancelled = self.pick(&[true, false, false]);
            if is_cancelled {
                let (id, cancel) = (id.clone(), CartAction::Cancel(CancelCheckout::new(checkout.id.clone())));
                let cancel =
                    self.cluster.call(async move |shop| shop.cart_writer.apply(&id, &cancel, Conditions::NONE).await);
                let _may_fail = cancel.await;
            }
            let link = checkout.link.unwrap();
            match (link.provider, self.pick(&[0, 1, 1, 1, 1, 2])) {
                (_, 0) => {}
                (Provider::Scanpay, times) => (0..times).for_each(|_| self.providers.scanpay.lock().pay(&link.url)),
                (_, manner) => {
                    let to = ["complete", if manner == 1 { "paid" } else { "unpaid" }];
                    self.providers.stripe.lock().change(&link.url, "open", to, "completed");
                }
            }
        }
    }

    async fn check_out(&self, id: &CartId) -> Option<Checkout> {
        let request =
            json!({ "provider": self.pick(&["stripe", "stripe", "scanpay"]), "success_url": "https://shop.example" });
        let conditions = self.keyed();
        for _ in 0..3 {
            let (id, request, conditions) = (id.clone(), parsed(request.clone()), conditions.clone());
            if let Some(begun) =
                self.call(async move |payments| payments.check_out(&id, &request, &conditions).await).await
            {
                return begun.cart.checkouts.last().cloned();
            }
        }
        None
    }

    pub fn orders(&self) -> Vec<Order> {
        self.cluster.network.state.lock().memory.orders.values().map(|order| (**order).clone()).collect()
    }

    pub async fn act(&self, order: &Order, action: OrderAction) {
        let conditions = self.keyed();
        for _ in 0..3 {
            let (id, action, conditions) = (order.id.clone(), action.clone(), conditions.clone());
            if self.call(async move |payments| payments.act_on_order(&id, &action, &conditions).await).await.is_some() {
                return;
            }
        }
    }

    /// One deed of the staff's, a bank's or a provider's.
    pub async fn work(&self) {
        self.pause().await;
        match self.pick(&[0, 0, 0, 0, 0, 0, 1, 2, 3, 4]) {
            0 if !self.orders().is_empty() => self.work_on(&self.pick(&self.orders())).await,
            0 | 1 => self.give_back_unmatched().await,
            2 => self.move_a_refund(self.pick(&["failed", "failed", "succeeded", "requires_action"])),
            3 => self.finish_debits(),
            _ => self.see("a 500 was carried out later", self.providers.settle_incidents()),
        }
    }

    async fn work_on(&self, order: &Order) {
        let unit = json!([{ "id": "1", "qty": 1 }]);
        let refund = |mut request: Value| {
            (request["send"], request["reason"]) = (true.into(), ASKED.into());
            OrderAction::Refund(parsed(request))
        };
        let with_refund =
            json!({ "items": unit, "refund": true, "send": true, "fee": self.pick(&[0, 150]), "reason": ASKED });
        let action = match self.pick(&[0, 0, 1, 2, 2, 3, 4, 5, 5, 6, 7]) {
            0 => OrderAction::Ship(parsed(json!({ "items": unit }))),
            1 => OrderAction::Ship(Default::default()),
            2 => refund(json!({ "items": unit })),
            3 => refund(json!({ "amount": 700 })),
            4 => refund(json!({})),
            6 => OrderAction::Cancel(parsed(with_refund)),
            7 => OrderAction::Return(parsed(with_refund)),
            _ => return self.refund_in_dashboard(order.payment_ref.as_ref().unwrap()),
        };
        self.act(order, action).await;
    }

    /// Staff work through the orders that are `refund_due`.
    pub async fn pay_what_is_owed(&self) {
        for order in self.orders().iter().filter(|order| order.due < 0) {
            let request = json!({ "amount": -order.due, "send": true, "reason": ASKED });
            self.act(order, OrderAction::Refund(parsed(request))).await;
            self.see("a refund that had failed was paid again", true);
        }
    }

    fn refund_in_dashboard(&self, reference: &Label) {
        let amount = self.pick(&[Some(400), Some(1000), None]);
        match reference.as_str().split_once(':').unwrap() {
            ("scanpay", id) => drop(self.providers.scanpay.lock().act(id.parse().unwrap(), "refund", amount, false)),
            (_, session) => {
                let mut form = Form::from([("payment_intent".to_owned(), session.replace("cs", "pi"))]);
                form.extend(amount.map(|amount| ("amount".to_owned(), amount.to_string())));
                self.providers.stripe.lock().refund(&form, self.cluster.network.now());
            }
        }
    }

    pub fn owed_payments(&self) -> Vec<(CartId, Label)> {
        let carts = self.cluster.network.state.lock().memory.carts.clone();
        let payments = carts.values().flat_map(|cart| cart.payments.iter().map(|payment| (&cart.id, payment)));
        let owed = payments.filter(|(_, payment)| payment.state == PaymentState::NeedsRefund);
        owed.map(|(id, payment)| (id.clone(), payment.reference.clone())).collect()
    }

    pub async fn give_back_unmatched(&self) {
        for (id, reference) in self.owed_payments() {
            if self.pick(&[true, false, false, false]) {
                self.refund_in_dashboard(&reference);
            }
            self.call(async move |payments| payments.give_back(&id, reference, Conditions::NONE).await).await;
        }
    }

    pub fn move_a_refund(&self, status: &str) {
        let stripe = &mut *self.providers.stripe.lock();
        if !stripe.refunds.is_empty() {
            let index = self.pick(&Vec::from_iter(0..stripe.refunds.len()));
            self.see(
                "a refund failed after it had succeeded",
                stripe.refunds[index]["status"] == "succeeded" && status == "failed",
            );
            stripe.move_refund(index, status);
        }
    }

    pub fn finish_debits(&self) {
        let stripe = &mut *self.providers.stripe.lock();
        for session in stripe.sessions.clone() {
            let (paid, event) = self.pick(&[("paid", "async_payment_succeeded"), ("unpaid", "async_payment_failed")]);
            self.see(event, stripe.change(session["id"].as_str().unwrap(), "complete", ["complete", paid], event));
        }
    }
}
