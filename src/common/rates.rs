//! Tax rates by class, as carts and orders store them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Refusal, limits};
use crate::contract::{Label, TaxRate, TaxRates};

const STANDARD: &str = "standard";
const SHIPPING: &str = "shipping";

/// A list, so that a class's name is never the name of a field. If it is empty, no rates apply.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Rates(Arc<[(Label, TaxRate)]>);

impl Rates {
    pub fn checked(rates: &TaxRates) -> Result<Self, Refusal> {
        limits::tax_classes(rates.len())?;
        Ok(Self(rates.clone().into_iter().collect()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn named(&self, class: &str) -> Result<TaxRate, Refusal> {
        let found = self.0.iter().find(|(own, _)| own.as_str() == class);
        found.map(|(_, rate)| *rate).ok_or_else(|| Refusal::NoTaxRate(class.to_owned()))
    }

    pub fn of(&self, class: &TaxClass) -> Result<TaxRate, Refusal> {
        self.named(class.as_str())
    }

    pub fn of_shipping(&self) -> Result<TaxRate, Refusal> {
        self.named(SHIPPING).or_else(|_| self.named(STANDARD))
    }

    pub fn view(&self) -> Option<TaxRates> {
        (!self.is_empty()).then(|| self.0.iter().cloned().collect())
    }
}

/// The default is `standard`, which is not stored.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct TaxClass(Option<Label>);

impl TaxClass {
    pub fn new(name: Option<Label>) -> Self {
        Self(name.filter(|name| name.as_str() != STANDARD))
    }

    pub fn as_str(&self) -> &str {
        self.0.as_ref().map_or(STANDARD, Label::as_str)
    }

    pub fn view(&self) -> Label {
        self.0.clone().unwrap_or_else(|| STANDARD.parse().expect("a word is a label"))
    }
}
