//! The baseline: MongoDB's document-model recipe, on the same actix, driver and allocator, at majority.
//!
//! It gets every break: no keys, validation, prices, logs or background jobs, and only the index that expiry needs.

use actix_web::{App, HttpResponse, HttpServer, error::ErrorInternalServerError, web};
use bson::{DateTime, Document, doc};
use mongodb::{
    Client, Collection, IndexModel,
    options::{ClientOptions, WriteConcern},
};
use serde::Deserialize;
use serde_json::json;

use crate::rig::random_id;

const POOL: u32 = 256;

type Answer = actix_web::Result<HttpResponse>;

struct Shop {
    cart: Collection<Document>,
    inventory: Collection<Document>,
}

#[derive(Deserialize)]
struct Basket {
    items: [Item; 1],
}

#[derive(Deserialize)]
struct Item {
    sku: String,
    qty: i64,
}

impl Item {
    fn line(&self) -> Document {
        doc! { "sku": &self.sku, "qty": self.qty, "details": {} }
    }
}

pub async fn serve(uri: &str, database: &str) -> anyhow::Result<()> {
    let mut options = ClientOptions::parse(uri).await?;
    (options.max_pool_size, options.max_connecting) = (Some(POOL), Some(POOL));
    options.write_concern = Some(WriteConcern::majority());
    let db = Client::with_options(options)?.database(database);
    let shop = web::Data::new(Shop { cart: db.collection("cart"), inventory: db.collection("inventory") });
    shop.cart.create_index(IndexModel::builder().keys(doc! { "status": 1, "last_modified": 1 }).build()).await?;
    let app = move || {
        App::new()
            .app_data(shop.clone())
            .route("/v1/carts", web::post().to(create))
            .route("/v1/carts/{id}/items", web::post().to(add))
            .route("/v1/carts/{id}/checkout", web::post().to(checkout))
            .route("/v1/carts/{id}/checkout/complete", web::post().to(complete))
            .default_service(web::to(HttpResponse::Ok))
    };
    Ok(HttpServer::new(app).tcp_nodelay(true).bind(std::env::var("CARTED_LISTEN")?)?.run().await?)
}

/// A cart is inserted with its first line, which saves the recipe a write.
async fn create(shop: web::Data<Shop>, basket: web::Json<Basket>) -> Answer {
    let (id, [item]) = (random_id(), &basket.items);
    let cart = doc! { "_id": &id, "status": "active", "last_modified": DateTime::now(), "items": [item.line()] };
    shop.cart.insert_one(cart).await.map_err(ErrorInternalServerError)?;
    take(&shop, &id, item, HttpResponse::Created().json(json!({ "id": id }))).await
}

async fn add(shop: web::Data<Shop>, id: web::Path<String>, basket: web::Json<Basket>) -> Answer {
    let [item] = &basket.items;
    let push = doc! { "$set": { "last_modified": DateTime::now() }, "$push": { "items": item.line() } };
    if !changed(&shop.cart, doc! { "_id": &*id, "status": "active" }, push).await? {
        return Ok(HttpResponse::Conflict().finish());
    }
    take(&shop, &id, item, HttpResponse::Ok().json(json!({ "id": *id }))).await
}

async fn take(shop: &Shop, id: &str, item: &Item, success: HttpResponse) -> Answer {
    let hold = doc! { "qty": item.qty, "cart_id": id, "timestamp": DateTime::now() };
    let take = doc! { "$inc": { "qty": -item.qty }, "$push": { "carted": hold } };
    if changed(&shop.inventory, doc! { "_id": &item.sku, "qty": { "$gte": item.qty } }, take).await? {
        return Ok(success);
    }
    changed(&shop.cart, doc! { "_id": id }, doc! { "$pull": { "items": { "sku": &item.sku } } }).await?;
    Ok(HttpResponse::Conflict().finish())
}

async fn checkout(shop: web::Data<Shop>, id: web::Path<String>) -> Answer {
    let freeze = doc! { "$set": { "status": "pending", "last_modified": DateTime::now() } };
    Ok(match changed(&shop.cart, doc! { "_id": &*id, "status": "active" }, freeze).await? {
        true => HttpResponse::Ok().json(json!({ "checkout": { "id": *id } })),
        false => HttpResponse::Conflict().finish(),
    })
}

/// The holds are found by the cart's SKUs, which spares the recipe an index on `carted`.
async fn complete(shop: web::Data<Shop>, id: web::Path<String>) -> Answer {
    let sell = shop.cart.find_one_and_update(doc! { "_id": &*id }, doc! { "$set": { "status": "complete" } });
    let cart = sell.await.map_err(ErrorInternalServerError)?.unwrap_or_default();
    let lines = cart.get_array("items").map_err(ErrorInternalServerError)?;
    let skus: Vec<_> = lines.iter().filter_map(|line| line.as_document()?.get("sku")).collect();
    let pull = doc! { "$pull": { "carted": { "cart_id": &*id } } };
    shop.inventory.update_many(doc! { "_id": { "$in": skus } }, pull).await.map_err(ErrorInternalServerError)?;
    Ok(HttpResponse::Ok().json(json!({ "id": *id })))
}

async fn changed(collection: &Collection<Document>, filter: Document, update: Document) -> actix_web::Result<bool> {
    Ok(collection.update_one(filter, update).await.map_err(ErrorInternalServerError)?.matched_count == 1)
}
