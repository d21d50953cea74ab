//! Shipments, cancellations and returns. Each adds a record, and the moves of stock that go with it.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    Order, OrderLine, Return, Shipment,
    journal::EntryKind,
    portions::{Portions, draw},
};
use crate::{
    common::{Refusal, Time, json::Json, limits},
    contract::{Allocation, Cancellation, LineUnits, NewCancellation, NewReturn, NewShipment, OrderItem, OrderStatus},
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
    if request.items.is_none() && order.status == OrderStatus::Open && order.items.iter().all(|line| left(line) == 0) {
        let why = "Nothing is ready to ship: what is left is on hold, backordered or refunded.";
        return Err(Refusal::ExceedsOrder(why.into()));
    }
    let picked = pick_some(order, request.items.as_deref(), left, "ship")?;
    let (mut changes, mut left) = (Changes::new(), Vec::new());
    let preferred = from.clone().or_else(|| single_location(order, &picked));
    let away = order.units_away();
    for (allocated, qty, backordered) in release(order, &picked, preferred.as_ref(), false) {
        let leaving =
            allocated.sku().zip(from.as_ref()).map_or(allocated.clone(), |(sku, from)| StockKey::at(sku, from));
        let available = if leaving == allocated { 0 } else { qty };
        let change = CountChange { available, committed: -qty, backordered: -backordered, ..CountChange::default() };
        changes.entry(allocated).or_default().add(change);
        changes.entry(leaving.clone()).or_default().moved_out -= available;
        left.push((leaving, qty));
    }
    order.left_elsewhere = Portions::of(totals(away.into_iter().chain(left.iter().cloned())));
    let needs = changes
        .iter()
        .filter(|(_, change)| change.moved_out < 0)
        .map(|(key, change)| ExactHold::new(key.clone(), -change.moved_out))
        .collect();
    let shipment = shipment(order, &picked, totals(left), now);
    owe_moves(order, "shipment", &shipment.id, changes);
    let (carrier, tracking) = (request.carrier.clone(), request.tracking.clone());
    let metadata = Json::unless_empty("metadata", request.metadata.as_ref())?;
    order.shipments.push(Shipment { carrier, tracking, metadata, ..shipment });
    Ok(needs)
}

/// The stock that these units take, under the key that each SKU has at `main`.
fn stock_for(order: &Order, picked: &Picked) -> BTreeMap<StockKey, i64> {
    totals(picked.iter().flat_map(|(index, qty)| order.items[*index].bought.stock_for(*qty)))
}

/// A location that has all of these units on the shelf for the order.
fn single_location(order: &Order, picked: &Picked) -> Option<Location> {
    let (on_shelf, units) = (order.units_on_shelf(), stock_for(order, picked));
    let has_all = |location: &&Location| {
        units.iter().all(|(key, qty)| key.sku().and_then(|sku| on_shelf.get(&StockKey::at(sku, location))) >= Some(qty))
    };
    order.ships_from.iter().find(has_all).cloned()
}

/// Takes units out of what is allocated to the order: those on the shelf first, unless they are `cancelled`. Returns
/// where they were, how many, and how many of those were backordered.
fn release(
    order: &mut Order,
    picked: &Picked,
    preferred: Option<&Location>,
    cancelled: bool,
) -> Vec<(StockKey, i64, i64)> {
    let (mut on_shelf, mut backordered, mut released) = (order.units_on_shelf(), order.backordered(), Vec::new());
    for (key, mut left) in stock_for(order, picked) {
        let Some(sku) = key.sku() else { continue };
        for are_backordered in [cancelled, !cancelled] {
            let from = if are_backordered { &mut backordered } else { &mut on_shelf };
            for (key, qty) in draw(from, sku, left, |key| key.location() != preferred) {
                left -= qty;
                released.push((key, qty, if are_backordered { qty } else { 0 }));
            }
        }
    }
    order.allocate(totals(on_shelf.into_iter().chain(backordered.clone())), backordered);
    released
}

fn shipment(order: &Order, picked: &Picked, left: BTreeMap<StockKey, i64>, at: Time) -> Shipment {
    Shipment {
        id: next_id(&order.shipments),
        items: listed(order, picked),
        location: common_location(left.keys()),
        allocations: left.iter().filter_map(|(key, qty)| key.allocation(*qty)).collect(),
        carrier: None,
        tracking: None,
        metadata: None,
        by: None,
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
    order.left_elsewhere = Portions::of(totals(order.units_away().into_iter().chain(held)));
}

pub fn cancel(order: &mut Order, request: &NewCancellation, now: Time) -> Result<Picked, Refusal> {
    let picked = pick_some(order, request.items.as_deref(), OrderLine::unshipped, "cancel")?;
    let (id, items, restock) = (next_id(&order.cancellations), listed(order, &picked), request.restock != Some(false));
    let mut changes = Changes::new();
    for (key, qty, backordered) in release(order, &picked, None, true) {
        // Units that never came cannot be written off: the debt for them ends either way.
        changes.entry(key).or_default().add(CountChange {
            available: if restock { qty } else { backordered },
            committed: -qty,
            backordered: -backordered,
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
        by: None,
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
    let (mut away, parcels) = (order.units_away(), ShipmentOrigins::of(order));
    for (line, qty) in picked.iter().map(|(index, qty)| (&order.items[*index], *qty)) {
        let rank = |key: &StockKey| (key.location() != to.as_ref(), !parcels.had(line, key));
        for (sku, each) in kit::pieces(&line.bought.sku, &line.bought.components) {
            for (left_from, qty) in draw(&mut away, sku, each * qty, rank) {
                changes.entry(to.as_ref().map_or(left_from, |to| StockKey::at(sku, to))).or_default().available += qty;
            }
        }
    }
    order.left_elsewhere = Portions::of(away);
    let location = common_location(changes.keys());
    changes.retain(|_, _| restock);
    changes.extend(uncounted(order, &picked));
    owe_moves(order, "return", &id, changes);
    let (reason, metadata) = (request.reason.clone(), Json::unless_empty("metadata", request.metadata.as_ref())?);
    order.returns.push(Return { id, items, restock, location, reason, metadata, by: None, created_at: now.into() });
    order.enter_units(EntryKind::Return, &picked, now);
    order.credit_goods(now);
    Ok(picked)
}

/// Where the shipments of each line came from.
struct ShipmentOrigins {
    by_line: BTreeMap<String, Vec<usize>>,
    keys: Vec<BTreeSet<StockKey>>,
}

impl ShipmentOrigins {
    fn of(order: &Order) -> Self {
        let mut by_line = BTreeMap::<_, Vec<_>>::new();
        for (index, shipment) in order.shipments.iter().enumerate() {
            shipment.items.iter().for_each(|units| by_line.entry(units.id.clone()).or_default().push(index));
        }
        let key =
            |from: &Allocation| Some(StockKey::at(&from.sku, &Location::or_main(Some(&from.location.parse().ok()?))));
        let keys = order.shipments.iter().map(|shipment| shipment.allocations.iter().filter_map(key).collect());
        Self { by_line, keys: keys.collect() }
    }

    fn had(&self, line: &OrderLine, key: &StockKey) -> bool {
        self.by_line.get(&line.id()).into_iter().flatten().any(|index| self.keys[*index].contains(key))
    }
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
