//! Seeded property tests of pricing, and the sums that the docs promise.

use std::sync::Arc;

use proptest::{prelude::*, test_runner::RngSeed};
use serde_json::{Value, json};

use super::{
    Catalog, Promotion,
    basket::{PricedLine, PricedLines},
    ineligible::Ineligible,
    prepared::{Prepared, Target},
    price::price,
    remaining::Remaining,
};
use crate::{
    common::Time,
    contract::{ItemKind, Sku},
};

/// A SKU, its units and their price. `G` is a gift card.
type Line = (Sku, i64, i64);

fn promotion(number: usize, mut fields: Value, is_coupon: bool) -> Prepared {
    fields["name"] = json!("Sale");
    fields["coupon"] = if is_coupon { json!({ "code": format!("C{number}") }) } else { json!(null) };
    Promotion::new(format!("p{number}").parse().unwrap(), serde_json::from_str(&fields.to_string()).unwrap(), Time(0))
        .unwrap()
        .into()
}

fn promotions(all: Vec<Value>, are_coupons: bool) -> Vec<Prepared> {
    all.into_iter().enumerate().map(|(number, fields)| promotion(number, fields, are_coupons)).collect()
}

fn catalog(all: Vec<Value>) -> Catalog {
    Catalog::new(promotions(all, false).into_iter().map(Arc::new).collect())
}

fn basket(lines: &[Line], shipping: i64) -> PricedLines<'_> {
    let kind = |sku: &Sku| if sku.as_str() == "G" { ItemKind::GiftCard } else { ItemKind::Regular };
    let lines: Vec<_> = lines
        .iter()
        .map(|(sku, qty, price)| PricedLine { sku, kind: kind(sku), qty: *qty, cost: qty * price })
        .collect();
    let total = lines.iter().map(|item| item.cost).sum::<i64>() + shipping;
    PricedLines::new(lines, total, shipping, &[], Time(0))
}

fn any_promotion() -> impl Strategy<Value = Value> {
    let skus = || prop::option::of(prop::collection::vec("[ABCG]", 1..3));
    let offer = (0..5, prop_oneof![1..=10_000, Just(10_000)], prop_oneof![1..30, 1..3000], skus()).prop_map(
        |(kind, share, amount, skus)| {
            let kind =
                ["percent_off_item", "percent_off_items", "amount_off_item", "amount_off_items", "free_shipping"]
                    [kind as usize];
            let (percent, amount) =
                (kind.starts_with('p').then(|| f64::from(share) / 100.0), kind.starts_with('a').then_some(amount));
            json!({ "type": kind, "percent": percent, "amount": amount, "skus": skus })
        },
    );
    let buy_x_get_y = (1..3, 1..3, prop_oneof![1..=100, Just(100)], skus()).prop_map(|(buy, get, percent, skus)| {
        json!({ "type": "buy_x_get_y", "buy": buy, "get": get, "percent": percent, "skus": skus })
    });
    let offer = prop_oneof![3 => offer, 1 => buy_x_get_y];
    let qualifier = prop_oneof![
        (0..6, skus()).prop_map(|(min, skus)| json!({ "type": "item_count", "min": min, "skus": skus })),
        (0..900, skus()).prop_map(|(min, skus)| json!({ "type": "items_total", "min": min, "skus": skus })),
        (0..900).prop_map(|min| json!({ "type": "cart_total", "min": min })),
    ];
    (offer, prop::collection::vec(qualifier, 0..2), prop::bool::weighted(0.15), prop::bool::weighted(0.4)).prop_map(
        |(offer, qualifiers, exclusive, combines)| {
            json!({ "offer": offer, "qualifiers": qualifiers, "exclusive": exclusive, "combines": combines })
        },
    )
}

fn any_lines() -> impl Strategy<Value = Vec<Line>> {
    let price = prop_oneof![4 => 0..8_i64, 4 => 0..700_i64, 1 => Just(i64::MAX / 32)];
    prop::collection::vec(("[ABCG]".prop_map(|sku| sku.parse().unwrap()), 1..4_i64, price), 0..6)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 3000, ..ProptestConfig::default() })]

    #[test]
    fn shares_add_up_nothing_is_negative_and_the_order_of_lines_does_not_change_the_total(
        (lines, shuffled) in any_lines().prop_flat_map(|lines| (Just(lines.clone()), Just(lines).prop_shuffle())),
        shipping in 0..500_i64,
        automatic in prop::collection::vec(any_promotion(), 0..4),
        coupons in prop::collection::vec(any_promotion(), 0..4),
    ) {
        let (catalog, coupons) = (catalog(automatic), promotions(coupons, true));
        let mut discounts = Vec::new();
        for lines in [&lines, &shuffled] {
            let basket = basket(lines, shipping);
            let priced = price(&basket, &catalog, &coupons.iter().collect::<Vec<_>>(), false);
            let off = |shipping: bool| -> i64 {
                let applied = priced.applied.iter().filter(|(by, _)| (by.target == Target::Shipping) == shipping);
                applied.map(|(_, saving)| saving).sum()
            };
            prop_assert_eq!(priced.shares.iter().sum::<i64>(), off(false));
            prop_assert!(off(true) <= shipping && priced.applied.iter().all(|(_, saving)| *saving > 0));
            for (item, share) in basket.lines.iter().zip(&priced.shares) {
                let most = if item.kind == ItemKind::GiftCard { 0 } else { item.cost };
                prop_assert!((0..=most).contains(share));
            }
            let all_combine = priced.applied.iter().all(|(by, _)| by.combines && by.coupon.is_none());
            prop_assert!(priced.applied.len() < 2 || all_combine || priced.applied.iter().all(|(by, _)| !by.exclusive));
            discounts.push(off(false) + off(true));
        }
        prop_assert_eq!(discounts[0], discounts[1]);
    }

    #[test]
    fn a_further_code_never_raises_the_total(
        lines in any_lines(),
        shipping in 0..500_i64,
        automatic in prop::collection::vec(any_promotion(), 0..4),
        coupons in prop::collection::vec(any_promotion(), 1..5),
    ) {
        let (catalog, coupons, basket) = (catalog(automatic), promotions(coupons, true), basket(&lines, shipping));
        let saving = |count: usize| -> i64 {
            let entered: Vec<_> = coupons.iter().take(count).collect();
            price(&basket, &catalog, &entered, false).applied.iter().map(|(_, saving)| saving).sum()
        };
        prop_assert!((0..=coupons.len()).map(saving).is_sorted());
    }

    #[test]
    fn a_promotion_applies_to_just_the_lines_that_it_names(
        named in prop::collection::vec("[A-Z]", 1..30), in_cart in prop::collection::vec("[A-Z]", 0..30),
    ) {
        let promotion = promotion(0, json!({ "offer": { "type": "free_shipping", "skus": named } }), false);
        let lines: Vec<Line> = in_cart.iter().map(|sku| (sku.parse().unwrap(), 1, 1)).collect();
        let mut found: Vec<_> = basket(&lines, 0).lines_among(&promotion.offer_skus).collect();
        found.sort_unstable();
        let expected = (0..lines.len()).filter(|line| in_cart[*line] != "G" && named.contains(&in_cart[*line]));
        prop_assert_eq!(found, expected.collect::<Vec<_>>());
    }

    #[test]
    fn a_cart_gets_the_set_that_combines_or_the_best_other_promotion(
        lines in any_lines(), shipping in 0..500_i64, automatic in prop::collection::vec(any_promotion(), 0..10),
    ) {
        let (catalog, basket) = (catalog(automatic), basket(&lines, shipping));
        let mut remaining = Remaining::new(&basket, false);
        let eligible = catalog.all.iter().filter(|promotion| basket.ineligibility(promotion).is_none());
        let (mut set, others): (Vec<_>, Vec<_>) = eligible.partition(|promotion| promotion.combines);
        let best_other = others.iter().map(|promotion| remaining.saving(promotion)).max().unwrap_or(0);
        set.sort_by_key(|promotion| promotion.id.clone());
        let mut together = 0;
        for promotion in set {
            let saving = remaining.saving(promotion);
            if saving > 0 {
                together += remaining.take_off(promotion, saving).map(|()| saving).unwrap();
            }
        }
        let saved: i64 = price(&basket, &catalog, &[], false).applied.iter().map(|(_, saving)| saving).sum();
        prop_assert_eq!(saved, best_other.max(together));
    }

    #[test]
    fn buy_x_get_y_comes_to_what_laying_out_every_unit_does(
        lines in prop::collection::vec(("[ABG]".prop_map(|sku| sku.parse().unwrap()), 1..9_i64, 0..50_i64), 0..6),
        buy in 1..4_usize, get in 1..4_usize, percent in 1..=100_i64,
    ) {
        let eligible = lines.iter().filter(|line: &&Line| line.0.as_str() != "G");
        let mut units: Vec<_> = eligible.flat_map(|(_, qty, price)| vec![*price; *qty as usize]).collect();
        units.sort_by_key(|price| -price);
        let chosen: i64 = units.chunks_exact(buy + get).flat_map(|group| &group[buy..]).sum();
        let offer = json!({ "type": "buy_x_get_y", "buy": buy, "get": get, "percent": percent });
        let catalog = catalog(vec![json!({ "offer": offer })]);
        let shares = price(&basket(&lines, 0), &catalog, &[], false).shares;
        prop_assert_eq!(shares.iter().sum::<i64>(), (chosen * percent + 50) / 100);
    }
}

fn lines(lines: &[(&str, i64, i64)]) -> Vec<Line> {
    lines.iter().map(|(sku, qty, price)| (sku.parse().unwrap(), *qty, *price)).collect()
}

#[test]
fn each_offer_is_rounded_half_up_once_and_spread_by_largest_remainder() {
    let lines = lines(&[("C", 1, 105), ("A", 3, 35), ("B", 2, 400), ("G", 1, 9000)]);
    for (offer, saving, shares) in [
        (json!({ "type": "percent_off_item", "percent": 12.5 }), 50, [0, 0, 50, 0]),
        (json!({ "type": "percent_off_item", "percent": 10, "skus": ["A", "G"] }), 4, [0, 4, 0, 0]),
        (json!({ "type": "amount_off_item", "amount": 999 }), 400, [0, 0, 400, 0]),
        (json!({ "type": "percent_off_items", "percent": 10, "skus": ["A", "C"] }), 21, [11, 10, 0, 0]),
        (json!({ "type": "amount_off_items", "amount": 7 }), 7, [1, 1, 5, 0]),
        (json!({ "type": "amount_off_items", "amount": 5000 }), 1010, [105, 105, 800, 0]),
        (json!({ "type": "free_shipping" }), 495, [0; 4]),
        (json!({ "type": "buy_x_get_y", "buy": 1, "get": 1 }), 470, [26, 44, 400, 0]),
        (json!({ "type": "buy_x_get_y", "buy": 2, "get": 1, "percent": 50 }), 70, [6, 17, 47, 0]),
    ] {
        let catalog = catalog(vec![json!({ "offer": offer })]);
        let priced = price(&basket(&lines, 495), &catalog, &[], false);
        assert_eq!((priced.applied[0].1, priced.shares), (saving, shares.to_vec()), "{offer}");
    }
}

#[test]
fn coupons_add_up_on_what_is_left_unless_one_is_exclusive() {
    let lines = lines(&[("A", 1, 1000)]);
    let off = |percent: i64, exclusive: bool| json!({ "offer": { "type": "percent_off_items", "percent": percent }, "exclusive": exclusive });
    let catalog = catalog(vec![off(10, false), off(30, true)]);
    let outcome = |coupons: Vec<Value>| {
        let coupons = promotions(coupons, true);
        let priced = price(&basket(&lines, 0), &catalog, &coupons.iter().collect::<Vec<_>>(), false);
        (priced.applied.iter().map(|(_, saving)| *saving).collect::<Vec<_>>(), priced.ineligibilities)
    };
    assert_eq!(outcome(vec![]).0, [300]);
    assert_eq!(outcome(vec![off(50, false), off(50, false)]).0, [100, 450, 225]);
    assert_eq!(outcome(vec![off(5, true)]), (vec![300], vec![Some(Ineligible::SavesLess)]));
    assert_eq!(outcome(vec![off(5, false)]), (vec![300], vec![Some(Ineligible::SavesLess)]));
    assert_eq!(outcome(vec![off(50, false), off(40, true)]), (vec![100, 450], vec![None, Some(Ineligible::SavesLess)]));
    let shut_out = Some(Ineligible::ShutOutBy("C2".parse().unwrap()));
    assert_eq!(
        outcome(vec![off(50, false), off(5, true), off(60, true)]),
        (vec![600], vec![shut_out.clone(), shut_out, None])
    );
    assert_eq!(
        outcome(vec![off(100, false), off(5, false)]),
        (vec![100, 900], vec![None, Some(Ineligible::NothingToDiscount)])
    );
}

#[test]
fn stacked_offers_for_one_unit_each_take_the_dearest_that_is_left() {
    let one = |amount: i64| json!({ "offer": { "type": "amount_off_item", "amount": amount } });
    let half_of_b = json!({ "offer": { "type": "percent_off_items", "percent": 50, "skus": ["B"] } });
    for (rows, coupons, shares) in [
        (&[("A", 2, 1000)][..], vec![one(1000), one(1000), one(1)], &[2000][..]),
        (&[("A", 2, 1000), ("B", 1, 800)], vec![one(900), one(1000)], &[1900, 0]),
        (&[("B", 2, 1000)], vec![one(600), half_of_b.clone(), one(999), one(999)], &[2000]),
        (&[("B", 1, 1000), ("A", 1, 1000)], vec![one(500), half_of_b], &[500, 500]),
    ] {
        let (lines, coupons, none) = (lines(rows), promotions(coupons, true), catalog(Vec::new()));
        assert_eq!(price(&basket(&lines, 0), &none, &coupons.iter().collect::<Vec<_>>(), false).shares, shares);
    }
}

#[test]
fn a_second_buy_x_get_y_applies_to_what_the_first_left_of_each_unit() {
    let offer = |buy: i64, percent: i64| json!({ "offer": { "type": "buy_x_get_y", "buy": buy, "get": 1, "percent": percent }, "combines": true });
    let savings = |qty, offers| {
        let (lines, catalog) = (lines(&[("A", qty, 1000)]), catalog(offers));
        Vec::from_iter(price(&basket(&lines, 0), &catalog, &[], false).applied.iter().map(|(_, saving)| *saving))
    };
    assert_eq!(savings(4, vec![offer(1, 100), offer(1, 100)]), [2000, 1000]);
    assert_eq!(savings(3, vec![offer(2, 100), offer(2, 100)]), [1000, 666]);
    // Unit by unit, or with a part for each of their prices, this would not end.
    let many = savings(1 << 40, (1..=60).map(|percent| offer(1, percent)).collect());
    assert_eq!((many.len(), many[0]), (60, 10 << 39));
}
