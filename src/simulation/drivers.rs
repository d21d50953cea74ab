//! Staff who open locations, and send, receive and cancel transfers, two at a time.

use std::sync::Arc;

use serde_json::json;

use super::shoppers::{SKUS, Shoppers, parsed};
use crate::{
    common::Conditions,
    contract::{Sku, TransferId},
    shop::Shop,
    transfers::rules::TransferAction,
};

impl Shoppers<'_> {
    /// `window` does not sell. `north` comes before `main` in some runs, and after it in others.
    pub(super) async fn open_locations(&self) {
        for (name, terms) in
            [("north", json!({ "priority": self.pick(&[1, 200]) })), ("window", json!({ "sells": false }))]
        {
            let set = async move |shop: Arc<Shop>| {
                shop.locations.set(&parsed(json!(name)), &parsed(terms), &Conditions::default()).await
            };
            self.cluster.call(set).await.unwrap();
        }
    }

    pub(super) async fn drive(&self) {
        let (from, to) =
            self.pick(&[(Some("main"), "north"), (Some("north"), "main"), (Some("north"), "window"), (None, "window")]);
        let items: Vec<_> = self
            .pick(&[&SKUS[..1], &SKUS[..2], &SKUS[2..]])
            .iter()
            .map(|sku| json!({ "sku": sku, "qty": self.pick(&[1, 2, 3]) }))
            .collect();
        let new = json!({ "from": from, "to": to, "items": items, "expected_at": self.one_in(2).then_some("2040-03-01T00:00:00Z") });
        let send = |shop: Arc<Shop>, conditions| {
            let new = parsed(new.clone());
            async move { shop.transfer_writer.create(new, &conditions).await }
        };
        if let Some(transfer) = self.send_with_key("transfer", send).await {
            let sku = &transfer.items[0].sku;
            futures::join!(self.unload(&transfer.id, sku), self.unload(&transfer.id, sku));
        }
    }

    async fn unload(&self, id: &TransferId, sku: &Sku) {
        let some = json!([{ "sku": sku, "accepted": 1, "rejected": self.pick(&[0, 0, 1]) }]);
        let (what, action) = match self.pick(&[0, 0, 1, 2]) {
            0 => ("receive", TransferAction::Receive(parsed(json!({ "items": some })))),
            1 => ("receive", TransferAction::Receive(Default::default())),
            _ => ("cancel transfer", TransferAction::Cancel),
        };
        let send = |shop: Arc<Shop>, conditions| {
            let (id, action) = (id.clone(), action.clone());
            async move { shop.transfer_writer.apply(&id, &action, &conditions).await }
        };
        self.send_with_key(what, send).await;
    }
}
