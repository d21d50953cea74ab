//! What must be true of the money at the end of a run. It goes by what the providers have.

use std::collections::BTreeSet;

use super::{World, people::ASKED};
use crate::orders::rules::{Order, Refund};

fn asked_for(order: &Order) -> impl Iterator<Item = &Refund> {
    order.refunds.iter().filter(|refund| refund.reason.as_ref().is_some_and(|reason| reason.as_str() == ASKED))
}

impl World {
    pub fn check(&self) {
        let orders = self.orders();
        let order_of = |reference: String| {
            orders.iter().find(|order| order.payment_ref.as_ref().is_some_and(|own| own.as_str() == reference))
        };
        let (stripe, scanpay) = (self.providers.stripe.lock(), self.providers.scanpay.lock());
        assert_eq!(self.owed_payments(), [], "some payments could not be given back");
        assert!(orders.iter().all(|order| !order.awaits_provider && !order.is_uncaptured), "{orders:#?}");
        assert!(orders.iter().all(|order| order.due == 0), "something is still due: {orders:#?}");
        let carts = self.cluster.network.state.lock().memory.carts.clone();
        assert!(carts.values().all(|cart| cart.open_sessions.is_none()), "a session is still asked about: {carts:#?}");

        for session in stripe.sessions.iter().filter(|session| session["payment_status"] == "paid") {
            let (intent, mut names) = (&session["payment_intent"], BTreeSet::new());
            let Some(order) = order_of(format!("stripe:{}", session["id"].as_str().unwrap())) else {
                assert_eq!(session["amount_total"], stripe.paid_back(intent), "{session} bought nothing, and was kept");
                self.see("a payment at Stripe was given back", true);
                continue;
            };
            assert_eq!(order.refunded, stripe.paid_back(intent), "{order:#?}");
            for made in stripe.refunds.iter().filter(|refund| refund["payment_intent"] == *intent) {
                let Some(name) = made["metadata"]["carted_refund"].as_str() else { continue };
                let is_as_asked =
                    asked_for(order).any(|refund| refund.id == name && made["amount"] == refund.amount_to_pay());
                assert!(is_as_asked && names.insert(name), "{made} was not asked for, or was paid twice: {order:#?}");
                self.see("a refund was paid at Stripe", true);
            }
        }
        for (id, transaction) in scanpay.transactions.iter().enumerate() {
            let [captured, refunded, voided] = ["capture", "refund", "void"].map(|verb| transaction.sum(verb));
            let Some(order) = order_of(format!("scanpay:{id}")) else {
                assert_eq!(voided + refunded, transaction.authorized, "{transaction:?} bought nothing, and was kept");
                self.see("a payment at Scanpay was given back", true);
                continue;
            };
            assert_eq!(captured - refunded, transaction.authorized - order.refunded, "{transaction:?}: {order:#?}");
            let sent = transaction.acts.iter().filter(|(verb, _, is_carteds)| verb == "refund" && *is_carteds);
            let (sent, asked) =
                (sent.map(|(_, amount, _)| amount).sum::<i64>(), asked_for(order).map(Refund::amount_to_pay));
            assert!(sent <= asked.sum(), "{transaction:?} was refunded twice: {order:#?}");
            self.see("a refund was paid at Scanpay", sent > 0);
        }
    }
}
