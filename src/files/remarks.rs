//! Notes about rows: each says one thing, and names the first SKUs that it is true of.

use std::collections::BTreeMap;

use super::error::listed;
use crate::contract::Sku;

/// One more than a note names, so that it can say that there are more.
const KEPT: usize = 21;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Remark {
    Parent,
    SharedCount,
    Composite,
    SeveralPrices,
    Repeated,
    RuinedBarcode,
    SharedBarcode,
}

#[derive(Default)]
pub struct Remarks(BTreeMap<Remark, Vec<Sku>>);

impl Remarks {
    pub fn add(&mut self, remark: Remark, sku: &Sku) {
        let skus = self.0.entry(remark).or_default();
        if skus.len() < KEPT && !skus.contains(sku) {
            skus.push(sku.clone());
        }
    }

    pub fn notes(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(remark, skus)| {
            let text = match remark {
                Remark::Parent => "These products were left out, as their variants have the counts",
                Remark::SharedCount => "These variants were left out, as they share their product's count. To sell one from it, make it a kit of that product",
                Remark::Composite => "The file says that these are made of other SKUs, which was not read. To have them draw on those, make them kits",
                Remark::SeveralPrices => "These have another price at each location, so their prices were left alone",
                Remark::RuinedBarcode => "The barcodes of these were left out, as they cannot be read. If a spreadsheet has made numbers of them, export the column as text",
                Remark::SharedBarcode => "These share a barcode, which was left out",
                Remark::Repeated => "These are repeated with the same quantity, which was counted once. To add the rows up, set `duplicates` to `sum`",
            };
            format!("{text}: {}.", listed(skus.iter().map(Sku::as_str)))
        })
    }
}
