use serde_json::json;

use crate::{expiry::run_out, support::*};

#[tokio::test]
async fn the_metrics_count_what_happened_and_name_no_sku_or_cart() {
    let shop = Shop::with(&[NO_SWEEPS]).await;
    shop.set("MUG", json!({ "on_hand": 9, "price": i64::MAX / 4 })).await.is(201);
    let (sold, freed, overdue) = (shop.cart(&[("MUG", 3)]).await, shop.cart(&[("MUG", 2)]).await, shop.cart(&[]).await);
    shop.add(&sold, "MUG", 4).await.refused(422, "limit_exceeded");
    shop.add(&sold, "MUG", 5).await.refused(409, "items_unavailable");
    shop.buy(&sold).await;
    shop.pay(&sold, "other", "again").await.refused(409, "payment_unmatched");
    shop.give_up(&freed).await;
    run_out(&shop, &overdue).await;

    let metrics = shop.admin().get("/metrics").await.text;
    let value = |name: &str| {
        let value = metrics.lines().find_map(|line| line.strip_prefix(&format!("carted_{name} ")));
        value.unwrap_or_else(|| panic!("no {name} in {metrics}")).parse::<f64>().unwrap()
    };
    for (name, expected) in [
        ("units_held_total", 9.0),
        ("units_sold_total", 3.0),
        ("units_freed_total", 6.0),
        ("refusals_total", 1.0),
        ("compensations_total", 1.0),
        ("orphans_reconciled_total", 0.0),
        ("payments_to_refund", 1.0),
        (r#"requests_total{method="POST",route="/v1/carts/{id}/items",code="items_unavailable"}"#, 1.0),
        (r#"request_duration_seconds_count{method="POST",route="/v1/carts"}"#, 3.0),
        (r#"batch_size_count{lane="holds"}"#, 5.0),
        (r#"sweep_lag_seconds{sweep="settle"}"#, 0.0),
    ] {
        assert_eq!(value(name), expected, "{name}");
    }
    assert!(value(r#"sweep_lag_seconds{sweep="expire"}"#) > 3600.0);
    assert!(!metrics.contains("MUG") && !metrics.contains(&sold));
}
