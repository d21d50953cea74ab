//! Promotions: the stored document, and what they take off a cart.

mod auto_apply;
mod basket;
mod catalog;
mod ineligible;
mod offers;
mod prepared;
mod price;
mod pricing;
mod remaining;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

pub use self::{
    auto_apply::best_promotion,
    basket::{PricedLine, PricedLines, Purchase},
    catalog::Catalog,
    ineligible::used_up,
    offers::Offers,
    prepared::Prepared,
    pricing::{EnteredCoupon, Pricing},
};
use crate::{
    common::{Refusal, Time, UsedKey, json::Json},
    contract,
    contract::{AppliedPromotion, Coupon, CouponCode, Label, NewPromotion, Offer, PatchPromotion, Qualifier, Whole},
    stock::rules::StockKey,
};

const MAX_QUALIFIERS: usize = 20;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Promotion {
    #[serde(rename = "_id")]
    pub id: Label,
    pub rev: i64,
    pub name: Label,
    pub qualifiers: Vec<Qualifier>,
    pub offer: Offer,
    pub coupon: Option<Coupon>,
    pub exclusive: bool,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub combines: bool,
    pub starts_at: Option<Time>,
    pub ends_at: Option<Time>,
    pub custom_attrs: Json,
    pub archived: bool,
    pub created_at: Time,
    /// When it was last patched, if that is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub changed_at: Option<Time>,
    /// For the unique index: the coupon's [`plain`] code, unless it is archived.
    pub code: Option<String>,
    /// For the index that instances poll: when it stops, if it applies by itself and is not archived.
    pub automatic_until: Option<Time>,
    #[serde(rename = "receipts")]
    pub used_keys: Vec<UsedKey>,
}

/// The one spelling that all spellings of a code share. It is stored, and so part of the format.
pub fn plain(code: &CouponCode) -> String {
    code.as_str().to_uppercase().to_lowercase().nfc().collect()
}

impl Promotion {
    /// At rev 0, as it is not stored yet.
    pub fn new(id: Label, new: NewPromotion, now: Time) -> Result<Self, Refusal> {
        let NewPromotion {
            name,
            qualifiers,
            offer,
            coupon,
            exclusive,
            combines,
            starts_at,
            ends_at,
            custom_attrs,
            archived,
        } = new;
        Self {
            id,
            rev: 0,
            name,
            qualifiers,
            offer,
            coupon,
            exclusive,
            combines,
            starts_at: starts_at.map(|time| time.0.into()),
            ends_at: ends_at.map(|time| time.0.into()),
            custom_attrs: Json::checked("custom_attrs", custom_attrs.as_ref())?,
            archived,
            created_at: now,
            changed_at: None,
            code: None,
            automatic_until: None,
            used_keys: Vec::new(),
        }
        .checked()
    }

    pub fn patched(mut self, patch: PatchPromotion) -> Result<Self, Refusal> {
        let time = |given: Option<contract::Timestamp>| given.map(|time| time.0.into());
        self.name = patch.name.unwrap_or(self.name);
        self.qualifiers = patch.qualifiers.unwrap_or(self.qualifiers);
        self.offer = patch.offer.unwrap_or(self.offer);
        self.coupon = patch.coupon.unwrap_or(self.coupon);
        self.exclusive = patch.exclusive.unwrap_or(self.exclusive);
        self.combines = patch.combines.unwrap_or(self.combines);
        self.starts_at = patch.starts_at.map_or(self.starts_at, time);
        self.ends_at = patch.ends_at.map_or(self.ends_at, time);
        self.archived = patch.archived.unwrap_or(self.archived);
        if patch.custom_attrs.is_some() {
            self.custom_attrs = Json::checked("custom_attrs", patch.custom_attrs.as_ref())?;
        }
        self.checked()
    }

    fn checked(mut self) -> Result<Self, Refusal> {
        if self.starts_at.zip(self.ends_at).is_some_and(|(start, end)| end <= start) {
            return Err(Refusal::Invalid("`ends_at` must be after `starts_at`.".into()));
        }
        if self.qualifiers.len() > MAX_QUALIFIERS {
            return Err(Refusal::Limit("`qualifiers` may list at most 20.".into()));
        }
        self.code = self.coupon.as_ref().filter(|_| !self.archived).map(|coupon| plain(&coupon.code));
        self.automatic_until = (self.coupon.is_none() && !self.archived).then(|| self.ends_at.unwrap_or(Time::NEVER));
        Ok(self)
    }

    pub fn has_ended(&self, now: Time) -> bool {
        self.archived || self.ends_at.is_some_and(|end| end <= now)
    }

    /// How often its coupon may be used: by one customer, or by everyone.
    pub fn max_uses(&self, per_customer: bool) -> Option<i64> {
        let coupon = self.coupon.as_ref()?;
        if per_customer { coupon.max_uses_per_customer } else { coupon.max_uses }.map(Whole::get)
    }

    /// The counters that limit this customer's use of its coupon, each with its limit.
    pub fn use_limits(&self, customer: Option<&Label>) -> impl Iterator<Item = (StockKey, i64)> {
        let counters = [None].into_iter().chain(customer.map(Some));
        counters.filter_map(|by| self.max_uses(by.is_some()).map(|most| (StockKey::coupon_uses(&self.id, by), most)))
    }

    /// Whether its limit for each customer has had no effect since `cutoff`.
    pub fn has_limited_nobody_since(&self, cutoff: Time) -> bool {
        let is_unchanged = self.changed_at.unwrap_or(self.created_at) <= cutoff;
        is_unchanged && (self.has_ended(cutoff) || self.max_uses(true).is_none())
    }

    pub fn applied(&self, discount: i64) -> AppliedPromotion {
        AppliedPromotion { id: self.id.clone(), name: self.name.clone(), discount }
    }

    pub fn view(&self) -> contract::Promotion {
        contract::Promotion {
            id: self.id.clone(),
            name: self.name.clone(),
            qualifiers: self.qualifiers.clone(),
            offer: self.offer.clone(),
            coupon: self.coupon.clone(),
            exclusive: self.exclusive,
            combines: self.combines,
            starts_at: self.starts_at.map(Into::into),
            ends_at: self.ends_at.map(Into::into),
            custom_attrs: self.custom_attrs.view(),
            archived: self.archived,
            rev: self.rev,
        }
    }
}
