//! Where holds are kept: the newest on the inventory document, older ones in pages.

use std::{collections::BTreeMap, fmt};

use serde::{Deserialize, Serialize};

use super::{Hold, Reduction, Stock, StockKey, Tickets, units};
use crate::{common::Time, contract::CartId};

/// Where a hold is: one page of one stock key. Stored as `<page>:<key>`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct PageId {
    pub key: StockKey,
    pub page: i64,
}

impl fmt::Display for PageId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}:{}", self.page, self.key)
    }
}

impl From<PageId> for String {
    fn from(id: PageId) -> Self {
        id.to_string()
    }
}

impl TryFrom<String> for PageId {
    type Error = &'static str;

    fn try_from(stored: String) -> Result<Self, Self::Error> {
        let parts = stored.split_once(':').and_then(|(page, key)| Some((page.parse().ok()?, key.into())));
        parts.map(|(page, key)| Self { key, page }).ok_or("a page's id is `<page>:<sku>`")
    }
}

/// A whole inventory document: the stock, and the holds on it.
#[derive(Clone, Debug, PartialEq)]
pub struct StockAndHolds {
    pub stock: Stock,
    pub holds: Holds,
}

/// The part of an inventory document that grows with its holds and its waiting line.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Holds {
    /// The holds of the current page.
    pub carted: Vec<Hold>,
    /// The holds of the page before, until they are copied out. Never edited.
    pub sealed: Vec<Hold>,
    /// What each older page held and had sold when its totals were last copied here. A page with nothing held is left out.
    pub pages: Vec<PageTotals>,
    /// When the reconciler should next look.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub check_at: Option<Time>,
    /// Set before a cart that bought this SKU is deleted: from then on, `sold` is more than the carts show.
    pub sales_purged: bool,
    #[serde(skip_serializing_if = "crate::common::is_default")]
    pub reclaim: ReclaimRound,
    /// While a round of filling orders is under way: each order, with the only commit number at which it may change it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub round_orders: Vec<(CartId, i64)>,
    /// The number of the waiting line's latest ticket.
    #[serde(skip_serializing_if = "crate::common::is_default")]
    pub tickets_taken: i64,
    #[serde(rename = "line_places", skip_serializing_if = "crate::common::is_default")]
    pub tickets: Tickets,
}

/// The latest round of taking missing units out of carts. The next must fence these carts before it counts what is
/// missing, so that two reclaims never take units for the same shortage.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ReclaimRound {
    pub number: i64,
    /// Each cart, with the only commit number at which the round may change it.
    pub carts: Vec<(CartId, i64)>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PageTotals {
    pub page: i64,
    pub held: i64,
    pub sold: i64,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub committed: i64,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub backordered: i64,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub moved_out: i64,
}

/// The holds of one sealed page. `held` only ever falls, so it also serves as the page's version.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HoldPage {
    #[serde(rename = "_id")]
    pub id: PageId,
    pub held: i64,
    pub sold: i64,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub committed: i64,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub backordered: i64,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub moved_out: i64,
    pub carted: Vec<Hold>,
    /// When the reconciler should next look.
    pub check_at: Time,
}

impl HoldPage {
    /// A page from which nothing has gone yet.
    pub fn new(id: PageId, carted: Vec<Hold>, check_at: Time) -> Self {
        Self { id, held: units(&carted), sold: 0, committed: 0, backordered: 0, moved_out: 0, carted, check_at }
    }

    pub fn reduce(&mut self, reductions: &[Reduction]) {
        let reductions: BTreeMap<_, _> = reductions.iter().map(|reduction| (reduction.id, reduction)).collect();
        self.carted.retain_mut(|hold| {
            let Some(reduction) = reductions.get(&hold.id) else { return true };
            self.held -= reduction.from - reduction.to;
            self.sold += reduction.gone.sold;
            self.committed += reduction.gone.committed;
            self.backordered += reduction.gone.backordered;
            self.moved_out += reduction.gone.moved_out;
            hold.qty = reduction.to;
            hold.qty > 0
        });
    }

    pub fn totals(&self) -> PageTotals {
        PageTotals {
            page: self.id.page,
            held: self.held,
            sold: self.sold,
            committed: self.committed,
            backordered: self.backordered,
            moved_out: self.moved_out,
        }
    }
}

impl StockAndHolds {
    /// Whether nothing is held, and the reconciler has seen that.
    pub fn is_at_rest(&self) -> bool {
        self.stock.counts.held == 0 && self.holds.check_at.is_none() && !self.stock.sealing
    }

    pub fn current_page(&self) -> PageId {
        self.stock.page_id(self.stock.page)
    }

    /// The page that is sealed but perhaps not yet copied out.
    pub fn sealed_page(&self) -> Option<PageId> {
        self.stock.sealing.then(|| self.stock.page_id(self.stock.page - 1))
    }

    /// The older pages that still hold something, oldest first.
    pub fn older_pages(&self) -> impl Iterator<Item = PageId> {
        self.holds.pages.iter().map(|totals| self.stock.page_id(totals.page))
    }

    /// Oldest first.
    pub fn all_pages(&self) -> impl Iterator<Item = PageId> {
        self.older_pages().chain([self.current_page()])
    }

    pub fn page_totals(&self, page: i64) -> Option<PageTotals> {
        self.holds.pages.iter().find(|totals| totals.page == page).copied()
    }

    /// Whether an older page has been emptied. If it is not in `pages` it holds nothing, whatever its document says.
    pub fn is_garbage(&self, page: i64) -> bool {
        page < self.stock.page && self.page_totals(page).is_none()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_page_id_survives_a_sku_with_colons() {
        let id = PageId { key: "7:A:B".into(), page: 12 };
        assert_eq!(PageId::try_from(id.to_string()), Ok(id));
    }
}
