//! The recipe's documents: how they are read, and how carted's records go back into them. Nothing here does I/O.
//!
//! A document is always rewritten from its old self, so fields that carted does not know and the types of numbers stay.

mod cart;
mod drift;
mod id;
mod inventory;

use bson::{Bson, Document};

pub use self::{
    cart::{OldCart, OldLine, Style, cart_id, with_cart},
    drift::{Claim, Standing, settle},
    id::{spellings, text_of},
    inventory::{Entry, OldStock, sku, with_stock},
};
use crate::common::Time;

/// Why a document cannot be carried over.
pub type Flaw = String;

/// Doubles are exact up to here, and sums of such counts cannot overflow.
const MAX_COUNT: f64 = 1e12;

fn count(document: &Document, field: &str) -> Result<i64, Flaw> {
    let value = document.get(field).ok_or_else(|| format!("`{field}` is missing"))?;
    let number = match value {
        Bson::Int32(number) => Some(f64::from(*number)),
        Bson::Int64(number) => Some(*number as f64),
        Bson::Double(number) => Some(*number),
        Bson::Decimal128(number) => number.to_string().parse().ok(),
        _ => None,
    };
    let whole = number.filter(|number| number.fract() == 0.0 && number.abs() <= MAX_COUNT);
    whole.map(|number| number as i64).ok_or_else(|| format!("`{field}` is {}, not a count", shown(value)))
}

/// Sets `qty`, in the type that it had.
fn set_qty(document: &mut Document, qty: i64) {
    if count(document, "qty") == Ok(qty) {
        return;
    }
    let typed = match document.get("qty") {
        Some(Bson::Double(_)) => Bson::Double(qty as f64),
        Some(Bson::Int64(_)) => Bson::Int64(qty),
        Some(Bson::Decimal128(_)) => qty.to_string().parse().map_or(Bson::Int64(qty), Bson::Decimal128),
        _ => i32::try_from(qty).map_or(Bson::Int64(qty), Bson::Int32),
    };
    document.insert("qty", typed);
}

/// A list of documents. One that is missing or null is empty.
fn list<'a>(document: &'a Document, field: &str) -> Result<Vec<&'a Document>, Flaw> {
    match document.get(field) {
        None | Some(Bson::Null) => Some(Vec::new()),
        Some(other) => other.as_array().and_then(|members| members.iter().map(Bson::as_document).collect()),
    }
    .ok_or_else(|| format!("`{field}` is not a list of documents"))
}

/// Sets a list, unless that would only add an empty one.
fn set_list(document: &mut Document, field: &str, members: Vec<Document>) {
    if !members.is_empty() || document.get_array(field).is_ok() {
        document.insert(field, members);
    }
}

fn time(document: &Document, field: &str) -> Option<Time> {
    document.get_datetime(field).ok().map(|date| (*date).into())
}

/// A value for people to read, on one line.
pub fn shown(value: &Bson) -> String {
    value.clone().into_relaxed_extjson().to_string().chars().take(200).collect()
}
