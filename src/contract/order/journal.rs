//! The journal, and the reports that add it up.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::contract::{CartId, Currency, Limit, Sku, TaxRate, Timestamp};

/// One thing that happened to an order's money. It never changes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct JournalRow {
    /// When it happened.
    pub at: Timestamp,
    /// What happened.
    pub kind: JournalKind,
    /// The order's id.
    pub order_id: CartId,
    /// The order's number.
    pub number: i64,
    /// The line's product. Null for shipping, goodwill, fees, payments and refunds.
    pub sku: Option<Sku>,
    /// How many of the line's units. It is 0 for a reduction, and null if `sku` is.
    pub qty: Option<i64>,
    /// In minor units, `tax` included. Null if the order has no totals.
    pub amount: Option<i64>,
    /// Null for payments and refunds, and if `amount` is.
    pub tax: Option<i64>,
    /// The percentage that `tax` came from, unless the amount was given.
    pub tax_rate: Option<TaxRate>,
    /// The order's currency.
    pub currency: Currency,
}

/// What a row of the journal records. For each order, sales − credits − payments + refunds is what is due.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum JournalKind {
    /// A line, or the shipping.
    Sale,
    /// What the customer need not pay after all. A fee is a negative one.
    Credit,
    /// Money that came in.
    Payment,
    /// Money that went back. The failure of a refund is a negative one.
    Refund,
    /// One that a later release added.
    #[serde(other)]
    #[schemars(skip)]
    Other,
}

/// Which rows of the journal to list or export, oldest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct JournalQuery {
    /// Only what happened at this time or later.
    pub from: Option<Timestamp>,
    /// Only what happened before this time.
    pub to: Option<Timestamp>,
    /// The `next` of the page before. An export has no pages.
    pub after: Option<String>,
    /// The most items to return: 100 unless given.
    pub limit: Option<Limit>,
}

/// What happened on one day or to one SKU, in one currency.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Sales {
    /// The day, such as `2030-01-31`, or the SKU.
    pub key: String,
    /// The currency of the amounts, which are in minor units.
    pub currency: Currency,
    /// How many orders were made.
    pub orders: i64,
    /// How many units were sold.
    pub units: i64,
    /// What was sold. For a SKU, this and the other sums are without shipping or tax.
    pub total: i64,
    /// The tax on what was sold.
    pub tax: i64,
    /// What was credited, less fees.
    pub credited: i64,
    /// The tax on that. The tax that is owed for the period is `tax - credited_tax`.
    pub credited_tax: i64,
    /// What was refunded, less the refunds that failed.
    pub refunded: i64,
    /// How many units were cancelled.
    pub cancelled: i64,
    /// How many units came back.
    pub returned: i64,
}

/// Which sales to add up, and how.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SalesQuery {
    /// By day, unless given.
    pub by: SalesKey,
    /// The IANA name of the time zone that the days are in, such as `Europe/Copenhagen`. UTC unless given.
    pub tz: Option<String>,
    /// Only what happened at this time or later.
    pub from: Option<Timestamp>,
    /// Only what happened before this time.
    pub to: Option<Timestamp>,
    /// The `next` of the page before. An export has no pages.
    pub after: Option<String>,
    /// The most items to return: 100 unless given.
    pub limit: Option<Limit>,
}

/// What sales are added up by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SalesKey {
    /// The day on which each thing happened.
    #[default]
    Day,
    /// The SKU of each line.
    Sku,
}
