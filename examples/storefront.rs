//! A storefront in one file: a shelf, a cart for each browser, and a button that buys it.
//!
//!     cargo run --example storefront -- http://127.0.0.1:8080 dev 127.0.0.1:3000

use std::{error::Error, net::TcpListener, time::Duration};

use actix_web::{App, HttpRequest, HttpResponse, HttpServer, http::header, rt::System, web};
use carted::{
    client::{self, CartKeeper, Client},
    contract::{BeginCheckout, CompleteCheckout, Item, Label, Sku, StockQuery},
};

type Outcome<T> = Result<T, Box<dyn Error>>;

struct Store {
    shop: Client,
    carts: CartKeeper,
}

#[derive(serde::Deserialize)]
struct Action {
    /// With none, the cart is bought.
    add: Option<Sku>,
}

fn main() -> Outcome<()> {
    let [_, url, key, listen] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: storefront CARTED_URL KEY LISTEN".into());
    };
    let (shop, listener) = (Client::new(url, key)?, TcpListener::bind(listen)?);
    println!("Open http://{}", listener.local_addr()?);
    System::new().block_on(async {
        let store = web::Data::new(Store { carts: CartKeeper::new(shop.clone(), Duration::from_secs(5)), shop });
        let app =
            move || App::new().app_data(store.clone()).route("/", web::get().to(show)).route("/", web::post().to(act));
        Ok(HttpServer::new(app).listen(listener)?.run().await?)
    })
}

fn session(request: &HttpRequest) -> Outcome<Label> {
    let cookies = request.headers().get(header::COOKIE).and_then(|cookies| cookies.to_str().ok()).unwrap_or_default();
    let known = cookies.split("; ").find_map(|cookie| cookie.strip_prefix("session="));
    Ok(known.map_or_else(|| format!("{:032x}", rand::random::<u128>()), str::to_owned).parse()?)
}

async fn show(store: web::Data<Store>, request: HttpRequest) -> Outcome<HttpResponse> {
    page(&store, &session(&request)?, "Welcome.").await
}

async fn act(store: web::Data<Store>, request: HttpRequest, action: web::Form<Action>) -> Outcome<HttpResponse> {
    let session = session(&request)?;
    let outcome = match action.into_inner().add {
        Some(sku) => store.carts.add(&session, vec![Item::new(sku, 1.try_into()?)]).await.map(|_| "Added."),
        None => buy(&store, &session).await.map(|()| "Thank you."),
    };
    // A refusal's text is fit to show a shopper.
    page(&store, &session, &outcome.map_or_else(|error| error.to_string(), str::to_owned)).await
}

async fn buy(store: &Store, session: &Label) -> client::Result<()> {
    let pay = async |shop: &Client, id: &_| {
        let checkout = shop.begin_checkout(id, &BeginCheckout::default()).await?.checkout.ok_or(client::Error::Gone)?;
        // A real shop collects `checkout.total` here, or names a provider above and redirects to `payment_url`.
        shop.complete_checkout(id, &CompleteCheckout::new(checkout.id.clone(), checkout.id)).await
    };
    store.carts.write(session, pay).await.map(drop)
}

async fn page(store: &Store, session: &Label, notice: &str) -> Outcome<HttpResponse> {
    let mut html = format!("<!doctype html><title>Shop</title><p>{}<form method=post><h2>Shelf</h2>", escape(notice));
    for stock in store.shop.list_stock(&StockQuery::default()).await?.items {
        let sku = escape(stock.sku.as_str());
        html += &format!("<p>{sku}: {} left <button name=add value=\"{sku}\">Add</button>", stock.available);
    }
    if let Some(cart) = store.carts.cart(session).await? {
        html += "<h2>Cart</h2>";
        html.extend(cart.items.iter().map(|line| format!("<p>{} × {}", line.qty, escape(line.sku.as_str()))));
        html += "<p><button>Buy</button>";
    }
    let cookie = (header::SET_COOKIE, format!("session={session}; HttpOnly; SameSite=Strict"));
    Ok(HttpResponse::Ok().content_type("text/html; charset=utf-8").insert_header(cookie).body(html + "</form>"))
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;")
}
