//! The promotions that one request sees, and what they make of a cart.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{
    Catalog, Promotion,
    basket::{Basket, Good, Hindrance},
    plain,
    price::price,
};
use crate::{
    contract::{AppliedPromotion, BestPromotion, CartDescription, CouponCode, Currency, ItemKind, Label, Whole},
    rules::{allot::Need, cart::Cart, ids::StockKey, limits, refusal::Refusal, time::Time},
};

/// Read once for each try, so that what a checkout holds is what it then charges for.
#[derive(Clone)]
pub struct Offers {
    pub automatic: Arc<Catalog>,
    /// The promotions behind the cart's coupons, and behind any code in the request.
    pub coupons: Vec<Promotion>,
    pub shop_currency: Currency,
    pub now: Time,
}

/// A cart's coupons and discounts. They follow the promotions while the cart is active, and are frozen otherwise.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Pricing {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub coupons: Vec<Attached>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub applied: Vec<AppliedPromotion>,
    /// Each line's part of the discounts, if there are any.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub shares: Vec<i64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Attached {
    pub code: CouponCode,
    pub promotion: Label,
    /// Why it does not apply.
    pub reason: Option<String>,
    /// Its uses are counted for each customer too.
    pub per_customer: bool,
}

impl Pricing {
    pub fn discount(&self) -> i64 {
        self.applied.iter().fold(0, |sum, promotion| sum.saturating_add(promotion.discount))
    }

    /// The counters that a checkout takes a use from, each with its coupon, and whether it is the customer's own.
    pub fn counters(&self, customer: Option<&Label>) -> impl Iterator<Item = (StockKey, &Attached, bool)> {
        self.coupons.iter().filter(|coupon| coupon.reason.is_none()).flat_map(move |coupon| {
            let own = customer.filter(|_| coupon.per_customer).map(Some);
            [None].into_iter().chain(own).map(move |by| (StockKey::uses(&coupon.promotion, by), coupon, by.is_some()))
        })
    }

    pub fn detach(&mut self, code: &CouponCode) -> Result<(), Refusal> {
        let index = self.coupons.iter().position(|coupon| plain(&coupon.code) == plain(code));
        self.coupons.remove(index.ok_or(Refusal::NoSuchCoupon)?);
        Ok(())
    }
}

impl Offers {
    fn with_code(&self, code: &CouponCode) -> Option<&Promotion> {
        let code = Some(plain(code));
        self.coupons.iter().find(|promotion| promotion.code == code)
    }

    /// A code that does not apply yet is taken all the same, and the cart says why.
    pub fn attach(&self, pricing: &mut Pricing, code: &CouponCode) -> Result<(), Refusal> {
        let known = self.with_code(code).and_then(|promotion| Some((promotion, promotion.coupon.as_ref()?)));
        let (promotion, coupon) =
            known.ok_or_else(|| Refusal::CouponUnavailable(format!("{code} is not a valid code.")))?;
        if promotion.has_ended(self.now) {
            return Err(Refusal::CouponUnavailable(format!("{} has expired.", coupon.code)));
        }
        // The promotion may have had another code, or the code another promotion.
        pricing.coupons.retain(|old| (old.promotion == promotion.id) == (plain(&old.code) == plain(code)));
        if pricing.coupons.iter().all(|old| old.promotion != promotion.id) {
            let (code, promotion) = (coupon.code.clone(), promotion.id.clone());
            pricing.coupons.push(Attached { code, promotion, reason: None, per_customer: false });
        }
        limits::coupons(pricing.coupons.len())
    }

    /// What the cart's pricing would be now.
    pub fn price(&self, cart: &Cart) -> Result<Pricing, Refusal> {
        let mut pricing = Pricing { coupons: cart.pricing.coupons.clone(), ..Pricing::default() };
        if pricing.coupons.is_empty() && self.automatic.all.is_empty() {
            return Ok(pricing);
        }
        let (mut valid, mut promotions) = (Vec::new(), Vec::new());
        for attached in &mut pricing.coupons {
            match self.with_code(&attached.code).filter(|promotion| promotion.id == attached.promotion) {
                Some(promotion) => {
                    attached.per_customer = limit(promotion, true).is_some();
                    promotions.push(promotion);
                    valid.push(attached);
                }
                None => attached.reason = Some(Hindrance::Ended.explain(&cart.currency)),
            }
        }
        let mut hindrances = vec![Some(Hindrance::Unpriced); valid.len()];
        if let Some(basket) = self.basket_of(cart)? {
            let priced = price(&basket, &self.automatic, &promotions, false);
            let shown = |(promotion, discount): &(&Promotion, i64)| AppliedPromotion {
                id: promotion.id.clone(),
                name: promotion.name.clone(),
                discount: *discount,
            };
            pricing.applied = priced.applied.iter().map(shown).collect();
            pricing.shares = if pricing.applied.is_empty() { Vec::new() } else { priced.shares };
            hindrances = priced.hindrances;
        }
        for (attached, hindrance) in valid.into_iter().zip(hindrances) {
            attached.reason = hindrance.map(|hindrance| hindrance.explain(&cart.currency));
        }
        Ok(pricing)
    }

    /// `None` while a line has no price.
    fn basket_of<'a>(&self, cart: &'a Cart) -> Result<Option<Basket<'a>>, Refusal> {
        let Some(totals) = cart.totals()? else { return Ok(None) };
        let goods = cart
            .items
            .iter()
            .map(|line| Ok(Good { sku: &line.sku, kind: line.kind, qty: line.qty, cost: line.cost()?.unwrap_or(0) }));
        let basket = self.basket(
            goods.collect::<Result<_, _>>()?,
            totals.items + totals.shipping,
            totals.shipping,
            &cart.customer_group_ids,
        );
        Ok(Some(Basket {
            has_customer: cart.customer_id.is_some(),
            in_shop_currency: cart.currency == self.shop_currency,
            ..basket
        }))
    }

    fn basket<'a>(&self, goods: Vec<Good<'a>>, total: i64, shipping: i64, groups: &'a [Label]) -> Basket<'a> {
        let gifts: i64 = goods.iter().filter(|good| good.kind == ItemKind::GiftCard).map(|good| good.cost).sum();
        Basket {
            goods,
            shipping,
            total: (total - gifts).max(0),
            groups,
            has_customer: true,
            in_shop_currency: true,
            now: self.now,
        }
    }

    /// The automatic promotion that a cart like this one would get.
    pub fn best_for(&self, cart: &CartDescription) -> Result<Option<BestPromotion>, Refusal> {
        limits::lines(cart.line_items.len())?;
        limits::groups(cart.customer_group_ids.len())?;
        let shipping = cart.shipping_cost.map_or(0, Whole::get);
        let (mut goods, mut sum) = (Vec::new(), shipping);
        for line in &cart.line_items {
            limits::units(line.qty.get())?;
            let cost = line.unit_price.get().checked_mul(line.qty.get()).ok_or_else(limits::overflow)?;
            sum = sum.checked_add(cost).ok_or_else(limits::overflow)?;
            goods.push(Good { sku: &line.sku, kind: line.kind, qty: line.qty.get(), cost });
        }
        let basket = self.basket(goods, cart.cart_total.get(), shipping, &cart.customer_group_ids);
        let known: Vec<_> = cart.applied_coupons.iter().filter_map(|code| self.with_code(code)).collect();
        let priced = price(&basket, &self.automatic, &known, known.len() < cart.applied_coupons.len());
        Ok(priced.applied.into_iter().find(|(promotion, _)| promotion.coupon.is_none()).map(|(promotion, discount)| {
            let view = promotion.view();
            BestPromotion { id: view.id, name: view.name, custom_attrs: view.custom_attrs, offer: view.offer, discount }
        }))
    }

    /// One use of each coupon that applies, within its limits as they are now.
    pub fn uses(&self, pricing: &Pricing, customer: Option<&Label>) -> Vec<Need> {
        let need = |(key, attached, is_own): (StockKey, &Attached, bool)| {
            let promotion = self.coupons.iter().find(|promotion| promotion.id == attached.promotion);
            Need { most: promotion.and_then(|promotion| limit(promotion, is_own)), ..Need::new(key, 1, 0) }
        };
        pricing.counters(customer).map(need).collect()
    }
}

fn limit(promotion: &Promotion, per_customer: bool) -> Option<i64> {
    let coupon = promotion.coupon.as_ref()?;
    if per_customer { coupon.max_uses_per_customer } else { coupon.max_uses }.map(Whole::get)
}
