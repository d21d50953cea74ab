//! Documents to and from BSON.

use bson::RawDocument;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::common::{Unknown, store::Result};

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
