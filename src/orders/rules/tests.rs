//! An order's money adds up to the cent, whatever is done to it.

use std::{collections::BTreeMap, time::Duration};

use proptest::{prelude::*, test_runner::RngSeed};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::{Act, ActKind, Addition, EntryKind, Order, OrderAction, OrderNews, Part, Sum};
use crate::{
    carts::rules::{
        Cart, Line, capacity,
        sending::{ProviderRefund, RefundStatus, Setback},
    },
    common::{Fulfilment, Policy, Rates, Refusal, TaxClass, Time},
    contract::{Capture, Dispute, Provider},
    stock::rules::HoldResult,
};

fn policy() -> Policy {
    let hour = Duration::from_secs(3600);
    Policy {
        currency: "USD".parse().unwrap(),
        tax_rates: Rates::default(),
        tax_included: false,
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

fn parsed<T: DeserializeOwned>(request: Value) -> T {
    serde_json::from_str(&request.to_string()).unwrap()
}

fn rates() -> Value {
    json!({ "standard": 19, "reduced": 8.875 })
}

/// Each line is its units and their price, and every other line has the reduced rate. With no `tax`, it has rates.
fn cart(lines: &[(i64, i64)], shipping: i64, tax: Option<i64>) -> Cart {
    let line = |(id, (qty, price)): (i64, &(i64, i64))| Line {
        unit_price: Some(*price),
        tax_class: TaxClass::new((id % 2 == 1).then(|| "reduced".parse().unwrap())),
        ..Line::new(id, "MUG".parse().unwrap(), *qty, Default::default())
    };
    Cart {
        items: (0..).zip(lines).map(line).collect(),
        shipping,
        tax: tax.unwrap_or(0),
        tax_rates: tax.map_or_else(|| Rates::checked(&parsed(rates())).unwrap(), |_| Rates::default()),
        fulfilment: Fulfilment::Tracked,
        ..Cart::unborn("id".into(), 0, &policy(), Time(0))
    }
}

fn order(cart: &Cart) -> Order {
    Order { provider: (!cart.pays_later).then_some(Provider::Stripe), ..Order::draft(cart) }
}

fn act(order: &mut Order, action: OrderAction) -> Result<(), Refusal> {
    action.apply(order, &policy(), Time(0)).map(|(next, _)| *order = next)
}

fn refund(order: &mut Order, mut request: Value) -> Result<(), Refusal> {
    request["send"] = (request["send"] == true).into();
    act(order, OrderAction::Refund(parsed(request)))
}

fn unit(line: usize) -> Value {
    json!([{ "id": line.to_string(), "qty": 1 }])
}

fn refunds(order: &Order) -> Vec<(i64, i64)> {
    order.refunds.iter().map(|refund| (refund.money.amount, refund.money.tax)).collect()
}

fn amount() -> impl Strategy<Value = i64> {
    prop_oneof![Just(0), 0..10_i64, 0..5000_i64, 0..5000_i64, 0..1_i64 << 55]
}

fn any_cart() -> impl Strategy<Value = Cart> {
    (prop::collection::vec((1..5_i64, amount()), 1..4), amount(), prop::option::of(amount()), any::<bool>()).prop_map(
        |(lines, shipping, tax, is_included)| Cart {
            tax_included: is_included && tax.is_none(),
            ..cart(&lines, shipping, tax)
        },
    )
}

/// Which kind of thing to do, to which line or refund, with what amount, and a choice.
type Step = (u8, usize, i64, bool);

fn steps() -> impl Strategy<Value = Vec<Step>> {
    prop::collection::vec((0..14_u8, 0..4_usize, 1..3000_i64, any::<bool>()), 0..24)
}

/// Many of these are refused.
fn take(order: &mut Order, (kind, which, amount, choice): Step) -> Result<(), Refusal> {
    let (items, send, number) = (unit(which), choice && order.provider.is_some(), order.entries.len());
    let with_refund = json!({ "items": items, "refund": true, "send": send, "fee": amount % 7 * 20 });
    let goods = if choice { with_refund } else { json!({ "items": items }) };
    let news = |news| OrderAction::Provider(news);
    let action = match kind {
        0 | 1 => OrderAction::Ship(parsed(json!({ "items": items }))),
        2 => OrderAction::Cancel(parsed(goods)),
        3 => OrderAction::Return(parsed(goods)),
        4 => return refund(order, json!({ "items": items, "send": send })),
        5 => return refund(order, json!({ "items": items, "fee": amount / 10, "send": send })),
        6 => return refund(order, json!({ "items": [{ "id": which.to_string(), "amount": amount }], "send": send })),
        7 => return refund(order, json!({ "shipping": amount, "send": send })),
        8 => return refund(order, json!({ "amount": amount, "send": send })),
        9 => OrderAction::Pay(parsed(json!({ "ref": number.to_string(), "amount": amount }))),
        10 => {
            let addition = json!({ "items": [{ "sku": "JUG", "qty": 2, "unit_price": amount }], "tax_rates": rates() });
            let next = Addition::checked(parsed(addition))?.apply(order, &HoldResult::default(), &policy(), Time(0));
            return next.map(|next| *order = next);
        }
        _ if order.provider != Some(Provider::Stripe) => return Ok(()),
        11 => news(OrderNews::RefundNotMade { id: (which + 1).to_string(), setback: Setback::Refused(String::new()) }),
        12 if amount <= order.left_at_provider() => {
            let (provider_id, status) = (format!("re_{number}"), RefundStatus::Succeeded);
            let amount = if choice { amount } else { order.left_at_provider() };
            news(OrderNews::Refunds(vec![ProviderRefund { provider_id, name: None, amount, status }]))
        }
        _ => news(OrderNews::Dispute(Dispute {
            id: "du".into(),
            amount,
            status: if choice { "lost" } else { "won" }.into(),
        })),
    };
    act(order, action)
}

/// What the entries of this kind add up to, for each part.
fn by_part(order: &Order, kind: EntryKind) -> BTreeMap<Option<Part>, Sum> {
    let mut sums = BTreeMap::<_, Sum>::new();
    for entry in order.entries.iter().filter(|entry| entry.kind == kind) {
        let sum = sums.entry(entry.part).or_default();
        *sum = *sum + entry.sum;
    }
    sums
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
    fn units_and_shipping_in_any_order_come_to_the_total(cart in any_cart(), turns in prop::collection::vec(any::<u8>(), 20)) {
        let mut order = order(&cart);
        let units = order.items.iter().enumerate().flat_map(|(index, line)| (0..line.bought.qty).map(move |_| json!({ "items": unit(index) })));
        let halves = [cart.shipping / 2, cart.shipping - cart.shipping / 2].into_iter().filter(|half| *half > 0);
        let mut requests: Vec<_> = turns.into_iter().zip(units.chain(halves.map(|half| json!({ "shipping": half })))).collect();
        requests.sort_by_key(|(turn, _)| *turn);
        for (_, request) in requests {
            refund(&mut order, request).unwrap();
            let credited = by_part(&order, EntryKind::Credit);
            for (index, line) in order.items.iter().enumerate() {
                let first = |whole: i64| (i128::from(whole) * i128::from(line.counts.refunded) / i128::from(line.bought.qty)) as i64;
                let worth = Sum::of_price(first(line.total.unwrap()), first(line.tax.amount), cart.tax_included);
                prop_assert_eq!(credited.get(&Some(Part::Line(index))).copied().unwrap_or_default(), worth);
            }
        }
        prop_assert_eq!((order.refunded, order.due), (order.total(), 0));
    }

    #[test]
    fn nothing_is_credited_or_refunded_twice_and_the_journal_adds_up(cart in any_cart(), pays_later in any::<bool>(), steps in steps()) {
        let mut order = order(&Cart { pays_later, ..cart });
        for step in steps {
            let before = order.clone();
            let _may_be_refused = take(&mut order, step);
            prop_assert!(order.is_consistent() && order.entries.starts_with(&before.entries), "{step:?}: {order:#?}");
            let sold = by_part(&order, EntryKind::Sale);
            for (part, credited) in by_part(&order, EntryKind::Credit).into_iter().filter(|(part, _)| part.is_some()) {
                prop_assert!(credited.amount <= sold[&part].amount && credited.tax <= sold[&part].tax);
            }
            let is_staffs = step.0 <= 8 && order.refunded > before.refunded;
            prop_assert!(!is_staffs || order.due <= 0, "{step:?} left the customer owing");
            let sent: i64 = order.pending_refunds().map(|refund| refund.money.amount).sum();
            prop_assert!(sent <= order.taken_by_provider());
            prop_assert!(order.refunds.iter().all(|refund| (0..=refund.money.amount).contains(&refund.money.tax)));
        }
        let _may_find_nothing = refund(&mut order, json!({}));
        let kept = order.entries.iter().filter(|entry| entry.kind == EntryKind::Credit && entry.part.is_none());
        let tax_of_fees: i64 = kept.map(|entry| -entry.sum.tax).sum();
        prop_assert_eq!(order.totals.unwrap().tax - order.credited().tax, tax_of_fees);
        prop_assert!(order.due >= 0 && order.is_consistent());
        let has_fees = order.refunds.iter().any(|refund| refund.fee > 0) || !order.disputes.is_empty();
        prop_assert!(has_fees || (order.refunded, order.due) == (order.paid(), 0));
    }

    #[test]
    fn scanpay_captures_what_is_due_and_is_asked_for_no_more_than_it_took(cart in any_cart(), steps in steps()) {
        let mut order = Order { provider: Some(Provider::Scanpay), capture: Some(Capture::default()), ..order(&cart) };
        let (taken, mut acts) = (order.total(), Vec::new());
        for (kind, which, amount, is_heard) in steps.into_iter().filter(|step| step.0 != 9) {
            let _may_be_refused = take(&mut order, (kind, which, amount, true));
            acts.extend(if is_heard { obey(&mut order) } else { Vec::new() });
        }
        let _may_find_nothing = act(&mut order, OrderAction::Ship(Default::default()));
        let _may_find_nothing = act(&mut order, OrderAction::Cancel(Default::default()));
        acts.extend(obey(&mut order));
        let owed = (-order.due).max(0);
        let _may_find_nothing = refund(&mut order, json!({ "amount": owed, "send": true }));
        acts.extend(obey(&mut order));
        let sum = |kind| acts.iter().filter(|act| act.kind == kind).map(|act| act.amount).sum::<i64>();
        prop_assert!(sum(ActKind::Capture) <= taken && order.due >= 0);
        prop_assert_eq!(sum(ActKind::Capture) - sum(ActKind::Refund), taken - order.refunded, "{:#?}", order);
    }
}

#[test]
fn after_goodwill_the_last_units_are_cut_to_what_is_left_and_all_their_tax_comes_back() {
    let mut order = order(&cart(&[(2, 1000)], 0, Some(200)));
    for request in [json!({ "amount": 300 }), json!({ "items": unit(0) }), json!({ "items": unit(0) })] {
        refund(&mut order, request).unwrap();
    }
    assert_eq!(
        (refunds(&order), order.credited()),
        (vec![(300, 0), (1100, 100), (800, 100)], Sum { amount: 2200, tax: 200 })
    );
}

#[test]
fn a_fee_has_an_entry_for_each_rate_of_its_refund() {
    let mut order = order(&cart(&[(1, 10000), (1, 10000)], 0, None));
    refund(&mut order, json!({ "fee": 1000 })).unwrap();
    let fees = order.credit_entries().filter(|entry| entry.part.is_none());
    let fees = Vec::from_iter(fees.map(|entry| (entry.tax_rate.unwrap().percent(), entry.sum.amount, entry.sum.tax)));
    assert_eq!((fees, refunds(&order)), (vec![(8.875, -478, -39), (19.0, -522, -83)], vec![(21_788, 2666)]));
}

#[test]
fn a_fee_on_units_that_were_paid_out_already_does_not_leave_the_customer_owing() {
    let mut order = order(&cart(&[(3, 1000)], 0, Some(0)));
    act(&mut order, OrderAction::Cancel(parsed(json!({ "items": unit(0) })))).unwrap();
    refund(&mut order, json!({ "amount": 1000 })).unwrap();
    let _may_be_refused = refund(&mut order, json!({ "items": unit(0), "fee": 150 }));
    assert_eq!((order.due, order.refunded), (0, 1000));
}

#[test]
fn a_dispute_that_is_won_after_it_was_lost_leaves_nothing_owing_and_its_tax_as_it_was() {
    let mut order = order(&cart(&[(2, 1000)], 500, None));
    for status in ["lost", "needs_response", "won", "lost"] {
        let dispute = Dispute { id: "du".into(), amount: 9999, status: status.into() };
        act(&mut order, OrderAction::Provider(OrderNews::Dispute(dispute))).unwrap();
        assert_eq!(order.due, 0);
    }
    assert_eq!((order.refunded, order.credited(), order.disputes[0].status.as_str()), (0, Sum::default(), "won"));
}

#[test]
fn the_largest_order_that_a_cart_can_make_is_stored_after_it_has_shipped_whole() {
    let skus = Vec::from_iter((0..50).map(|n| format!("{n:050}")));
    let components: Vec<_> = parsed(skus.iter().map(|sku| json!({ "sku": sku, "qty": 1 })).collect());
    let mut cart = cart(&[(1, 100); 2000], 0, Some(0));
    cart.items.iter_mut().for_each(|line| line.components = components.clone());
    let hold = |(id, sku): (i64, &String)| {
        parsed(
            json!({ "id": id, "sku": format!("\u{1}at/a warehouse in the north\u{1}{sku}"), "page": 0, "qty": 2000 }),
        )
    };
    cart.holds = (0..).zip(&skus).map(hold).collect();
    assert_eq!(capacity::check_capacity(&cart, &capacity::WHILE_SHOPPING, 0), Ok(()));
    let mut order = order(&cart);
    act(&mut order, OrderAction::Ship(Default::default())).unwrap();
    assert!(bson::serialize_to_vec(&order).unwrap().len() < 15 << 20);
    act(&mut order, OrderAction::Return(parsed(json!({ "items": unit(7) })))).unwrap();
    assert_eq!(order.returns[0].location.as_deref(), Some("a warehouse in the north"));
}
