//! Finds the automatic promotions for a cart that is kept elsewhere, and only described.

use std::collections::BTreeSet;

use super::{
    basket::{PricedLine, PricedLines},
    offers::Offers,
    price::price,
};
use crate::{
    common::{Refusal, limits},
    contract::{BestPromotion, CartDescription, Promotion, Whole},
};

/// The automatic promotions that a cart like this one would get.
pub fn best_promotion(offers: &Offers, cart: &CartDescription) -> Result<Option<BestPromotion>, Refusal> {
    limits::lines(cart.line_items.len())?;
    limits::groups(cart.customer_group_ids.len())?;
    let shipping = cart.shipping_cost.map_or(0, Whole::get);
    let (mut lines, mut sum) = (Vec::new(), shipping);
    for line in &cart.line_items {
        limits::units(line.qty.get())?;
        let cost = line.unit_price.get().checked_mul(line.qty.get()).ok_or_else(limits::overflow)?;
        sum = sum.checked_add(cost).ok_or_else(limits::overflow)?;
        lines.push(PricedLine { sku: &line.sku, kind: line.kind, qty: line.qty.get(), cost });
    }
    let basket = PricedLines::new(lines, cart.cart_total.get(), shipping, &cart.customer_group_ids, offers.now);
    let mut known: Vec<_> = cart.applied_coupons.iter().filter_map(|code| offers.with_code(code)).collect();
    let has_other_coupon = known.len() < cart.applied_coupons.len();
    // A code that is given twice counts once, as in a cart.
    let mut seen = BTreeSet::new();
    known.retain(|promotion| seen.insert(promotion.id.clone()) && offers.why_used_up(promotion, None).is_none());
    let priced = price(&basket, &offers.automatic, &known, has_other_coupon);
    let automatic: Vec<_> = priced.applied.into_iter().filter(|(promotion, _)| promotion.coupon.is_none()).collect();
    Ok(automatic.first().map(|(oldest, _)| {
        let Promotion { id, name, custom_attrs, offer, .. } = oldest.view();
        let discount = automatic.iter().map(|(_, discount)| discount).sum();
        let promotions = automatic.iter().map(|(promotion, discount)| promotion.applied(*discount)).collect();
        BestPromotion { id, name, custom_attrs, offer, discount, promotions }
    }))
}
