//! The simulated database: what each of the store's statements does, in plain Rust.

use std::{collections::BTreeMap, sync::Arc};

use crate::{
    contract::{CartId, Label},
    rules::{
        cart::{Cart, Status},
        ids::{PageId, StockKey},
        promotion::Promotion,
        shelf::{Holds, Page, PageTotals, Shelf, units},
        stock::{Floor, Movement, Stock},
        time::Time,
        verdict::Cut,
    },
    store::{CartUpdate, Chore, PageUpdate, StockUpdate},
};

/// Cheap to copy, so that earlier states can be kept for reads that lag.
#[derive(Clone, Default)]
pub struct Memory {
    pub carts: BTreeMap<CartId, Arc<Cart>>,
    pub shelves: BTreeMap<StockKey, Arc<Shelf>>,
    pub pages: BTreeMap<PageId, Arc<Page>>,
    pub movements: BTreeMap<String, Arc<Movement>>,
    /// These never change during a run.
    pub promotions: BTreeMap<Label, Arc<Promotion>>,
}

/// One statement of a command.
#[derive(Clone, Debug)]
pub enum Write {
    InsertCart(Arc<Cart>),
    Cart(CartUpdate),
    DeleteCart(CartId, i64),
    InsertStock(Stock),
    Stock(StockUpdate),
    InsertPage(Page),
    Page(PageUpdate),
    DeletePage(PageId),
    InsertMovement(Movement),
}

fn insert<Id: Ord + Clone, Doc>(docs: &mut BTreeMap<Id, Arc<Doc>>, id: &Id, doc: impl Into<Arc<Doc>>) -> usize {
    let is_new = !docs.contains_key(id);
    docs.entry(id.clone()).or_insert_with(|| doc.into());
    is_new.into()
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
    /// Returns how many documents matched.
    pub fn apply(&mut self, write: &Write) -> usize {
        match write {
            Write::InsertCart(cart) => insert(&mut self.carts, &cart.id, cart.clone()),
            Write::Cart(change) => self.update_carts(change),
            Write::DeleteCart(id, rev) => {
                let matches = self.carts.get(id).is_some_and(|cart| cart.rev == *rev);
                (matches && self.carts.remove(id).is_some()).into()
            }
            Write::InsertStock(stock) => {
                insert(&mut self.shelves, &stock.key, Shelf { stock: stock.clone(), holds: Holds::default() })
            }
            Write::Stock(change) => self.update_stock(change),
            Write::InsertPage(page) => insert(&mut self.pages, &page.id, page.clone()),
            Write::Page(PageUpdate::Cut { page, was_held }) => update(
                &mut self.pages,
                [&page.id],
                |stored| stored.held == *was_held,
                |stored| *stored = Page { check_at: stored.check_at, ..page.clone() },
            ),
            Write::Page(PageUpdate::Checked { id, check_at }) => {
                update(&mut self.pages, [id], |_| true, |page| page.check_at = *check_at)
            }
            Write::DeletePage(id) => self.pages.remove(id).is_some().into(),
            Write::InsertMovement(movement) => insert(&mut self.movements, &movement.id, movement.clone()),
        }
    }

    fn update_carts(&mut self, change: &CartUpdate) -> usize {
        let carts = &mut self.carts;
        match change {
            CartUpdate::Commit { before, cart } => update(
                carts,
                [&cart.id],
                |stored| stored.rev == before.rev && stored.created_at == before.created_at,
                |stored| {
                    let floor = if cart.keeps_later_deadline(before) { stored.expires_at } else { cart.expires_at };
                    *stored = Cart { expires_at: cart.expires_at.max(floor), ..(**cart).clone() };
                },
            ),
            CartUpdate::Fence { id, rev } => update(carts, [id], |cart| cart.rev < *rev, |cart| cart.rev = *rev),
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
                    (cart.rev, cart.version) = (cart.rev + 1, cart.version + 1);
                },
            ),
            CartUpdate::Settled { ids, rev, expiring } => update(
                carts,
                ids,
                |cart| cart.rev == *rev && (cart.status == Status::Expiring) == *expiring,
                Cart::mark_settled,
            ),
        }
    }

    fn update_stock(&mut self, change: &StockUpdate) -> usize {
        let mut revise = |key: &StockKey, guard: &dyn Fn(&Shelf) -> bool, effect: &dyn Fn(&mut Stock, &mut Holds)| {
            update(&mut self.shelves, [key], guard, |Shelf { stock, holds }| {
                let rev = stock.rev;
                effect(stock, holds);
                let is_a_change = !matches!(change, StockUpdate::Checked { .. } | StockUpdate::SalesPurged { .. });
                stock.rev = rev + i64::from(is_a_change);
            })
        };
        let check_by = |holds: &mut Holds, time: Time| holds.check_at = Some(holds.check_at.unwrap_or(time).min(time));
        match change {
            StockUpdate::Hold { page, floor, holds: new, check_at } => revise(
                &page.key,
                &|Shelf { stock, .. }| {
                    let is_as_read = match floor {
                        Floor::Untracked => !stock.listing.tracked,
                        Floor::Backorder(most) => stock.listing.backorder == *most,
                        Floor::Uses(_) => true,
                    };
                    stock.page == page.page
                        && is_as_read
                        && floor.level().is_none_or(|level| stock.qty - units(new) >= level)
                },
                &|stock, holds| {
                    release(stock, -units(new), 0);
                    stock.entries += new.len() as i64;
                    holds.carted.extend_from_slice(new);
                    check_by(holds, *check_at);
                },
            ),
            StockUpdate::Seal { page, check_at } => revise(
                &page.key,
                &|Shelf { stock, .. }| stock.page == page.page && !stock.sealing && stock.entries > 0,
                &|stock, holds| {
                    holds.sealed = std::mem::take(&mut holds.carted);
                    holds.pages.push(PageTotals { page: stock.page, held: units(&holds.sealed), sold: 0 });
                    (stock.page, stock.entries, stock.sealing) = (stock.page + 1, 0, true);
                    check_by(holds, *check_at);
                },
            ),
            StockUpdate::Unseal { page } => {
                revise(&page.key, &|shelf| shelf.sealed_page().as_ref() == Some(page), &|stock, holds| {
                    (stock.sealing, holds.sealed) = (false, Vec::new());
                })
            }
            StockUpdate::Remove { key, cuts } => revise(key, &|shelf| has(shelf, cuts), &|s, h| shrink(s, h, cuts)),
            StockUpdate::Lower { key, cut } => revise(key, &|shelf| has(shelf, &[*cut]), &|s, h| shrink(s, h, &[*cut])),
            StockUpdate::Credit { key, was, is } => revise(
                key,
                &|shelf| shelf.credited(was.page).is_some_and(|now| now.held == was.held),
                &|stock, holds| {
                    release(stock, was.held - is.held, is.sold - was.sold);
                    holds.pages.iter_mut().filter(|totals| totals.page == is.page).for_each(|totals| *totals = *is);
                    holds.pages.retain(|totals| totals.held > 0);
                },
            ),
            StockUpdate::Edit(edited) => revise(
                &edited.movement.sku,
                &|Shelf { stock, .. }| {
                    stock.movement.seq == edited.movement.seq - 1
                        && edited.if_sold.is_none_or(|sold| sold == stock.sold)
                        && edited.if_rev.is_none_or(|rev| rev == stock.rev)
                },
                &|stock, _| *stock = edited.applied_to(Some(stock)),
            ),
            StockUpdate::Recount { stock: new, pages, check_at } => {
                revise(&new.key, &|shelf| shelf.stock.rev == new.rev, &|stock, holds| {
                    (*stock, holds.pages) = (new.clone(), pages.clone());
                    check_by(holds, *check_at);
                })
            }
            StockUpdate::Checked { key, check } => revise(key, &|_| true, &|stock, holds| {
                holds.check_at = if stock.rev == check.rev { check.if_unchanged } else { Some(check.if_changed) };
            }),
            StockUpdate::SalesPurged { key } => revise(key, &|_| true, &|_, holds| holds.sales_purged = true),
        }
    }

    /// Every document that is due for a chore, with its time, earliest first.
    pub fn due(&self, chore: Chore, by: Time) -> Vec<(Time, String)> {
        let carts = |time: &dyn Fn(&Cart) -> Option<Time>| {
            self.carts.values().filter_map(|cart| Some((time(cart)?, cart.id.to_string()))).collect()
        };
        let mut due: Vec<_> = match chore {
            Chore::Expire => carts(&|cart| cart.status.is_live().then_some(cart.expires_at)),
            Chore::Settle => carts(&|cart| cart.settle_at),
            Chore::Purge => carts(&|cart| cart.may_be_purged(by).then_some(cart.last_modified)),
            Chore::CheckShelves => {
                self.shelves.iter().filter_map(|(key, shelf)| Some((shelf.holds.check_at?, key.to_string()))).collect()
            }
            Chore::CheckPages => self.pages.values().map(|page| (page.check_at, page.id.to_string())).collect(),
        };
        due.retain(|(time, _)| *time <= by);
        due.sort();
        due
    }
}

fn has(shelf: &Shelf, cuts: &[Cut]) -> bool {
    cuts.iter().all(|cut| shelf.holds.carted.iter().any(|hold| hold.id == cut.id && hold.qty == cut.from))
}

fn shrink(stock: &mut Stock, holds: &mut Holds, cuts: &[Cut]) {
    for cut in cuts {
        release(stock, cut.from - cut.to, cut.sold);
        stock.entries -= i64::from(cut.to == 0);
        holds.carted.iter_mut().filter(|hold| hold.id == cut.id).for_each(|hold| hold.qty = cut.to);
    }
    holds.carted.retain(|hold| hold.qty > 0);
}

fn release(stock: &mut Stock, released: i64, sold: i64) {
    (stock.qty, stock.held, stock.sold) = (stock.qty + released - sold, stock.held - released, stock.sold + sold);
}
