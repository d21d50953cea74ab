//! `{_id, last_modified, status, items: [{sku, qty, item_details or details}]}`

use std::collections::BTreeMap;

use bson::{Bson, Document, doc};
use serde::{Deserialize, Serialize};

use super::{Flaw, count, id::text_of, inventory::sku, list, set_list, set_qty, shown, time};
use crate::{
    carts::rules::{Cart, Line, Status},
    common::{Time, json::Json, limits},
    contract::Sku,
    stock::rules::StockKey,
};

const FIELDS: [&str; 4] = ["_id", "last_modified", "status", "items"];
const DETAILS: [&str; 2] = ["item_details", "details"];

pub struct OldCart {
    /// An `expiring` cart counts as expired.
    pub status: Status,
    pub last_modified: Option<Time>,
    pub lines: Vec<OldLine>,
    /// The fields that the recipe does not have.
    pub extras: Json,
    pub style: Option<Style>,
}

pub struct OldLine {
    pub sku: Sku,
    /// The recipe lets this be zero or less.
    pub qty: i64,
    pub details: Json,
}

/// What a shop calls a line's details.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Style {
    ItemDetails,
    #[default]
    Details,
}

impl OldCart {
    pub fn read(document: &Document) -> Result<Self, Flaw> {
        let status = match document.get("status").ok_or("`status` is missing")? {
            Bson::String(status) if status == "active" => Status::Active,
            Bson::String(status) if status == "pending" => Status::Pending,
            Bson::String(status) if status == "complete" => Status::Complete,
            Bson::String(status) if status == "expiring" || status == "expired" => Status::Expired,
            other => return Err(format!("`status` is {}, which the recipe does not have", shown(other))),
        };
        let items = list(document, "items")?;
        let lines = items.iter().map(|item| OldLine::read(item).map_err(|flaw| format!("in `items`, {flaw}")));
        let lines: Vec<_> = lines.collect::<Result<_, _>>()?;
        let fits = limits::lines(lines.len()).is_ok() && lines.iter().all(|line| line.qty <= limits::MAX_UNITS);
        if status.is_live() && !fits {
            return Err("it has more than 2,000 lines, or a line of more than 1,000,000 units".into());
        }
        let extras = document.iter().filter(|(name, _)| !FIELDS.contains(&name.as_str()));
        let extras = json(Bson::Document(extras.map(|(name, value)| (name.clone(), value.clone())).collect()));
        Ok(Self { status, last_modified: time(document, "last_modified"), lines, extras, style: style(&items) })
    }

    /// The units of each SKU that it needs held.
    pub fn wants(&self) -> BTreeMap<StockKey, i64> {
        let mut wants = BTreeMap::new();
        for line in self.lines.iter().filter(|line| line.qty > 0 && self.status.is_live()) {
            *wants.entry((&line.sku).into()).or_default() += line.qty;
        }
        wants
    }
}

impl OldLine {
    fn read(item: &Document) -> Result<Self, Flaw> {
        let details = DETAILS.iter().find_map(|field| item.get(field)).unwrap_or(&Bson::Null);
        let sku = sku(item.get("sku").ok_or("`sku` is missing")?)?;
        Ok(Self { sku, qty: count(item, "qty")?, details: json(details.clone()) })
    }

    /// Whether it is for the same goods, in whatever number.
    pub fn is_like(&self, line: &Line) -> bool {
        self.sku == line.sku && (self.details == line.details || json(bson(&line.details)) == self.details)
    }
}

fn style(items: &[&Document]) -> Option<Style> {
    let field = items.iter().find_map(|item| DETAILS.iter().find(|field| item.contains_key(field)))?;
    Some(if *field == "details" { Style::Details } else { Style::ItemDetails })
}

/// As relaxed extended JSON. What is not a document goes under `value`.
fn json(value: Bson) -> Json {
    match value {
        Bson::Null => Json::default(),
        Bson::Document(fields) if fields.is_empty() => Json::default(),
        Bson::Document(_) => Json::of_any_size(value.into_relaxed_extjson()),
        other => json(doc! { "value": other }.into()),
    }
}

/// JSON that BSON cannot hold, such as a number of 400 digits, goes as text under `json`.
fn bson(json: &Json) -> Bson {
    let value = serde_json::from_str::<serde_json::Value>(json.as_str()).ok();
    let document = value.and_then(|value| Bson::try_from(value).ok()).filter(|value| value.as_document().is_some());
    let fits = |value: &Bson| doc! { "details": value }.to_vec().is_ok();
    document.filter(fits).unwrap_or_else(|| doc! { "json": json.as_str() }.into())
}

/// The old document, brought into line with the cart. `id_of` gives a SKU's id in the old inventory.
pub fn with_cart(mut document: Document, cart: &Cart, usual: Style, id_of: impl Fn(&Sku) -> Bson) -> Document {
    let before = document.clone();
    let items = list(&before, "items").unwrap_or_default();
    let field = if style(&items).unwrap_or(usual) == Style::Details { "details" } else { "item_details" };
    let mut unused: Vec<_> = items.iter().filter_map(|item| Some((OldLine::read(item).ok()?, *item))).collect();
    let item = |line: &Line| {
        let mut item = match unused.iter().position(|(old, _)| old.qty > 0 && old.is_like(line)) {
            Some(index) => unused.remove(index).1.clone(),
            None => doc! { "sku": id_of(&line.sku), "qty": Bson::Null, field: bson(&line.details) },
        };
        set_qty(&mut item, line.qty);
        item
    };
    let lines = cart.items.iter().map(item).collect();
    let status = match cart.status {
        Status::Active | Status::Merging => "active",
        Status::Pending => "pending",
        Status::Complete => "complete",
        Status::Unborn | Status::Expiring | Status::Expired => "expired",
    };
    document.insert("status", status);
    if !cart.ended_before_migration() || items.is_empty() {
        set_list(&mut document, "items", lines);
    }
    if document != before || time(&before, "last_modified").is_some() {
        document.insert("last_modified", bson::DateTime::from(cart.last_modified));
    }
    document
}

/// The text of a cart's id, if a URL can name the cart by it.
pub fn cart_id(id: &Bson) -> Result<String, Flaw> {
    let usable = |text: &String| {
        text.len() <= crate::common::limits::MAX_ID_BYTES && !["", ".", "..", "refresh"].contains(&text.as_str())
    };
    text_of(id).filter(usable).ok_or_else(|| "its id cannot be used in a URL".into())
}
