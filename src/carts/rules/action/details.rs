//! A cart's own fields: whose it is, its locations, its shipping, its tax and its metadata.

use super::Context;
use crate::{
    carts::rules::{Cart, Line, TaxState},
    common::{Refusal, json::Json},
    contract::{NewCart, PatchCart, Whole},
    engine::Plan,
    stock::rules::{Basket, HoldMode, HoldResult, named_by_cart},
};

/// Fills in a new cart.
pub fn open(cart: &mut Cart, new: &NewCart, context: &Context) -> Result<(), Refusal> {
    cart.session_id = new.session_id.clone();
    cart.customer_id = new.customer_id.clone();
    cart.token_hash = context.new_token.clone();
    cart.currency = new.currency.as_ref().unwrap_or(&context.policy.currency).clone();
    cart.metadata = Json::checked("metadata", new.metadata.as_ref())?;
    cart.locations = named_by_cart(new.locations.as_deref())?;
    cart.created_at = context.now;
    Ok(())
}

/// Other locations mean other holds, and another customer other counters.
pub fn plan_patch(cart: &Cart, patch: &PatchCart) -> Result<Plan, Refusal> {
    let locations = patch.locations.as_ref().map(|names| named_by_cart(names.as_deref())).transpose()?;
    let locations = locations.unwrap_or_else(|| cart.locations.clone());
    let customer = patch.customer_id.clone().unwrap_or_else(|| cart.customer_id.clone());
    let has_new_customer = customer != cart.customer_id;
    let mode = match locations != cart.locations {
        true => HoldMode::Relocate,
        false if has_new_customer => HoldMode::Add,
        false => return Ok(Plan::Commit),
    };
    Ok(Plan::holding(mode, Basket { locations, customer, has_new_customer, ..cart.basket() }, Vec::new()))
}

pub fn patch(cart: &mut Cart, patch: &PatchCart, taken: &HoldResult) -> Result<(), Refusal> {
    let PatchCart { session_id, customer_id, customer_group_ids, locations, shipping_cost, tax, metadata } =
        patch.clone();
    if let Some(names) = locations {
        cart.locations = named_by_cart(names.as_deref())?;
    }
    cart.list_holds(taken);
    cart.session_id = session_id.unwrap_or(cart.session_id.take());
    if let Some(customer_id) = customer_id.filter(|new| *new != cart.customer_id) {
        // Groups that were set for a guest stay when they sign in, but one customer's never pass to another.
        if std::mem::replace(&mut cart.customer_id, customer_id).is_some() {
            cart.customer_group_ids.clear();
            cart.release_surplus();
        }
    }
    cart.customer_group_ids = customer_group_ids.unwrap_or(std::mem::take(&mut cart.customer_group_ids));
    cart.shipping = shipping_cost.map_or(cart.shipping, Whole::get);
    cart.tax = tax.map_or(cart.tax, Whole::get);
    if metadata.is_some() {
        cart.metadata = Json::checked("metadata", metadata.as_ref())?;
    }
    Ok(())
}

/// Marks the tax stale if what it is levied on differs from `before`.
pub fn mark_tax(cart: &mut Cart, before: &Cart) {
    let is_same_line = |(a, b): (&Line, &Line)| (a.identity(), a.qty) == (b.identity(), b.qty);
    let is_same = || {
        cart.shipping == before.shipping
            && cart.pricing.discounts_like(&before.pricing)
            && cart.items.len() == before.items.len()
            && cart.items.iter().zip(&before.items).all(is_same_line)
    };
    if cart.has_tax() && !is_same() {
        cart.tax_state = TaxState::Stale;
    }
}
