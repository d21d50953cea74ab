//! A cart's own fields: whose it is, its locations, its shipping, its address and its metadata.

use super::{Context, Items, give_up};
use crate::{
    carts::rules::{Cart, Status},
    common::{Rates, Refusal, json::Json, limits},
    contract::{Label, NewCart, PatchCart, Whole},
    engine::Plan,
    stock::rules::{Basket, HoldMode, HoldResult, named_by_cart},
};

/// Checks what can be checked of a new cart without the stock, and takes its items out.
pub fn checked_items(new: &mut NewCart) -> Result<Items, Refusal> {
    let items = Items::checked(std::mem::take(&mut new.items))?;
    Json::checked("metadata", new.metadata.as_ref())?;
    named_by_cart(new.locations.as_deref())?;
    limits::tax_classes(new.tax_rates.as_ref().map_or(0, |rates| rates.len()))?;
    limits::address(new.ship_to.as_ref())?;
    Ok(items)
}

/// Fills in a new cart.
pub fn open(cart: &mut Cart, new: &NewCart, context: &Context) -> Result<(), Refusal> {
    cart.session_id = new.session_id.clone();
    cart.customer_id = new.customer_id.clone();
    cart.token_hash = context.new_token.clone();
    cart.currency = new.currency.as_ref().unwrap_or(&context.policy.currency).clone();
    cart.metadata = Json::checked("metadata", new.metadata.as_ref())?;
    cart.locations = named_by_cart(new.locations.as_deref())?;
    cart.shipping = new.shipping_cost.map_or(0, Whole::get);
    cart.tax_rates = new.tax_rates.as_ref().map_or_else(|| Ok(context.policy.tax_rates.clone()), Rates::checked)?;
    cart.tax_included = new.tax_included.unwrap_or(context.policy.tax_included);
    cart.takes_no_promotions = new.apply_promotions == Some(false);
    cart.ship_to = new.ship_to.clone().map(Box::new);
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
    let PatchCart { session_id, customer_id, customer_group_ids, locations, shipping_cost, ship_to, metadata, .. } =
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
    cart.tax_included = patch.tax_included.unwrap_or(cart.tax_included);
    cart.takes_no_promotions = patch.apply_promotions.map_or(cart.takes_no_promotions, |applies| !applies);
    if let Some(address) = ship_to {
        cart.ship_to = address.map(Box::new);
    }
    if metadata.is_some() {
        cart.metadata = Json::checked("metadata", metadata.as_ref())?;
    }
    Ok(())
}

pub fn plan_erase(cart: &Cart, customer: &Label) -> Result<Plan, Refusal> {
    match cart.status {
        _ if cart.customer_id.as_ref() != Some(customer) => Ok(Plan::Done),
        Status::Pending => Err(Refusal::CustomerActive),
        _ => Ok(Plan::Commit),
    }
}

/// Gives the cart up, and takes out all that could say who its customer is.
pub fn erase(cart: &mut Cart, context: &Context) {
    give_up(cart, context.now);
    (cart.customer_id, cart.session_id, cart.customer_group_ids, cart.ship_to, cart.metadata) = Default::default();
    cart.items.iter_mut().for_each(|line| line.details = Json::default());
    cart.checkouts.iter_mut().flat_map(|checkout| &mut checkout.quote).for_each(|quote| quote.customer_id = None);
    // This puts it in the feed, so that copies of it are replaced too.
    cart.payments_rev += 1;
}
