//! Shipments, cancellations and returns. Each adds a record, and the moves of stock that go with it.

use std::collections::BTreeMap;

use super::{Order, OrderLine, stock_of};
use crate::{
    contract::{Cancellation, Label, LineUnits, NewCancellation, NewReturn, NewShipment, OrderItem, Return, Shipment},
    rules::{digest::Digest, limits, refusal::Refusal, stock_key::Location, stock_move::Move, time::Time},
};

/// Units by the line's place in the order.
pub type Picked = BTreeMap<usize, i64>;

/// The units that a request names, or else all that are `left`. `verb` says what is to be done with them.
pub fn pick(
    order: &Order,
    items: Option<&[OrderItem]>,
    left: fn(&OrderLine) -> i64,
    verb: &str,
) -> Result<Picked, Refusal> {
    let Some(items) = items else {
        return Ok(order.items.iter().map(left).enumerate().filter(|(_, qty)| *qty > 0).collect());
    };
    limits::lines(items.len())?;
    let places: BTreeMap<_, _> = order.items.iter().map(OrderLine::id).zip(0..).collect();
    let mut picked = Picked::new();
    for (index, item) in items.iter().enumerate() {
        let unknown = || Refusal::Invalid(format!("`items[{index}].id`: the order has no such line."));
        *picked.entry(*places.get(&item.id).ok_or_else(unknown)?).or_default() += item.qty.get();
    }
    match picked.iter().map(|(place, qty)| (&order.items[*place], *qty)).find(|(line, qty)| *qty > left(line)) {
        Some((line, qty)) => {
            let (id, sku, left) = (line.id(), &line.bought.sku, left(line));
            Err(Refusal::ExceedsOrder(format!("Line {id} ({sku}) has {left} left to {verb}, not {qty}.")))
        }
        None => Ok(picked),
    }
}

fn pick_some(
    order: &Order,
    items: Option<&[OrderItem]>,
    left: fn(&OrderLine) -> i64,
    verb: &str,
) -> Result<Picked, Refusal> {
    let picked = pick(order, items, left, verb)?;
    match items {
        Some([]) => Err(Refusal::Invalid("`items` must name at least one line.".into())),
        _ if picked.is_empty() => Err(Refusal::ExceedsOrder(format!("Nothing is left to {verb}."))),
        _ => Ok(picked),
    }
}

pub fn ship(order: &mut Order, request: &NewShipment, now: Time) -> Result<(), Refusal> {
    let location = location(request.location.as_ref())?;
    let picked = pick_some(order, request.items.as_deref(), OrderLine::units_to_ship, "ship")?;
    let (id, items) = (next_id(&order.shipments), listed(order, &picked));
    owe_moves(order, &picked, Change { what: "shipment", id: &id, releases: true, restocks: false });
    order.request_capture(&picked);
    let (carrier, tracking) = (request.carrier.clone(), request.tracking.clone());
    order.shipments.push(Shipment { id, items, location, carrier, tracking, created_at: now.into() });
    Ok(())
}

/// Nothing was committed for these units, so nothing moves.
pub fn ship_untracked(order: &mut Order) {
    order.shipments.push(Shipment {
        id: next_id(&order.shipments),
        items: listed(order, &order.items.iter().map(OrderLine::units_to_ship).enumerate().collect()),
        location: Location::Main.name().to_owned(),
        carrier: None,
        tracking: None,
        created_at: order.created_at.into(),
    });
}

pub fn cancel(order: &mut Order, request: &NewCancellation, now: Time) -> Result<(), Refusal> {
    let picked = pick_some(order, request.items.as_deref(), OrderLine::units_to_ship, "cancel")?;
    let (id, items, restock) = (next_id(&order.cancellations), listed(order, &picked), request.restock != Some(false));
    owe_moves(order, &picked, Change { what: "cancellation", id: &id, releases: true, restocks: restock });
    order.cancellations.push(Cancellation {
        id,
        items,
        restock,
        reason: request.reason.clone(),
        created_at: now.into(),
    });
    Ok(())
}

pub fn take_back(order: &mut Order, request: &NewReturn, now: Time) -> Result<(), Refusal> {
    let location = location(request.location.as_ref())?;
    let picked = pick_some(order, Some(&request.items), |line| line.counts.shipped - line.counts.returned, "return")?;
    let (id, items, restock) = (next_id(&order.returns), listed(order, &picked), request.restock != Some(false));
    if restock {
        owe_moves(order, &picked, Change { what: "return", id: &id, releases: false, restocks: true });
    }
    order.returns.push(Return { id, items, restock, location, reason: request.reason.clone(), created_at: now.into() });
    Ok(())
}

/// A record, and what it does to the counts.
struct Change<'a> {
    what: &'a str,
    id: &'a str,
    releases: bool,
    restocks: bool,
}

fn owe_moves(order: &mut Order, picked: &Picked, Change { what, id, releases, restocks }: Change) {
    let reason = format!("{what} in order {}", order.number);
    for (key, qty) in stock_of(picked.iter().map(|(place, qty)| (&order.items[*place], *qty))) {
        order.moves.push(Move {
            movement: Digest::of(["move", order.id.as_str(), &reason, id, &key.id()]).as_str().to_owned(),
            key,
            released: if releases { qty } else { 0 },
            restocked: if restocks { qty } else { 0 },
            reason: reason.parse().ok().filter(|_| restocks),
        });
    }
}

fn location(given: Option<&Label>) -> Result<String, Refusal> {
    match given.map(Label::as_str) {
        Some(name) if name != Location::Main.name() => {
            Err(Refusal::Invalid(format!("`location`: there is no location {name:?}.")))
        }
        _ => Ok(Location::Main.name().to_owned()),
    }
}

pub fn next_id<Record>(records: &[Record]) -> String {
    (records.len() + 1).to_string()
}

fn listed(order: &Order, picked: &Picked) -> Vec<LineUnits> {
    picked.iter().map(|(place, qty)| LineUnits { id: order.items[*place].id(), qty: *qty }).collect()
}
