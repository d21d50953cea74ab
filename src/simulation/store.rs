//! The store's traits, over the simulated network.

use std::{cmp::Reverse, ops::RangeInclusive, sync::Arc};

use async_trait::async_trait;

use super::{
    memory::{Memory, Write},
    network::Connection,
};
use crate::{
    carts::{
        rules::{Cart, OpenSessions},
        store::{CartStore, CartUpdate},
    },
    common::{Found, Read, Time, store::Result},
    contract::{CartId, Label, OrderStatus, PlaceId, Sku, TransferId},
    engine::{RecordStore, store::RecordUpdate},
    orders::{
        rules::{Order, Row},
        store::OrderStore,
    },
    payments::store::{FollowUp, ProviderNote, ProviderStore},
    promotions::{rules::Promotion, store::PromotionStore},
    shop::store::{Sweep, SweepStore},
    stock::{
        InventoryStore, LocationStore, PageUpdate, StockUpdate,
        rules::{
            HoldPage, HolderId, Location, LocationTerms, Movement, PageId, SkuWaitlist, Stock, StockAndHolds, StockKey,
            kit,
        },
    },
    transfers::rules::Transfer,
    waitlist::{
        rules::Place,
        store::{PlaceUpdate, WaitlistStore},
    },
};

fn summary(cart: &Cart) -> Option<Cart> {
    Some(Cart { items: Vec::new(), used_keys: Vec::new(), ..cart.clone() })
}

fn each<T: Clone>(items: &[T], write: fn(T) -> Write) -> Vec<Write> {
    items.iter().cloned().map(write).collect()
}

#[async_trait]
impl CartStore for Connection {
    async fn carts(&self, ids: &[CartId], read: Read) -> Result<Found<Cart>> {
        self.get(read, ids, |memory| &memory.carts, |cart| Some(cart.clone())).await
    }

    async fn cart_summaries(&self, ids: &[CartId], read: Read) -> Result<Found<Cart>> {
        self.get(read, ids, |memory| &memory.carts, summary).await
    }

    async fn cart_ids(&self, ids: &[CartId]) -> Result<Found<CartId>> {
        self.get(Read::MayBeStale, ids, |memory| &memory.carts, |cart| Some(cart.id.clone())).await
    }

    async fn insert_carts(&self, carts: &[&Cart]) -> Result<usize> {
        self.write(each(carts, |cart| Write::InsertCart(cart.clone().into()))).await
    }

    async fn update_carts(&self, updates: &[CartUpdate]) -> Result<usize> {
        self.write(each(updates, Write::Cart)).await
    }

    async fn delete_carts(&self, carts: &[(CartId, i64)]) -> Result<usize> {
        self.write(each(carts, |(id, rev)| Write::DeleteCart(id, rev))).await
    }
}

#[async_trait]
impl RecordStore<Order> for Connection {
    async fn records(&self, ids: &[CartId], read: Read) -> Result<Found<Order>> {
        self.get(read, ids, |memory| &memory.orders, |order| Some(order.clone())).await
    }

    async fn insert_records(&self, orders: &[&Order]) -> Result<usize> {
        self.write(each(orders, |order| Write::InsertOrder(order.clone().into()))).await
    }

    async fn update_records(&self, updates: &[RecordUpdate<Order>]) -> Result<usize> {
        self.write(each(updates, Write::Order)).await
    }
}

#[async_trait]
impl RecordStore<Transfer> for Connection {
    async fn records(&self, ids: &[TransferId], read: Read) -> Result<Found<Transfer>> {
        self.get(read, ids, |memory| &memory.transfers, |transfer| Some(transfer.clone())).await
    }

    async fn insert_records(&self, transfers: &[&Transfer]) -> Result<usize> {
        self.write(each(transfers, |transfer| Write::InsertTransfer(transfer.clone().into()))).await
    }

    async fn update_records(&self, updates: &[RecordUpdate<Transfer>]) -> Result<usize> {
        self.write(each(updates, Write::Transfer)).await
    }
}

#[async_trait]
impl LocationStore for Connection {
    async fn locations(&self, read: Read) -> Result<Found<LocationTerms>> {
        self.read(read, |memory| memory.locations.values().map(|terms| (**terms).clone()).collect()).await
    }

    async fn store_location(&self, before: &LocationTerms, next: &LocationTerms) -> Result<bool> {
        Ok(self.write(vec![Write::Location(before.clone(), next.clone())]).await? == 1)
    }
}

#[async_trait]
impl OrderStore for Connection {
    async fn order_ids(&self, ids: &[CartId]) -> Result<Found<CartId>> {
        self.get(Read::MayBeStale, ids, |memory| &memory.orders, |order| Some(order.id.clone())).await
    }

    async fn oldest_backorders(
        &self,
        sku: &Sku,
        at: &[Location],
        any_sells: bool,
        limit: usize,
    ) -> Result<Found<Order>> {
        let waiting = |memory: &Memory| {
            let waits = |order: &&Arc<Order>| order.backorders.iter().any(|backorder| backorder.sku == *sku);
            memory.orders.values().filter(waits).map(|order| (**order).clone()).collect()
        };
        let mut found = self.read(Read::MayBeStale, waiting).await?;
        self.checker(|checker| checker.note_backorders_read(sku, &found.docs));
        found.docs.retain(|order| {
            order.backorders.iter().any(|backorder| backorder.sku == *sku && at.contains(&backorder.location))
                || order.locations.as_ref().map_or(any_sells, |named| named.iter().any(|own| at.contains(own)))
        });
        found.docs.sort_by_key(|order| (order.created_at, order.number));
        found.docs.truncate(limit);
        Ok(found)
    }

    async fn newest_open_orders(&self, sku: &Sku, after: Option<&Order>, limit: usize) -> Result<Vec<Order>> {
        let place = |order: &Order| Reverse((order.created_at, order.id.clone()));
        let is_next = |order: &&Order| {
            let mut skus =
                order.items.iter().flat_map(|line| kit::with_pieces(&line.bought.sku, &line.bought.components));
            order.status == OrderStatus::Open
                && skus.any(|(own, _)| own == sku)
                && Some(place(order)) > after.map(place)
        };
        let open = |memory: &Memory| memory.orders.values().map(Arc::as_ref).filter(is_next).cloned().collect();
        let mut orders = self.read(Read::MayBeStale, open).await?.docs;
        orders.sort_by_key(place);
        orders.truncate(limit);
        Ok(orders)
    }

    async fn take_order_numbers(&self, count: i64) -> Result<i64> {
        Ok(self.write(vec![Write::TakeOrderNumbers(count)]).await? as i64)
    }

    async fn insert_rows(&self, rows: &[Row]) -> Result<usize> {
        self.write(each(rows, Write::InsertRow)).await
    }

    async fn delete_orders(&self, orders: &[(CartId, i64)]) -> Result<usize> {
        self.write(each(orders, |(id, rev)| Write::DeleteOrder(id, rev))).await
    }
}

#[async_trait]
impl InventoryStore for Connection {
    async fn stock(&self, keys: &[StockKey], read: Read) -> Result<Found<Stock>> {
        self.get(read, keys, |memory| &memory.inventories, |inventory| Some(inventory.stock.clone())).await
    }

    async fn inventories(&self, keys: &[StockKey]) -> Result<Found<StockAndHolds>> {
        self.get(Read::MayBeStale, keys, |memory| &memory.inventories, |inventory| Some(inventory.clone())).await
    }

    async fn may_hold(&self, keys: &[StockKey], holders: &[HolderId]) -> Result<bool> {
        let found = self.inventories(keys).await?.docs;
        let has_one = |StockAndHolds { holds, .. }: &StockAndHolds| {
            holds.carted.iter().chain(&holds.sealed).any(|hold| holders.contains(&hold.holder))
        };
        let older = Vec::from_iter(found.iter().flat_map(StockAndHolds::older_pages));
        Ok(found.iter().any(has_one) || self.pages_holding(&older, holders).await?.count() > 0)
    }

    async fn kits_with(&self, components: &[Sku]) -> Result<Found<Stock>> {
        let has_one =
            |stock: &&Stock| stock.product.components.iter().any(|component| components.contains(&component.sku));
        self.read(Read::MayBeStale, |memory| {
            memory.inventories.values().map(|inventory| &inventory.stock).filter(has_one).cloned().collect()
        })
        .await
    }

    async fn with_barcodes(&self, spellings: &[String]) -> Result<Found<Stock>> {
        let has_one = |stock: &&Stock| stock.product.barcodes.iter().any(|own| spellings.contains(&own.to_string()));
        self.read(Read::Latest, |memory| {
            memory.inventories.values().map(|inventory| &inventory.stock).filter(has_one).cloned().collect()
        })
        .await
    }

    async fn take_barcode_lease(&self, holder: &str, now: Time, until: Time) -> Result<bool> {
        Ok(self.write(vec![Write::TakeLease { holder: holder.to_owned(), now, until }]).await? == 1)
    }

    async fn end_barcode_lease(&self, holder: &str) -> Result<()> {
        self.write(vec![Write::EndLease(holder.to_owned())]).await.map(drop)
    }

    async fn stock_owing_orders(&self, after: &str, limit: usize) -> Result<Found<Stock>> {
        self.read(Read::MayBeStale, |memory| {
            let stock = memory.inventories.values().map(|inventory| &inventory.stock);
            let mut owing = Vec::from_iter(stock.filter(|stock| stock.may_owe_orders() && *stock.key.id() > *after));
            owing.sort_by_key(|stock| stock.key.id());
            owing.into_iter().take(limit).cloned().collect()
        })
        .await
    }

    async fn insert_stock(&self, stock: &[Stock]) -> Result<usize> {
        self.write(each(stock, |stock| Write::InsertStock(stock.into()))).await
    }

    async fn update_stock(&self, updates: &[StockUpdate]) -> Result<usize> {
        self.write(each(updates, Write::Stock)).await
    }

    async fn delete_stock(&self, stock: &[(StockKey, i64)]) -> Result<usize> {
        self.write(each(stock, |(key, rev)| Write::DeleteStock(key, rev))).await
    }

    async fn pages(&self, ids: &[PageId]) -> Result<Found<HoldPage>> {
        self.get(Read::MayBeStale, ids, |memory| &memory.pages, |page| Some(page.clone())).await
    }

    async fn pages_holding(&self, ids: &[PageId], holders: &[HolderId]) -> Result<Found<HoldPage>> {
        let holding =
            |page: &HoldPage| page.carted.iter().any(|hold| holders.contains(&hold.holder)).then(|| page.clone());
        self.get(Read::MayBeStale, ids, |memory| &memory.pages, holding).await
    }

    async fn insert_pages(&self, pages: &[HoldPage]) -> Result<usize> {
        self.write(each(pages, Write::InsertPage)).await
    }

    async fn update_pages(&self, updates: &[PageUpdate]) -> Result<usize> {
        self.write(each(updates, Write::Page)).await
    }

    async fn delete_pages(&self, ids: &[PageId]) -> Result<usize> {
        self.write(each(ids, Write::DeletePage)).await
    }

    async fn movements(&self, ids: &[String]) -> Result<Found<Movement>> {
        self.get(Read::Latest, ids, |memory| &memory.movements, |movement| Some(movement.clone())).await
    }

    async fn insert_movements(&self, movements: &[Movement]) -> Result<usize> {
        self.write(each(movements, Write::InsertMovement)).await
    }

    async fn delete_unchanged(&self, ids: &[String]) -> Result<usize> {
        self.write(each(ids, Write::DeleteUnchanged)).await
    }
}

#[async_trait]
impl PromotionStore for Connection {
    async fn promotions(&self, ids: &[Label]) -> Result<Found<Promotion>> {
        self.get(Read::MayBeStale, ids, |memory| &memory.promotions, |promotion| Some(promotion.clone())).await
    }

    async fn coupons(&self, codes: &[String]) -> Result<Found<Promotion>> {
        let named = |promotion: &&Arc<Promotion>| promotion.code.as_ref().is_some_and(|code| codes.contains(code));
        self.read(Read::MayBeStale, |memory| {
            memory.promotions.values().filter(named).map(|one| (**one).clone()).collect()
        })
        .await
    }
}

fn waiting(memory: &Memory) -> impl Iterator<Item = Place> {
    memory.places.values().filter(|place| place.is_waiting()).map(|place| (**place).clone())
}

#[async_trait]
impl WaitlistStore for Connection {
    async fn places(&self, ids: &[PlaceId], read: Read) -> Result<Found<Place>> {
        self.get(read, ids, |memory| &memory.places, |place| Some(place.clone())).await
    }

    async fn places_of(&self, customers: &[(Sku, Label)]) -> Result<Found<Place>> {
        let is_theirs =
            |place: &Place| place.customer_id.clone().is_some_and(|id| customers.contains(&(place.sku.clone(), id)));
        self.read(Read::Latest, |memory| waiting(memory).filter(is_theirs).collect()).await
    }

    async fn first_places(&self, sku: &Sku, quantities: RangeInclusive<i64>, limit: usize) -> Result<Found<Place>> {
        self.read(Read::MayBeStale, |memory| {
            let mut places: Vec<_> =
                waiting(memory).filter(|place| place.sku == *sku && quantities.contains(&place.qty.get())).collect();
            places.sort_by_key(|place| place.ticket);
            places.truncate(limit);
            places
        })
        .await
    }

    async fn insert_places(&self, places: &[Place]) -> Result<usize> {
        self.write(each(places, Write::InsertPlace)).await
    }

    async fn update_places(&self, updates: &[PlaceUpdate]) -> Result<usize> {
        self.write(each(updates, Write::Place)).await
    }

    async fn delete_places(&self, ids: &[PlaceId], cutoff: Time) -> Result<usize> {
        self.write(ids.iter().map(|id| Write::DeletePlace(id.clone(), cutoff)).collect()).await
    }

    async fn take_tickets(&self, sku: &Sku, count: i64) -> Result<Option<i64>> {
        let last = self.write(vec![Write::TakeTickets(sku.clone(), count)]).await? as i64;
        Ok((last > 0).then_some(last))
    }

    async fn waitlists(&self, skus: &[Sku]) -> Result<Found<SkuWaitlist>> {
        let line = |StockAndHolds { stock, holds }: &StockAndHolds| {
            let (summary, places, product) = (stock.waitlist, holds.tickets.clone(), stock.product.clone());
            Some(SkuWaitlist { sku: stock.key.sku()?.clone(), summary, places, product })
        };
        let keys: Vec<StockKey> = skus.iter().map(Into::into).collect();
        self.get(Read::MayBeStale, &keys, |memory| &memory.inventories, line).await
    }

    async fn stock_with_waitlists(&self, after: &str, limit: usize) -> Result<Found<Stock>> {
        self.read(Read::MayBeStale, |memory| {
            let stock = memory.inventories.values().map(|inventory| &inventory.stock);
            stock.filter(|stock| stock.waitlist.waiting > 0 && *stock.key.id() > *after).take(limit).cloned().collect()
        })
        .await
    }
}

#[async_trait]
impl ProviderStore for Connection {
    async fn agree_on_shop_tag(&self, _: String) -> Result<String> {
        Ok("shop".to_owned())
    }

    async fn notes(&self, names: &[String]) -> Result<Found<ProviderNote>> {
        self.get(Read::MayBeStale, names, |memory| &memory.notes, |note| Some(note.clone())).await
    }

    async fn raise_note(&self, note: ProviderNote) -> Result<()> {
        self.write(vec![Write::RaiseNote(note)]).await.map(drop)
    }

    async fn to_follow_up(&self, which: FollowUp, _: usize) -> Result<Found<CartId>> {
        let is_due = |cart: &&Arc<Cart>| match (which, cart.open_sessions) {
            (FollowUp::Sessions { ending_by }, Some(open)) => {
                open == OpenSessions::Ended || cart.expires_at <= ending_by
            }
            (FollowUp::Unmatched { unasked }, _) => {
                cart.needs_refund && (unasked || cart.refund_requests.iter().any(|request| !request.is_stopped))
            }
            _ => false,
        };
        self.read(Read::MayBeStale, |memory| {
            let orders =
                memory.orders.values().filter(|order| order.awaits_provider && matches!(which, FollowUp::Orders));
            memory
                .carts
                .values()
                .filter(is_due)
                .map(|cart| cart.id.clone())
                .chain(orders.map(|order| order.id.clone()))
                .collect()
        })
        .await
    }
}

#[async_trait]
impl SweepStore for Connection {
    async fn due(&self, sweep: Sweep, by: Time, skip: usize, limit: usize) -> Result<Found<String>> {
        self.read(Read::MayBeStale, |memory| {
            memory.due(sweep, by).into_iter().skip(skip).take(limit).map(|(_, id)| id).collect()
        })
        .await
    }
}
