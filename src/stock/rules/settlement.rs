//! Settlements: what is to become of a hold, as its holder has decided.
//!
//! A listed hold only ever shrinks, and one that was given up is never listed again. So a settlement stays true, and
//! may be carried out late or twice.

use std::collections::BTreeMap;

use super::{Hold, HoldId, PageId};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Settlement {
    /// Keep this many units and free the rest.
    Keep(i64),
    /// Sell this many units and free the rest.
    Sell {
        units: i64,
        /// They stay on the shelf, as `committed`, until their order ships or cancels them.
        await_shipment: bool,
        /// How many of those are not on the shelf yet.
        backordered: i64,
    },
    /// This many units have left the location, in a transfer or a shipment. Free the rest.
    MoveOut(i64),
}

impl Settlement {
    pub const FREE: Self = Self::Keep(0);
    /// Changes nothing, whatever the hold has.
    pub const LEAVE: Self = Self::Keep(i64::MAX);

    /// `None` if the hold stays as it is.
    pub fn reduction(self, hold: &Hold) -> Option<Reduction> {
        let (to, gone) = match self {
            Self::Keep(units) => (units, Gone::default()),
            Self::Sell { units, await_shipment, backordered } => {
                let sold = units.min(hold.qty);
                let committed = if await_shipment { sold } else { 0 };
                (0, Gone { sold, committed, backordered: backordered.min(committed), moved_out: 0 })
            }
            Self::MoveOut(units) => (0, Gone { moved_out: units.min(hold.qty), ..Gone::default() }),
        };
        (to < hold.qty).then_some(Reduction { id: hold.id, from: hold.qty, to, gone })
    }
}

/// One hold shrinking. The units that leave it and are not gone become available again.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reduction {
    pub id: HoldId,
    pub from: i64,
    pub to: i64,
    pub gone: Gone,
}

/// Units that were held, and did not become available again. Each field adds to the count of its name.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Gone {
    pub sold: i64,
    pub committed: i64,
    pub backordered: i64,
    pub moved_out: i64,
}

/// Settlements to carry out, by the page that their holds are in.
#[derive(Clone, Debug, Default)]
pub struct Settlements(pub BTreeMap<PageId, BTreeMap<HoldId, Settlement>>);

impl Settlements {
    /// Names pages but no holds. Carrying it out only copies those pages' totals to their inventory documents.
    pub fn totals_only(pages: impl Iterator<Item = PageId>) -> Self {
        Self(pages.map(|page| (page, BTreeMap::new())).collect())
    }

    pub fn add(&mut self, page: PageId, hold: HoldId, settlement: Settlement) {
        let known = self.0.entry(page).or_default().entry(hold).or_insert(settlement);
        // Two reads of a holder can give two answers. Holds only shrink, so the one that keeps less is the later.
        if let (Settlement::Keep(kept), Settlement::Keep(units)) = (*known, settlement) {
            *known = Settlement::Keep(kept.min(units));
        } else if !matches!(settlement, Settlement::Keep(_)) {
            *known = settlement;
        }
    }

    pub fn merge(&mut self, other: &Self) {
        for (page, settlements) in &other.0 {
            for (hold, settlement) in settlements {
                self.add(page.clone(), *hold, *settlement);
            }
        }
    }

    /// What they do to the holds that a page has now.
    pub fn reductions(&self, page: &PageId, holds: &[Hold]) -> Vec<Reduction> {
        let Some(settlements) = self.0.get(page) else { return Vec::new() };
        holds.iter().filter_map(|hold| settlements.get(&hold.id)?.reduction(hold)).collect()
    }
}
