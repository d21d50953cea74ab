//! The store on MongoDB.

mod browse;
mod find;
mod forced;
mod initiate;
mod link;
mod monitor;
mod promotions;
pub mod schema;
mod setup;
mod statements;
mod tail;
mod together;
mod write;

use async_trait::async_trait;
use bson::{Bson, Document, RawArrayBuf, RawDocument, cstr, doc};
use serde::Serialize;

pub use self::{
    browse::{CartFilter, History, StockFilter},
    find::{Cursor, Find, decode, decode_id},
    forced::Batch,
    initiate::initiate_replica_set,
    link::Mongo,
    monitor::Ranking,
    setup::SetupError,
    tail::{Break, Event, Tail, Token},
    write::Verb,
};
use self::{
    link::Topology,
    schema::{CART, INVENTORY, MOVEMENTS, PAGES, PROMOTIONS},
};
use super::{CartUpdate, Chore, Found, PageUpdate, Result, StockUpdate, Store, Unknown};
use crate::{
    contract::{CartId, Label},
    rules::{
        cart::{BARE_FIELDS, Cart},
        ids::{PageId, StockKey},
        promotion::Promotion,
        shelf::{Page, Shelf},
        stock::{Movement, STOCK_FIELDS, Stock},
        time::Time,
    },
};

#[async_trait]
impl Store for Mongo {
    async fn carts(&self, ids: &[CartId]) -> Result<Found<Cart>> {
        self.find(Find::by_id(CART, ids), decode).await
    }

    async fn bare_carts(&self, ids: &[CartId]) -> Result<Found<Cart>> {
        self.find(Find::by_id(CART, ids).only(&BARE_FIELDS), decode_bare).await
    }

    async fn latest_carts(&self, ids: &[CartId]) -> Result<Found<Cart>> {
        self.find_latest(Find::by_id(CART, ids), decode).await
    }

    async fn latest_bare_carts(&self, ids: &[CartId]) -> Result<Found<Cart>> {
        self.find_latest(Find::by_id(CART, ids).only(&BARE_FIELDS), decode_bare).await
    }

    async fn insert_carts(&self, carts: &[&Cart]) -> Result<usize> {
        self.insert(CART, carts).await
    }

    async fn update_carts(&self, updates: &[CartUpdate]) -> Result<usize> {
        let statements = match self.topology_in_time().await? {
            Topology::Sharded => updates.iter().map(statements::cart).collect(),
            _ => together::carts(updates),
        };
        self.write(Verb::Update, CART, statements?).await
    }

    async fn delete_carts(&self, carts: &[(CartId, i64)]) -> Result<usize> {
        self.write(Verb::Delete, CART, carts.iter().map(statements::delete_cart).collect()).await
    }

    async fn stock(&self, keys: &[StockKey]) -> Result<Found<Stock>> {
        self.find(Find::by_id(INVENTORY, keys).only(&STOCK_FIELDS), decode).await
    }

    async fn latest_stock(&self, keys: &[StockKey]) -> Result<Found<Stock>> {
        self.find_latest(Find::by_id(INVENTORY, keys).only(&STOCK_FIELDS), decode).await
    }

    async fn shelves(&self, keys: &[StockKey]) -> Result<Found<Shelf>> {
        self.find(Find::by_id(INVENTORY, keys), decode_shelf).await
    }

    async fn insert_stock(&self, stock: &[Stock]) -> Result<usize> {
        self.insert(INVENTORY, stock).await
    }

    async fn update_stock(&self, updates: &[StockUpdate]) -> Result<usize> {
        let statements = match self.topology_in_time().await? {
            Topology::Sharded => updates.iter().map(statements::stock).collect(),
            _ => together::stock(updates),
        };
        self.write(Verb::Update, INVENTORY, statements?).await
    }

    async fn pages(&self, ids: &[PageId]) -> Result<Found<Page>> {
        self.find(Find::by_id(PAGES, ids), decode).await
    }

    async fn pages_holding(&self, ids: &[PageId], carts: &[CartId]) -> Result<Found<Page>> {
        let mut find = Find::by_id(PAGES, ids);
        find.filter.insert("carted.cart_id", one_of(carts));
        self.find(find.using(schema::BY_CART), decode).await
    }

    async fn insert_pages(&self, pages: &[Page]) -> Result<usize> {
        self.insert(PAGES, pages).await
    }

    async fn update_pages(&self, updates: &[PageUpdate]) -> Result<usize> {
        self.write(Verb::Update, PAGES, updates.iter().map(statements::page).collect::<Result<_>>()?).await
    }

    async fn delete_pages(&self, ids: &[PageId]) -> Result<usize> {
        self.write(Verb::Delete, PAGES, ids.iter().map(statements::delete_page).collect()).await
    }

    async fn movements(&self, ids: &[String]) -> Result<Found<Movement>> {
        self.find_latest(Find::by_id(MOVEMENTS, ids), decode).await
    }

    async fn insert_movements(&self, movements: &[&Movement]) -> Result<usize> {
        self.insert(MOVEMENTS, movements).await
    }

    async fn promotions(&self, ids: &[Label]) -> Result<Found<Promotion>> {
        self.find(Find::by_id(PROMOTIONS, ids), decode).await
    }

    async fn coupons(&self, codes: &[String]) -> Result<Found<Promotion>> {
        self.find(Find::new(PROMOTIONS, doc! { "code": { "$in": codes, "$gt": "" } }), decode).await
    }

    async fn due(&self, chore: Chore, by: Time, skip: usize, limit: usize) -> Result<Found<String>> {
        let find = schema::due(chore, by).only(&["_id"]).skip(skip).limit(limit);
        self.find(find, decode_id).await
    }
}

pub fn encode<T: Serialize>(value: &T) -> Result<bson::RawDocumentBuf> {
    bson::serialize_to_raw_document_buf(value).map_err(|error| Unknown(format!("cannot encode a document: {error}")))
}

fn decode_bare(raw: &RawDocument) -> bson::error::Result<Cart> {
    let mut cart = raw.to_owned();
    cart.append(cstr!("items"), RawArrayBuf::new());
    cart.append(cstr!("receipts"), RawArrayBuf::new());
    decode(&cart)
}

pub fn decode_shelf(raw: &RawDocument) -> bson::error::Result<Shelf> {
    Ok(Shelf { stock: decode(raw)?, holds: decode(raw)? })
}

/// Matches any of these ids. One id is written as an equality, which the server answers without planning.
fn one_of<T: ToString>(ids: &[T]) -> Bson {
    match ids {
        [id] => id.to_string().into(),
        _ => doc! { "$in": ids.iter().map(ToString::to_string).collect::<Vec<_>>() }.into(),
    }
}

fn date(time: Time) -> bson::DateTime {
    time.into()
}

fn live() -> Document {
    doc! { "$in": ["active", "pending"] }
}
