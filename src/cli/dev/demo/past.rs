//! The demo's first two weeks, made through a shop whose clock is set back.

use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering::Relaxed},
    },
    time::Duration,
};

use futures::future::join_all;
use rand::random_range;
use serde_json::json;

use super::{PRODUCTS, customer, deliver, pick, report, request};
use crate::{
    carts::rules::action::Sale,
    common::{Conditions, Environment, Result, SystemEnvironment, Time},
    contract::OrderQuery,
    http::App,
    orders::rules::OrderAction,
    shop::Shop,
};

pub const DAYS: u32 = 14;
pub const DAY: Duration = Duration::from_secs(24 * 3600);

/// How many milliseconds it is behind.
#[derive(Default)]
struct SlowClock(AtomicI64);

impl Environment for SlowClock {
    fn now(&self) -> Time {
        Time(SystemEnvironment.now().0 - self.0.load(Relaxed))
    }

    fn random(&self) -> i64 {
        SystemEnvironment.random()
    }
}

/// A shop that has orders has had its past.
pub async fn make(app: &App) -> Result<()> {
    if app.mongo.list_orders(&OrderQuery::default(), None, 1).await?.count() > 0 {
        return Ok(());
    }
    let clock = Arc::new(SlowClock::default());
    let shop = Shop::open(Arc::new(app.mongo.clone()), clock.clone(), app.settings.policy(), app.settings.page_size);
    shop.authority.send_replace(*app.shop.authority.borrow());
    for days_ago in (1..=DAYS).rev() {
        clock.0.store((DAY * days_ago).as_millis() as i64, Relaxed);
        join_all(PRODUCTS.map(|product| deliver(&shop, product))).await.into_iter().for_each(report);
        let orders = random_range(8..16) + (DAYS - days_ago) / 2;
        join_all((0..orders).map(|_| sell(&shop, days_ago > 1))).await.into_iter().for_each(report);
    }
    for promotion in [
        json!({ "name": "Free shipping over 60", "offer": { "type": "free_shipping" }, "qualifiers": [{ "type": "items_total", "min": 6000 }] }),
        json!({ "name": "Three teas for two", "offer": { "type": "buy_x_get_y", "buy": 2, "get": 1, "skus": ["TEA-SENCHA", "TEA-ASSAM"] } }),
        json!({ "name": "Welcome", "offer": { "type": "percent_off_items", "percent": 10 }, "coupon": { "code": "WELCOME", "max_uses_per_customer": 1 } }),
    ] {
        app.promotions.create(request(&promotion), Conditions::NONE).await?;
    }
    Ok(())
}

/// Yesterday's orders are left for whoever tries the packing page.
async fn sell(shop: &Shop, is_shipped: bool) -> Result<()> {
    let (id, address) = customer();
    let items = Vec::from_iter((0..random_range(1..=3)).map(|_| json!({ "sku": pick().0, "qty": 1 })));
    let sale = json!({
        "items": items, "customer_id": id, "ship_to": address, "shipping_cost": 495, "tax_rates": { "standard": 19 },
        "tax_included": true, "channel": "web", "payment_ref": format!("card-{:06}", random_range(0..1_000_000)),
    });
    let (order, _) = shop.cart_writer.sell(Sale::checked(request(&sale))?, Conditions::NONE).await?;
    if is_shipped {
        let shipment = request(&json!({ "carrier": "Post", "tracking": format!("{:.10}", order.as_str()) }));
        shop.order_writer.apply(&order, &OrderAction::Ship(shipment), Conditions::NONE).await?;
    }
    Ok(())
}
