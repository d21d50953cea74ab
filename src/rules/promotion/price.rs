//! The one function that prices a basket, be it carted's own cart or one that is only described.

use std::cmp::Reverse;

use super::{
    Catalog, Promotion,
    basket::{Basket, Ineligible},
    remaining::Remaining,
};

pub struct Priced<'a> {
    /// With what each takes off: the automatic one first, then the coupons in their order.
    pub applied: Vec<(&'a Promotion, i64)>,
    /// For each coupon, why it takes nothing off.
    pub ineligibilities: Vec<Option<Ineligible>>,
    /// Each line's share of the discounts.
    pub shares: Vec<i64>,
}

/// `has_other_coupon` is for a coupon that is not carted's.
pub fn price<'a>(
    basket: &Basket,
    catalog: &'a Catalog,
    coupons: &[&'a Promotion],
    has_other_coupon: bool,
) -> Priced<'a> {
    // A cent that rounding puts on one line or another can change what a later coupon saves. So the amounts are worked
    // out on the lines in an order of their own, and the total does not depend on the order of the cart.
    let mut order: Vec<_> = (0..basket.lines.len()).collect();
    order.sort_by_key(|line| {
        (basket.lines[*line].sku, basket.lines[*line].kind, basket.lines[*line].qty, basket.lines[*line].cost)
    });
    let mut remaining = Remaining::new(order.iter().map(|line| basket.lines[*line]).collect(), basket.shipping);

    let (mut ineligibilities, stands_alone) = check_coupons(basket, &remaining, coupons);
    let has_coupon = has_other_coupon || ineligibilities.iter().any(Option::is_none);
    let automatic = if stands_alone { None } else { catalog.best(basket, &remaining, has_coupon) };
    let mut applied = Vec::new();
    let mut apply = |promotion: &'a Promotion| {
        let saving = Some(remaining.saving(&promotion.offer)).filter(|saving| *saving > 0)?;
        applied.push((promotion, saving));
        remaining.take_off(&promotion.offer, saving)
    };
    automatic.and_then(&mut apply);
    for (coupon, ineligibility) in
        coupons.iter().zip(&mut ineligibilities).filter(|(_, ineligibility)| ineligibility.is_none())
    {
        *ineligibility = apply(coupon).is_none().then_some(Ineligible::NothingToDiscount);
    }

    // The same amounts are then spread in the cart's order, unless that leaves some line a cent too little, or picks
    // another of two equally dear units and so changes by more than rounding what a later offer would save.
    let mut spread = Remaining::new(basket.lines.clone(), basket.shipping);
    let mut fits = |offer, saving: i64| {
        spread.saving(offer).abs_diff(saving) <= order.len() as u64 && spread.take_off(offer, saving).is_some()
    };
    if !applied.iter().all(|(promotion, saving)| fits(&promotion.offer, *saving)) {
        order.iter().zip(remaining.lines).for_each(|(line, item)| spread.lines[*line] = item);
    }
    let shares = basket.lines.iter().zip(spread.lines).map(|(full, left)| full.cost - left.cost).collect();
    Priced { applied, ineligibilities, shares }
}

/// What hinders each coupon, and whether an exclusive one stands alone. Of several, that is the one that saves most.
fn check_coupons(basket: &Basket, remaining: &Remaining, coupons: &[&Promotion]) -> (Vec<Option<Ineligible>>, bool) {
    let saves_nothing =
        |coupon: &Promotion| (remaining.saving(&coupon.offer) == 0).then_some(Ineligible::NothingToDiscount);
    let mut ineligibilities: Vec<_> =
        coupons.iter().map(|coupon| basket.ineligibility(coupon).or_else(|| saves_nothing(coupon))).collect();
    let exclusive = (0..coupons.len()).filter(|index| coupons[*index].exclusive && ineligibilities[*index].is_none());
    let Some(winner) = exclusive.min_by_key(|index| Reverse(remaining.saving(&coupons[*index].offer))) else {
        return (ineligibilities, false);
    };
    for (_, ineligibility) in
        ineligibilities.iter_mut().enumerate().filter(|(index, own)| *index != winner && own.is_none())
    {
        *ineligibility = coupons[winner].coupon.as_ref().map(|coupon| Ineligible::ShutOutBy(coupon.code.clone()));
    }
    (ineligibilities, true)
}
