//! Where holds are kept: the newest on the inventory document, older ones in pages.

use serde::{Deserialize, Serialize};

use super::{
    ids::{HoldId, PageId},
    stock::Stock,
    time::Time,
};
use crate::contract::{self, CartId};

/// Units set aside for a cart. Only the cart says whether they are really its own.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hold {
    pub id: HoldId,
    pub cart_id: CartId,
    pub qty: i64,
    /// The cart's rev that would list this hold. Once the cart has reached it, there is a verdict.
    pub rev: i64,
    pub timestamp: Time,
}

impl Hold {
    pub fn view(&self) -> contract::Hold {
        contract::Hold { cart_id: self.cart_id.clone(), qty: self.qty, timestamp: self.timestamp.into() }
    }
}

pub fn units(holds: &[Hold]) -> i64 {
    holds.iter().fold(0, |sum, hold| sum.saturating_add(hold.qty))
}

/// A whole inventory document.
#[derive(Clone, Debug, PartialEq)]
pub struct Shelf {
    pub stock: Stock,
    pub holds: Holds,
}

/// The part of an inventory document that grows with its holds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Holds {
    /// The holds of the current page.
    pub carted: Vec<Hold>,
    /// The holds of the page before, until they are copied out. Never edited.
    pub sealed: Vec<Hold>,
    /// What each older page held and had sold when it was last credited. A page with nothing held is left out.
    pub pages: Vec<PageTotals>,
    /// When the reconciler should next look.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub check_at: Option<Time>,
    /// Set before a cart that bought this SKU is deleted: from then on, `sold` is more than the carts show.
    pub sales_purged: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct PageTotals {
    pub page: i64,
    pub held: i64,
    pub sold: i64,
}

/// The holds of one sealed page. `held` only ever falls, so it also serves as the page's version.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Page {
    #[serde(rename = "_id")]
    pub id: PageId,
    pub held: i64,
    pub sold: i64,
    pub carted: Vec<Hold>,
    /// When the reconciler should next look.
    pub check_at: Time,
}

impl Page {
    pub fn totals(&self) -> PageTotals {
        PageTotals { page: self.id.page, held: self.held, sold: self.sold }
    }
}

impl Shelf {
    pub fn current_page(&self) -> PageId {
        self.stock.page_id(self.stock.page)
    }

    /// The page that is sealed but perhaps not yet copied out.
    pub fn sealed_page(&self) -> Option<PageId> {
        self.stock.sealing.then(|| self.stock.page_id(self.stock.page - 1))
    }

    /// The older pages that still hold something, oldest first.
    pub fn listed_pages(&self) -> impl Iterator<Item = PageId> {
        self.holds.pages.iter().map(|totals| self.stock.page_id(totals.page))
    }

    pub fn credited(&self, page: i64) -> Option<PageTotals> {
        self.holds.pages.iter().find(|totals| totals.page == page).copied()
    }

    /// A page that the shelf has passed and does not list holds nothing, whatever its document says.
    pub fn is_garbage(&self, page: i64) -> bool {
        page < self.stock.page && self.credited(page).is_none()
    }
}
