//! What a cart says of a hold, and what that does to the hold.
//!
//! A listed hold only ever shrinks, and a dead one never revives. So a verdict stays true, and may be acted on
//! late or twice.

use std::collections::BTreeMap;

use super::{
    cart::{Cart, Status},
    ids::{HoldId, PageId},
    shelf::{Hold, Page},
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// Keep this many units and free the rest.
    Keep(i64),
    /// Sell this many units and free the rest.
    Sell(i64),
}

impl Verdict {
    pub const FREE: Self = Self::Keep(0);

    /// The verdict of a cart that has reached the hold's rev and lists `listed` units of it.
    fn of(status: Status, listed: i64) -> Self {
        match status {
            Status::Active | Status::Pending => Self::Keep(listed),
            Status::Complete => Self::Sell(listed),
            Status::Unborn | Status::Expiring | Status::Expired => Self::FREE,
        }
    }

    /// `None` until the cart has reached the hold's rev: a commit that lists the hold could still land.
    pub fn on(hold: &Hold, cart: Option<&Cart>) -> Option<Self> {
        let cart = cart.filter(|cart| cart.rev >= hold.rev)?;
        Some(Self::of(cart.status, cart.listed(hold.id)))
    }

    /// `None` if the hold stays as it is.
    pub fn cut(self, hold: &Hold) -> Option<Cut> {
        let (to, sold) = match self {
            Self::Keep(units) => (units, 0),
            Self::Sell(units) => (0, units.min(hold.qty)),
        };
        (to < hold.qty).then_some(Cut { id: hold.id, from: hold.qty, to, sold })
    }
}

/// One hold shrinking. The units that leave it and are not sold go back on the shelf.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cut {
    pub id: HoldId,
    pub from: i64,
    pub to: i64,
    pub sold: i64,
}

/// Verdicts to act on, by the page that their holds are in.
#[derive(Clone, Debug, Default)]
pub struct Verdicts(pub BTreeMap<PageId, BTreeMap<HoldId, Verdict>>);

impl Verdicts {
    /// Names pages and no holds. Settling that only credits the pages.
    pub fn to_credit(pages: impl Iterator<Item = PageId>) -> Self {
        Self(pages.map(|place| (place, BTreeMap::new())).collect())
    }

    pub fn add(&mut self, place: PageId, id: HoldId, verdict: Verdict) {
        let known = self.0.entry(place).or_default().entry(id).or_insert(verdict);
        // Of two verdicts on one hold, the later keeps less.
        if let (Verdict::Keep(kept), Verdict::Keep(units)) = (*known, verdict) {
            *known = Verdict::Keep(kept.min(units));
        } else if let Verdict::Sell(_) = verdict {
            *known = verdict;
        }
    }

    /// Adds what the cart still owes the stock: all its holds once it has ended, otherwise those that it lowered.
    pub fn add_owed_by(&mut self, cart: &Cart) {
        for hold in &cart.lowered {
            self.add(hold.place(), hold.id, Verdict::of(cart.status, cart.listed(hold.id)));
        }
        for hold in cart.holds.iter().filter(|_| !cart.status.is_live()) {
            self.add(hold.place(), hold.id, Verdict::of(cart.status, hold.qty));
        }
    }

    pub fn merge(&mut self, other: &Self) {
        for (place, verdicts) in &other.0 {
            for (id, verdict) in verdicts {
                self.add(place.clone(), *id, *verdict);
            }
        }
    }

    pub fn cuts(&self, place: &PageId, holds: &[Hold]) -> Vec<Cut> {
        let Some(verdicts) = self.0.get(place) else { return Vec::new() };
        holds.iter().filter_map(|hold| verdicts.get(&hold.id)?.cut(hold)).collect()
    }
}

impl Page {
    pub fn cut(&mut self, cuts: &[Cut]) {
        let cuts: BTreeMap<_, _> = cuts.iter().map(|cut| (cut.id, cut)).collect();
        self.carted.retain_mut(|hold| {
            let Some(cut) = cuts.get(&hold.id) else { return true };
            self.held -= cut.from - cut.to;
            self.sold += cut.sold;
            hold.qty = cut.to;
            hold.qty > 0
        });
    }
}
