//! What a shop would build itself: one prepared statement for each request, behind the same actix and allocator.
//!
//! It stores keys, but answers a repeat with an error. It checks no caller, logs nothing, expires nothing and has no feed.

use actix_web::{App, HttpRequest, HttpResponse, HttpServer, error::ErrorInternalServerError, web};
use deadpool_postgres::{
    Pool,
    tokio_postgres::{Row, types::ToSql},
};
use serde::Deserialize;
use serde_json::json;

use crate::postgres::{CREATE_CART, pool};

type Answer = actix_web::Result<HttpResponse>;

#[derive(Deserialize)]
struct Basket {
    session_id: Option<String>,
    items: [Item; 1],
}

#[derive(Deserialize)]
struct Item {
    sku: String,
    qty: i64,
}

#[derive(Deserialize)]
struct Payment {
    payment_ref: String,
}

pub async fn serve(port: u16, connections: usize) -> anyhow::Result<()> {
    // A pool for each worker, so that no request crosses threads.
    let share = connections.div_ceil(std::thread::available_parallelism()?.get());
    let app = move || {
        App::new()
            .app_data(web::Data::new(pool(port, share).expect("the pool's settings are fixed")))
            .route("/v1/carts", web::post().to(create))
            .route("/v1/stock/{sku}", web::get().to(stock))
            .route("/v1/carts/{id}", web::get().to(cart))
            .route("/v1/carts/{id}/items", web::post().to(add))
            .route("/v1/carts/{id}/checkout", web::post().to(checkout))
            .route("/v1/carts/{id}/checkout/complete", web::post().to(complete))
            .default_service(web::to(HttpResponse::Ok))
    };
    Ok(HttpServer::new(app).tcp_nodelay(true).bind(std::env::var("CARTED_LISTEN")?)?.run().await?)
}

/// A statement that gives no row is a conflict.
async fn run(pool: &Pool, sql: &str, parameters: &[&(dyn ToSql + Sync)]) -> actix_web::Result<Row> {
    let client = pool.get().await.map_err(ErrorInternalServerError)?;
    let statement = client.prepare_cached(sql).await.map_err(ErrorInternalServerError)?;
    let row = client.query_opt(&statement, parameters).await.map_err(ErrorInternalServerError)?;
    row.ok_or_else(|| actix_web::error::ErrorConflict("refused"))
}

fn key(request: &HttpRequest) -> Option<&str> {
    request.headers().get("idempotency-key")?.to_str().ok()
}

async fn create(pool: web::Data<Pool>, request: HttpRequest, basket: web::Json<Basket>) -> Answer {
    let Basket { session_id, items: [Item { sku, qty }] } = &*basket;
    let made = run(&pool, CREATE_CART, &[sku, qty, &key(&request), session_id]).await?;
    let (id, price): (&str, i64) = (made.get(0), made.get(1));
    let items = [json!({ "sku": sku, "qty": qty, "unit_price": price })];
    Ok(HttpResponse::Created()
        .json(json!({ "id": id, "session_id": session_id, "items": items, "total": price * qty })))
}

async fn stock(pool: web::Data<Pool>, sku: web::Path<String>) -> Answer {
    let row = run(&pool, "select name, price, available from stock where sku = $1", &[&*sku]).await?;
    let (name, price, available): (&str, i64, i64) = (row.get(0), row.get(1), row.get(2));
    Ok(HttpResponse::Ok().json(json!({ "sku": *sku, "name": name, "price": price, "available": available })))
}

async fn cart(pool: web::Data<Pool>, id: web::Path<String>) -> Answer {
    let sql = "select json_build_object('id', id, 'status', status,
                   'items', (select json_agg(line) from line where cart_id = id))::text
               from cart where id = $1::text::uuid";
    Ok(HttpResponse::Ok().content_type("application/json").body(run(&pool, sql, &[&*id]).await?.get::<_, String>(0)))
}

async fn add(pool: web::Data<Pool>, request: HttpRequest, id: web::Path<String>, basket: web::Json<Basket>) -> Answer {
    let [Item { sku, qty }] = &basket.items;
    let sql = "
        with open as (update cart set expires_at = now() + '15 minutes'
                      where id = $4::text::uuid and status = 'active' returning id),
        taken as (update stock set available = available - $2 from open
                  where sku = $1 and available >= $2 returning id, sku, price),
        used as (insert into used_key select id, $3 from taken)
        insert into line select id, sku, $2, price from taken
        on conflict (cart_id, sku) do update set qty = line.qty + excluded.qty returning qty";
    let qty: i64 = run(&pool, sql, &[sku, qty, &key(&request), &*id]).await?.get(0);
    Ok(HttpResponse::Ok().json(json!({ "id": *id, "sku": sku, "qty": qty })))
}

async fn checkout(pool: web::Data<Pool>, id: web::Path<String>) -> Answer {
    let sql = "update cart set status = 'pending', expires_at = now() + '35 minutes'
               where id = $1::text::uuid and status = 'active' returning 1";
    run(&pool, sql, &[&*id]).await?;
    Ok(HttpResponse::Ok().json(json!({ "checkout": { "id": *id } })))
}

async fn complete(pool: web::Data<Pool>, id: web::Path<String>, payment: web::Json<Payment>) -> Answer {
    let sql = "
        with paid as (update cart set status = 'complete' where id = $1::text::uuid and status = 'pending' returning id)
        insert into orders (id, payment_ref, total)
        select id, $2, (select sum(qty * unit_price) from line where cart_id = id) from paid returning number";
    let number: i64 = run(&pool, sql, &[&*id, &payment.payment_ref]).await?.get(0);
    Ok(HttpResponse::Ok().json(json!({ "id": *id, "number": number })))
}
