//! Reads the columns that only carted's own format has. There a blank cell clears its field.

use csv::StringRecord;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::{
    cells::{cell, flag, quoted, unmarked},
    mapping::Mapping,
    numbers::{self, EXACT},
    row::Flaw,
};
use crate::contract::{Component, RowCode, SetLocation, SetStock};

pub struct OwnColumns {
    stock: [Option<usize>; 9],
    terms: [Option<usize>; 2],
    classes: [Option<usize>; 3],
}

impl OwnColumns {
    pub fn of(mapping: &Mapping) -> Option<Self> {
        let layout = &mapping.layout;
        let stock = [
            "name",
            "price",
            "backorder",
            "max per cart",
            "max per customer",
            "low at",
            "archived",
            "safety",
            "components",
        ];
        let column = |name| match name {
            "name" => mapping.name,
            "price" => mapping.price(),
            _ => layout.column(&[name]),
        };
        // Without `tax_class`, a column called `type` is one that the shop has added for itself.
        let classes = ["type", "tax class", "metadata"].map(|name| column("tax class").and(column(name)));
        layout.format.is_own().then(|| Self {
            stock: stock.map(column),
            terms: ["priority", "sells"].map(column),
            classes,
        })
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.stock.iter().chain(&self.terms).chain(&self.classes).flatten().copied()
    }

    pub fn read(&self, cells: &StringRecord) -> Result<SetStock, Flaw> {
        let [name, price, backorder, max_per_cart, max_per_customer, low_at, archived, safety, parts] =
            self.stock.map(|column| cell(cells, column));
        let [kind, tax_class, metadata] = self.classes.map(|column| cell(cells, column));
        let text = |cell| json!(unmarked(cell).trim_end_matches(EXACT)).to_string();
        Ok(SetStock {
            kind: kind.filter(|cell| !cell.is_empty()).map(|cell| from_json("type", &text(cell))).transpose()?,
            tax_class: tax_class
                .map(|cell| (!cell.is_empty()).then(|| from_json("tax_class", &text(cell))).transpose())
                .transpose()?,
            metadata: metadata
                .map(|cell| from_json("metadata", if cell.is_empty() { "{}" } else { cell }))
                .transpose()?,
            name: (name == Some("")).then_some(None),
            price: (price == Some("")).then_some(None),
            backorder: number("backorder", backorder)?.flatten(),
            max_per_cart: number("max_per_cart", max_per_cart)?,
            max_per_customer: number("max_per_customer", max_per_customer)?,
            low_at: number("low_at", low_at)?,
            archived: yes_or_no("archived", archived)?,
            safety: number("safety", safety)?.flatten(),
            components: parts.map(components).transpose()?,
            ..SetStock::default()
        })
    }

    /// Adds what the row says of its location to what the rows before it have said.
    pub fn read_terms(&self, cells: &StringRecord, terms: &mut SetLocation) -> Result<(), Flaw> {
        let [priority, sells] = self.terms.map(|column| cell(cells, column));
        let (priority, sells) = (number("priority", priority)?.flatten(), yes_or_no("sells", sells)?);
        let together = SetLocation { priority: terms.priority.or(priority), sells: terms.sells.or(sells) };
        if (priority.or(together.priority), sells.or(together.sells)) != (together.priority, together.sells) {
            let detail = "An earlier row gives this location another `priority` or `sells`.";
            return Err((RowCode::InvalidRow, detail.to_owned()));
        }
        *terms = together;
        Ok(())
    }
}

fn from_json<T: DeserializeOwned>(name: &str, json: &str) -> Result<T, Flaw> {
    serde_json::from_str(json).map_err(|error| {
        (RowCode::InvalidRow, format!("`{name}` cannot be read: {error:.200}.", error = error.to_string()))
    })
}

fn components(cell: &str) -> Result<Option<Vec<Component>>, Flaw> {
    let invalid =
        |error| (RowCode::InvalidRow, format!(r#"`components` must be like [{{"sku":"MUG","qty":2}}]: {error}."#));
    if cell.is_empty() { Ok(None) } else { serde_json::from_str(cell).map_err(invalid) }
}

/// `None` without the column, and `Some(None)` for a blank cell.
fn number<T: TryFrom<i64>>(name: &str, cell: Option<&str>) -> Result<Option<Option<T>>, Flaw> {
    let read = |cell| numbers::read(cell, None, 0).ok().and_then(|number| number.try_into().ok());
    let invalid = |cell| (RowCode::InvalidRow, format!("{} will not do for `{name}`.", quoted(cell)));
    let given = |cell| read(cell).ok_or_else(|| invalid(cell));
    cell.map(|cell| (!cell.is_empty()).then(|| given(cell)).transpose()).transpose()
}

fn yes_or_no(name: &str, cell: Option<&str>) -> Result<Option<bool>, Flaw> {
    let invalid = |cell| (RowCode::InvalidRow, format!("`{name}` must be true or false, not {}.", quoted(cell)));
    cell.filter(|cell| !cell.is_empty()).map(|cell| flag(cell).ok_or_else(|| invalid(cell))).transpose()
}
