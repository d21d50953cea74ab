//! A reader of the change feed, which checks every answer against the feed's rules.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::{Client, text, until};

#[derive(Default)]
pub struct Mirror {
    pub seq: i64,
    /// By `type id`.
    pub objects: BTreeMap<String, Value>,
    /// As they first appeared.
    pub order: Vec<String>,
}

impl Mirror {
    /// Reads once. Returns whether the seq moved, or `None` if the instance is down.
    pub async fn step(&mut self, shop: &Client, limit: usize) -> Option<bool> {
        let reply = shop.admin().try_send(&format!("GET /v1/changes?seq={}&limit={limit}", self.seq), "").await;
        let (page, mut seen) = (reply.ok().filter(|reply| reply.status != 503)?.ok(), BTreeSet::new());
        for change in page["changes"].as_array().unwrap() {
            let key = format!("{} {}", text(&change["type"]), text(&change["id"]));
            assert!(seen.insert(key.clone()) && change["rev"] == change["data"]["rev"], "{key} in {page}");
            if self.objects.insert(key.clone(), change["data"].clone()).is_none() {
                self.order.push(key);
            }
        }
        let seq = page["seq"].as_i64().unwrap();
        assert!(
            seq >= self.seq && seen.len() <= limit && (seen.is_empty() || seq > self.seq),
            "{} to {page}",
            self.seq
        );
        Some(std::mem::replace(&mut self.seq, seq) < seq)
    }

    /// Follows until it has every SKU as it is, and the status and payments of every cart.
    pub async fn comes_to_match(&mut self, shop: &Client) {
        until("the follower to catch up", async || {
            while self.step(shop, 7 + self.order.len().min(500)).await == Some(true) {}
            let mirrored = |kind, id: &Value| self.objects.get(&format!("{kind} {}", text(id)));
            let (stock, carts) = (shop.every("/v1/stock", 1000).await, shop.every("/v1/carts", 1000).await);
            let has_cart = |cart: &Value| {
                mirrored("cart", &cart["id"])
                    .is_some_and(|own| ["status", "payments"].iter().all(|of| own[of] == cart[of]))
            };
            stock.iter().all(|stock| mirrored("stock", &stock["sku"]) == Some(stock)) && carts.iter().all(has_cart)
        })
        .await;
    }

    pub async fn of(shop: &Client) -> Self {
        let mut mirror = Self::default();
        mirror.comes_to_match(shop).await;
        mirror
    }
}
