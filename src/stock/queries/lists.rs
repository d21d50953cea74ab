//! Lists of SKUs.

use bson::{Bson, Document, doc, rawdoc};

use super::stock_fields;
use crate::{
    common::{Found, store::Result},
    contract::Sku,
    mongo::{Find, Ignores, Mongo, decode, decode_id, encode, names, names::INVENTORY},
    stock::rules::{ELSEWHERE_PREFIX, Stock},
};

/// With more different values of `low_at` than this, the low SKUs are sought among all that have one.
const MAX_LOW_LEVELS: usize = 500;

#[derive(Default)]
pub struct StockFilter {
    /// Empty for all.
    pub skus: Vec<Sku>,
    pub prefix: String,
    /// Only those whose count at `main` is low. A kit's is 0.
    pub low: bool,
    /// With `low`: also those that have a `low_at` and are kept elsewhere, whose counts the caller must add up.
    pub has_other_locations: bool,
    /// With `low`: all that have a `low_at`, as the count at `main` says nothing if that does not sell.
    pub main_is_closed: bool,
    /// Only those that are archived, or only those that are not. `None` for both.
    pub archived: Option<bool>,
}

impl Mongo {
    /// In the order of the SKUs' bytes.
    pub async fn list_stock(&self, filter: &StockFilter, after: &str, limit: usize) -> Result<Found<Stock>> {
        // No SKU sorts below a space, and none with this prefix sorts above `last`.
        let last = format!("{}{}", filter.prefix, char::MAX.to_string().repeat(128));
        let mut ids = doc! { "$gt": after, "$gte": filter.prefix.as_str().max(" "), "$lte": last };
        let mut all = filter.archived.map_or(doc! {}, |archived| doc! { "listing.archived": archived });
        if !filter.skus.is_empty() {
            ids.insert("$in", filter.skus.iter().map(Sku::as_str).collect::<Vec<_>>());
        }
        // The index's answer is not checked again, as a list that lost an item in between would seem to have ended.
        if filter.low
            && filter.skus.is_empty()
            && filter.archived == Some(false)
            && !(filter.has_other_locations || filter.main_is_closed)
            && let Some(low) = self.low_skus(&ids, limit).await?
        {
            (ids, all) = (doc! { "$in": low }, doc! {});
        } else if filter.low {
            all.extend(has_low_level());
            let is_low = doc! { "$expr": { "$lte": ["$qty", "$listing.low_at"] } };
            if !filter.main_is_closed {
                all.insert("$or", vec![is_low, doc! { "elsewhere": { "$exists": true } }]);
            }
        }
        all.insert("_id", ids);
        self.find(Find::new(INVENTORY, all).only(stock_fields()).sort(doc! { "_id": 1 }).limit(limit), decode).await
    }

    /// The first low SKUs among `ids`. An index cannot compare two fields, but a shop has few different values of
    /// `low_at`, and for each of them the low SKUs are one range of the index.
    async fn low_skus(&self, ids: &Document, limit: usize) -> Result<Option<Vec<String>>> {
        let distinct = rawdoc! { "distinct": INVENTORY, "key": "listing.low_at", "query": encode(&has_low_level())? };
        let reply = self.command(distinct).await?;
        let levels = reply.get_array("values").map_err(|why| crate::common::store::Unknown(why.to_string()))?;
        if levels.len() > MAX_LOW_LEVELS {
            return Ok(None);
        }
        let range = |level: &Bson| doc! { "listing.low_at": level, "listing.archived": false, "qty": { "$lte": level }, "_id": ids };
        let ranges: Vec<_> = levels.iter().map(range).collect();
        if ranges.is_empty() {
            return Ok(Some(Vec::new()));
        }
        let find = Find::new(INVENTORY, doc! { "$or": ranges }).using(names::BY_LOW_LEVEL).only(&["_id"]);
        Ok(Some(self.find(find.sort(doc! { "_id": 1 }).limit(limit), decode_id).await?.docs))
    }

    /// Whether any other location than `main` has units, or expects some.
    pub async fn has_units_elsewhere(&self) -> Result<bool> {
        let counted = ["qty", "held", "committed", "incoming"].map(|count| doc! { count: { "$nin": [0, null] } });
        let ids = doc! { "$gt": ELSEWHERE_PREFIX, "$lt": format!("{ELSEWHERE_PREFIX}{}", char::MAX) };
        self.has_any(Find::new(INVENTORY, doc! { "_id": ids, "$or": counted.to_vec() })).await
    }

    pub async fn has_kits(&self) -> Result<bool> {
        self.has_any(Find::new(INVENTORY, is_kit()).using(names::BY_COMPONENT)).await
    }

    /// It reads every SKU until it finds one.
    pub async fn has_customer_limits(&self) -> Result<bool> {
        self.has_any(Find::new(INVENTORY, doc! { "listing.max_per_customer": { "$gt": 0 } })).await
    }

    /// The stored SKUs that are one of these, or might be but for case.
    pub async fn skus_ignoring_case(&self, skus: &[&Sku]) -> Result<Vec<String>> {
        Ok(self.find(Find::by_id(INVENTORY, skus).ignoring(Ignores::Case).only(&["_id"]), decode_id).await?.docs)
    }
}

pub fn is_kit() -> Document {
    doc! { "listing.components.sku": { "$exists": true } }
}

/// What [`Stock::may_owe_orders`] says.
pub fn may_owe_orders() -> Document {
    doc! { "$or": [
        { "backordered": { "$gt": 0 } },
        { "owed.round_ends": { "$exists": true } },
        { "qty": { "$lt": 0 }, "committed": { "$gt": 0 }, "listing.tracked": true },
    ] }
}

pub fn has_low_level() -> Document {
    doc! { "listing.low_at": { "$gte": i64::MIN } }
}
