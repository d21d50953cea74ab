//! Stock: what is on hand, held and sold.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use super::{
    Barcode, CartId, Code, Count, ItemKind, JsonObject, KeyName, Label, Limit, LocationName, Money, Note, Quantity,
    Sku, StockLevel, Timestamp, Units, Whole,
    field::{given, given_objects_or_null, given_or_emptied, objects},
};

/// One SKU's name, price and limits, and its counts over all locations.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Stock {
    /// The product's code.
    pub sku: Sku,
    /// The name that cart lines show.
    pub name: Option<Note>,
    /// The price of one unit, in minor units of the shop's currency.
    pub price: Option<i64>,
    /// What kind of item it is, for items that do not say.
    #[serde(rename = "type")]
    pub kind: ItemKind,
    /// Which of a cart's `tax_rates` applies to it, for items that do not say.
    pub tax_class: Label,
    /// Unsold units: `available + held`.
    pub on_hand: i64,
    /// Units in carts.
    pub held: i64,
    /// Units in no cart. Negative after backorders, or a count below what carts hold.
    pub available: i64,
    /// Units sold so far.
    pub sold: i64,
    /// Units that are sold, and neither shipped nor cancelled.
    pub committed: i64,
    /// What a count of the shelf should find: `on_hand + committed`.
    pub physical: i64,
    /// Units on their way in a transfer.
    pub incoming: i64,
    /// When the next of them should arrive at a location that sells, if a transfer says.
    pub restock_at: Option<Timestamp>,
    /// What a new cart could take now, before limits per cart or customer. Never negative, and null if the SKU is not tracked.
    pub sellable: Option<i64>,
    /// How many places are in its waiting line.
    pub waiting: i64,
    /// The counts at `main`, and at each other location where the SKU is kept. A kit has none.
    pub locations: BTreeMap<String, StockLevel>,
    /// If it is a kit: what one unit is made of. Its `sellable`, `available` and `on_hand` are the whole kits that these allow.
    pub components: Option<Vec<Component>>,
    /// If false, the SKU is sold without limit.
    pub tracked: bool,
    /// How many units may be sold beyond `on_hand`.
    pub backorder: i64,
    /// The most units that one cart may hold.
    pub max_per_cart: Option<i64>,
    /// The most units that one customer may have in live carts and orders, less those cancelled or returned.
    pub max_per_customer: Option<i64>,
    /// The SKU is low when what is available at the locations that sell is at or below this.
    pub low_at: Option<i64>,
    /// An archived SKU cannot be added to carts and is left out of lists.
    pub archived: bool,
    /// What a scanner may read off it.
    pub barcodes: Vec<Barcode>,
    /// The shop's own data, such as a cost or a shelf. Browsers do not see it.
    pub metadata: JsonObject,
    /// Rises with every change.
    pub rev: i64,
}

/// Units of another SKU that go into one kit.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Component {
    /// The product's code.
    pub sku: Sku,
    /// How many units.
    pub qty: Whole<1, 1_000_000>,
}

impl Component {
    /// This many units of this SKU.
    pub fn new(sku: Sku, qty: Whole<1, 1_000_000>) -> Self {
        Self { sku, qty }
    }
}

/// Declares the two requests that have these fields, all of them optional. Serde's `flatten` would be shorter, but it
/// cannot name the field at fault.
macro_rules! stock_fields {
    ($($(#[$attribute:meta])* $field:ident: $kind:ty,)*) => {
        /// Creates a SKU or changes it. A field left out keeps its value; `null` clears one that may be empty.
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        #[non_exhaustive]
        pub struct SetStock {
            $($(#[$attribute])* #[serde(skip_serializing_if = "Option::is_none")] pub $field: $kind,)*
        }

        /// What to do to one of many SKUs: either an adjustment by `delta`, or what a `PUT` of the SKU would.
        #[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        #[non_exhaustive]
        pub struct StockEdit {
            /// The product's code.
            pub sku: Sku,
            /// Units gained, or lost if negative. Only `reason` and `location` may go with it.
            #[serde(default, deserialize_with = "given", skip_serializing_if = "Option::is_none")]
            #[schemars(with = "Count")]
            pub delta: Option<Count>,
            $($(#[$attribute])* #[serde(skip_serializing_if = "Option::is_none")] pub $field: $kind,)*
        }

        impl StockEdit {
            /// An edit that changes nothing yet.
            pub fn new(sku: Sku) -> Self {
                Self { sku, delta: None, $($field: None,)* }
            }
        }

        impl From<StockEdit> for SetStock {
            fn from(edit: StockEdit) -> Self {
                Self { $($field: edit.$field,)* }
            }
        }
    };
}

stock_fields! {
    /// Where the count, the adjustment or `safety` applies. It is `main` unless given, but a count must give it
    /// once the SKU is kept anywhere else.
    #[serde(default)]
    location: Option<LocationName>,
    /// How many available units stay out of carts at that location.
    #[serde(default, deserialize_with = "given")]
    #[schemars(with = "Units")]
    safety: Option<Units>,
    /// Makes the SKU a kit of 1 to 50 others, which exist and are not kits. `null` makes it an ordinary SKU.
    #[serde(default, deserialize_with = "given_objects_or_null")]
    components: Option<Option<Vec<Component>>>,
    /// A count: the unsold units, those in carts included.
    #[serde(default, deserialize_with = "given")]
    #[schemars(with = "Count")]
    on_hand: Option<Count>,
    /// Refuse with `count_changed` unless this is `on_hand` now.
    #[serde(default)]
    expected_on_hand: Option<Count>,
    /// A count of the shelf, where sold units wait to be shipped too. Not together with `on_hand`.
    #[serde(default, deserialize_with = "given")]
    #[schemars(with = "Count")]
    physical: Option<Count>,
    /// Refuse with `count_changed` unless this is `physical` now.
    #[serde(default)]
    expected_physical: Option<Count>,
    /// Why the count changed, for the history.
    #[serde(default)]
    reason: Option<Note>,
    /// The name that cart lines show.
    #[serde(default, deserialize_with = "given")]
    name: Option<Option<Note>>,
    /// The price of one unit, in minor units.
    #[serde(default, deserialize_with = "given")]
    price: Option<Option<Money>>,
    /// What kind of item it is, for items that do not say.
    #[serde(rename = "type", default, deserialize_with = "given")]
    #[schemars(with = "ItemKind")]
    kind: Option<ItemKind>,
    /// Which of a cart's `tax_rates` applies to it. `null` means `standard`.
    #[serde(default, deserialize_with = "given")]
    tax_class: Option<Option<Label>>,
    /// Set to false to sell without limit.
    #[serde(default, deserialize_with = "given")]
    #[schemars(with = "bool")]
    tracked: Option<bool>,
    /// How many units may be sold beyond `on_hand`.
    #[serde(default, deserialize_with = "given")]
    #[schemars(with = "Units")]
    backorder: Option<Units>,
    /// The most units that one cart may hold.
    #[serde(default, deserialize_with = "given")]
    max_per_cart: Option<Option<Quantity>>,
    /// The most units that one customer may have in live carts and orders. A cart with no customer gets none.
    #[serde(default, deserialize_with = "given")]
    max_per_customer: Option<Option<Quantity>>,
    /// The SKU is low when what is available at the locations that sell is at or below this.
    #[serde(default, deserialize_with = "given")]
    low_at: Option<Option<Count>>,
    /// Set to true to stop selling the SKU. Carts that hold it may still check out.
    #[serde(default, deserialize_with = "given")]
    #[schemars(with = "bool")]
    archived: Option<bool>,
    /// Replaces its barcodes: up to 10, which no other SKU has.
    #[serde(default, deserialize_with = "given")]
    barcodes: Option<Option<Vec<Barcode>>>,
    /// Replaces the shop's own data whole: up to 4 KiB; `null` empties it.
    #[serde(default, deserialize_with = "given_or_emptied")]
    metadata: Option<JsonObject>,
}

/// Edits of many SKUs. Each stands alone, and those of one SKU are made in order.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct PatchStock {
    /// At most 1,000.
    #[serde(deserialize_with = "objects")]
    pub items: Vec<StockEdit>,
}

/// What became of the edits of many SKUs.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct PatchedStock {
    /// One for each edit, in order.
    pub items: Vec<EditOutcome>,
}

/// What became of one edit. It has either `stock` or `error`.
#[skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct EditOutcome {
    /// The product's code.
    pub sku: Sku,
    /// The SKU after the edit.
    #[serde(default)]
    pub stock: Option<Stock>,
    /// Why the edit was not made.
    #[serde(default)]
    pub error: Option<EditError>,
}

/// Why one edit of many was not made.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct EditError {
    /// What a request for that edit alone would have been refused with.
    pub code: Code,
    /// The same, for people.
    pub detail: String,
}

/// Takes a SKU's units out of active carts.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Reclaim {
    /// Take all of them, for a recall, rather than only as many as are missing.
    pub all: bool,
}

/// What a reclaim did.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Reclaimed {
    /// Carts that it changed.
    pub carts: u64,
    /// Units that it took.
    pub units: i64,
    /// Units that are left in carts which are being paid for.
    pub paying: i64,
}

/// A delivery, return or loss.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AdjustStock {
    /// Units gained, or lost if negative.
    pub delta: Count,
    /// Why, for the history.
    pub reason: Option<Note>,
    /// Where: `main` unless given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location: Option<LocationName>,
}

impl AdjustStock {
    /// An adjustment with no reason given.
    pub fn new(delta: Count) -> Self {
        Self { delta, reason: None, location: None }
    }
}

/// Which SKUs to list.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct StockQuery {
    /// Only these SKUs. Repeat the parameter for each.
    pub sku: Vec<Sku>,
    /// Only SKUs that begin with this.
    pub prefix: Option<String>,
    /// Only the SKU with this barcode. A UPC and the EAN that is its digits after a 0 are the same.
    pub barcode: Option<Barcode>,
    /// If true, only SKUs that are low.
    pub low: Option<bool>,
    /// If true, only the SKUs that are archived, which are otherwise left out. It needs an admin or staff key.
    pub archived: Option<bool>,
    /// The `next` of the page before.
    pub after: Option<String>,
    /// The most items to return: 100 unless given.
    pub limit: Option<Limit>,
}

/// A count, adjustment, transfer, cancellation or return in a SKU's history.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Movement {
    /// How much `on_hand` changed.
    pub delta: i64,
    /// The reason given.
    pub reason: Option<Note>,
    /// Where.
    pub location: String,
    /// When it happened.
    pub at: Timestamp,
    /// The key that did it, if one did.
    pub by: Option<KeyName>,
}

/// A change of one of a product's fields.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ProductEdit {
    /// The field's name, as in `PUT /v1/stock/{sku}`.
    pub field: String,
    /// Its value before.
    pub from: serde_json::Value,
    /// Its value after.
    pub to: serde_json::Value,
    /// The key that did it, if one did.
    pub by: Option<KeyName>,
    /// When it happened.
    pub at: Timestamp,
}

/// Units set aside for a cart.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Hold {
    /// The cart.
    pub cart_id: CartId,
    /// How many units.
    pub qty: i64,
    /// Where they are.
    pub location: String,
    /// When they were taken.
    pub timestamp: Timestamp,
}
