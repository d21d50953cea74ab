//! Stock, its pages and its movements on MongoDB.

pub mod history;
pub mod lists;
pub mod locations;
pub mod statements;

use std::sync::LazyLock;

use async_trait::async_trait;
use bson::{RawDocument, doc, rawdoc};
use serde_aux::serde_introspection::serde_introspect;

use super::{
    InventoryStore, PageUpdate, StockUpdate,
    rules::{HoldPage, HolderId, Movement, PageId, Stock, StockAndHolds, StockKey},
};
use crate::{
    common::{Found, Read, Time, store::Result},
    contract::Sku,
    mongo::{
        Find, Mongo, Verb, array, date, decode, delete_one, names,
        names::{INVENTORY, META, MOVEMENTS, PAGES},
        one_of, update_one,
    },
};

const BARCODE_LEASE: &str = "barcode_lease";

#[async_trait]
impl InventoryStore for Mongo {
    async fn stock(&self, keys: &[StockKey], read: Read) -> Result<Found<Stock>> {
        self.read(Find::by_id(INVENTORY, keys).only(stock_fields()), decode, read).await
    }

    async fn inventories(&self, keys: &[StockKey]) -> Result<Found<StockAndHolds>> {
        self.find(Find::by_id(INVENTORY, keys), decode_inventory).await
    }

    /// A hold moves from the inventory document to a page and never back, so looking in that order cannot miss one.
    async fn may_hold(&self, keys: &[StockKey], holders: &[HolderId]) -> Result<bool> {
        let theirs = doc! { "$elemMatch": { "cart_id": one_of(holders) } };
        let first_of_each = doc! { "carted": &theirs, "sealed": &theirs, "pages": { "$slice": 1 } };
        let found = self.fetch(Find::by_id(INVENTORY, keys).projected(first_of_each)).await?;
        let has_any = |list| found.iter().any(|inventory| inventory.get_array(list).is_ok_and(|list| !list.is_empty()));
        let in_pages = Find::new(PAGES, doc! { "carted.cart_id": one_of(holders) }).using(names::BY_CART);
        Ok(has_any("carted") || has_any("sealed") || (has_any("pages") && self.has_any(in_pages).await?))
    }

    async fn kits_with(&self, components: &[Sku]) -> Result<Found<Stock>> {
        let skus: Vec<_> = components.iter().map(Sku::as_str).collect();
        let find = Find::new(INVENTORY, doc! { "listing.components.sku": { "$in": skus, "$exists": true } });
        self.find(find.using(names::BY_COMPONENT).only(stock_fields()), decode).await
    }

    async fn with_barcodes(&self, spellings: &[String]) -> Result<Found<Stock>> {
        self.find_latest(lists::with_barcode(spellings).only(stock_fields()), decode).await
    }

    async fn take_barcode_lease(&self, holder: &str, now: Time, until: Time) -> Result<bool> {
        let lease = rawdoc! { "_id": BARCODE_LEASE, "holder": holder, "until": date(until) };
        let if_over = update_one(rawdoc! { "_id": BARCODE_LEASE, "until": { "$lte": date(now) } }, lease.clone());
        Ok(self.write(Verb::Insert, META, vec![lease]).await? == 1
            || self.write(Verb::Update, META, vec![if_over]).await? == 1)
    }

    async fn end_barcode_lease(&self, holder: &str) -> Result<()> {
        self.write(Verb::Delete, META, vec![delete_one(rawdoc! { "_id": BARCODE_LEASE, "holder": holder })])
            .await
            .map(drop)
    }

    async fn stock_owing_orders(&self, after: &str, limit: usize) -> Result<Found<Stock>> {
        let mut find = Find::after(INVENTORY, after, limit).using(names::OWING).only(stock_fields());
        find.filter.extend(lists::may_owe_orders());
        self.find(find, decode).await
    }

    async fn insert_stock(&self, stock: &[Stock]) -> Result<usize> {
        self.insert(INVENTORY, stock).await
    }

    async fn update_stock(&self, updates: &[StockUpdate]) -> Result<usize> {
        self.write(Verb::Update, INVENTORY, statements::statements(updates, self.may_merge().await?)?).await
    }

    async fn delete_stock(&self, stock: &[(StockKey, i64)]) -> Result<usize> {
        let delete =
            |(key, rev): &(StockKey, i64)| delete_one(rawdoc! { "_id": key.to_string(), "rev": *rev, "held": 0 });
        self.write(Verb::Delete, INVENTORY, stock.iter().map(delete).collect()).await
    }

    async fn pages(&self, ids: &[PageId]) -> Result<Found<HoldPage>> {
        self.find(Find::by_id(PAGES, ids), decode).await
    }

    async fn pages_holding(&self, ids: &[PageId], holders: &[HolderId]) -> Result<Found<HoldPage>> {
        let mut find = Find::by_id(PAGES, ids);
        find.filter.insert("carted.cart_id", one_of(holders));
        self.find(find.using(names::BY_CART), decode).await
    }

    async fn insert_pages(&self, pages: &[HoldPage]) -> Result<usize> {
        self.insert(PAGES, pages).await
    }

    async fn update_pages(&self, updates: &[PageUpdate]) -> Result<usize> {
        let statement = |update: &PageUpdate| {
            Ok(match update {
                PageUpdate::Reduce { page, was_held } => update_one(
                    rawdoc! { "_id": page.id.to_string(), "held": *was_held },
                    rawdoc! { "$set": { "carted": array(&page.carted)?, "held": page.held, "sold": page.sold, "committed": page.committed, "backordered": page.backordered, "moved_out": page.moved_out } },
                ),
                PageUpdate::Checked { id, check_at } => {
                    update_one(rawdoc! { "_id": id.to_string() }, rawdoc! { "$set": { "check_at": date(*check_at) } })
                }
            })
        };
        self.write(Verb::Update, PAGES, updates.iter().map(statement).collect::<Result<_>>()?).await
    }

    async fn delete_pages(&self, ids: &[PageId]) -> Result<usize> {
        self.write(Verb::Delete, PAGES, ids.iter().map(|id| delete_one(rawdoc! { "_id": id.to_string() })).collect())
            .await
    }

    async fn movements(&self, ids: &[String]) -> Result<Found<Movement>> {
        self.find_latest(Find::by_id(MOVEMENTS, ids), decode).await
    }

    async fn insert_movements(&self, movements: &[Movement]) -> Result<usize> {
        self.insert(MOVEMENTS, movements).await
    }

    async fn delete_unchanged(&self, ids: &[String]) -> Result<usize> {
        let delete = |id: &String| delete_one(rawdoc! { "_id": id.as_str(), "seq": 0 });
        self.write(Verb::Delete, MOVEMENTS, ids.iter().map(delete).collect()).await
    }
}

pub fn decode_inventory(raw: &RawDocument) -> bson::error::Result<StockAndHolds> {
    Ok(StockAndHolds { stock: decode(raw)?, holds: decode(raw)? })
}

/// The fields of an inventory document that make up a [`Stock`].
pub fn stock_fields() -> &'static [&'static str] {
    static FIELDS: LazyLock<Vec<&str>> = LazyLock::new(|| {
        // The line's tickets can run to hundreds of kilobytes.
        let narrowed = |field: &&'static str| if *field == "line_places" { "line_places.quantities" } else { *field };
        serde_introspect::<Stock>().iter().map(narrowed).collect()
    });
    &FIELDS
}
