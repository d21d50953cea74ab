//! The simulated database: what each of the store's statements does, in plain Rust.

use std::{collections::BTreeMap, sync::Arc};

use super::stock_updates::{apply, holds};
use crate::{
    carts::{
        rules::{Cart, OpenSessions, Status},
        store::{CartUpdate, WAIT_FOR_PROVIDER},
    },
    common::Time,
    contract::{CartId, Label, PlaceId, Sku, TransferId},
    engine::{Holder, MarkEffect, Record, store::RecordUpdate},
    orders::rules::{Order, Row},
    payments::store::ProviderNote,
    promotions::rules::Promotion,
    shop::store::Sweep,
    stock::{
        PageUpdate, StockUpdate,
        rules::{HoldPage, Holds, Location, LocationTerms, Movement, PageId, Stock, StockAndHolds, StockKey},
    },
    transfers::rules::Transfer,
    waitlist::{rules::Place, store::PlaceUpdate},
};

/// Cheap to copy, so that earlier states can be kept for reads that lag.
#[derive(Clone, Default)]
pub struct Memory {
    pub carts: BTreeMap<CartId, Arc<Cart>>,
    pub orders: BTreeMap<CartId, Arc<Order>>,
    pub order_numbers: i64,
    pub journal: Arc<BTreeMap<String, Arc<Row>>>,
    pub transfers: BTreeMap<TransferId, Arc<Transfer>>,
    pub locations: BTreeMap<Location, Arc<LocationTerms>>,
    pub inventories: BTreeMap<StockKey, Arc<StockAndHolds>>,
    pub pages: BTreeMap<PageId, Arc<HoldPage>>,
    pub movements: BTreeMap<String, Arc<Movement>>,
    pub places: BTreeMap<PlaceId, Arc<Place>>,
    pub notes: BTreeMap<String, Arc<ProviderNote>>,
    pub barcode_lease: Option<(String, Time)>,
    /// These never change during a run.
    pub promotions: BTreeMap<Label, Arc<Promotion>>,
}

/// One statement of a command.
#[derive(Clone, Debug)]
pub enum Write {
    InsertCart(Arc<Cart>),
    Cart(CartUpdate),
    DeleteCart(CartId, i64),
    TakeOrderNumbers(i64),
    TakeLease {
        holder: String,
        now: Time,
        until: Time,
    },
    EndLease(String),
    InsertOrder(Arc<Order>),
    InsertRow(Row),
    Order(RecordUpdate<Order>),
    InsertTransfer(Arc<Transfer>),
    Transfer(RecordUpdate<Transfer>),
    /// As it was read, and as it is to be.
    Location(LocationTerms, LocationTerms),
    DeleteOrder(CartId, i64),
    InsertStock(Box<Stock>),
    Stock(StockUpdate),
    InsertPage(HoldPage),
    Page(PageUpdate),
    DeletePage(PageId),
    InsertMovement(Movement),
    DeleteStock(StockKey, i64),
    DeleteUnchanged(String),
    TakeTickets(Sku, i64),
    InsertPlace(Place),
    Place(PlaceUpdate),
    DeletePlace(PlaceId, Time),
    RaiseNote(ProviderNote),
}

fn insert<Id: Ord + Clone, Doc>(docs: &mut BTreeMap<Id, Arc<Doc>>, id: &Id, doc: impl Into<Arc<Doc>>) -> usize {
    let is_new = !docs.contains_key(id);
    docs.entry(id.clone()).or_insert_with(|| doc.into());
    is_new.into()
}

fn delete<Id: Ord, Doc>(docs: &mut BTreeMap<Id, Arc<Doc>>, id: &Id, guard: impl Fn(&Doc) -> bool) -> usize {
    (docs.get(id).is_some_and(|doc| guard(doc)) && docs.remove(id).is_some()).into()
}

fn update<'a, Id: Ord + 'a, Doc: Clone>(
    docs: &mut BTreeMap<Id, Arc<Doc>>,
    ids: impl IntoIterator<Item = &'a Id>,
    guard: impl Fn(&Doc) -> bool,
    effect: impl Fn(&mut Doc),
) -> usize {
    let ids = ids.into_iter().collect::<std::collections::BTreeSet<_>>().into_iter();
    ids.filter_map(|id| docs.get_mut(id).filter(|doc| guard(doc)).map(|doc| effect(Arc::make_mut(doc)))).count()
}

impl Memory {
    /// Returns how many documents matched, or how many order numbers or tickets have been taken.
    pub fn apply(&mut self, write: &Write) -> usize {
        match write {
            Write::InsertCart(cart) => insert(&mut self.carts, &cart.id, cart.clone()),
            Write::Cart(change) => self.update_carts(change),
            Write::DeleteCart(id, commit_number) => {
                delete(&mut self.carts, id, |cart| cart.commit_number == *commit_number)
            }
            Write::TakeOrderNumbers(count) => {
                self.order_numbers += count;
                self.order_numbers as usize
            }
            Write::InsertOrder(order) => insert(&mut self.orders, &order.id, order.clone()),
            Write::InsertRow(row) => insert(Arc::make_mut(&mut self.journal), &row.id, row.clone()),
            Write::Order(change) => update_records(&mut self.orders, change, |a, b| a.number == b.number),
            Write::InsertTransfer(transfer) => insert(&mut self.transfers, &transfer.id, transfer.clone()),
            Write::Transfer(change) => update_records(&mut self.transfers, change, |_, _| true),
            Write::Location(before, terms) if before.rev > 0 => update(
                &mut self.locations,
                [&terms.location],
                |stored| (stored.rev, stored.used_keys.last()) == (before.rev, before.used_keys.last()),
                |stored| *stored = terms.clone(),
            ),
            Write::Location(_, terms) if self.locations.values().any(|other| other.slot == terms.slot) => 0,
            Write::Location(_, terms) => insert(&mut self.locations, &terms.location, terms.clone()),
            Write::DeleteOrder(id, commit_number) => {
                delete(&mut self.orders, id, |order| order.commit_number == *commit_number)
            }
            Write::DeleteStock(key, rev) => delete(&mut self.inventories, key, |StockAndHolds { stock, .. }| {
                stock.rev == *rev && stock.counts.held == 0
            }),
            Write::DeleteUnchanged(id) => delete(&mut self.movements, id, |movement| movement.seq == 0),
            Write::InsertStock(stock) => insert(
                &mut self.inventories,
                &stock.key,
                StockAndHolds { stock: (**stock).clone(), holds: Holds::default() },
            ),
            Write::Stock(StockUpdate { key, guards, effects }) => update(
                &mut self.inventories,
                [key],
                |inventory| guards.iter().all(|guard| holds(guard, inventory)),
                |inventory| effects.iter().for_each(|effect| apply(effect, inventory)),
            ),
            Write::InsertPage(page) => insert(&mut self.pages, &page.id, page.clone()),
            Write::Page(PageUpdate::Reduce { page, was_held }) => update(
                &mut self.pages,
                [&page.id],
                |stored| stored.held == *was_held,
                |stored| *stored = HoldPage { check_at: stored.check_at, ..page.clone() },
            ),
            Write::Page(PageUpdate::Checked { id, check_at }) => {
                update(&mut self.pages, [id], |_| true, |page| page.check_at = *check_at)
            }
            Write::DeletePage(id) => self.pages.remove(id).is_some().into(),
            Write::InsertMovement(movement) => insert(&mut self.movements, &movement.id, movement.clone()),
            Write::TakeTickets(sku, count) => {
                let line = self.inventories.get_mut(&sku.into()).filter(|inventory| !inventory.stock.waitlist.is_full);
                line.map(Arc::make_mut).map_or(0, |StockAndHolds { holds, .. }| {
                    holds.tickets_taken += count;
                    holds.tickets_taken as usize
                })
            }
            Write::InsertPlace(new) if self.places.values().any(|place| waits_for_same_customer(place, new)) => 0,
            Write::InsertPlace(place) => insert(&mut self.places, &place.id, place.clone()),
            Write::Place(PlaceUpdate::End { ids, status, now, settle_at }) => {
                update(&mut self.places, ids, Place::is_waiting, |place| {
                    (place.status, place.last_modified, place.settle_at) = (*status, *now, Some(*settle_at));
                })
            }
            Write::Place(PlaceUpdate::Settled { ids, status }) => {
                update(&mut self.places, ids, |place| place.status == *status, |place| place.settle_at = None)
            }
            Write::DeletePlace(id, cutoff) => delete(&mut self.places, id, |place| may_be_purged(place, *cutoff)),
            Write::TakeLease { holder, now, until } => {
                self.barcode_lease.take_if(|(_, ends)| *ends <= *now);
                (self.barcode_lease.get_or_insert_with(|| (holder.clone(), *until)).0 == *holder).into()
            }
            Write::EndLease(holder) => self.barcode_lease.take_if(|(own, _)| own == holder).is_some().into(),
            Write::RaiseNote(note) => {
                let stored = self.notes.entry(note.name.clone()).or_default();
                *stored = Arc::new(raised(stored, note));
                1
            }
        }
    }

    fn update_carts(&mut self, change: &CartUpdate) -> usize {
        let carts = &mut self.carts;
        match change {
            CartUpdate::Commit { before, cart } => update(
                carts,
                [&cart.id],
                |stored| stored.commit_number == before.commit_number && stored.created_at == before.created_at,
                |stored| {
                    let floor = if cart.keeps_later_deadline(before) { stored.expires_at } else { cart.expires_at };
                    *stored = Cart {
                        expires_at: cart.expires_at.max(floor),
                        order_made: stored.order_made || cart.order_made,
                        ..(**cart).clone()
                    };
                },
            ),
            CartUpdate::Fence { id, commit_number } => update(
                carts,
                [id],
                |cart| cart.commit_number < *commit_number,
                |cart| cart.commit_number = *commit_number,
            ),
            CartUpdate::Refresh { ids, now, until } => update(
                carts,
                ids,
                |cart| cart.status == Status::Active && !cart.is_overdue(*now),
                |cart| cart.expires_at = cart.expires_at.max(cart.ends_by.min(*until)),
            ),
            CartUpdate::Expire { ids, now, settle_at } => update(
                carts,
                ids,
                |cart| cart.is_overdue(*now),
                |cart| {
                    (cart.status, cart.settle_at, cart.last_modified) = (Status::Expiring, Some(*settle_at), *now);
                    (cart.commit_number, cart.version) = (cart.commit_number + 1, cart.version + 1);
                },
            ),
            CartUpdate::Settled { ids, commit_number, effect } => update(
                carts,
                ids,
                |cart| {
                    cart.commit_number == *commit_number
                        && (cart.status == Status::Expiring) == (*effect == MarkEffect::Expired)
                },
                Cart::mark_settled,
            ),
        }
    }

    /// Every document that is due for a sweep, with its time, earliest first.
    pub fn due(&self, sweep: Sweep, by: Time) -> Vec<(Time, String)> {
        let carts = |time: &dyn Fn(&Cart) -> Option<Time>| {
            self.carts.values().filter_map(|cart| Some((time(cart)?, cart.id.to_string()))).collect()
        };
        let orders = |time: &dyn Fn(&Order) -> Option<Time>| {
            self.orders.values().filter_map(|order| Some((time(order)?, order.id.to_string()))).collect()
        };
        let places = |time: &dyn Fn(&Place) -> Option<Time>| {
            self.places.values().filter_map(|place| Some((time(place)?, place.id.to_string()))).collect()
        };
        let mut due: Vec<_> = match sweep {
            Sweep::SettlePlaces => places(&|place| place.settle_at),
            Sweep::ExpirePlaces => places(&|place| place.is_waiting().then_some(place.expires_at)),
            Sweep::PurgePlaces => places(&|place| may_be_purged(place, by).then_some(place.last_modified)),
            Sweep::SettleOrders => orders(&|order| order.settle_at),
            Sweep::SettleTransfers => self
                .transfers
                .values()
                .filter_map(|transfer| Some((transfer.settle_at?, transfer.id.to_string())))
                .collect(),
            Sweep::PurgeOrders => orders(&|order| order.may_be_purged(by).then_some(order.last_modified)),
            Sweep::Expire => carts(&|cart| {
                let waits =
                    cart.open_sessions == Some(OpenSessions::Current) && cart.expires_at > by - WAIT_FOR_PROVIDER;
                (cart.status.is_live() && !waits).then_some(cart.expires_at)
            }),
            Sweep::Settle => carts(&|cart| cart.settle_at),
            Sweep::Purge => carts(&|cart| cart.may_be_purged(by).then_some(cart.last_modified)),
            Sweep::CheckInventory => self
                .inventories
                .iter()
                .filter_map(|(key, inventory)| Some((inventory.holds.check_at?, key.to_string())))
                .collect(),
            Sweep::PurgeUnchanged => {
                self.movements.values().filter(|old| old.seq == 0).map(|old| (old.at, old.id.clone())).collect()
            }
            Sweep::PurgeCounters => self
                .inventories
                .iter()
                .filter_map(|(key, inventory)| Some((inventory.stock.purge_at?, key.to_string())))
                .collect(),
            Sweep::CheckPages => self.pages.values().map(|page| (page.check_at, page.id.to_string())).collect(),
        };
        due.retain(|(time, _)| *time <= by);
        due.sort();
        due
    }
}

fn raised(stored: &ProviderNote, given: &ProviderNote) -> ProviderNote {
    ProviderNote {
        name: given.name.clone(),
        reached: stored.reached.max(given.reached),
        acts: stored.acts.max(given.acts),
        authorized: stored.authorized.max(given.authorized),
        captured: stored.captured.max(given.captured),
        refunded: stored.refunded.max(given.refunded),
        counterpart: (&stored.counterpart).max(&given.counterpart).clone(),
        cart: (&stored.cart).max(&given.cart).clone(),
        is_unmatched: stored.is_unmatched || given.is_unmatched,
    }
}

fn waits_for_same_customer(place: &Place, new: &Place) -> bool {
    place.is_waiting()
        && new.is_waiting()
        && place.sku == new.sku
        && place.customer_id.is_some()
        && place.customer_id == new.customer_id
}

fn may_be_purged(place: &Place, cutoff: Time) -> bool {
    !place.is_waiting() && place.settle_at.is_none() && place.last_modified <= cutoff
}

/// A record whose commit number a fence can raise.
trait Fenced: Record {
    fn fence(&mut self, commit_number: i64);
}

impl Fenced for Order {
    fn fence(&mut self, commit_number: i64) {
        self.commit_number = commit_number;
    }
}

impl Fenced for Transfer {
    fn fence(&mut self, commit_number: i64) {
        self.commit_number = commit_number;
    }
}

fn update_records<R: Fenced>(
    records: &mut BTreeMap<R::Id, Arc<R>>,
    change: &RecordUpdate<R>,
    is_same: fn(&R, &R) -> bool,
) -> usize {
    match change {
        RecordUpdate::Commit { before, next } => update(
            records,
            [next.id()],
            |stored| stored.commit_number() == before.commit_number() && is_same(stored, before),
            |stored| *stored = (**next).clone(),
        ),
        RecordUpdate::Fence { id, commit_number } => update(
            records,
            [id],
            |stored| stored.commit_number() < *commit_number,
            |stored| stored.fence(*commit_number),
        ),
        RecordUpdate::Settled { ids, commit_number } => {
            update(records, ids, |stored| stored.commit_number() == *commit_number, R::mark_settled)
        }
    }
}
