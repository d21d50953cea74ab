//! Adding, changing and restoring lines.

use std::collections::BTreeMap;

use super::{Plan, Supply};
use crate::{
    contract::{Dropped, Item, Sku, Whole},
    rules::{
        Policy,
        allot::{Demand, Need, Terms},
        cart::{Cart, Line},
        ids::{HoldId, StockKey},
        json::Json,
        limits,
        refusal::Refusal,
    },
};

/// A request's items, checked against the limits that need no cart. They get ids, names and prices when added.
#[derive(Clone, Debug)]
pub struct Items(Vec<Line>);

impl Items {
    pub fn checked(items: Vec<Item>) -> Result<Self, Refusal> {
        limits::additions(items.len())?;
        let line = |Item { sku, qty, unit_price, details, kind }| {
            limits::units(qty.get())?;
            let details = Json::checked("details", details.as_ref())?;
            let (qty, unit_price) = (qty.get(), unit_price.map(Whole::get));
            Ok(Line { id: 0, sku, name: None, kind, qty, unit_price, own_price: unit_price.is_some(), details })
        };
        items.into_iter().map(line).collect::<Result<_, _>>().map(Self)
    }

    pub(super) fn demand(&self, cart: &Cart) -> Result<Plan, Refusal> {
        let in_cart = cart.units();
        let mut needs: Vec<Need> = Vec::new();
        let mut index_of = BTreeMap::new();
        for item in &self.0 {
            let index = *index_of.entry(&item.sku).or_insert_with(|| {
                let key = StockKey::from(&item.sku);
                needs.push(Need::new(key.clone(), 0, in_cart.get(&key).copied().unwrap_or(0)));
                needs.len() - 1
            });
            needs[index].qty += item.qty;
        }
        // Each new SKU is a new line. Whether there are more depends on prices, and is checked once they are known.
        limits::lines(cart.items.len() + needs.iter().filter(|need| need.in_cart == 0).count())?;
        Ok(plan(Terms::Add, needs))
    }

    pub(super) fn add_to(&self, cart: &mut Cart, supply: &Supply, policy: &Policy) {
        for item in &self.0 {
            cart.additions += 1;
            let mut line = Line { id: cart.additions, ..item.clone() };
            describe(&mut line, supply, cart.currency == policy.currency);
            cart.items.push(line);
        }
        merge_lines(cart, i64::MAX);
        cart.holds.extend_from_slice(&supply.holds);
    }
}

pub(super) fn plan(terms: Terms, needs: Vec<Need>) -> Plan {
    if needs.is_empty() { Plan::Commit } else { Plan::HoldThenCommit(Demand { terms, needs }) }
}

/// What it takes to hold all of an ended cart's lines again.
pub(super) fn all_again(cart: &Cart) -> Vec<Need> {
    cart.units().into_iter().map(|(key, qty)| Need::new(key, qty, 0)).collect()
}

/// Takes the line's name from the stock, and its price too unless the request set one.
fn describe(line: &mut Line, supply: &Supply, in_shop_currency: bool) {
    let Some(listing) = supply.listings.get(&(&line.sku).into()) else { return };
    line.name = listing.name.clone();
    if !line.own_price {
        line.unit_price = listing.price.filter(|_| in_shop_currency);
    }
}

/// Folds each line into the first one like it, unless that would pass `most` units.
fn merge_lines(cart: &mut Cart, most: i64) {
    let mut merged: Vec<Line> = Vec::new();
    let mut first_like = BTreeMap::new();
    for line in &cart.items {
        let index = *first_like.entry(line.identity()).or_insert(merged.len());
        match merged.get_mut(index) {
            Some(first) if first.qty + line.qty <= most => first.qty += line.qty,
            _ => merged.push(line.clone()),
        }
    }
    cart.items = merged;
}

fn find_line(cart: &Cart, id: &str) -> Result<usize, Refusal> {
    cart.items.iter().position(|line| line.id.to_string() == id).ok_or(Refusal::NoSuchLine)
}

pub(super) fn demand_for_line(cart: &Cart, id: &str, qty: i64) -> Result<Plan, Refusal> {
    limits::units(qty)?;
    let line = &cart.items[find_line(cart, id)?];
    if qty <= line.qty {
        return Ok(Plan::Commit);
    }
    let key = StockKey::from(&line.sku);
    Ok(plan(Terms::Add, vec![Need::new(key.clone(), qty - line.qty, cart.units()[&key])]))
}

pub(super) fn set_quantity(cart: &mut Cart, id: &str, qty: i64, supply: &Supply) -> Result<(), Refusal> {
    let index = find_line(cart, id)?;
    let line = &mut cart.items[index];
    let (key, fewer) = (StockKey::from(&line.sku), line.qty - qty);
    line.qty = qty;
    cart.items.retain(|line| line.qty > 0);
    if fewer < 0 {
        cart.additions += 1;
        cart.holds.extend_from_slice(&supply.holds);
    }
    lower_holds(cart, &key, fewer);
    Ok(())
}

/// Unlists `units` of a SKU, newest hold first, and notes the holds to settle.
pub(super) fn lower_holds(cart: &mut Cart, key: &StockKey, mut units: i64) {
    for hold in cart.holds.iter_mut().rev().filter(|hold| hold.sku == *key) {
        if units <= 0 {
            break;
        }
        if cart.lowered.iter().all(|lowered| lowered.id != hold.id) {
            cart.lowered.push(hold.clone());
        }
        let part = units.min(hold.qty);
        hold.qty -= part;
        units -= part;
    }
    cart.holds.retain(|hold| hold.qty > 0);
}

pub(super) fn demand_to_restore(cart: &Cart) -> Plan {
    plan(Terms::Restore, all_again(cart))
}

/// Shares the new holds among the lines, earlier lines first. Returns what could not be had.
pub(super) fn restore(cart: &mut Cart, supply: &Supply, policy: &Policy) -> Vec<Dropped> {
    let mut left: BTreeMap<&StockKey, i64> = supply.holds.iter().map(|hold| (&hold.sku, hold.qty)).collect();
    let mut dropped: BTreeMap<Sku, i64> = BTreeMap::new();
    for line in &mut cart.items {
        let kept = left.get_mut(&StockKey::from(&line.sku)).map_or(0, |left| {
            let kept = line.qty.min(*left);
            *left -= kept;
            kept
        });
        if kept < line.qty {
            *dropped.entry(line.sku.clone()).or_default() += line.qty - kept;
        }
        line.qty = kept;
        describe(line, supply, cart.currency == policy.currency);
    }
    cart.items.retain(|line| line.qty > 0);
    merge_lines(cart, limits::MAX_UNITS);
    cart.holds = supply.holds.clone();
    dropped.into_iter().map(|(sku, qty)| Dropped { sku, qty }).collect()
}

/// For each SKU of a live cart, the units in its lines less those that are really held.
fn unheld(cart: &Cart, held: &BTreeMap<HoldId, i64>) -> BTreeMap<StockKey, i64> {
    let mut unheld = cart.claims();
    for hold in &cart.holds {
        *unheld.entry(hold.sku.clone()).or_default() -= held.get(&hold.id).map_or(hold.qty, |held| hold.qty.min(*held));
    }
    unheld.retain(|_, _| cart.status.is_live());
    unheld
}

pub(super) fn demand_to_mend(cart: &Cart, held: &BTreeMap<HoldId, i64>) -> Plan {
    let missing = unheld(cart, held).into_iter().filter(|(_, qty)| *qty > 0);
    plan(Terms::Checkout, missing.map(|(key, qty)| Need::new(key, qty, 0)).collect())
}

pub(super) fn mend(cart: &mut Cart, held: &BTreeMap<HoldId, i64>, supply: &Supply) {
    for (key, missing) in unheld(cart, held) {
        for hold in cart.holds.iter_mut().filter(|hold| hold.sku == key) {
            hold.qty = held.get(&hold.id).map_or(hold.qty, |held| hold.qty.min(*held));
            // If it is the listing that was damaged, the hold has units to give back.
            cart.lowered.extend((missing != 0).then(|| hold.clone()));
        }
        lower_holds(cart, &key, -missing);
    }
    cart.holds.extend_from_slice(&supply.holds);
}
