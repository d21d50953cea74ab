//! Promotions and coupons.

mod terms;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
pub use terms::*;

use super::{
    CouponCode, ItemKind, JsonObject, Label, Limit, Money, Quantity, Sku, Timestamp,
    field::{given, object, objects},
};

/// A discount, and who gets it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Promotion {
    /// The promotion's id.
    pub id: Label,
    /// The name that carts show.
    pub name: Label,
    /// All of these must hold.
    pub qualifiers: Vec<Qualifier>,
    /// What it takes off.
    #[serde(deserialize_with = "Offer::known_or_other")]
    pub offer: Offer,
    /// With none, the promotion applies by itself.
    pub coupon: Option<Coupon>,
    /// An exclusive coupon stands alone. An exclusive automatic promotion combines with no coupon.
    pub exclusive: bool,
    /// Whether it applies together with the other automatic promotions that have this. It has no effect on a coupon.
    pub combines: bool,
    /// When it begins to apply.
    pub starts_at: Option<Timestamp>,
    /// When it stops.
    pub ends_at: Option<Timestamp>,
    /// The shop's own data.
    pub custom_attrs: JsonObject,
    /// An archived promotion applies to nothing, and its code is free for another.
    pub archived: bool,
    /// Rises with every change. Quoted, it is the promotion's `ETag`.
    pub rev: i64,
}

/// A new promotion.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct NewPromotion {
    /// The name that carts show.
    pub name: Label,
    /// All of these must hold: at most 20.
    #[serde(default, deserialize_with = "objects")]
    pub qualifiers: Vec<Qualifier>,
    /// What it takes off.
    #[serde(deserialize_with = "object")]
    pub offer: Offer,
    /// With none, the promotion applies by itself.
    pub coupon: Option<Coupon>,
    /// An exclusive coupon stands alone. An exclusive automatic promotion combines with no coupon.
    #[serde(default)]
    pub exclusive: bool,
    /// Whether it applies together with the other automatic promotions that have this. It has no effect on a coupon.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub combines: bool,
    /// When it begins to apply.
    pub starts_at: Option<Timestamp>,
    /// When it stops.
    pub ends_at: Option<Timestamp>,
    /// The shop's own data: at most 4 KiB and 16 levels.
    pub custom_attrs: Option<JsonObject>,
    /// Set to true to keep it out of use for now.
    #[serde(default)]
    pub archived: bool,
}

impl NewPromotion {
    /// An automatic promotion for every cart.
    pub fn new(name: Label, offer: Offer) -> Self {
        let (qualifiers, coupon, exclusive, combines, starts_at, ends_at, custom_attrs, archived) = Default::default();
        Self { name, qualifiers, offer, coupon, exclusive, combines, starts_at, ends_at, custom_attrs, archived }
    }
}

/// Changes to a promotion. A field that is given is replaced whole; `null` clears one that may be empty.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PatchPromotion {
    /// The name that carts show.
    #[serde(deserialize_with = "given")]
    #[schemars(with = "Label")]
    pub name: Option<Label>,
    /// All of these must hold: at most 20.
    #[serde(deserialize_with = "given")]
    #[schemars(with = "Vec<Qualifier>")]
    pub qualifiers: Option<Vec<Qualifier>>,
    /// What it takes off.
    #[serde(deserialize_with = "given")]
    #[schemars(with = "Offer")]
    pub offer: Option<Offer>,
    /// The code and its limits. Uses so far still count.
    #[serde(deserialize_with = "given")]
    pub coupon: Option<Option<Coupon>>,
    /// Whether it stands alone.
    #[serde(deserialize_with = "given")]
    #[schemars(with = "bool")]
    pub exclusive: Option<bool>,
    /// Whether it applies together with the other automatic promotions that have this.
    #[serde(deserialize_with = "given")]
    #[schemars(with = "bool")]
    pub combines: Option<bool>,
    /// When it begins to apply.
    #[serde(deserialize_with = "given")]
    pub starts_at: Option<Option<Timestamp>>,
    /// When it stops.
    #[serde(deserialize_with = "given")]
    pub ends_at: Option<Option<Timestamp>>,
    /// The shop's own data.
    #[serde(deserialize_with = "given")]
    #[schemars(with = "JsonObject")]
    pub custom_attrs: Option<JsonObject>,
    /// Set to false to bring an archived promotion back.
    #[serde(deserialize_with = "given")]
    #[schemars(with = "bool")]
    pub archived: Option<bool>,
}

/// Which promotions to list, newest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PromotionQuery {
    /// If true, the archived ones in place of the others.
    pub archived: Option<bool>,
    /// Only the one that has this code now.
    pub code: Option<CouponCode>,
    /// The `next` of the page before.
    pub after: Option<String>,
    /// The most items to return: 100 unless given.
    pub limit: Option<Limit>,
}

/// Whose uses to count.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct UsesQuery {
    /// A promotion's id. Repeat the parameter for each.
    pub id: Vec<Label>,
}

/// How often a coupon has been used. Both figures count towards `max_uses`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Uses {
    /// The promotion's id.
    pub id: Label,
    /// By checkouts that are under way.
    pub held: i64,
    /// By carts that were paid for.
    pub used: i64,
}

/// A cart that is kept elsewhere.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct CartDescription {
    /// The lines and the shipping, before discounts. What gift cards cost is taken off it.
    pub cart_total: Money,
    /// The cost of shipping.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shipping_cost: Option<Money>,
    /// At most 2,000 lines.
    #[serde(deserialize_with = "objects")]
    pub line_items: Vec<LineItem>,
    /// The customer's groups: at most 100.
    #[serde(default)]
    pub customer_group_ids: Vec<Label>,
    /// The cart's codes: at most 10. One that carted does not know counts as a combinable coupon of the caller's.
    #[serde(default)]
    pub applied_coupons: Vec<CouponCode>,
}

impl CartDescription {
    /// A cart with no shipping, groups or coupons.
    pub fn new(cart_total: Money, line_items: Vec<LineItem>) -> Self {
        let (shipping_cost, customer_group_ids, applied_coupons) = Default::default();
        Self { cart_total, shipping_cost, line_items, customer_group_ids, applied_coupons }
    }
}

/// A line of a cart that is kept elsewhere.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct LineItem {
    /// The product's code.
    pub sku: Sku,
    /// What kind of item it is.
    #[serde(rename = "type", default)]
    pub kind: ItemKind,
    /// How many units.
    pub qty: Quantity,
    /// The price of one unit.
    pub unit_price: Money,
}

impl LineItem {
    /// A regular line.
    pub fn new(sku: Sku, qty: Quantity, unit_price: Money) -> Self {
        Self { sku, kind: ItemKind::Regular, qty, unit_price }
    }
}

/// The automatic promotion that saves a cart most. If that is several which combine, it names the oldest of them.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct BestPromotion {
    /// The promotion's id.
    pub id: Label,
    /// Its name.
    pub name: Label,
    /// The shop's own data.
    pub custom_attrs: JsonObject,
    /// What it takes off.
    #[serde(deserialize_with = "Offer::known_or_other")]
    pub offer: Offer,
    /// What all of `promotions` take off together, in minor units.
    pub discount: i64,
    /// Each automatic promotion that applies, oldest first, with its part of `discount`.
    #[serde(default)]
    pub promotions: Vec<AppliedPromotion>,
}

/// A code to put on a cart.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AddCoupon {
    /// Case and outer spaces do not matter.
    pub code: CouponCode,
}

/// A code that is on a cart.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct CartCoupon {
    /// The code, as the shop spells it.
    pub code: CouponCode,
    /// Whether it takes anything off.
    pub applied: bool,
    /// Why it does not, fit to show the shopper.
    pub reason: Option<String>,
}

/// A promotion that takes something off a cart.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct AppliedPromotion {
    /// The promotion's id.
    pub id: Label,
    /// Its name.
    pub name: Label,
    /// What it takes off, in minor units.
    pub discount: i64,
}
