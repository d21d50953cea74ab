//! Lists of SKUs.

use bson::{Bson, Document, doc, rawdoc};

use super::stock_fields;
use crate::{
    common::{Found, store::Result},
    contract::{Barcode, Sku},
    mongo::{Find, Ignores, Mongo, decode, decode_id, encode, names, names::INVENTORY},
    stock::rules::{ELSEWHERE_PREFIX, Location, Locations, Stock, StockKey, barcode},
};

/// With more different values of `low_at` than this, the low SKUs are sought among all that have one.
const MAX_LOW_LEVELS: usize = 500;
/// The same goes for more overdrawn documents than this.
const MAX_OVERDRAWN: usize = 10_000;

#[derive(Default)]
pub struct StockFilter {
    /// Empty for all.
    pub skus: Vec<Sku>,
    pub prefix: String,
    /// Only those that are archived, or only those that are not. `None` for both.
    pub archived: Option<bool>,
}

impl StockFilter {
    fn ids(&self, after: &str) -> Document {
        // No SKU sorts below a space.
        let last = last_with_prefix(&self.prefix);
        let mut ids = doc! { "$gt": after, "$gte": self.prefix.as_str().max(" "), "$lte": last };
        if !self.skus.is_empty() {
            ids.insert("$in", self.skus.iter().map(Sku::as_str).collect::<Vec<_>>());
        }
        ids
    }

    fn find(&self, mut all: Document, after: &str, limit: usize) -> Find {
        all.insert("_id", self.ids(after));
        all.extend(self.archived.map_or(doc! {}, |archived| doc! { "listing.archived": archived }));
        let find = in_order(all, limit);
        if self.archived == Some(true) && self.skus.is_empty() { find.using(names::ARCHIVED) } else { find }
    }
}

fn in_order(filter: Document, limit: usize) -> Find {
    Find::new(INVENTORY, filter).only(stock_fields()).sort(doc! { "_id": 1 }).limit(limit)
}

impl Mongo {
    /// In the order of the SKUs' bytes.
    pub async fn list_stock(&self, filter: &StockFilter, after: &str, limit: usize) -> Result<Found<Stock>> {
        self.find(filter.find(doc! {}, after, limit), decode).await
    }

    /// As [`Self::list_stock`], for the SKUs that may be low. The caller must add up their counts.
    ///
    /// While `main` sells, a SKU can be low only if it is low there, as a kit always is, or overdrawn somewhere else.
    /// An index finds those, but has to sort them all. So a caller that goes on through many sets `scans`, and the
    /// SKUs are then read in order instead.
    pub async fn list_maybe_low(
        &self,
        filter: &StockFilter,
        locations: &Locations,
        (after, scans): (&str, bool),
        limit: usize,
    ) -> Result<Found<Stock>> {
        let mut all = has_low_level();
        if let Some(overdrawn) = self.overdrawn_elsewhere(locations).await?.filter(|_| locations.sells(&Location::Main))
        {
            let is_indexed = filter.skus.is_empty() && filter.archived == Some(false) && !scans;
            match if is_indexed { self.low_skus(&filter.ids(after), limit).await? } else { None } {
                // The index's answer is not checked again, as a list that lost an item in between would seem to have ended.
                Some(low) => {
                    let overdrawn = filter.find(doc! { "$and": [{ "_id": { "$in": overdrawn } }] }, after, limit);
                    let either = doc! { "$or": [{ "_id": { "$in": low } }, overdrawn.filter] };
                    return self.find(in_order(either, limit), decode).await;
                }
                None => {
                    let is_low = doc! { "$expr": { "$lte": ["$qty", "$listing.low_at"] } };
                    all.insert("$or", vec![is_low, doc! { "_id": { "$in": overdrawn } }]);
                }
            }
        }
        self.find(filter.find(all, after, limit), decode).await
    }

    /// The SKUs of which less than nothing is available at another location than `main`, unless they are very many.
    async fn overdrawn_elsewhere(&self, locations: &Locations) -> Result<Option<Vec<String>>> {
        if locations.in_order().len() == 1 {
            return Ok(Some(Vec::new()));
        }
        let find = Find::new(INVENTORY, doc! { "$and": [is_overdrawn(), { "_id": elsewhere_ids() }] });
        let find = find.using(names::OVERDRAWN).only(&["_id"]).limit(MAX_OVERDRAWN);
        let keys: Vec<StockKey> = self.find(find, decode_id).await?.docs;
        Ok((keys.len() < MAX_OVERDRAWN).then(|| keys.iter().map(|key| key.in_main().to_string()).collect()))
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
        self.has_any(Find::new(INVENTORY, doc! { "_id": elsewhere_ids(), "$or": counted.to_vec() })).await
    }

    pub async fn has_kits(&self) -> Result<bool> {
        self.has_any(Find::new(INVENTORY, is_kit()).using(names::BY_COMPONENT)).await
    }

    pub async fn has_barcodes(&self) -> Result<bool> {
        self.has_any(Find::new(INVENTORY, has_barcodes()).using(names::BY_BARCODE)).await
    }

    pub async fn has_classes(&self) -> Result<bool> {
        self.has_any(Find::new(INVENTORY, has_classes()).using(names::WITH_CLASSES)).await
    }

    pub async fn skus_with_barcode(&self, barcode: &Barcode) -> Result<Vec<Sku>> {
        let find = with_barcode(&barcode::spellings([barcode]));
        Ok(self.find(find.only(&["_id"]), decode_id).await?.whole()?)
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

/// No id that is this and then some of a SKU sorts higher, as a SKU has at most 128 characters.
pub fn last_with_prefix(prefix: &str) -> String {
    format!("{prefix}{}", char::MAX.to_string().repeat(128))
}

/// Matches the ids of the stock at all other locations than `main`.
pub fn elsewhere_ids() -> Document {
    doc! { "$gt": ELSEWHERE_PREFIX, "$lt": format!("{ELSEWHERE_PREFIX}{}", char::MAX) }
}

/// Only `main` knows whether a SKU is tracked, so another location's document always counts as that.
pub fn is_overdrawn() -> Document {
    doc! { "qty": { "$lt": 0 }, "listing.tracked": true }
}

pub fn has_barcodes() -> Document {
    doc! { "listing.barcodes": { "$exists": true } }
}

/// Matches a product whose `type`, `tax_class` or `metadata` is not the default, which is not stored.
pub fn has_classes() -> Document {
    let has = |field| doc! { format!("listing.{field}"): { "$exists": true } };
    doc! { "$or": [has("type"), has("tax_class"), has("metadata")] }
}

pub fn with_barcode(spellings: &[String]) -> Find {
    Find::new(INVENTORY, doc! { "listing.barcodes": { "$in": spellings, "$exists": true } }).using(names::BY_BARCODE)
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
