//! The audit's repair of a live cart whose holds do not fit its lines.
//!
//! `found` has the units that the stock really holds, for each hold that has fewer than the cart lists.

use std::collections::BTreeMap;

use crate::{
    carts::rules::Cart,
    engine::Plan,
    stock::rules::{Basket, ExactHold, HoldId, HoldMode, HoldRef, HoldResult, StockKey},
};

fn real_units(hold: &HoldRef, found: &BTreeMap<HoldId, i64>) -> i64 {
    found.get(&hold.id).map_or(hold.qty, |units| hold.qty.min(*units))
}

/// For each key, the units that the cart should hold less those that it does.
fn missing(cart: &Cart, found: &BTreeMap<HoldId, i64>) -> BTreeMap<StockKey, i64> {
    let mut missing = cart.units_to_hold();
    for hold in &cart.holds {
        *missing.entry(hold.key.in_main()).or_default() -= real_units(hold, found);
    }
    missing
}

pub fn plan(cart: &Cart, found: &BTreeMap<HoldId, i64>) -> Plan {
    let missing = missing(cart, found).into_iter().filter(|(_, qty)| *qty > 0 && cart.status.is_live());
    // Units are taken again where the cart had them.
    let where_held = |key: StockKey| {
        cart.holds.iter().find(|hold| hold.key.in_main() == key).map_or(key.clone(), |hold| hold.key.clone())
    };
    Plan::holding(
        HoldMode::Payment,
        Basket::default(),
        missing.map(|(key, qty)| ExactHold::new(where_held(key), qty)).collect(),
    )
}

pub fn apply(cart: &mut Cart, found: &BTreeMap<HoldId, i64>, taken: &HoldResult) {
    if !cart.status.is_live() {
        return;
    }
    let missing = missing(cart, found);
    for hold in &mut cart.holds {
        hold.qty = real_units(hold, found);
        // The damage may be in what the cart lists. The stock then holds more, and settling gives that back.
        cart.lowered.extend((missing[&hold.key.in_main()] != 0).then(|| hold.clone()));
    }
    cart.holds.extend_from_slice(&taken.holds);
    cart.release_surplus();
}
