//! Setting a line's quantity.

use crate::{
    carts::rules::Cart,
    common::{Policy, Refusal, limits},
    engine::Plan,
    stock::rules::{HoldMode, HoldResult},
};

fn find_line(cart: &Cart, id: &str) -> Result<usize, Refusal> {
    cart.items.iter().position(|line| line.id.to_string() == id).ok_or(Refusal::NoSuchLine)
}

pub fn plan(cart: &Cart, id: &str, qty: i64) -> Result<Plan, Refusal> {
    limits::units(qty)?;
    let line = &cart.items[find_line(cart, id)?];
    let more = (qty > line.qty).then(|| (line.goods(), qty - line.qty));
    Ok(Plan::holding(HoldMode::Add, cart.basket_with(more.into_iter()), Vec::new()))
}

/// A line that grows is priced anew, or units could be had at a price that the shop has since put right.
pub fn apply(cart: &mut Cart, id: &str, qty: i64, taken: &HoldResult, policy: &Policy) -> Result<(), Refusal> {
    let index = find_line(cart, id)?;
    let grows = qty > cart.items[index].qty;
    cart.items[index].set_quantity(qty);
    if let Some(product) = taken.products.get(&cart.items[index].sku).filter(|_| grows) {
        cart.additions += 1;
        if cart.reprice_line(index, product, policy) {
            cart.merge_lines(limits::MAX_UNITS);
        }
    }
    cart.items.retain(|line| line.qty > 0);
    cart.list_holds(taken);
    cart.release_surplus();
    Ok(())
}
