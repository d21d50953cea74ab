//! The one function that prices a basket, be it carted's own cart or one that is only described.

use std::cmp::Reverse;

use super::{basket::PricedLines, catalog::Catalog, ineligible::Ineligible, prepared::Prepared, remaining::Remaining};

pub struct Priced<'a> {
    /// With what each takes off: the automatic ones first, then the coupons in their order.
    pub applied: Vec<(&'a Prepared, i64)>,
    /// For each coupon, why it takes nothing off.
    pub ineligibilities: Vec<Option<Ineligible>>,
    /// Each line's share of the discounts.
    pub shares: Vec<i64>,
}

/// Promotions that may apply together, taken off one after another.
struct Combination<'a, 'b> {
    applied: Vec<(&'a Prepared, i64)>,
    remaining: Remaining<'b>,
    /// What a coupon is told that could apply but is not among them.
    left_out: Ineligible,
}

impl<'a, 'b> Combination<'a, 'b> {
    fn new(
        full_price: &Remaining<'b>,
        promotions: impl IntoIterator<Item = &'a Prepared>,
        left_out: Ineligible,
    ) -> Self {
        let (mut applied, mut remaining) = (Vec::new(), full_price.clone());
        for promotion in promotions {
            let saving = remaining.saving(promotion);
            if saving > 0 && remaining.take_off(promotion, saving).is_some() {
                applied.push((promotion, saving));
            }
        }
        Self { applied, remaining, left_out }
    }

    fn saving(&self) -> i64 {
        self.applied.iter().map(|(_, saving)| saving).sum()
    }
}

/// `has_other_coupon` is for a coupon that is not carted's.
pub fn price<'a>(
    basket: &PricedLines,
    catalog: &'a Catalog,
    coupons: &[&'a Prepared],
    has_other_coupon: bool,
) -> Priced<'a> {
    // A cent that rounding puts on one line or another can change what a later coupon saves. So the amounts are worked
    // out in the basket's own order of lines, and the total does not depend on the order of the cart.
    let full_price = Remaining::new(basket, false);
    let saves_nothing = |coupon| (full_price.saving(coupon) == 0).then_some(Ineligible::NothingToDiscount);
    let mut ineligibilities: Vec<_> =
        coupons.iter().map(|coupon| basket.ineligibility(coupon).or_else(|| saves_nothing(coupon))).collect();
    let usable = coupons.iter().zip(&ineligibilities).filter(|(_, why)| why.is_none()).map(|(coupon, _)| *coupon);
    let (exclusive, combinable): (Vec<_>, Vec<_>) = usable.partition(|coupon| coupon.exclusive);

    // The cart gets whichever of these saves most, so a further code can never raise its total. A tie goes to the later.
    let mut choices = Vec::new();
    let mut automatic = catalog.candidates(basket, &full_price, !has_other_coupon);
    for promotions in automatic.choices() {
        choices.push(Combination::new(&full_price, promotions.iter().copied(), Ineligible::SavesLess));
    }
    if !combinable.is_empty() {
        if automatic.has_exclusive() {
            automatic = catalog.candidates(basket, &full_price, false);
        }
        for promotions in automatic.choices() {
            let with_coupons = promotions.iter().chain(&combinable).copied();
            choices.push(Combination::new(&full_price, with_coupons, Ineligible::NothingToDiscount));
        }
    }
    if let Some(alone) = exclusive.into_iter().min_by_key(|coupon| Reverse(full_price.saving(coupon))) {
        let left_out =
            alone.coupon.as_ref().map_or(Ineligible::SavesLess, |coupon| Ineligible::ShutOutBy(coupon.code.clone()));
        choices.push(Combination::new(&full_price, [alone], left_out));
    }
    let Combination { applied, remaining, left_out } =
        choices.into_iter().max_by_key(Combination::saving).expect("there is a first choice");

    for (coupon, why) in coupons.iter().zip(&mut ineligibilities) {
        if why.is_none() && applied.iter().all(|(promotion, _)| !std::ptr::eq(*promotion, *coupon)) {
            let was_no_part_of_it = coupon.exclusive && left_out == Ineligible::NothingToDiscount;
            *why = Some(if was_no_part_of_it { Ineligible::SavesLess } else { left_out.clone() });
        }
    }
    Priced { shares: shares(basket, &applied, remaining), applied, ineligibilities }
}

/// Spreads the same amounts again, with ties going to the cart's earlier lines. That may leave some line a cent too
/// little, or pick another of two equally dear units and so change what a later offer would save. The first spread,
/// `in_own_order`, then stands.
fn shares(basket: &PricedLines, applied: &[(&Prepared, i64)], in_own_order: Remaining) -> Vec<i64> {
    let mut in_cart_order = Remaining::new(basket, true);
    let fits = applied.iter().all(|(promotion, saving)| {
        in_cart_order.saving(promotion).abs_diff(*saving) <= basket.lines.len() as u64
            && in_cart_order.take_off(promotion, *saving).is_some()
    });
    let left = if fits { in_cart_order.lines } else { in_own_order.lines };
    basket.lines.iter().zip(left).map(|(full, left)| full.cost - left.cost).collect()
}
