//! Documents to and from BSON.

use bson::{RawArrayBuf, RawDocument, cstr, raw::CStr};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_aux::serde_introspection::serde_introspect;

use crate::{
    rules::{cart::Cart, inventory::Inventory, stock::Stock},
    store::{Result, found::Unknown},
};

pub fn encode<T: Serialize>(value: &T) -> Result<bson::RawDocumentBuf> {
    bson::serialize_to_raw_document_buf(value).map_err(|error| Unknown(format!("cannot encode a document: {error}")))
}

pub fn decode<T: DeserializeOwned>(raw: &RawDocument) -> bson::error::Result<T> {
    bson::deserialize_from_slice(raw.as_bytes())
}

pub fn decode_id<T: DeserializeOwned>(raw: &RawDocument) -> bson::error::Result<T> {
    #[derive(Deserialize)]
    struct Named<T> {
        _id: T,
    }
    decode(raw).map(|named: Named<T>| named._id)
}

pub fn decode_inventory(raw: &RawDocument) -> bson::error::Result<Inventory> {
    Ok(Inventory { stock: decode(raw)?, holds: decode(raw)? })
}

/// The fields of an inventory document that make up a [`Stock`].
pub fn stock_fields() -> &'static [&'static str] {
    serde_introspect::<Stock>()
}

/// The lists that a cart's summary leaves out.
const LONG_LISTS: [&CStr; 2] = [cstr!("items"), cstr!("receipts")];

/// All of a cart's fields but its long lists. MongoDB picks fields sooner than it leaves them out.
pub fn summary_fields() -> Vec<&'static str> {
    let is_long = |field: &str| LONG_LISTS.iter().any(|list| list.as_str() == field);
    serde_introspect::<Cart>().iter().copied().filter(|field| !is_long(field)).collect()
}

pub fn decode_summary(raw: &RawDocument) -> bson::error::Result<Cart> {
    let mut cart = raw.to_owned();
    LONG_LISTS.iter().for_each(|list| cart.append(list, RawArrayBuf::new()));
    decode(&cart)
}
