//! Counts, adjustments and changes of listing.

use super::{
    ids::{Digest, StockKey},
    refusal::Refusal,
    stock::{Listing, Movement, Stock},
    time::Time,
};
use crate::contract::{AdjustStock, MAX_COUNT, Note, SetStock, Whole};

#[derive(Clone, Debug)]
pub enum Edit {
    Set(SetStock),
    Adjust(AdjustStock),
    /// One SKU of a file. Under a key it is recorded even if it changes nothing, as the file as a whole may have.
    Import(SetStock),
}

/// What an edit does to the stock that it was worked out from.
#[derive(Clone, Debug, PartialEq)]
pub struct Edited {
    pub listing: Listing,
    pub movement: Movement,
    /// A compare-and-set holds only while nothing more has been sold. A plain count needs no such guard: a sale
    /// that races it comes after it, and so it cannot starve on a SKU that is selling fast.
    pub if_sold: Option<i64>,
    /// Set under `If-Match`.
    pub if_rev: Option<i64>,
}

/// Names one edit across all its tries.
#[derive(Clone, Debug)]
pub struct EditId {
    pub key: StockKey,
    pub movement: String,
    pub request: Option<Digest>,
}

impl Edit {
    /// Whether the edit depends on `on_hand`.
    pub fn is_count(&self) -> bool {
        matches!(self, Self::Set(set) | Self::Import(set) if set.on_hand.is_some() || set.expected_on_hand.is_some())
    }

    /// Works out the edit, which is `None` if it would change nothing.
    pub fn plan(&self, id: &EditId, stock: Option<&Stock>, now: Time) -> Result<Option<Edited>, Refusal> {
        let on_hand = stock.map_or(0, Stock::on_hand);
        let mut listing = stock.map(|stock| stock.listing.clone()).unwrap_or_default();
        let mut if_sold = None;
        let (delta, reason): (i64, &Option<Note>) = match self {
            Self::Adjust(adjust) => match (stock, id.key.sku()) {
                (None, Some(sku)) => return Err(Refusal::NoSuchSku(sku)),
                _ => (adjust.delta.get(), &adjust.reason),
            },
            Self::Set(set) | Self::Import(set) => {
                if let Some(expected) = set.expected_on_hand {
                    if expected.get() != on_hand {
                        return Err(Refusal::CountChanged { on_hand });
                    }
                    if_sold = stock.map(|stock| stock.sold);
                }
                relist(&mut listing, set);
                (set.on_hand.map_or(0, |count| count.get().saturating_sub(on_hand)), &set.reason)
            }
        };
        if on_hand.saturating_add(delta).unsigned_abs() > MAX_COUNT.unsigned_abs() {
            return Err(Refusal::Limit(format!("`on_hand` must stay within {MAX_COUNT} of zero.")));
        }
        let must_record = matches!(self, Self::Import(_)) && id.request.is_some();
        if !must_record && delta == 0 && stock.is_some_and(|stock| stock.listing == listing) {
            return Ok(None);
        }
        let movement = Movement {
            id: id.movement.clone(),
            sku: id.key.clone(),
            seq: stock.map_or(0, |stock| stock.movement.seq) + 1,
            delta,
            reason: reason.clone(),
            at: now,
            request: id.request.clone(),
        };
        Ok(Some(Edited { listing, movement, if_sold, if_rev: None }))
    }
}

fn relist(listing: &mut Listing, set: &SetStock) {
    listing.name = set.name.clone().unwrap_or(listing.name.take());
    listing.price = set.price.map_or(listing.price, |price| price.map(Whole::get));
    listing.tracked = set.tracked.unwrap_or(listing.tracked);
    listing.backorder = set.backorder.map_or(listing.backorder, Whole::get);
    listing.max_per_cart = set.max_per_cart.map_or(listing.max_per_cart, |most| most.map(Whole::get));
    listing.low_at = set.low_at.map_or(listing.low_at, |level| level.map(Whole::get));
    listing.archived = set.archived.unwrap_or(listing.archived);
}

impl Edited {
    /// The stock as this edit leaves it.
    pub fn applied_to(&self, stock: Option<&Stock>) -> Stock {
        let (listing, movement) = (self.listing.clone(), self.movement.clone());
        match stock {
            Some(old) => Stock { qty: old.qty + movement.delta, rev: old.rev + 1, listing, movement, ..old.clone() },
            None => Stock::new(listing, movement),
        }
    }
}
