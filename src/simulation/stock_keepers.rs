//! Staff who count and adjust the stock, and reclaim what has gone missing.

use std::{sync::Arc, time::Duration};

use serde_json::{Value, json};
use tokio::time::sleep;

use super::{
    ledger::{Entry, Told},
    shoppers::{SKUS, Shoppers, parsed},
};
use crate::{
    common::{Conditions, Digest, Idempotency},
    shop::Shop,
    stock::rules::{Edit, StockKey},
};

impl Shoppers<'_> {
    pub(super) async fn manage_stock(&self) {
        let (sku, small) = (self.pick(&SKUS), self.pick(&[0, 1, 2, 5]));
        match self.pick(&[0, 1, 1, 2, 3, 3, 4, 5]) {
            5 => self.edit_many().await,
            4 => self.edit("count shelf", sku, json!({ "physical": small })).await,
            3 => self.count_short(sku).await,
            0 => self.edit("adjust", sku, json!({ "delta": self.pick(&[-1, 1, 3]) })).await,
            1 => self.edit("count", sku, json!({ "on_hand": small })).await,
            _ => self.edit("count", sku, json!({ "on_hand": small + 1, "expected_on_hand": small })).await,
        }
    }

    /// A batch in which edits of one SKU share an update. Each must take effect once.
    async fn edit_many(&self) {
        let (sku, marks) = (self.pick(&SKUS), Vec::from_iter((0..4).map(|_| self.new_tag())));
        let edit = |tag: &String| {
            let sku = if self.one_in(4) { self.pick(&SKUS) } else { sku };
            let fields = json!({ "delta": self.pick(&[-1, 1, 2]), "location": self.some_location(), "reason": tag });
            (sku.parse().unwrap(), Edit::Adjust(parsed(fields)))
        };
        let (edits, key) = (Vec::from_iter(marks.iter().map(edit)), Digest::of(&marks));
        let entry = Entry { what: "adjust many", marks, told: Told::Nothing, may_change_nothing: false, tries: 0 };
        let send = |shop: Arc<Shop>, conditions: Conditions| {
            let edits = edits.clone();
            async move { shop.stock_editor.edit_many(&edits, &conditions).await }
        };
        self.send_until_answered(entry, Conditions::keyed(Some(Idempotency { request: key.clone(), key })), send).await;
    }

    /// A count that finds a unit or two missing, and then reclaims that race each other and the shoppers.
    async fn count_short(&self, sku: &'static str) {
        let location = if self.has_locations { self.pick(&["main", "north"]) } else { "main" };
        let key = StockKey::at(&sku.parse().unwrap(), &parsed(json!(location)));
        let held = self
            .cluster
            .network
            .state
            .lock()
            .memory
            .inventories
            .get(&key)
            .map_or(0, |inventory| inventory.stock.counts.held);
        self.edit("count", sku, json!({ "location": location, "on_hand": held - self.pick(&[1, 1, 2]) })).await;
        futures::join!(self.reclaim(sku), self.reclaim(sku));
    }

    async fn reclaim(&self, sku: &'static str) {
        sleep(Duration::from_millis(self.pick(&[0, 0, 5, 20]))).await;
        let (all, key) = (self.one_in(12), Digest::of([self.new_tag()]));
        self.cluster.network.state.lock().checker.recalled.extend(all.then(|| sku.into()));
        let what = if all { "recall" } else { "reclaim" };
        let entry = Entry { what, marks: Vec::new(), told: Told::Nothing, may_change_nothing: true, tries: 0 };
        let conditions = Conditions::keyed(Some(Idempotency { request: key.clone(), key }));
        let send = |shop: Arc<Shop>, conditions| async move {
            shop.reclaimer.reclaim(&sku.parse().unwrap(), all, &conditions).await
        };
        if self.send_until_answered(entry, conditions, send).await.is_some_and(|reclaimed| reclaimed.units > 0) {
            self.answers.borrow_mut().insert(format!("{what} took units"));
        }
    }

    pub(super) async fn edit(&self, what: &'static str, sku: &'static str, mut fields: Value) {
        let tag = self.new_tag();
        fields["reason"] = json!(tag);
        if fields["location"].is_null() && what != "stock" {
            fields["location"] = self.some_location();
        }
        if fields["location"].is_null() && self.has_locations {
            fields["location"] = json!("main");
        }
        let edit = if what == "adjust" { Edit::Adjust(parsed(fields)) } else { Edit::Set(parsed(fields)) };
        let idempotency = Some(Idempotency { key: Digest::of([&tag]), request: Digest::of([&tag]) });
        let entry = Entry { what, marks: vec![tag], told: Told::Nothing, may_change_nothing: false, tries: 0 };
        let send = |shop: Arc<Shop>, conditions: Conditions| {
            let edit = edit.clone();
            async move { shop.stock_editor.edit(&sku.parse().unwrap(), &edit, &conditions).await }
        };
        let conditions = Conditions::keyed(idempotency);
        if self.send_until_answered(entry, conditions.clone(), send).await.is_some() && self.one_in(3) {
            // The answer is lost, and the repeat comes after some trade. The tag must still take effect only once.
            sleep(Duration::from_millis(self.pick(&[50, 600]))).await;
            let _ = self.cluster.call(|shop| send(shop, conditions)).await;
        }
    }
}
