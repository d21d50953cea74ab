//! What the shop says about a SKU, as opposed to how many units there are.

use serde::{Deserialize, Serialize};

use super::kit;
use crate::contract::{Component, Note, SetStock, Whole};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Product {
    pub name: Option<Note>,
    pub price: Option<i64>,
    pub tracked: bool,
    pub backorder: i64,
    pub max_per_cart: Option<i64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_per_customer: Option<i64>,
    pub low_at: Option<i64>,
    pub archived: bool,
    /// What one unit is made of, if it is a kit.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub components: Vec<Component>,
}

impl Default for Product {
    fn default() -> Self {
        Self {
            name: None,
            price: None,
            tracked: true,
            backorder: 0,
            max_per_cart: None,
            max_per_customer: None,
            low_at: None,
            archived: false,
            components: Vec::new(),
        }
    }
}

impl Product {
    pub fn is_kit(&self) -> bool {
        !self.components.is_empty()
    }

    /// Its fields, by their names in the API.
    pub fn fields(&self) -> [(&'static str, serde_json::Value); 9] {
        let Self { name, price, tracked, backorder, max_per_cart, max_per_customer, low_at, archived, components } =
            self;
        [
            ("name", name.as_ref().map(Note::as_str).into()),
            ("price", (*price).into()),
            ("tracked", (*tracked).into()),
            ("backorder", (*backorder).into()),
            ("max_per_cart", (*max_per_cart).into()),
            ("max_per_customer", (*max_per_customer).into()),
            ("low_at", (*low_at).into()),
            ("archived", (*archived).into()),
            ("components", serde_json::json!(kit::shown(components))),
        ]
    }

    /// Takes over the fields that the request gives.
    pub fn update(&mut self, set: &SetStock) {
        self.name = set.name.clone().unwrap_or(self.name.take());
        self.price = set.price.map_or(self.price, |price| price.map(Whole::get));
        self.tracked = set.tracked.unwrap_or(self.tracked);
        self.backorder = set.backorder.map_or(self.backorder, Whole::get);
        self.max_per_cart = set.max_per_cart.map_or(self.max_per_cart, |most| most.map(Whole::get));
        self.max_per_customer = set.max_per_customer.map_or(self.max_per_customer, |most| most.map(Whole::get));
        self.low_at = set.low_at.map_or(self.low_at, |level| level.map(Whole::get));
        self.archived = set.archived.unwrap_or(self.archived);
        if let Some(components) = &set.components {
            self.components = components.clone().unwrap_or_default();
        }
    }
}
