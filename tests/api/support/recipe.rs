//! A shop that runs MongoDB's recipe in its own code, faults and all.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use bson::{Bson, DateTime, Document, doc, oid::ObjectId};
use futures::TryStreamExt;
use mongodb::{Collection, Database, error::Result};
use rand::{Rng, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use tokio::task::JoinHandle;

use super::{Shop, fresh, mongo, until};

#[derive(Clone)]
pub struct Recipe {
    pub db: Database,
    pub carts: Collection<Document>,
    pub inventory: Collection<Document>,
    uri: String,
}

pub fn number(value: &Bson) -> i64 {
    bson::deserialize_from_bson::<f64>(value.clone()).unwrap() as i64
}

pub fn members<'a>(document: &'a Document, list: &str) -> impl Iterator<Item = &'a Document> + use<'a> {
    document.get_array(list).into_iter().flatten().filter_map(Bson::as_document)
}

impl Recipe {
    pub async fn on(port: u16) -> Self {
        let db = mongo::client(port).await.database(&fresh("old"));
        for name in ["baskets", "inventory"] {
            db.create_collection(name).await.unwrap();
        }
        Self { carts: db.collection("baskets"), inventory: db.collection("inventory"), db, uri: mongo::uri(port) }
    }

    pub async fn with(inventory: Vec<Document>, carts: Vec<Document>) -> Self {
        let old = Self::on(mongo::shared()).await;
        old.inventory.insert_many(inventory).await.unwrap();
        if !carts.is_empty() {
            old.carts.insert_many(carts).await.unwrap();
        }
        old
    }

    /// A service that is set to take over from it.
    pub async fn shop(&self, more: &[(&str, &str)]) -> Shop {
        let from = [("migrate_from_uri", &*self.uri), ("migrate_from_database", self.db.name())];
        Shop::with(&[&from[..], &[("migrate_cart_collection", "baskets")], more].concat()).await
    }

    /// Every document, inventory first.
    pub async fn dump(&self) -> [Vec<Document>; 2] {
        let all = async |of: &Collection<Document>| of.find(doc! {}).sort(doc! { "_id": 1 }).await?.try_collect().await;
        [all(&self.inventory).await.unwrap(), all(&self.carts).await.unwrap()]
    }

    pub async fn stock(&self, sku: impl Into<Bson>) -> Document {
        self.inventory.find_one(doc! { "_id": sku.into() }).await.unwrap().unwrap_or_default()
    }

    pub async fn cart(&self, id: impl Into<Bson>) -> Document {
        self.carts.find_one(doc! { "_id": id.into() }).await.unwrap().unwrap_or_default()
    }

    pub async fn takes_writes(&self) -> bool {
        let taken = self.carts.insert_one(doc! { "_id": "probe", "status": "expired" }).await.is_ok();
        self.carts.delete_one(doc! { "_id": "probe" }).await.unwrap();
        taken
    }

    /// Shoppers, who carry on through refusals.
    pub fn trade(&self, skus: &'static [&'static str], seed: u64) -> Trading {
        let (stop, journeys) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicUsize::new(0)));
        let shopper = |seat| {
            let (stop, journeys, began) = (stop.clone(), journeys.clone(), Instant::now());
            let mut shopper =
                Shopper { old: self.clone(), skus, dice: StdRng::seed_from_u64(seed + seat), told: Told::default() };
            tokio::spawn(async move {
                while !stop.load(Relaxed) && began.elapsed() < Duration::from_secs(300) {
                    journeys.fetch_add(shopper.journey().await.is_ok().into(), Relaxed);
                    tokio::time::sleep(Duration::from_millis(20)).await;
                }
                shopper.told
            })
        };
        Trading { shoppers: (0..3).map(shopper).collect(), stop, journeys }
    }
}

/// What the database acknowledged.
#[derive(Default)]
pub struct Told {
    /// The last status of each cart.
    pub statuses: BTreeMap<String, &'static str>,
    /// The units that left each inventory document for good, as the holds of sold carts were pulled.
    pub shipped: BTreeMap<&'static str, i64>,
}

pub struct Trading {
    shoppers: Vec<JoinHandle<Told>>,
    stop: Arc<AtomicBool>,
    journeys: Arc<AtomicUsize>,
}

impl Trading {
    pub async fn goes_on(&self) {
        let before = self.journeys.load(Relaxed);
        until("the old shop to trade", async || self.journeys.load(Relaxed) > before + 25).await;
    }

    pub async fn end(self) -> Told {
        self.stop.store(true, Relaxed);
        let mut all = Told::default();
        for shopper in self.shoppers {
            let told = shopper.await.unwrap();
            all.statuses.extend(told.statuses);
            told.shipped.into_iter().for_each(|(sku, units)| *all.shipped.entry(sku).or_default() += units);
        }
        all
    }
}

struct Shopper {
    old: Recipe,
    skus: &'static [&'static str],
    dice: StdRng,
    told: Told,
}

impl Shopper {
    /// Any step may be the last, as if the process had died.
    async fn journey(&mut self) -> Result<()> {
        let (id, mut held) = (ObjectId::new(), BTreeMap::new());
        self.old
            .carts
            .insert_one(doc! { "_id": id, "last_modified": DateTime::now(), "status": "active", "items": [] })
            .await?;
        self.told.statuses.insert(id.to_hex(), "active");
        for _ in 0..self.dice.random_range(1..4) {
            let (sku, qty) = (*self.skus.choose(&mut self.dice).unwrap(), self.dice.random_range(1..4_i64));
            let line = doc! { "sku": sku, "qty": qty as f64, "item_details": { "gift": qty == 1 } };
            self.old.carts.update_one(doc! { "_id": id }, doc! { "$push": { "items": line } }).await?;
            if self.dice.random_ratio(1, 10) {
                return Ok(());
            }
            let entry = doc! { "qty": qty, "cart_id": id, "timestamp": DateTime::now() };
            let take = doc! { "$inc": { "qty": -qty }, "$push": { "carted": entry } };
            match self.old.inventory.update_one(doc! { "_id": sku, "qty": { "$gte": qty } }, take).await?.matched_count
            {
                1 => *held.entry(sku).or_insert(0) += qty,
                // This pulls an earlier line of the SKU too.
                _ => drop(
                    self.old
                        .carts
                        .update_one(doc! { "_id": id }, doc! { "$pull": { "items": { "sku": sku } } })
                        .await?,
                ),
            }
        }
        let fate = self.dice.random_range(0..8);
        let statuses: &[_] = [&[][..], &["pending"], &["pending", "complete"], &["expiring"]][fate % 4];
        for status in statuses {
            self.old
                .carts
                .update_one(doc! { "_id": id }, doc! { "$set": { "status": status, "last_modified": DateTime::now() } })
                .await?;
            self.told.statuses.insert(id.to_hex(), status);
        }
        for (sku, qty) in held.into_iter().filter(|_| fate >= 6) {
            let (shipped, returned) = if fate == 6 { (qty, 0) } else { (0, qty) };
            let pull = doc! { "$inc": { "qty": returned }, "$pull": { "carted": { "cart_id": id } } };
            self.old.inventory.update_one(doc! { "_id": sku }, pull).await?;
            *self.told.shipped.entry(sku).or_default() += shipped;
        }
        Ok(())
    }
}
