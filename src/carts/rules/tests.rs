//! Seeded property tests: whatever is asked of a cart, in whatever order, these things hold.

use std::{collections::BTreeMap, time::Duration};

use proptest::{prelude::*, test_runner::RngSeed};
use serde_json::{Value, json};

use super::{
    Cart, Status,
    action::{CartAction, Context, Items},
};
use crate::{
    common::{Policy, Refusal, Time, json::canonical},
    contract::{CompleteCheckout, PaymentState},
    engine::{Holder, Plan},
    promotions::rules::Offers,
    stock::rules::{
        Edit, EditId, ExactHold, HoldId, HoldMode, HoldRef, HoldRequest, HoldResult, Locations, PlannedHold, Stock,
        StockMap, availability::serve,
    },
};

fn parsed<T: serde::de::DeserializeOwned>(request: Value) -> T {
    serde_json::from_str(&request.to_string()).unwrap()
}

fn stock(fields: Value) -> StockMap {
    let stocked = |sku: &str| {
        let id = EditId { key: sku.into(), movement: String::new(), request: None, by: None };
        Edit::Set(parsed(fields.clone())).plan(&id, None, Time(0)).unwrap().applied_to(None)
    };
    ["A", "B"].map(stocked).into_iter().collect()
}

fn any_action() -> impl Strategy<Value = CartAction> {
    let qty = || prop_oneof![9 => 1..4_i64, 1 => Just(999_999)];
    let money = || prop_oneof![9 => 0..3_i64, 1 => Just(i64::MAX / 2)];
    let item = ("[AAABBBC]", qty(), prop::option::of(money()))
        .prop_map(|(sku, qty, price)| json!({ "sku": sku, "qty": qty, "unit_price": price }));
    prop_oneof![
        3 => prop::collection::vec(item, 0..3).prop_map(|items| CartAction::Add(Items::checked(parsed(items.into())).unwrap())),
        2 => ("[1-3]", qty()).prop_map(|(line, qty)| CartAction::SetQuantity { line, qty: qty - 1 }),
        1 => money().prop_map(|tax| CartAction::Patch(parsed(json!({ "tax": tax })))),
        2 => prop_oneof![Just(CartAction::GiveUp), Just(CartAction::Restore)],
        2 => Just(CartAction::Checkout(Default::default())),
        2 => ("c[01]", any::<bool>()).prop_map(|(id, release)| CartAction::Cancel(parsed(json!({ "checkout_id": id, "release": release })))),
        1 => ("c[01]", "[pq]").prop_map(|(id, by)| parsed::<CompleteCheckout>(json!({ "checkout_id": id, "payment_ref": by })).try_into().unwrap()),
    ]
}

fn new_holds(mut id: i64) -> impl FnMut(&Stock, &PlannedHold) -> HoldRef {
    move |stock, take| {
        id += 1;
        HoldRef { id: HoldId(id), key: stock.key.clone(), page: 0, qty: take.qty, in_stock: take.in_stock() }
    }
}

/// One action, against stock that is the same every time.
fn make(cart: &Cart, action: &CartAction, policy: &Policy, units: i64) -> Result<Cart, Refusal> {
    let (mut left, mut taken) = (stock(json!({ "on_hand": units, "price": 7 })), HoldResult::default());
    let offers = &Offers {
        automatic: Default::default(),
        coupons: Vec::new(),
        used_up: Vec::new(),
        shop_currency: policy.currency.clone(),
        now: Time(0),
    };
    match action.plan(cart, offers, Time(0))? {
        Plan::Done => return Ok(cart.clone()),
        Plan::Commit => {}
        Plan::HoldThenCommit(request) => {
            taken = serve(&request, &mut left, &Locations::default(), new_holds(cart.commit_number * 10)).unwrap()
        }
    }
    let checkout_id = format!("c{}", cart.checkouts.len()).parse().unwrap();
    let mut next = action
        .apply(cart, &taken, &Context { policy, offers, now: Time(0), is_keyed: false, checkout_id, new_token: None })?
        .cart;
    next.prepare_commit(0);
    next.mark_settled();
    Ok(next)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_cart_stays_whole(steps in prop::collection::vec((any_action(), prop_oneof![0..3_i64, Just(5_000_000)]), 0..30)) {
        let hour = Duration::from_secs(3600);
        let policy = Policy {
tax_rates: Default::default(), tax_included: false,
            currency: "USD".parse().unwrap(),
            cart_ttl: hour, cart_max_age: hour, payment_window: hour, retention: hour, reconcile_after: hour,
            fulfilment: crate::common::policy::Fulfilment::Tracked, order_retention: None, waitlist_ttl: hour,
        };
        let unborn = Cart::unborn("id".into(), 0, &policy, Time(0));
        let mut cart = make(&unborn, &CartAction::create(Default::default(), false).unwrap(), &policy, 0).unwrap();
        for (action, units) in steps {
            let next = make(&cart, &action, &policy, units);
            if let CartAction::Pay(payment) = &action {
                prop_assert!(next.as_ref().unwrap().payment(&payment.reference).is_some(), "a payment was dropped");
            }
            let Ok(next) = next else { continue };
            let mut held = BTreeMap::new();
            next.holds.iter().for_each(|hold| *held.entry(hold.key.clone()).or_default() += hold.qty);
            prop_assert_eq!(held, next.units());
            prop_assert!(next.totals().is_ok() && next.items.iter().all(|line| (1..=1_000_000).contains(&line.qty)));
            let accepted = next.payments.iter().filter(|payment| payment.state == PaymentState::Accepted).count();
            prop_assert_eq!(accepted, usize::from(next.status == Status::Complete));
            prop_assert!(!matches!(cart.status, Status::Pending | Status::Complete) || next.items == cart.items);
            prop_assert_eq!(&bson::deserialize_from_slice::<Cart>(&bson::serialize_to_vec(&next).unwrap()).unwrap(), &next);
            cart = next;
        }
    }

    #[test]
    fn requests_are_served_in_order_while_they_fit(
        units in -3..12_i64, backorder in 0..3_i64, wants in prop::collection::vec((1..6_i64, 1..6_i64), 0..8),
    ) {
        let (mut left, mut spare) = (stock(json!({ "on_hand": units, "backorder": backorder })), [units + backorder; 2]);
        for (a, b) in wants {
            let needs = [("A", a), ("B", b)].map(|(key, qty)| ExactHold::new(key.into(), qty)).into();
            let fits = a <= spare[0] && b <= spare[1];
            prop_assert_eq!(serve(&HoldRequest::of_needs(HoldMode::Add, needs), &mut left, &Locations::default(), new_holds(0)).unwrap().holds.len(), if fits { 2 } else { 0 });
            spare = if fits { [spare[0] - a, spare[1] - b] } else { spare };
            prop_assert_eq!(left.0.values().map(|stock| stock.counts.available + backorder).collect::<Vec<_>>(), spare);
        }
    }

    #[test]
    fn canonical_json_means_the_same(names in prop::collection::vec(any::<String>(), 0..4), number in any::<i64>()) {
        let value = names.iter().fold(json!(number), |inner, name| json!({ name: [inner, name], "": null }));
        let text = canonical(&format!("{value:#}"), 16, usize::MAX).unwrap();
        prop_assert_eq!(serde_json::from_str::<Value>(&text).unwrap(), value);
    }
}
