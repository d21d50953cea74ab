//! Notices the rows that a file marks as not for sale. Those that are new are archived. A SKU that the shop has already
//! stays as it is, as platforms mean different things by such marks.

use csv::StringRecord;

use super::{
    cells::{flag, plain, quoted, unmarked},
    header::Layout,
};
use crate::contract::Sku;

/// Columns that say no for such a row, with a flag or with one of the words below.
const FOR_SALE: &[&str] = &[
    "status",
    "product status",
    "item status",
    "published",
    "published on online store",
    "active",
    "active 0 1",
    "is active",
    "enabled",
    "visible",
    "is visible",
    "product visible",
    "allow purchases",
    "for sale",
    "available for sale",
    "sellable",
    "product online",
    "publie",
    "veroffentlicht",
    "publicado",
    "pubblicato",
    "gepubliceerd",
    "aktiv",
    "actif",
    "activo",
    "attivo",
];
/// These are also the names of columns that say yes for such a row.
const NOT_FOR_SALE: &[&str] = &[
    "archived",
    "discontinued",
    "disabled",
    "inactive",
    "hidden",
    "deleted",
    "draft",
    "private",
    "unpublished",
    "ended",
];
const NAMED: usize = 20;

pub struct NotForSale {
    /// Each with its title, and the flag that means "not for sale" in it.
    columns: Vec<(usize, String, bool)>,
    /// Why the last row is not for sale. Shopify says so only on a product's first row.
    why: Option<String>,
    count: usize,
    named: Vec<String>,
}

impl NotForSale {
    pub fn new(layout: &Layout) -> Self {
        let names = FOR_SALE.iter().map(|name| (name, false)).chain(NOT_FOR_SALE.iter().map(|name| (name, true)));
        // In carted's own format, `archived` is applied.
        let names = names.filter(|(name, _)| !layout.format.is_own() || **name != "archived");
        let names = names.filter(|(name, _)| !layout.is_price_list() && !layout.format.ignored.contains(name));
        let columns =
            names.filter_map(|(name, means_no)| layout.column(&[name]).map(|at| (at, layout.title(at), means_no)));
        Self { columns: columns.collect(), why: None, count: 0, named: Vec::new() }
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.columns.iter().map(|(at, ..)| *at)
    }

    /// Must be shown every row.
    pub fn read(&mut self, cells: &StringRecord, is_variant: bool) {
        let mark = self.columns.iter().find_map(|(at, title, means_no)| {
            let cell = unmarked(cells.get(*at)?);
            // WooCommerce has -1 for a draft, and Magento 2 for a product that is disabled.
            let says_no =
                cell == "-1" || (cell == "2" && plain(title) == "product online") || flag(cell) == Some(*means_no);
            (says_no || NOT_FOR_SALE.contains(&&*plain(cell))).then(|| format!("{title} is {}", quoted(cell)))
        });
        if !is_variant || self.columns.iter().any(|(at, ..)| cells.get(*at).is_some_and(|cell| !cell.is_empty())) {
            self.why = mark;
        }
    }

    /// The row that was read last is being imported, as this SKU. Returns whether it is marked.
    pub fn imported(&mut self, sku: &Sku) -> bool {
        let Some(why) = &self.why else { return false };
        self.count += 1;
        if self.named.len() < NAMED {
            self.named.push(format!("{:?} ({why})", sku.as_str()));
        }
        true
    }

    pub fn note(&self) -> Option<String> {
        let more = if self.count > NAMED { format!(" and {} more", self.count - NAMED) } else { String::new() };
        let named = self.named.join(", ");
        (self.count > 0).then(|| {
            format!("The file marks these as not for sale, so those that are new are archived: {named}{more}.")
        })
    }
}
