//! The promotions that one request sees, and what they make of a cart.

use std::sync::Arc;

use super::{
    Catalog, Promotion, Purchase,
    ineligible::{Ineligible, used_up},
    plain,
    prepared::Prepared,
    price::price,
    pricing::{EnteredCoupon, Pricing},
};
use crate::{
    common::{Refusal, Time, limits},
    contract::{CouponCode, Currency, Label},
    stock::rules::{ExactHold, StockKey},
};

/// Read once for each try, so that what a checkout holds is what it then charges for.
#[derive(Clone)]
pub struct Offers {
    pub automatic: Arc<Catalog>,
    /// The promotions behind the cart's coupons, and behind any code in the request.
    pub coupons: Vec<Arc<Prepared>>,
    /// Those of their counters whose uses are all spent. A use that a checkout only holds may yet come back.
    pub used_up: Vec<StockKey>,
    pub shop_currency: Currency,
    pub now: Time,
}

impl Offers {
    pub(super) fn with_code(&self, code: &CouponCode) -> Option<&Prepared> {
        let code = Some(plain(code));
        self.coupons.iter().find(|promotion| promotion.code == code).map(Arc::as_ref)
    }

    /// Why the promotion's code cannot be used any more, if that is so.
    pub(super) fn why_used_up(&self, promotion: &Promotion, customer: Option<&Label>) -> Option<String> {
        let (key, _) = promotion.use_limits(customer).find(|(key, _)| self.used_up.contains(key))?;
        Some(used_up(&promotion.coupon.as_ref()?.code, &key))
    }

    /// A code that does not apply yet is taken all the same, and the cart says why.
    pub fn enter(&self, pricing: &mut Pricing, customer: Option<&Label>, code: &CouponCode) -> Result<(), Refusal> {
        let known = self.with_code(code).and_then(|promotion| Some((promotion, promotion.coupon.as_ref()?)));
        let (promotion, coupon) =
            known.ok_or_else(|| Refusal::CouponUnavailable(format!("{code} is not a valid code.")))?;
        if promotion.has_ended(self.now) {
            return Err(Refusal::CouponUnavailable(format!("{} has expired.", coupon.code)));
        }
        if let Some(why) = self.why_used_up(promotion, customer) {
            return Err(Refusal::CouponUnavailable(why));
        }
        // Drop an earlier entry that has this promotion under another code, or this code for another promotion.
        pricing.coupons.retain(|old| (old.promotion == promotion.id) == (plain(&old.code) == plain(code)));
        if pricing.coupons.iter().all(|old| old.promotion != promotion.id) {
            let (code, promotion) = (coupon.code.clone(), promotion.id.clone());
            pricing.coupons.push(EnteredCoupon { code, promotion, reason: None, per_customer: false });
        }
        limits::coupons(pricing.coupons.len())
    }

    /// What the cart's pricing would be now.
    pub fn price(&self, cart: &impl Purchase) -> Result<Pricing, Refusal> {
        let mut pricing = Pricing { coupons: cart.pricing().coupons.clone(), ..Pricing::default() };
        if !cart.takes_promotions() {
            pricing
                .coupons
                .iter_mut()
                .for_each(|entered| entered.reason = Some("This cart takes no promotions.".into()));
            return Ok(pricing);
        } else if pricing.coupons.is_empty() && self.automatic.all.is_empty() {
            return Ok(pricing);
        }
        let (mut valid, mut promotions) = (Vec::new(), Vec::new());
        for entered in &mut pricing.coupons {
            match self.with_code(&entered.code).filter(|promotion| promotion.id == entered.promotion) {
                Some(promotion) => {
                    entered.per_customer = promotion.max_uses(true).is_some();
                    entered.reason = self.why_used_up(promotion, cart.customer());
                    if entered.reason.is_none() {
                        promotions.push(promotion);
                        valid.push(entered);
                    }
                }
                None => entered.reason = Some(Ineligible::Ended.explain(cart.currency())),
            }
        }
        let mut ineligibilities = vec![Some(Ineligible::Unpriced); valid.len()];
        if let Some(basket) = cart.priced_lines(&self.shop_currency, self.now)? {
            let priced = price(&basket, &self.automatic, &promotions, false);
            pricing.applied = priced.applied.iter().map(|(promotion, discount)| promotion.applied(*discount)).collect();
            pricing.shares = if pricing.applied.is_empty() { Vec::new() } else { priced.shares };
            ineligibilities = priced.ineligibilities;
        }
        for (entered, ineligibility) in valid.into_iter().zip(ineligibilities) {
            entered.reason = ineligibility.map(|ineligibility| ineligibility.explain(cart.currency()));
        }
        Ok(pricing)
    }

    /// One use of each coupon that applies, within its limits as they are now.
    pub fn uses(&self, pricing: &Pricing, customer: Option<&Label>) -> Vec<ExactHold> {
        let need = |(key, entered): (StockKey, &EnteredCoupon)| {
            let promotion = self.coupons.iter().find(|promotion| promotion.id == entered.promotion);
            ExactHold {
                max_uses: promotion.and_then(|promotion| promotion.max_uses(key.is_per_customer())),
                ..ExactHold::new(key, 1)
            }
        };
        pricing.counters(customer).map(need).collect()
    }
}
