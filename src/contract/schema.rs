//! JSON Schemas for the checked types, whose rules a derive cannot see.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

use super::{
    Barcode, CartId, CouponCode, Currency, JsonObject, KeyName, Label, LocationName, Note, Percent, PlaceId, Sku,
    TaxRate, Timestamp, TransferId, WebUrl, Whole,
};

/// No control character, and no space at either end.
const LIKE_A_SKU: &str = r"^[^\x00-\x20\x7f-\xa0]([^\x00-\x1f\x7f-\x9f]*[^\x00-\x20\x7f-\xa0])?$";

macro_rules! inline_schemas {
    ($($type:ty $(where $($bound:ident),+)? => $schema:tt)+) => {$(
        impl $(<$(const $bound: i64),+>)? JsonSchema for $type {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> Cow<'static, str> {
                std::any::type_name::<Self>().into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    )+};
}

inline_schemas! {
    Sku => { "type": "string", "minLength": 1, "maxLength": 128, "pattern": LIKE_A_SKU }
    LocationName => { "type": "string", "minLength": 1, "maxLength": 128, "pattern": LIKE_A_SKU }
    KeyName => { "type": "string", "minLength": 1, "maxLength": 128, "pattern": LIKE_A_SKU }
    Barcode => { "type": "string", "minLength": 1, "maxLength": 64, "pattern": r"^[^\x00-\x20\x7f-\xa0,]+$" }
    Label => { "type": "string", "minLength": 1, "maxLength": 256, "pattern": r"^[^\x00-\x1f\x7f-\x9f]+$" }
    Note => { "type": "string", "maxLength": 1000 }
    Currency => { "type": "string", "pattern": "^[A-Z]{3}$" }
    WebUrl => { "type": "string", "maxLength": 2000, "pattern": r"^https?://\S+$" }
    CouponCode => { "type": "string", "minLength": 1, "maxLength": 128, "pattern": r"\S" }
    Percent => { "type": "number", "minimum": 0.01, "maximum": 100 }
    TaxRate => { "type": "number", "minimum": 0, "maximum": 100 }
    CartId => { "type": "string" }
    TransferId => { "type": "string" }
    PlaceId => { "type": "string" }
    Timestamp => { "type": "string", "format": "date-time" }
    JsonObject => { "type": "object" }
    Whole<MIN, MAX> where MIN, MAX => { "type": "integer", "format": "int64", "minimum": MIN, "maximum": MAX }
}
