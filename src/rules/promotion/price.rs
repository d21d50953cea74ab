//! The one function that prices a basket, be it carted's own cart or one that is only described.

use std::cmp::Reverse;

use super::{
    Catalog, Promotion,
    basket::{Basket, Hindrance},
    owed::Owed,
};

pub struct Priced<'a> {
    /// With what each takes off: the automatic one first, then the coupons in their order.
    pub applied: Vec<(&'a Promotion, i64)>,
    /// For each coupon, why it takes nothing off.
    pub hindrances: Vec<Option<Hindrance>>,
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
    let mut order: Vec<_> = (0..basket.goods.len()).collect();
    order.sort_by_key(|line| {
        (basket.goods[*line].sku, basket.goods[*line].kind, basket.goods[*line].qty, basket.goods[*line].cost)
    });
    let mut owed = Owed::new(order.iter().map(|line| basket.goods[*line]).collect(), basket.shipping);

    let (mut hindrances, stands_alone) = screen(basket, &owed, coupons);
    let has_coupon = has_other_coupon || hindrances.iter().any(Option::is_none);
    let automatic = if stands_alone { None } else { catalog.best(basket, &owed, has_coupon) };
    let mut applied = Vec::new();
    let mut apply = |promotion: &'a Promotion| {
        let saving = Some(owed.saving(&promotion.offer)).filter(|saving| *saving > 0)?;
        applied.push((promotion, saving));
        owed.take_off(&promotion.offer, saving)
    };
    automatic.and_then(&mut apply);
    for (coupon, hindrance) in coupons.iter().zip(&mut hindrances).filter(|(_, hindrance)| hindrance.is_none()) {
        *hindrance = apply(coupon).is_none().then_some(Hindrance::NothingToDiscount);
    }

    // The same amounts are then spread in the cart's order, unless that leaves some line a cent too little, or picks
    // another of two equally dear units and so changes by more than rounding what a later offer would save.
    let mut spread = Owed::new(basket.goods.clone(), basket.shipping);
    let mut fits = |offer, saving: i64| {
        spread.saving(offer).abs_diff(saving) <= order.len() as u64 && spread.take_off(offer, saving).is_some()
    };
    if !applied.iter().all(|(promotion, saving)| fits(&promotion.offer, *saving)) {
        order.iter().zip(owed.goods).for_each(|(line, good)| spread.goods[*line] = good);
    }
    let shares = basket.goods.iter().zip(spread.goods).map(|(full, left)| full.cost - left.cost).collect();
    Priced { applied, hindrances, shares }
}

/// What hinders each coupon, and whether an exclusive one stands alone. Of several, that is the one that saves most.
fn screen(basket: &Basket, owed: &Owed, coupons: &[&Promotion]) -> (Vec<Option<Hindrance>>, bool) {
    let saves_nothing = |coupon: &Promotion| (owed.saving(&coupon.offer) == 0).then_some(Hindrance::NothingToDiscount);
    let mut hindrances: Vec<_> =
        coupons.iter().map(|coupon| basket.hindrance(coupon).or_else(|| saves_nothing(coupon))).collect();
    let exclusive = (0..coupons.len()).filter(|index| coupons[*index].exclusive && hindrances[*index].is_none());
    let Some(winner) = exclusive.min_by_key(|index| Reverse(owed.saving(&coupons[*index].offer))) else {
        return (hindrances, false);
    };
    for (_, hindrance) in hindrances.iter_mut().enumerate().filter(|(index, own)| *index != winner && own.is_none()) {
        *hindrance = coupons[winner].coupon.as_ref().map(|coupon| Hindrance::ShutOutBy(coupon.code.clone()));
    }
    (hindrances, true)
}
