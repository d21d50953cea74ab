//! Kits: SKUs that are made of others, and have no count of their own.

use std::collections::BTreeSet;

use super::{Counts, Stock, StockMap};
use crate::{
    common::Refusal,
    contract::{Component, Sku},
};

const MAX_COMPONENTS: usize = 50;

/// The SKUs that one unit takes from the stock, each with how many: a kit's components, or else the SKU itself.
pub fn pieces<'a>(sku: &'a Sku, components: &'a [Component]) -> impl Iterator<Item = (&'a Sku, i64)> + Clone {
    let itself = components.is_empty().then_some((sku, 1));
    components.iter().map(|component| (&component.sku, component.qty.get())).chain(itself)
}

/// The SKUs whose limits one unit counts towards, each with how much: its pieces, and a kit itself too.
pub fn with_pieces<'a>(sku: &'a Sku, components: &'a [Component]) -> impl Iterator<Item = (&'a Sku, i64)> {
    pieces(sku, components).chain((!components.is_empty()).then_some((sku, 1)))
}

/// Components as callers see them: null for what is not a kit.
pub fn shown(components: &[Component]) -> Option<Vec<Component>> {
    (!components.is_empty()).then(|| components.to_vec())
}

pub fn has_no_count(sku: &Sku) -> Refusal {
    Refusal::Invalid(format!("{sku} is a kit, which has no units of its own. Name its components instead."))
}

/// The checks that need no stock.
pub fn check_list(kit: &Sku, components: &[Component]) -> Result<(), Refusal> {
    let skus: BTreeSet<_> = components.iter().map(|component| &component.sku).collect();
    if !(1..=MAX_COMPONENTS).contains(&components.len()) || skus.len() < components.len() || skus.contains(kit) {
        return Err(invalid("must list 1 to 50 other SKUs, each once, or be null".to_owned()));
    }
    Ok(())
}

/// Whether a SKU may be a kit of these. `part_of` is a kit that has the SKU as a component, if there is one.
pub fn check(kit: &Sku, components: &[Component], part_of: Option<&Sku>, stock: &StockMap) -> Result<(), Refusal> {
    if let Some(other) = part_of {
        return Err(invalid(format!("{kit} is a component of {other}, so it cannot be a kit")));
    }
    require_no_units(kit, stock.kept(kit))?;
    components.iter().try_for_each(|Component { sku, .. }| match stock.product(sku) {
        None => Err(invalid(format!("there is no SKU {sku}"))),
        Some(product) if product.is_kit() => Err(invalid(format!("{sku} is a kit itself"))),
        Some(_) => Ok(()),
    })
}

pub fn require_no_units<'a>(kit: &Sku, kept: impl IntoIterator<Item = &'a Stock>) -> Result<(), Refusal> {
    let has_units = |Stock { counts, .. }: &Stock| *counts != Counts { sold: counts.sold, ..Counts::default() };
    if kept.into_iter().any(has_units) {
        Err(invalid(format!("{kit} has units, so it cannot be a kit")))
    } else {
        Ok(())
    }
}

fn invalid(why: String) -> Refusal {
    Refusal::Invalid(format!("`components`: {why}."))
}
