//! A preview writes nothing, so a row may need a location or a component that the import would have made by then.
//! Such a row is previewed without that, and what it would do with it is added afterwards.

use std::collections::BTreeSet;

use super::row::Row;
use crate::{
    common::{Refusal, Time},
    contract::{SetStock, Sku},
    stock::{
        EditResult, EditedSku,
        rules::{Edit, Location, Stock, StockKey, kit},
    },
};

/// Stands in for what a group of rows lacks.
pub struct StandIn<'a> {
    is_location_missing: bool,
    /// The SKUs that the import would have made.
    new_skus: BTreeSet<&'a Sku>,
}

impl<'a> StandIn<'a> {
    pub fn new(is_location_missing: bool, new_skus: Option<BTreeSet<&'a Sku>>) -> Self {
        Self { is_location_missing, new_skus: new_skus.unwrap_or_default() }
    }

    fn lacks_location(&self, row: &Row) -> bool {
        self.is_location_missing && row.touches_counts()
    }

    fn lacks_components(&self, row: &Row) -> bool {
        row.components().iter().any(|component| self.new_skus.contains(&component.sku))
    }

    /// The edit to preview, if the row's own will not do.
    pub fn edit(&self, row: &Row) -> Option<Edit> {
        if self.lacks_components(row) {
            let old = row.components().iter().filter(|component| !self.new_skus.contains(&component.sku));
            let components = Some(Vec::from_iter(old.cloned())).filter(|old| !old.is_empty()).map(Some);
            return Some(Edit::Import(SetStock { components, ..row.product() }, row.terms));
        }
        self.lacks_location(row).then(|| Edit::Import(row.product(), row.terms))
    }

    /// What the row's own edit would have done, given what [`Self::edit`] would.
    pub fn complete(
        &self,
        mut edited: EditedSku,
        row: &Row,
        location: Option<&Location>,
        now: Time,
    ) -> Result<EditedSku, Refusal> {
        if self.lacks_components(row) {
            let main = &mut edited.main;
            kit::check_list(&row.sku, row.components())?;
            kit::require_no_units(&row.sku, [&main.stock])?;
            main.before.get_or_insert_with(|| main.stock.clone());
            main.stock.product.components = row.components().to_vec();
        } else if let Some(location) = location.filter(|_| self.lacks_location(row)) {
            if edited.main.stock.product.is_kit() {
                return Err(kit::has_no_count(&row.sku));
            }
            let before = Stock::unstocked(StockKey::at(&row.sku, location), now);
            let mut stock = before.clone();
            (stock.counts.available, stock.safety) = (row.units(), row.safety().unwrap_or(0));
            edited.elsewhere = Some(EditResult { before: Some(before), stock, created: false });
        }
        Ok(edited)
    }
}
