//! The shop taking units out of an active cart, after a short count or for a recall.

use std::collections::BTreeMap;

use crate::{
    carts::rules::{Cart, Status},
    contract::{Dropped, Notice},
    engine::Plan,
    stock::rules::StockKey,
};

/// Units to take out of one cart.
#[derive(Clone, Debug)]
pub struct Removal {
    pub key: StockKey,
    /// At most this many, though a kit goes whole.
    pub units: i64,
    /// If set, nothing is taken unless the cart is still at this commit number.
    pub at_commit: Option<i64>,
}

pub fn plan(cart: &Cart, removal: &Removal) -> Plan {
    let is_as_read = removal.at_commit.is_none_or(|number| number == cart.commit_number);
    let has_any = cart.status == Status::Active && cart.holds.iter().any(|hold| hold.key == removal.key);
    if is_as_read && has_any { Plan::Commit } else { Plan::Done }
}

/// Tells the shopper in `notices` what was taken off the lines. Returns how many units of the SKU that came to.
pub fn apply(cart: &mut Cart, removal: &Removal) -> Vec<Dropped> {
    let (piece, units) = (removal.key.in_main(), removal.units.min(cart.held()[&removal.key]));
    // The latest lines go first, and loose units before kits.
    let mut lines: Vec<_> = cart.items.iter().rev().collect();
    lines.sort_by_key(|line| !line.components.is_empty());
    let (mut taken, mut cuts) = (0, BTreeMap::new());
    for line in lines {
        let Some((_, each)) = line.stock_for(1).find(|(key, _)| *key == piece) else { continue };
        let cut = ((units - taken + each - 1) / each).clamp(0, line.qty);
        taken += cut * each;
        cuts.insert(line.id, cut);
    }
    let dropped = cart.shorten_lines(|line| line.qty - cuts.get(&line.id).unwrap_or(&0));
    cart.release(&[(removal.key.clone(), taken)].into());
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
    piece.sku().map(|sku| Dropped { sku: sku.clone(), qty: taken }).into_iter().collect()
}
