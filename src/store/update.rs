//! Every guarded update that the protocol makes. Each one's comment gives its guard, then its effect.

use std::sync::Arc;

use crate::{
    contract::CartId,
    rules::{
        cart::Cart,
        edit::Edited,
        ids::{PageId, StockKey},
        shelf::{Hold, Page, PageTotals},
        stock::{Floor, Stock},
        time::Time,
        verdict::Cut,
    },
};

#[derive(Clone, Debug)]
pub enum CartUpdate {
    /// If the stored cart has the rev of `before`, and its `created_at` in case it was purged and its id used again:
    /// replace it. See also [`Cart::keeps_later_deadline`].
    Commit { before: Arc<Cart>, cart: Arc<Cart> },
    /// If the cart has not reached this rev, raise it there, so that no commit at this rev can land.
    Fence { id: CartId, rev: i64 },
    /// Each cart that is active and not overdue: move its deadline up to `until`, within its maximum age.
    Refresh { ids: Vec<CartId>, now: Time, until: Time },
    /// Each cart that is overdue: make it expiring and unsettled, and raise its rev.
    Expire { ids: Vec<CartId>, now: Time, settle_at: Time },
    /// Each cart that is at this rev, and is or is not `expiring`: do [`Cart::mark_settled`].
    Settled { ids: Vec<CartId>, rev: i64, expiring: bool },
}

/// All but `Checked` and `SalesPurged` raise the stock's rev.
#[derive(Clone, Debug)]
pub enum StockUpdate {
    /// If this is the current page, and the floor is still this one and `qty` stays on or above it: add the holds.
    Hold { page: PageId, floor: Floor, holds: Vec<Hold>, check_at: Time },
    /// If this is the current page, has holds, and no other is being sealed: seal it and begin the next.
    Seal { page: PageId, check_at: Time },
    /// If this is the sealed page: drop the shelf's copy of it.
    Unseal { page: PageId },
    /// If each of these holds is in `carted` with `from` units: remove them all.
    Remove { key: StockKey, cuts: Vec<Cut> },
    /// If this hold is in `carted` with `from` units: lower it.
    Lower { key: StockKey, cut: Cut },
    /// If the shelf lists the page as `was`: take over its newer totals.
    Credit { key: StockKey, was: PageTotals, is: PageTotals },
    /// If this edit is the next one, and `if_sold` and `if_rev` hold: apply it.
    Edit(Edited),
    /// If the stock is still at this one's rev: take its counts, and these pages. Only a repair does this.
    Recount { stock: Stock, pages: Vec<PageTotals>, check_at: Time },
    /// Always: schedule the next check.
    Checked { key: StockKey, check: Check },
    /// Always: note that `sold` includes carts that are gone.
    SalesPurged { key: StockKey },
}

impl StockUpdate {
    pub fn key(&self) -> &StockKey {
        match self {
            Self::Hold { page, .. } | Self::Seal { page, .. } | Self::Unseal { page } => &page.key,
            Self::Edit(edited) => &edited.movement.sku,
            Self::Recount { stock, .. } => &stock.key,
            Self::Remove { key, .. }
            | Self::Lower { key, .. }
            | Self::Credit { key, .. }
            | Self::Checked { key, .. }
            | Self::SalesPurged { key } => key,
        }
    }

    /// How many units stop being held, and how many of those are sold. The rest go back on the shelf.
    pub fn released_and_sold(&self) -> (i64, i64) {
        let cuts = match self {
            Self::Remove { cuts, .. } => &cuts[..],
            Self::Lower { cut, .. } => std::slice::from_ref(cut),
            Self::Credit { was, is, .. } => return (was.held - is.held, is.sold - was.sold),
            _ => &[],
        };
        (cuts.iter().map(|cut| cut.from - cut.to).sum(), cuts.iter().map(|cut| cut.sold).sum())
    }
}

/// When to check a shelf again, which depends on whether it has changed since it was read.
#[derive(Clone, Copy, Debug)]
pub struct Check {
    pub rev: i64,
    pub if_unchanged: Option<Time>,
    pub if_changed: Time,
}

#[derive(Clone, Debug)]
pub enum PageUpdate {
    /// If the page holds `was_held` units: take this one's holds and totals.
    Cut { page: Page, was_held: i64 },
    /// Always: schedule the next check.
    Checked { id: PageId, check_at: Time },
}
