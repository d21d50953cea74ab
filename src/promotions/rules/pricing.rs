//! What a cart stores of its coupons and discounts.

use serde::{Deserialize, Serialize};

use super::plain;
use crate::{
    common::Refusal,
    contract::{AppliedPromotion, CouponCode, Label},
    stock::rules::StockKey,
};

/// A cart's coupons and discounts. They follow the promotions while the cart is active, and are frozen otherwise.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Pricing {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub coupons: Vec<EnteredCoupon>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub applied: Vec<AppliedPromotion>,
    /// Each line's part of the discounts, if there are any.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub shares: Vec<i64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct EnteredCoupon {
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

    pub fn shipping_discount(&self) -> i64 {
        self.discount() - self.shares.iter().sum::<i64>()
    }

    /// Whether both take the same off each line and off the shipping.
    pub fn discounts_like(&self, other: &Self) -> bool {
        (self.discount(), &self.shares) == (other.discount(), &other.shares)
    }

    /// The counters that a checkout takes a use from, each with its coupon.
    pub fn counters(&self, customer: Option<&Label>) -> impl Iterator<Item = (StockKey, &EnteredCoupon)> {
        self.coupons.iter().filter(|coupon| coupon.reason.is_none()).flat_map(move |coupon| {
            let own = customer.filter(|_| coupon.per_customer).map(Some);
            [None].into_iter().chain(own).map(move |by| (StockKey::coupon_uses(&coupon.promotion, by), coupon))
        })
    }

    pub fn detach(&mut self, code: &CouponCode) -> Result<(), Refusal> {
        let index = self.coupons.iter().position(|coupon| plain(&coupon.code) == plain(code));
        self.coupons.remove(index.ok_or(Refusal::NoSuchCoupon)?);
        Ok(())
    }
}
