//! What the shop says about a SKU, as opposed to how many units there are.

use std::convert::identity;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    common::{Policy, TaxClass},
    contract::{Component, Currency, ItemKind, Note, SetStock, Whole},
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
            /// Its fields, by their names in the API, where an empty list is null.
            pub fn fields(&self) -> impl Iterator<Item = (&'static str, Value)> + use<> {
                let shown = |value: Value| if value == json!([]) { Value::Null } else { value };
                [$((stringify!($field), shown(json!(self.$field))),)*].into_iter()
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
}

fn number<const MIN: i64, const MAX: i64>(given: Option<Whole<MIN, MAX>>) -> Option<i64> {
    given.map(Whole::get)
}

impl Product {
    /// It has a price only in the shop's currency.
    pub fn price_in(&self, currency: &Currency, policy: &Policy) -> Option<i64> {
        self.price.filter(|_| *currency == policy.currency)
    }

    pub fn is_kit(&self) -> bool {
        !self.components.is_empty()
    }
}
