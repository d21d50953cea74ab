//! Shipments, cancellations and returns. Each adds a record, and the moves of stock that go with it.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    Order, OrderLine,
    journal::EntryKind,
    portions::{Portions, draw},
};
use crate::{
    carts::rules::Line,
    common::{Refusal, Time, limits},
    contract::{
        Cancellation, LineUnits, NewCancellation, NewReturn, NewShipment, OrderItem, OrderStatus, Return, Shipment,
    },
    stock::rules::{CountChange, ExactHold, Location, Move, StockKey, kit, totals},
};

/// Units by the line's index in the order.
pub type Picked = BTreeMap<usize, i64>;
/// What a record does to the counts.
type Changes = BTreeMap<StockKey, CountChange>;

/// The index of each item's line.
pub fn line_indexes(order: &Order, items: &[OrderItem]) -> Result<Vec<usize>, Refusal> {
    let indexes: BTreeMap<_, _> = order.items.iter().map(OrderLine::id).zip(0..).collect();
    let unknown = |number| Refusal::Invalid(format!("`items[{number}].id`: the order has no such line."));
    items
        .iter()
        .enumerate()
        .map(|(number, item)| indexes.get(&item.id).copied().ok_or_else(|| unknown(number)))
        .collect()
}

/// The units that a request names, or else all that are `left`. `verb` says what is to be done with them.
pub fn pick(
    order: &Order,
    items: Option<&[OrderItem]>,
    left: impl Fn(&OrderLine) -> i64,
    verb: &str,
) -> Result<Picked, Refusal> {
    let Some(items) = items else {
        return Ok(order.items.iter().map(left).enumerate().filter(|(_, qty)| *qty > 0).collect());
    };
    limits::lines(items.len())?;
    let mut picked = Picked::new();
    for (number, (index, item)) in line_indexes(order, items)?.into_iter().zip(items).enumerate() {
        let malformed = || Refusal::Invalid(format!("`items[{number}]` must have `qty`, and no `amount`."));
        *picked.entry(index).or_default() += item.qty.filter(|_| item.amount.is_none()).ok_or_else(malformed)?.get();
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
    left: impl Fn(&OrderLine) -> i64,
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
    // Units that are named have left, whatever the pick list said.
    let left = |line: &OrderLine| if request.items.is_some() { line.unshipped() } else { order.to_ship(line) };
    let picked = pick_some(order, request.items.as_deref(), left, "ship")?;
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

/// Ships the lines from this one on. Nothing was committed for their units, so nothing moves.
pub fn ship_untracked(order: &mut Order, first: usize, mut held: BTreeMap<StockKey, i64>, now: Time) {
    let picked: Picked = order.items.iter().map(OrderLine::unshipped).enumerate().skip(first).collect();
    if held.is_empty() {
        // It had ended before a migration.
        held = order.units_to_ship();
    }
    order.shipments.push(shipment(order, &picked, held.clone(), now));
    for line in &mut order.items[first..] {
        line.left_elsewhere = Portions::of(totals(draw_line(&mut held, &line.bought, line.bought.qty, None)));
    }
}

pub fn cancel(order: &mut Order, request: &NewCancellation, now: Time) -> Result<Picked, Refusal> {
    let picked = pick_some(order, request.items.as_deref(), OrderLine::unshipped, "cancel")?;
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
    order.enter_units(EntryKind::Cancellation, &picked, now);
    order.credit_goods(now);
    Ok(picked)
}

pub fn take_back(order: &mut Order, request: &NewReturn, now: Time) -> Result<Picked, Refusal> {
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
    order.enter_units(EntryKind::Return, &picked, now);
    order.credit_goods(now);
    Ok(picked)
}

/// Takes units that the customer no longer has off their counters.
fn uncounted(order: &Order, picked: &Picked) -> impl Iterator<Item = (StockKey, CountChange)> + use<> {
    let lines = picked.iter().map(|(index, qty)| (&order.items[*index], *qty));
    let units =
        lines.flat_map(|(line, qty)| line.bought.counted_for(order.customer_id.as_ref(), &line.counted_skus, qty));
    totals(units).into_iter().map(|(key, available)| (key, CountChange { available, ..CountChange::default() }))
}

/// An order that is cancelled whole has used no coupon.
pub fn give_coupons_back(order: &mut Order) {
    if order.status == OrderStatus::Cancelled {
        let one_use = CountChange { available: 1, ..CountChange::default() };
        let changes = std::mem::take(&mut order.coupon_uses).into_iter().map(|key| (key, one_use)).collect();
        owe_moves(order, "cancellation", "all", changes);
    }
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
