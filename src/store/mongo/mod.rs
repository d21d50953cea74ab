//! The store on MongoDB.

mod cart_lists;
mod cart_statements;
mod change_stream;
mod connection;
mod currency;
mod diff;
mod documents;
mod find;
mod history;
mod initiate;
mod instances;
mod latest;
mod locations;
mod marks;
mod monitor;
mod order_lists;
mod order_numbers;
mod promotions;
mod records;
mod scan;
pub mod schema;
mod search;
mod server;
mod setup;
mod setup_error;
mod statement;
mod stock_lists;
mod stock_statements;
mod transfer_lists;
mod uri;
mod validation;
mod waitlist;
mod write;

use async_trait::async_trait;
use bson::{Bson, Document, doc, rawdoc};

pub use self::{
    cart_lists::{CartFilter, DocumentSize, fitting_one_answer},
    change_stream::{ChangeStream, Event, StreamError, Token},
    connection::{Mongo, Topology},
    documents::{decode, decode_id, decode_inventory, encode},
    find::{Cursor, Find},
    history::History,
    initiate::{ReplicaSet, initiate_cluster, initiate_replica_set},
    instances::{Instance, REPORT_EVERY, SILENT_FOR},
    monitor::Ranking,
    order_lists::SoldOrder,
    server::Server,
    setup_error::SetupError,
    stock_lists::StockFilter,
    uri::{BadUri, ignored_in_uri},
    validation::Batch,
    write::Verb,
};
use self::{
    documents::{decode_summary, stock_fields, summary_fields},
    schema::{CART, INVENTORY, MOVEMENTS, PAGES, PROMOTIONS},
    statement::{array, delete_holders, delete_one, update_one},
};
use super::{
    CartUpdate, Found, InventoryStore, PageUpdate, PromotionStore, Read, Result, Sweep, SweepStore, carts::CartStore,
    stock_update::StockUpdate,
};
use crate::{
    contract::{CartId, Label, Sku},
    rules::{
        cart::Cart,
        holder::HolderId,
        inventory::{HoldPage, Inventory, PageId},
        promotion::Promotion,
        stock::{Movement, Stock},
        stock_key::StockKey,
        time::Time,
    },
};

#[async_trait]
impl CartStore for Mongo {
    async fn carts(&self, ids: &[CartId], read: Read) -> Result<Found<Cart>> {
        self.read(Find::by_id(CART, ids), decode, read).await
    }

    async fn cart_summaries(&self, ids: &[CartId], read: Read) -> Result<Found<Cart>> {
        self.read(Find::by_id(CART, ids).only(&summary_fields()), decode_summary, read).await
    }

    async fn insert_carts(&self, carts: &[&Cart]) -> Result<usize> {
        self.insert(CART, carts).await
    }

    async fn update_carts(&self, updates: &[CartUpdate]) -> Result<usize> {
        self.write(Verb::Update, CART, cart_statements::statements(updates, self.may_merge().await?)?).await
    }

    async fn delete_carts(&self, carts: &[(CartId, i64)]) -> Result<usize> {
        self.write(Verb::Delete, CART, delete_holders(carts)).await
    }
}

#[async_trait]
impl InventoryStore for Mongo {
    async fn stock(&self, keys: &[StockKey], read: Read) -> Result<Found<Stock>> {
        self.read(Find::by_id(INVENTORY, keys).only(stock_fields()), decode, read).await
    }

    async fn inventories(&self, keys: &[StockKey]) -> Result<Found<Inventory>> {
        self.find(Find::by_id(INVENTORY, keys), decode_inventory).await
    }

    async fn kits_with(&self, components: &[Sku]) -> Result<Found<Stock>> {
        let skus: Vec<_> = components.iter().map(Sku::as_str).collect();
        let find = Find::new(INVENTORY, doc! { "listing.components.sku": { "$in": skus, "$exists": true } });
        self.find(find.using(schema::BY_COMPONENT).only(stock_fields()), decode).await
    }

    async fn insert_stock(&self, stock: &[Stock]) -> Result<usize> {
        self.insert(INVENTORY, stock).await
    }

    async fn update_stock(&self, updates: &[StockUpdate]) -> Result<usize> {
        self.write(Verb::Update, INVENTORY, stock_statements::statements(updates, self.may_merge().await?)?).await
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
        self.find(find.using(schema::BY_CART), decode).await
    }

    async fn insert_pages(&self, pages: &[HoldPage]) -> Result<usize> {
        self.insert(PAGES, pages).await
    }

    async fn update_pages(&self, updates: &[PageUpdate]) -> Result<usize> {
        let statement = |update: &PageUpdate| {
            Ok(match update {
                PageUpdate::Reduce { page, was_held } => update_one(
                    rawdoc! { "_id": page.id.to_string(), "held": *was_held },
                    rawdoc! { "$set": { "carted": array(&page.carted)?, "held": page.held, "sold": page.sold, "committed": page.committed, "moved_out": page.moved_out } },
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

#[async_trait]
impl PromotionStore for Mongo {
    async fn promotions(&self, ids: &[Label]) -> Result<Found<Promotion>> {
        self.find(Find::by_id(PROMOTIONS, ids), decode).await
    }

    async fn coupons(&self, codes: &[String]) -> Result<Found<Promotion>> {
        self.find(Find::new(PROMOTIONS, doc! { "code": { "$in": codes, "$gt": "" } }), decode).await
    }
}

#[async_trait]
impl SweepStore for Mongo {
    async fn due(&self, sweep: Sweep, by: Time, skip: usize, limit: usize) -> Result<Found<String>> {
        let find = schema::due(sweep, by).only(&["_id"]).skip(skip).limit(limit);
        self.find(find, decode_id).await
    }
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
