//! Making an expired cart active again, with what is still on sale.

use crate::{
    contract::Dropped,
    rules::{
        Policy,
        availability::{HoldResult, Need},
        cart::Cart,
        limits,
    },
};

/// What it takes to hold all of an ended cart's lines again.
pub fn needs(cart: &Cart) -> Vec<Need> {
    cart.units().into_iter().map(|(key, qty)| Need::new(key, qty, 0)).collect()
}

/// Shares the new holds among the lines, earlier lines first. Returns what could not be had.
pub fn apply(cart: &mut Cart, taken: &HoldResult, policy: &Policy) -> Vec<Dropped> {
    cart.holds = taken.holds.clone();
    let dropped = cart.shorten_lines_to(taken.holds.iter().map(|hold| (hold.key.clone(), hold.qty)).collect());
    for index in 0..cart.items.len() {
        if let Some(product) = taken.products.get(&cart.items[index].sku) {
            cart.items[index].name = product.name.clone();
            cart.reprice_line(index, cart.price_of(product, policy));
        }
    }
    cart.merge_lines(limits::MAX_UNITS);
    dropped
}
