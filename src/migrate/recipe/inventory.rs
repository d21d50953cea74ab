//! `{_id: sku, qty, carted: [{qty, cart_id, timestamp}]}`, where `qty` is what is in no cart.

use std::collections::BTreeMap;

use bson::{Bson, Document, doc};

use super::{Flaw, count, id::text_of, list, set_list, set_qty, shown, time};
use crate::{
    common::Time,
    contract::{CartId, Sku},
};

#[derive(Default)]
pub struct OldStock {
    pub qty: i64,
    /// The entries of one cart are added up.
    pub entries: BTreeMap<CartId, Entry>,
}

#[derive(Clone, Copy, Default)]
pub struct Entry {
    pub qty: i64,
    pub timestamp: Option<Time>,
}

impl OldStock {
    pub fn read(document: &Document) -> Result<Self, Flaw> {
        let mut stock = Self { qty: count(document, "qty")?, entries: BTreeMap::new() };
        for entry in list(document, "carted")? {
            let id = holder(entry).ok_or("in `carted`, a `cart_id` is not a number, an ObjectId or a string")?;
            let sum = stock.entries.entry(id).or_default();
            sum.qty += count(entry, "qty").map_err(|flaw| format!("in `carted`, {flaw}"))?;
            sum.timestamp = sum.timestamp.max(time(entry, "timestamp"));
        }
        Ok(stock)
    }
}

fn holder(entry: &Document) -> Option<CartId> {
    Some(text_of(entry.get("cart_id")?)?.as_str().into())
}

pub fn sku(id: &Bson) -> Result<Sku, Flaw> {
    let flaw = |rule: &dyn std::fmt::Display| format!("the SKU {} {rule}", shown(id));
    let text = text_of(id).ok_or_else(|| flaw(&"must be a number, an ObjectId or a string"))?;
    let sku: Sku = text.parse().map_err(|rule| flaw(&rule))?;
    if sku.as_str() == text { Ok(sku) } else { Err(flaw(&"must be in Unicode's form NFC")) }
}

/// The old document, with these counts. `id_of` gives a cart's id in the old collection.
pub fn with_stock(mut document: Document, stock: &OldStock, id_of: impl Fn(&CartId) -> Bson) -> Document {
    let before = OldStock::read(&document).unwrap_or_default().entries;
    let (mut carted, mut missing) = (Vec::new(), stock.entries.clone());
    for entry in list(&document, "carted").unwrap_or_default() {
        let Some(id) = holder(entry) else { continue };
        let (mut entry, wanted) = (entry.clone(), missing.remove(&id));
        if before.get(&id).zip(stock.entries.get(&id)).is_some_and(|(was, is)| was.qty == is.qty) {
            carted.push(entry);
        } else if let Some(wanted) = wanted {
            set_qty(&mut entry, wanted.qty);
            carted.push(entry);
        }
    }
    for (id, Entry { qty, timestamp }) in missing {
        let mut entry =
            doc! { "qty": Bson::Null, "cart_id": id_of(&id), "timestamp": timestamp.map(bson::DateTime::from) };
        set_qty(&mut entry, qty);
        carted.push(entry);
    }
    set_qty(&mut document, stock.qty);
    set_list(&mut document, "carted", carted);
    document
}
