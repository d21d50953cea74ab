//! What the shop says about a SKU, as opposed to how many units there are.

use std::convert::identity;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::barcode;
use crate::{
    common::{Policy, TaxClass, json::Json},
    contract::{Barcode, Component, Currency, ItemKind, JsonObject, Note, SetStock, Whole},
};

/// Declares [`Product`]. Each field has its default, and how a value from a request becomes the stored one.
macro_rules! product {
    ($($(#[$attribute:meta])* $field:ident: $kind:ty = $default:expr, from $convert:expr;)*) => {
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        pub struct Product {
            $($(#[$attribute])* pub $field: $kind,)*
        }

        impl Default for Product {
            fn default() -> Self {
                Self { $($field: $default,)* }
            }
        }

        impl Product {
            /// Its fields as the API names and shows them.
            pub fn fields(&self) -> impl Iterator<Item = (&'static str, Value)> + use<> {
                [$(shown(stringify!($field), json!(self.$field)),)*].into_iter()
            }

            /// Takes over the fields that the request gives.
            pub fn update(&mut self, set: &SetStock) {
                $(if let Some(given) = set.$field.clone() {
                    self.$field = $convert(given);
                })*
            }
        }
    };
}

product! {
    name: Option<Note> = None, from identity;
    price: Option<i64> = None, from number;
    #[serde(rename = "type", default, skip_serializing_if = "crate::common::is_default")]
    kind: ItemKind = ItemKind::Regular, from identity;
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    tax_class: TaxClass = TaxClass::default(), from TaxClass::new;
    tracked: bool = true, from identity;
    backorder: i64 = 0, from Whole::get;
    max_per_cart: Option<i64> = None, from number;
    #[serde(default, skip_serializing_if = "Option::is_none")]
    max_per_customer: Option<i64> = None, from number;
    low_at: Option<i64> = None, from number;
    archived: bool = false, from identity;
    /// What one unit is made of, if it is a kit.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    components: Vec<Component> = Vec::new(), from Option::unwrap_or_default;
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    barcodes: Vec<Barcode> = Vec::new(), from barcode::distinct;
    #[serde(default, skip_serializing_if = "Option::is_none")]
    metadata: Option<Json> = None, from stored;
}

/// Its limits have been checked by then.
fn stored(metadata: JsonObject) -> Option<Json> {
    Json::unless_empty("metadata", Some(&metadata)).unwrap_or_default()
}

fn shown(field: &'static str, stored: Value) -> (&'static str, Value) {
    match (field, stored) {
        ("kind", kind) => ("type", kind),
        ("tax_class", Value::Null) => (field, TaxClass::default().as_str().into()),
        ("components", Value::Array(none)) if none.is_empty() => (field, Value::Null),
        ("metadata", json) => (field, serde_json::from_str(json.as_str().unwrap_or("{}")).unwrap_or(json)),
        (_, value) => (field, value),
    }
}

/// One field that an edit changed. Its values are JSON text, as the shop's own data may have any names.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FieldEdit {
    pub field: String,
    pub from: String,
    pub to: String,
}

fn number<const MIN: i64, const MAX: i64>(given: Option<Whole<MIN, MAX>>) -> Option<i64> {
    given.map(Whole::get)
}

impl Product {
    /// It has a price only in the shop's currency.
    pub fn price_in(&self, currency: &Currency, policy: &Policy) -> Option<i64> {
        self.price.filter(|_| *currency == policy.currency)
    }

    pub fn edits_since(&self, before: &Self) -> Vec<FieldEdit> {
        if self == before {
            return Vec::new();
        }
        let edit = |((field, from), (_, to)): ((&str, Value), (_, Value))| {
            (from != to).then(|| FieldEdit { field: field.to_owned(), from: from.to_string(), to: to.to_string() })
        };
        before.fields().zip(self.fields()).filter_map(edit).collect()
    }

    pub fn is_kit(&self) -> bool {
        !self.components.is_empty()
    }
}
