//! What a browser may not do to its cart, beyond the routes and fields that are closed to it: it may only lower or
//! remove a line whose price, type or tax class the shop's server has set.

use std::borrow::Cow;

use super::{CartAction, Items, add::CheckedItem};
use crate::{
    carts::rules::{Cart, Line},
    common::Refusal,
    contract::Sku,
};

impl CartAction {
    /// The action as a browser may do it.
    pub fn for_browser(&self, cart: &Cart) -> Result<Cow<'_, Self>, Refusal> {
        match self {
            Self::SetQuantity { line: id, qty } => {
                let is_raised = |line: &&Line| line.id.to_string() == *id && *qty > line.qty;
                match cart.items.iter().find(is_raised).filter(|line| units_set_by_server(line) == line.qty) {
                    Some(line) => Err(cannot_raise(&line.sku)),
                    None => Ok(Cow::Borrowed(self)),
                }
            }
            Self::SetItems(items) => Ok(Cow::Owned(Self::SetItems(keeping_the_servers_lines(items, cart)?))),
            _ => Ok(Cow::Borrowed(self)),
        }
    }
}

fn units_set_by_server(line: &Line) -> i64 {
    if line.kind == line.stock_kind && !line.own_tax_class { line.units_at_own_price() } else { line.qty }
}

fn cannot_raise(sku: &Sku) -> Refusal {
    Refusal::Forbidden(format!(
        "The shop set the price, type or tax class of {sku}, so a browser may only lower that line."
    ))
}

/// A browser cannot name a price or a type. So an item stands first for the units of that SKU and those details which
/// the server has set, and only beyond them for ordinary ones, of which the cart must then have some.
fn keeping_the_servers_lines(items: &Items, cart: &Cart) -> Result<Items, Refusal> {
    let set = cart.items.iter().map(|line| (line, units_set_by_server(line))).filter(|(_, units)| *units > 0);
    let (mut set, mut lines): (Vec<_>, _) = (set.collect(), Vec::new());
    for mut item in items.0.iter().cloned() {
        let (sku, details) = (item.sku.clone(), item.details.clone());
        let is_alike = |line: &Line| line.sku == sku && line.details == details;
        let mut has_met_one = false;
        for (line, left) in set.iter_mut().filter(|(line, _)| is_alike(line)) {
            let (qty, own_price) = (item.qty.min(*left), line.units_at_own_price() > 0);
            let unit_price = line.unit_price.filter(|_| own_price);
            let (kind, tax_class) = (Some(line.kind), line.own_tax_class.then(|| line.tax_class.clone()));
            lines.push(CheckedItem { qty, unit_price, kind, tax_class, ..item.clone() });
            (item.qty, *left, has_met_one) = (item.qty - qty, *left - qty, true);
        }
        let has_ordinary = || cart.items.iter().any(|line| is_alike(line) && units_set_by_server(line) < line.qty);
        if has_met_one && item.qty > 0 && !has_ordinary() {
            return Err(cannot_raise(&sku));
        }
        lines.push(item);
    }
    lines.retain(|line| line.qty > 0);
    Ok(Items(lines))
}
