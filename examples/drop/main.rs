//! The server of a drop. It serves one static page, which runs its cart and its place in line straight from the
//! browser, and it does the one thing that a browser may not: the checkout.
//!
//! ```sh
//! cargo run -- dev --demo
//! cargo run --example drop -- http://127.0.0.1:8080 dev demo-public-key TEAPOT-RAKU
//! ```

use actix_web::{App, HttpRequest, HttpResponse, HttpServer, http::StatusCode, web};
use carted::{
    client::{Client, Error, Result},
    contract::{BeginCheckout, CartId, CompleteCheckout},
};
use serde_json::json;

struct Shop {
    /// With a secret key.
    server: Client,
    /// With the public key.
    browser: Client,
}

impl Shop {
    async fn check_out(&self, id: &CartId, token: &str) -> Result<()> {
        // Anyone can name a cart. Only its own browser can read it.
        let mut cart = self.browser.with_cart_token(token).cart(id).await?;
        if cart.checkout.is_none() {
            cart = self.server.begin_checkout(id, &BeginCheckout::default()).await?;
        }
        // A real shop takes the money here, or names a provider above. With this reference, a repeat pays nothing twice.
        let checkout = cart.checkout.expect("a checkout has begun").id;
        self.server.complete_checkout(id, &CompleteCheckout::new(checkout.clone(), checkout)).await.map(drop)
    }
}

async fn check_out(shop: web::Data<Shop>, id: web::Path<String>, request: HttpRequest) -> HttpResponse {
    let token = request.headers().get("cart-token").and_then(|token| token.to_str().ok()).unwrap_or_default();
    match shop.check_out(&id.as_str().into(), token).await {
        Ok(()) => HttpResponse::NoContent().finish(),
        Err(Error::Problem(problem)) => {
            let status = StatusCode::from_u16(problem.status).unwrap_or(StatusCode::BAD_GATEWAY);
            HttpResponse::build(status).json(json!({ "detail": problem.detail }))
        }
        Err(_) => HttpResponse::ServiceUnavailable().finish(),
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
    let [url, secret_key, public_key, sku] = <[String; 4]>::try_from(Vec::from_iter(std::env::args().skip(1)))
        .map_err(|_| "usage: drop URL STOREFRONT_KEY PUBLIC_KEY SKU")?;
    let shop =
        web::Data::new(Shop { server: Client::new(&url, &secret_key)?, browser: Client::new(&url, &public_key)? });
    let config = json!({ "api": url, "key": public_key, "sku": sku, "currency": "USD", "decimals": 2 }).to_string();
    let file = |kind: &'static str, text: &str| {
        let text = text.to_owned();
        web::get().to(move || std::future::ready(HttpResponse::Ok().content_type(kind).body(text.clone())))
    };
    let server = HttpServer::new(move || {
        App::new()
            .app_data(shop.clone())
            .route("/", file("text/html", include_str!("index.html")))
            .route("/drop.js", file("text/javascript", include_str!("drop.js")))
            .route("/clients/js/carted.js", file("text/javascript", include_str!("../../clients/js/carted.js")))
            .route("/config.json", file("application/json", &config))
            .route("/checkout/{cart}", web::post().to(check_out))
    })
    .bind("127.0.0.1:0")?;
    println!("The drop is at http://{}/", server.addrs()[0]);
    Ok(server.run().await?)
}
