//! Refunds and captures add up to the cent.

use std::time::Duration;

use proptest::{prelude::*, test_runner::RngSeed};
use serde_json::{Value, json};

use super::{Act, ActKind, Order, OrderAction, OrderNews};
use crate::{
    carts::rules::{Cart, Line, sending::Setback},
    common::{Fulfilment, Policy, Refusal, Time},
    contract::{Capture, OrderStatus, Provider, RefundState, Totals},
};

fn policy() -> Policy {
    let hour = Duration::from_secs(3600);
    Policy {
        currency: "USD".parse().unwrap(),
        cart_ttl: hour,
        cart_max_age: hour,
        payment_window: hour,
        retention: hour,
        reconcile_after: hour,
        fulfilment: Fulfilment::Tracked,
        order_retention: None,
        waitlist_ttl: hour,
    }
}

/// Each line is its units, their price and its discount.
fn order(lines: &[(i64, i64, i64)], shipping: i64, is_shipping_free: bool, tax: i64) -> Order {
    let line = |(id, (qty, price, _)): (i64, &(i64, i64, i64))| Line {
        id,
        sku: "MUG".parse().unwrap(),
        name: None,
        kind: Default::default(),
        qty: *qty,
        unit_price: Some(*price),
        own_price: false,
        own_price_qty: None,
        components: Vec::new(),
        details: Default::default(),
    };
    let mut cart = Cart {
        items: (0..).zip(lines).map(line).collect(),
        fulfilment: Fulfilment::Tracked,
        ..Cart::unborn("id".into(), 0, &policy(), Time(0))
    };
    cart.pricing.shares = lines.iter().map(|(qty, price, discount)| (qty * price).min(*discount)).collect();
    let items = lines.iter().map(|(qty, price, _)| qty * price).sum();
    let discount = cart.pricing.shares.iter().sum::<i64>() + if is_shipping_free { shipping } else { 0 };
    let totals = Totals { items, shipping, discount, tax, total: items + shipping - discount + tax };
    Order { totals: Some(totals), provider: Some(Provider::Stripe), ..Order::draft(&cart) }
}

fn act(order: &mut Order, action: OrderAction) -> Result<(), Refusal> {
    action.apply(order, &policy(), Time(0)).map(|(next, _)| *order = next)
}

fn refund(order: &mut Order, mut request: Value) -> Result<(), Refusal> {
    request["send"] = (request["send"] == true).into();
    act(order, OrderAction::Refund(serde_json::from_value(request).unwrap()))
}

fn unit(line: usize) -> Value {
    json!([{ "id": line.to_string(), "qty": 1 }])
}

fn any_order() -> impl Strategy<Value = Order> {
    let amount = || prop_oneof![Just(0), 0..10_i64, 0..5000_i64, 0..1_i64 << 55];
    (prop::collection::vec((1..5_i64, amount(), amount()), 1..4), amount(), any::<bool>(), amount())
        .prop_map(|(lines, shipping, is_free, tax)| order(&lines, shipping, is_free, tax))
}

/// Does what the order asks of Scanpay, and returns that.
fn obey(order: &mut Order) -> Vec<Act> {
    let mut done = Vec::new();
    while let Some(asked) = order.next_act() {
        act(order, OrderAction::Provider(OrderNews::PlanAct)).unwrap();
        act(order, OrderAction::Provider(OrderNews::Acts { first: order.acts.seen, acts: vec![asked.act] })).unwrap();
        done.push(asked.act);
    }
    done
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(1000) })]

    #[test]
    fn units_and_shipping_in_any_order_come_to_the_total(mut order in any_order(), turns in prop::collection::vec(any::<u8>(), 20)) {
        let (totals, shipping) = (order.totals.unwrap(), order.account().unwrap().shipping_left());
        let units = order.items.iter().enumerate().flat_map(|(index, line)| (0..line.bought.qty).map(move |_| json!({ "items": unit(index) })));
        let halves = [shipping / 2, shipping - shipping / 2].into_iter().filter(|half| *half > 0);
        let mut requests: Vec<_> = turns.into_iter().zip(units.chain(halves.map(|half| json!({ "shipping": half })))).collect();
        requests.sort_by_key(|(turn, _)| *turn);
        for (_, request) in requests {
            refund(&mut order, request).unwrap();
            for line in &order.items {
                let worth = i128::from(line.total.unwrap()) * i128::from(line.counts.refunded) / i128::from(line.bought.qty);
                prop_assert_eq!(i128::from(line.counts.refunded_amount), worth);
            }
            let tax: i64 = order.refunds.iter().map(|refund| refund.sum.tax).sum();
            let share = (i128::from(totals.tax) * i128::from(order.refunded - tax)).checked_div((totals.total - totals.tax).into());
            prop_assert!(share.is_none_or(|share| share == i128::from(tax)));
        }
        prop_assert_eq!(order.refunded, totals.total);
    }

    #[test]
    fn gestures_and_failures_never_pass_the_total(mut order in any_order(), steps in prop::collection::vec((0..4, 0..3_usize, 1..3000_i64), 0..20)) {
        let totals = order.totals.unwrap();
        for (kind, which, amount) in steps {
            let _ = match kind {
                0 => refund(&mut order, json!({ "items": unit(which), "send": true })),
                1 => refund(&mut order, json!({ "shipping": amount, "send": true })),
                2 => refund(&mut order, json!({ "amount": amount, "send": true })),
                _ => act(&mut order, OrderAction::Provider(OrderNews::RefundNotMade { id: (which + 1).to_string(), setback: Setback::Refused(String::new()) })),
            };
            prop_assert!(order.is_within_itself() && order.account().unwrap().tax_taken <= totals.tax);
            prop_assert!(order.refunds.iter().all(|refund| (0..=refund.sum.amount).contains(&refund.sum.tax)));
        }
        let _ = refund(&mut order, json!({}));
        prop_assert_eq!(order.refunded, totals.total);
    }

    #[test]
    fn scanpay_keeps_what_was_paid_less_what_was_refunded(mut order in any_order(), steps in prop::collection::vec((0..3, 0..3_usize, any::<bool>()), 0..20)) {
        (order.provider, order.capture) = (Some(Provider::Scanpay), Some(Capture::default()));
        let mut acts = Vec::new();
        for (kind, line, is_heard) in steps {
            let _ = match kind {
                0 => refund(&mut order, json!({ "items": unit(line), "send": true })),
                _ => act(&mut order, OrderAction::Ship(serde_json::from_value(json!({ "items": unit(line) })).unwrap())),
            };
            acts.extend(if is_heard { obey(&mut order) } else { Vec::new() });
        }
        let _ = act(&mut order, OrderAction::Ship(Default::default()));
        acts.extend(obey(&mut order));
        let sum = |kind| acts.iter().filter(|act| act.kind == kind).map(|act| act.amount).sum::<i64>();
        prop_assert_eq!(sum(ActKind::Capture) - sum(ActKind::Refund), order.totals.unwrap().total - order.refunded);
        prop_assert!(order.status == OrderStatus::Shipped && order.refunds.iter().all(|refund| refund.state == RefundState::Succeeded));
    }
}

#[test]
fn after_a_gesture_the_last_units_are_cut_to_what_is_left() {
    let mut order = order(&[(2, 1000, 0)], 0, false, 200);
    for request in [json!({ "amount": 300 }), json!({ "items": unit(0) }), json!({ "items": unit(0) })] {
        refund(&mut order, request).unwrap();
    }
    assert_eq!(
        Vec::from_iter(order.refunds.iter().map(|refund| (refund.sum.amount, refund.sum.tax))),
        [(300, 0), (1100, 100), (800, 100)]
    );
}

#[test]
fn with_nothing_to_pay_but_tax_that_goes_with_the_last_unit() {
    let mut order = order(&[(2, 1000, 2000)], 0, false, 50);
    (0..2).for_each(|_| refund(&mut order, json!({ "items": unit(0) })).unwrap());
    assert_eq!(Vec::from_iter(order.refunds.iter().map(|refund| refund.sum.amount)), [0, 50]);
}
