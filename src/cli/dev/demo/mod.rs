//! `carted dev --demo`: a small made-up shop, with a warehouse (`main`) and a shop floor, shoppers who keep buying
//! from it, and staff who ship and refill. One product is a drop: it comes a few at a time, and has a waiting line.
//! Another is on pre-order.

mod past;

use std::{sync::Arc, time::Duration};

use rand::{random_bool, random_range};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::time::sleep;

use crate::{
    carts::rules::action::{CartAction, Sale},
    common::{Conditions, Read, Result},
    contract::{CartId, CompleteCheckout, Timestamp},
    http::{App, DEMO_PUBLIC_KEY, DROP_SKU},
    orders::rules::OrderAction,
    settings::{Settings, TimeSpan},
    shop::Shop,
    stock::rules::{Edit, Location, barcode::check_digit},
    transfers::rules::TransferAction,
};

const SHOPPERS: usize = 8;
const FLOOR: &str = "shop-floor";
const KIT: &str = "TEA-SET";
const PREORDER: &str = "CUPS-CELADON";
const DROP_UNITS: i64 = 3;

/// SKU, name, price and a full shelf; the most wanted first.
const PRODUCTS: [(&str, &str, i64, i64); 12] = [
    ("KETTLE-COPPER", "Copper kettle, limited run", 8900, 25),
    ("MUG-BLUE", "Stoneware mug, blue", 1250, 240),
    ("TEA-SENCHA", "Sencha, 100 g", 950, 300),
    ("MUG-SAND", "Stoneware mug, sand", 1250, 160),
    ("POT-IRON", "Cast iron teapot", 5400, 40),
    ("TEA-ASSAM", "Assam, 250 g", 1100, 200),
    ("STRAINER", "Steel strainer", 600, 120),
    ("CADDY-TIN", "Tin caddy", 1500, 60),
    ("TRAY-OAK", "Oak tray", 3800, 20),
    ("WHISK", "Bamboo whisk", 1700, 30),
    ("COSY-WOOL", "Wool tea cosy", 2400, 12),
    ("TIMER-SAND", "Three-minute sand timer", 800, 9),
];

/// Keeps made-up stock out of the developer's own database, and lets carts expire while someone is watching, and lets any
/// page run a cart.
pub fn adjust(settings: &mut Settings) {
    settings.is_demo = true;
    (settings.public_key, settings.cors_origins) = (request(&json!(DEMO_PUBLIC_KEY)), request(&json!("*")));
    settings.database = database(&settings.database);
    settings.cart_ttl = TimeSpan(settings.cart_ttl.0.min(Duration::from_secs(20)));
    // With less, the record of a shipment in the demo's past would be purged while a sweep could still repeat it.
    settings.retention = TimeSpan(past::DAY * (past::DAYS + 1));
    settings.order_retention = Some(settings.retention);
    settings.shop_name = settings.shop_name.take().or(request(&json!("The Example Tea Shop")));
}

pub fn database(usual: &str) -> String {
    format!("{usual:.58}-demo")
}

pub async fn run(app: Arc<App>) {
    let shop = app.shop.clone();
    report(past::make(&app).await);
    report(open_floor(&shop).await);
    for product in PRODUCTS {
        report(deliver(&shop, product).await);
    }
    report(make_kit(&shop).await);
    report(restock_drop(&shop).await);
    let shopper = async |_| loop {
        sleep(pause(2500)).await;
        match visit(&shop).await {
            Ok(Some(order)) => {
                let shop = shop.clone();
                tokio::spawn(async move { report(fulfil(&shop, order).await) });
            }
            outcome => report(outcome.map(drop)),
        }
    };
    let supplier = async {
        loop {
            sleep(pause(20_000)).await;
            report(deliver(&shop, pick()).await);
        }
    };
    let driver = async {
        loop {
            report(refill_floor(&shop).await);
            report(sell_at_till(&shop).await);
            sleep(pause(10_000)).await;
        }
    };
    let collectors = async {
        for visitor in 1.. {
            sleep(pause(12_000)).await;
            report(queue_for_drop(&shop).await);
            if visitor % DROP_UNITS == 0 {
                report(restock_drop(&shop).await);
            }
        }
    };
    let potter = async {
        loop {
            report(fire_preorders(&shop).await);
            sleep(Duration::from_secs(1)).await;
        }
    };
    futures::join!(futures::future::join_all((0..SHOPPERS).map(shopper)), supplier, driver, collectors, potter);
}

fn report(outcome: Result<()>) {
    if let Err(error) = outcome {
        tracing::debug!(%error, "a demo shopper gave up");
    }
}

fn pause(most_millis: u64) -> Duration {
    Duration::from_millis(random_range(0..most_millis))
}

fn pick() -> (&'static str, &'static str, i64, i64) {
    PRODUCTS[random_range(0..PRODUCTS.len()).min(random_range(0..PRODUCTS.len()))]
}

/// An EAN from the range that is for use within a shop.
fn barcode(number: usize) -> String {
    let digits = format!("2{:011}", number + 1);
    digits.chars().chain(check_digit(&digits)).collect()
}

/// An id and an address.
fn customer() -> (String, Value) {
    let number = random_range(1..500);
    let address = json!({ "name": format!("Customer {number}"), "lines": [format!("{number} Example Street")], "city": "Exampleton" });
    (format!("customer-{number}"), address)
}

fn request<T: DeserializeOwned>(body: &Value) -> T {
    serde_json::from_str(&body.to_string()).expect("the demo's requests are valid")
}

async fn deliver(shop: &Shop, (sku, name, price, full): (&str, &str, i64, i64)) -> Result<()> {
    let barcodes = Vec::from_iter(PRODUCTS.iter().position(|product| product.0 == sku).map(barcode));
    let fields = json!({
        "location": "main", "on_hand": full, "name": name, "price": price, "low_at": 10, "barcodes": barcodes, "reason": "delivery",
    });
    set(shop, sku, &fields).await
}

async fn set(shop: &Shop, sku: &str, fields: &Value) -> Result<()> {
    shop.stock_editor.edit(&request(&json!(sku)), &Edit::Set(request(fields)), &Conditions::default()).await.map(drop)
}

async fn open_floor(shop: &Shop) -> Result<()> {
    let floor: Location = request(&json!(FLOOR));
    shop.locations.set(&floor, &request(&json!({ "priority": 200 })), &Conditions::default()).await.map(drop)
}

async fn make_kit(shop: &Shop) -> Result<()> {
    let components = json!([{ "sku": "POT-IRON", "qty": 1 }, { "sku": "MUG-SAND", "qty": 2 }]);
    set(shop, KIT, &json!({ "name": "Teapot with two mugs", "price": 6900, "components": components })).await
}

async fn restock_drop(shop: &Shop) -> Result<()> {
    let fields = json!({ "on_hand": DROP_UNITS, "name": "Raku teapot, one firing", "price": 14_000, "max_per_cart": 1, "reason": "firing" });
    set(shop, DROP_SKU, &fields).await
}

/// These visitors never come back for their carts, so the units keep passing down a short line.
async fn queue_for_drop(shop: &Shop) -> Result<()> {
    if shop.stock_reader.view(&request(&json!(DROP_SKU))).await?.waiting >= DROP_UNITS {
        return Ok(());
    }
    let place = json!({ "sku": DROP_SKU, "qty": 1, "customer_id": format!("customer-{}", random_range(1..500)) });
    shop.waitlist.join(request(&place), &Conditions::default()).await.map(drop)
}

/// Announces a delivery and sells ahead of it. After a few minutes it comes, and the orders that waited for it ship.
async fn fire_preorders(shop: &Shop) -> Result<()> {
    const UNITS: usize = 6;
    let fields = json!({ "name": "Celadon cups, from the next firing", "price": 4200, "backorder": UNITS });
    set(shop, PREORDER, &fields).await?;
    let expected_at = Timestamp::from(shop.now() + Duration::from_secs(3 * 24 * 3600));
    let delivery = json!({ "to": "main", "items": [{ "sku": PREORDER, "qty": UNITS }], "expected_at": expected_at, "reason": "firing" });
    let delivery = shop.transfer_writer.create(request(&delivery), Conditions::NONE).await?.id;
    let mut orders = Vec::new();
    for number in 0..UNITS {
        let sale = json!({ "items": [{ "sku": PREORDER, "qty": 1 }], "channel": "phone", "payment_ref": format!("card-{number}") });
        orders.push(shop.cart_writer.sell(Sale::checked(request(&sale))?, Conditions::NONE).await?.0);
        sleep(pause(60_000)).await;
    }
    shop.transfer_writer.apply(&delivery, &TransferAction::Receive(Default::default()), Conditions::NONE).await?;
    for id in orders {
        sleep(Duration::from_secs(5)).await;
        shop.order_writer.apply(&id, &OrderAction::Ship(Default::default()), Conditions::NONE).await?;
    }
    Ok(())
}

/// Sends a few units to the shop floor, where they arrive after a while.
async fn refill_floor(shop: &Shop) -> Result<()> {
    let items = json!([{ "sku": pick().0, "qty": random_range(2..=6) }]);
    let new = request(&json!({ "from": "main", "to": FLOOR, "items": items, "reason": "refill" }));
    let id = shop.transfer_writer.create(new, &Conditions::default()).await?.id;
    sleep(pause(30_000)).await;
    shop.transfer_writer
        .apply(&id, &TransferAction::Receive(Default::default()), &Conditions::default())
        .await
        .map(drop)
}

/// Sells one of whatever the shop floor has.
async fn sell_at_till(shop: &Shop) -> Result<()> {
    let sku = pick().0;
    if shop.stock_reader.view(&request(&json!(sku))).await?.locations.get(FLOOR).is_none_or(|level| level.available < 1)
    {
        return Ok(());
    }
    let sale = json!({
        "items": [{ "sku": sku, "qty": 1 }], "channel": "till", "location": FLOOR, "shipped": true, "payment_ref": "cash",
        "tax_rates": { "standard": 19 }, "tax_included": true,
    });
    shop.cart_writer.sell(Sale::checked(request(&sale))?, Conditions::NONE).await.map(drop)
}

/// Half of the visitors walk away from their carts, a few buy on invoice, and now and then one pays twice.
/// Returns the order, if any.
async fn visit(shop: &Shop) -> Result<Option<CartId>> {
    let plain = &Conditions::default();
    let sku = || if random_bool(0.05) { KIT } else { pick().0 };
    let items: Vec<_> = (0..random_range(1..=3)).map(|_| json!({ "sku": sku(), "qty": random_range(1..=2) })).collect();
    let (customer, address) = customer();
    let new = request(&json!({
        "items": items, "customer_id": customer, "ship_to": address, "shipping_cost": 495,
        "tax_rates": { "standard": 19 }, "tax_included": true,
    }));
    let id = shop.cart_writer.create(&CartAction::create(new, false)?, plain).await?.cart.id;
    if random_bool(0.5) {
        return Ok(None);
    }
    sleep(pause(2000)).await;
    let pending = shop.cart_writer.apply(&id, &CartAction::Checkout(Default::default()), plain).await?.cart;
    sleep(pause(2000)).await;
    if let Some(checkout) = pending.current_checkout().filter(|_| random_bool(0.1)) {
        shop.cart_writer.apply(&id, &CartAction::PayLater(checkout.id.clone()), plain).await?;
        return Ok(Some(id));
    }
    for number in 1..=if random_bool(0.02) { 2 } else { 1 } {
        let checkout = pending.current_checkout().map(|checkout| &checkout.id);
        let payment = json!({ "checkout_id": checkout, "payment_ref": format!("demo-{:.6}-{number}", id.as_str()) });
        shop.cart_writer.apply(&id, &request::<CompleteCheckout>(&payment).try_into()?, plain).await?;
    }
    Ok(Some(id))
}

/// Most orders are shipped after a while. A few are cancelled, and a few come back.
async fn fulfil(shop: &Shop, id: CartId) -> Result<()> {
    let first_unit =
        json!({ "items": [{ "id": "1", "qty": 1 }], "reason": "changed their mind", "refund": true, "fee": 200 });
    let actions = match random_range(0..20) {
        0 => vec![OrderAction::Cancel(request(&json!({ "refund": true })))],
        1 => vec![OrderAction::Ship(Default::default()), OrderAction::Return(request(&first_unit))],
        _ => {
            vec![OrderAction::Ship(request(&json!({ "carrier": "Post", "tracking": format!("{:.10}", id.as_str()) })))]
        }
    };
    for action in actions {
        sleep(pause(60_000)).await;
        shop.order_writer.apply(&id, &action, &Conditions::default()).await?;
    }
    let due = shop.order_writer.get(&id, Read::MayBeStale).await?.due;
    if due > 0 {
        let payment = request(&json!({ "ref": format!("bank-{:.6}", id.as_str()), "amount": due }));
        shop.order_writer.apply(&id, &OrderAction::Pay(payment), Conditions::NONE).await?;
    }
    Ok(())
}
