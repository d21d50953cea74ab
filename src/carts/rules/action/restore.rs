//! Making an expired cart active again, with what is still on sale.

use crate::{
    carts::rules::Cart,
    common::{Policy, limits},
    contract::Dropped,
    stock::rules::HoldResult,
};

/// Shares the new holds among the lines, earlier lines first. Returns what could not be had.
pub fn apply(cart: &mut Cart, taken: &HoldResult, policy: &Policy) -> Vec<Dropped> {
    cart.holds = taken.holds.clone();
    let dropped = cart.cut_lines_to(taken.cut_to.clone());
    cart.release_surplus();
    for index in 0..cart.items.len() {
        if let Some(product) = taken.products.get(&cart.items[index].sku) {
            cart.items[index].name = product.name.clone();
            cart.reprice_line(index, product, policy);
        }
    }
    cart.merge_lines(limits::MAX_UNITS);
    dropped
}
