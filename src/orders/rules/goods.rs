//! Shipments, cancellations and returns. Each adds a record, and the moves of stock that go with it.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    Order, OrderLine,
    portions::{Portions, draw},
};
use crate::{
    carts::rules::Line,
    common::{Refusal, Time, limits},
    contract::{Cancellation, LineUnits, NewCancellation, NewReturn, NewShipment, OrderItem, Return, Shipment},
    stock::rules::{CountChange, ExactHold, Location, Move, StockKey, kit, totals},
};

/// Units by the line's index in the order.
pub type Picked = BTreeMap<usize, i64>;
/// What a record does to the counts.
type Changes = BTreeMap<StockKey, CountChange>;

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
    let indexes: BTreeMap<_, _> = order.items.iter().map(OrderLine::id).zip(0..).collect();
    let mut picked = Picked::new();
    for (index, item) in items.iter().enumerate() {
        let unknown = || Refusal::Invalid(format!("`items[{index}].id`: the order has no such line."));
        *picked.entry(*indexes.get(&item.id).ok_or_else(unknown)?).or_default() += item.qty.get();
    }
    match picked.iter().map(|(index, qty)| (&order.items[*index], *qty)).find(|(line, qty)| *qty > left(line)) {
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

/// Returns the units that must be held first: those that leave from where they were not allocated.
pub fn ship(order: &mut Order, request: &NewShipment, now: Time) -> Result<Vec<ExactHold>, Refusal> {
    let from = request.location.clone().map(Location::from);
    let picked = pick_some(order, request.items.as_deref(), OrderLine::units_to_ship, "ship")?;
    let (mut changes, mut left) = (Changes::new(), Vec::new());
    let preferred = from.clone().or_else(|| single_location(order, &picked));
    for (index, drawn) in release(order, &picked, preferred.as_ref()) {
        let line = &mut order.items[index];
        let mut away = line.away();
        for (allocated, qty) in drawn {
            let leaving =
                allocated.sku().zip(from.as_ref()).map_or(allocated.clone(), |(sku, from)| StockKey::at(sku, from));
            changes.entry(allocated.clone()).or_default().committed -= qty;
            if leaving != allocated {
                changes.entry(allocated).or_default().available += qty;
                changes.entry(leaving.clone()).or_default().moved_out -= qty;
            }
            *away.entry(leaving.clone()).or_default() += qty;
            left.push((leaving, qty));
        }
        line.left_elsewhere = Portions::of(away);
    }
    let needs = changes
        .iter()
        .filter(|(_, change)| change.moved_out < 0)
        .map(|(key, change)| ExactHold::new(key.clone(), -change.moved_out))
        .collect();
    let shipment = shipment(order, &picked, totals(left), now);
    owe_moves(order, "shipment", &shipment.id, changes);
    order.shipments.push(Shipment { carrier: request.carrier.clone(), tracking: request.tracking.clone(), ..shipment });
    Ok(needs)
}

/// A location at which all of these units are allocated.
fn single_location(order: &Order, picked: &Picked) -> Option<Location> {
    let allocated = order.units_to_ship();
    let units = totals(picked.iter().flat_map(|(index, qty)| order.items[*index].bought.stock_for(*qty)));
    let has_all = |location: &&Location| {
        units
            .iter()
            .all(|(key, qty)| key.sku().and_then(|sku| allocated.get(&StockKey::at(sku, location))) >= Some(qty))
    };
    order.ships_from.iter().find(has_all).cloned()
}

/// Takes units out of what is allocated to the order. Returns, for each line's index, where its units were.
fn release(order: &mut Order, picked: &Picked, preferred: Option<&Location>) -> Vec<(usize, Vec<(StockKey, i64)>)> {
    let mut allocated = order.units_to_ship();
    let drawn = picked
        .iter()
        .map(|(index, qty)| (*index, draw_line(&mut allocated, &order.items[*index].bought, *qty, preferred)))
        .collect();
    order.elsewhere = Portions::of(allocated);
    drawn
}

fn draw_line(
    from: &mut BTreeMap<StockKey, i64>,
    line: &Line,
    qty: i64,
    preferred: Option<&Location>,
) -> Vec<(StockKey, i64)> {
    kit::pieces(&line.sku, &line.components).flat_map(|(sku, each)| draw(from, sku, each * qty, preferred)).collect()
}

fn shipment(order: &Order, picked: &Picked, left: BTreeMap<StockKey, i64>, at: Time) -> Shipment {
    Shipment {
        id: next_id(&order.shipments),
        items: listed(order, picked),
        location: common_location(left.keys()),
        allocations: left.iter().filter_map(|(key, qty)| key.allocation(*qty)).collect(),
        carrier: None,
        tracking: None,
        created_at: at.into(),
    }
}

/// The location of these keys, if they all have the same.
fn common_location<'a>(keys: impl Iterator<Item = &'a StockKey>) -> Option<String> {
    let locations: BTreeSet<_> = keys.filter_map(StockKey::location).collect();
    locations.first().filter(|_| locations.len() == 1).map(ToString::to_string)
}

/// Nothing was committed for these units, so nothing moves.
pub fn ship_untracked(order: &mut Order) {
    let picked: Picked = order.items.iter().map(OrderLine::units_to_ship).enumerate().collect();
    let shipment = shipment(order, &picked, order.units_to_ship(), order.created_at);
    for (index, drawn) in release(order, &picked, None) {
        order.items[index].left_elsewhere = Portions::of(totals(drawn));
    }
    order.shipments.push(shipment);
}

pub fn cancel(order: &mut Order, request: &NewCancellation, now: Time) -> Result<(), Refusal> {
    let picked = pick_some(order, request.items.as_deref(), OrderLine::units_to_ship, "cancel")?;
    let (id, items, restock) = (next_id(&order.cancellations), listed(order, &picked), request.restock != Some(false));
    let mut changes = Changes::new();
    for (key, qty) in release(order, &picked, None).into_iter().flat_map(|(_, drawn)| drawn) {
        changes.entry(key).or_default().add(CountChange {
            available: if restock { qty } else { 0 },
            committed: -qty,
            ..CountChange::default()
        });
    }
    changes.extend(uncounted(order, &picked));
    owe_moves(order, "cancellation", &id, changes);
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
    let to = request.location.clone().map(Location::from);
    let picked = pick_some(order, Some(&request.items), |line| line.counts.shipped - line.counts.returned, "return")?;
    let (id, items, restock) = (next_id(&order.returns), listed(order, &picked), request.restock != Some(false));
    let mut changes = Changes::new();
    for (index, qty) in &picked {
        let line = &mut order.items[*index];
        let mut away = line.away();
        for (left_from, qty) in draw_line(&mut away, &line.bought, *qty, to.as_ref()) {
            let key = left_from.sku().zip(to.as_ref()).map_or(left_from.clone(), |(sku, to)| StockKey::at(sku, to));
            changes.entry(key).or_default().available += qty;
        }
        line.left_elsewhere = Portions::of(away);
    }
    let location = common_location(changes.keys());
    changes.retain(|_, _| restock);
    changes.extend(uncounted(order, &picked));
    owe_moves(order, "return", &id, changes);
    order.returns.push(Return { id, items, restock, location, reason: request.reason.clone(), created_at: now.into() });
    Ok(())
}

/// Takes units that the customer no longer has off their counters.
fn uncounted(order: &Order, picked: &Picked) -> impl Iterator<Item = (StockKey, CountChange)> + use<> {
    let Order { items, customer_id, counted_skus, .. } = order;
    let units = picked
        .iter()
        .flat_map(|(index, qty)| items[*index].bought.counted_for(customer_id.as_ref(), counted_skus, *qty));
    totals(units).into_iter().map(|(key, available)| (key, CountChange { available, ..CountChange::default() }))
}

/// `what` and `id` name the record that causes them.
fn owe_moves(order: &mut Order, what: &str, id: &str, changes: Changes) {
    let reason = format!("{what} in order {}", order.number);
    for (key, change) in changes {
        order.moves.push(Move::new(&[order.id.as_str(), &reason, id], key, change, &reason));
    }
}

pub fn next_id<Record>(records: &[Record]) -> String {
    (records.len() + 1).to_string()
}

fn listed(order: &Order, picked: &Picked) -> Vec<LineUnits> {
    picked.iter().map(|(index, qty)| LineUnits { id: order.items[*index].id(), qty: *qty }).collect()
}
