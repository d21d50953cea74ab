//! Counts, adjustments and changes to a product.

use super::{
    digest::Digest,
    product::Product,
    refusal::Refusal,
    stock::{Counts, Movement, Stock},
    stock_key::StockKey,
    time::Time,
};
use crate::contract::{AdjustStock, MAX_COUNT, Note, SetStock};

#[derive(Clone, Debug)]
pub enum Edit {
    Set(SetStock),
    Adjust(AdjustStock),
    /// One SKU of a file. Under a key it is recorded even if it changes nothing, as the file as a whole may have.
    Import(SetStock),
}

/// What an edit does to the stock that it was worked out from.
#[derive(Clone, Debug, PartialEq)]
pub struct PlannedEdit {
    pub product: Product,
    pub movement: Movement,
    /// Set under `expected_on_hand`: the edit applies only if `sold` is still this. A plain count has no such guard,
    /// or it could lose for ever on a SKU that sells fast. A sale that races it is taken to come after it.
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
    pub fn plan(&self, id: &EditId, stock: Option<&Stock>, now: Time) -> Result<Option<PlannedEdit>, Refusal> {
        let on_hand = stock.map_or(0, |stock| stock.counts.on_hand());
        let mut product = stock.map(|stock| stock.product.clone()).unwrap_or_default();
        let mut if_sold = None;
        let (delta, reason): (i64, &Option<Note>) = match self {
            Self::Adjust(adjust) => match (stock, id.key.sku()) {
                (None, Some(sku)) => return Err(Refusal::NoSuchSku(sku.clone())),
                _ => (adjust.delta.get(), &adjust.reason),
            },
            Self::Set(set) | Self::Import(set) => {
                if let Some(expected) = set.expected_on_hand {
                    if expected.get() != on_hand {
                        return Err(Refusal::CountChanged { on_hand });
                    }
                    if_sold = stock.map(|stock| stock.counts.sold);
                }
                product.update(set);
                (set.on_hand.map_or(0, |count| count.get().saturating_sub(on_hand)), &set.reason)
            }
        };
        if on_hand.saturating_add(delta).unsigned_abs() > MAX_COUNT.unsigned_abs() {
            return Err(Refusal::Limit(format!("`on_hand` must stay within {MAX_COUNT} of zero.")));
        }
        let must_record = matches!(self, Self::Import(_)) && id.request.is_some();
        if !must_record && delta == 0 && stock.is_some_and(|stock| stock.product == product) {
            return Ok(None);
        }
        let movement = Movement {
            id: id.movement.clone(),
            key: id.key.clone(),
            seq: stock.map_or(0, |stock| stock.movement.seq) + 1,
            delta,
            reason: reason.clone(),
            at: now,
            request: id.request.clone(),
        };
        Ok(Some(PlannedEdit { product, movement, if_sold, if_rev: None }))
    }
}

impl PlannedEdit {
    /// The stock as this edit leaves it.
    pub fn applied_to(&self, stock: Option<&Stock>) -> Stock {
        let (product, movement) = (self.product.clone(), self.movement.clone());
        match stock {
            Some(old) => {
                let counts = Counts { available: old.counts.available + movement.delta, ..old.counts };
                Stock { counts, rev: old.rev + 1, product, movement, ..old.clone() }
            }
            None => Stock::new(product, movement),
        }
    }
}
