//! Shipments and returns as they are stored, with the shop's own data as text.

use serde::{Deserialize, Serialize};

use crate::{
    common::json::Json,
    contract,
    contract::{Allocation, KeyName, Label, LineUnits, Note, Timestamp},
};

/// Declares a record that has the fields of the contract's type of the same name.
macro_rules! stored {
    ($name:ident { $($field:ident: $kind:ty,)* }) => {
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        pub struct $name {
            $(pub $field: $kind,)*
            #[serde(default, skip_serializing_if = "Option::is_none")]
            pub metadata: Option<Json>,
        }

        impl $name {
            pub fn view(&self) -> contract::$name {
                let Self { $($field,)* metadata } = self.clone();
                contract::$name { $($field,)* metadata: metadata.unwrap_or_default().view() }
            }
        }
    };
}

stored!(Shipment {
    id: String,
    items: Vec<LineUnits>,
    location: Option<String>,
    allocations: Vec<Allocation>,
    carrier: Option<Label>,
    tracking: Option<Label>,
    by: Option<KeyName>,
    created_at: Timestamp,
});

stored!(Return {
    id: String,
    items: Vec<LineUnits>,
    restock: bool,
    location: Option<String>,
    reason: Option<Note>,
    by: Option<KeyName>,
    created_at: Timestamp,
});
