//! The shop taking units out of an active cart, after a short count or for a recall.

use super::Plan;
use crate::{
    contract::{Dropped, Notice},
    rules::{
        cart::{Cart, Status},
        stock_key::StockKey,
    },
};

/// Units to take out of one cart.
#[derive(Clone, Debug)]
pub struct Removal {
    pub key: StockKey,
    /// At most this many.
    pub units: i64,
    /// If set, nothing is taken unless the cart is still at this commit number.
    pub at_commit: Option<i64>,
}

pub fn plan(cart: &Cart, removal: &Removal) -> Plan {
    let is_as_read = removal.at_commit.is_none_or(|number| number == cart.commit_number);
    let has_any = cart.status == Status::Active && cart.units().contains_key(&removal.key);
    if is_as_read && has_any { Plan::Commit } else { Plan::Done }
}

/// Returns what was taken off the lines, and tells the shopper the same in `notices`.
pub fn apply(cart: &mut Cart, removal: &Removal) -> Vec<Dropped> {
    let mut allowed = cart.units();
    allowed.entry(removal.key.clone()).and_modify(|units| *units -= removal.units.min(*units));
    let dropped = cart.shorten_lines_to(allowed);
    cart.release_surplus();
    for Dropped { sku, qty } in &dropped {
        let earlier = cart.notices.iter_mut().find_map(|notice| match notice {
            Notice::Reclaimed { sku: own, qty } if own == sku => Some(qty),
            _ => None,
        });
        match earlier {
            Some(earlier) => *earlier += qty,
            None => cart.notices.push(Notice::Reclaimed { sku: sku.clone(), qty: *qty }),
        }
    }
    dropped
}
