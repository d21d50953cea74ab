//! Holds the simulated store and MongoDB to the same behaviour, by replaying simulated runs on the real thing.

use std::collections::BTreeSet;

use futures::{StreamExt, stream};
use rand::SeedableRng;

use super::{
    memory::{Memory, Write},
    mongo,
    network::{Connection, Network},
    preorders::LAMP,
    run::run,
    shoppers::SKUS,
};
use crate::{
    carts::{
        rules::Cart,
        store::{CartStore, CartUpdate},
    },
    common::{Found, Read, Time},
    engine::{Holder, RecordStore},
    mongo::Mongo,
    orders::{rules::Order, store::OrderStore},
    payments::store::{FollowUp, ProviderStore},
    shop::{store::Store, sweep::SWEEPS},
    stock::{
        InventoryStore, LocationStore, Number, StockUpdate,
        rules::{HoldId, HolderId, Location},
        update::Effect,
    },
    transfers::rules::Transfer,
    waitlist::store::WaitlistStore,
};

/// The statements that can miss. The chosen runs have each of them both matching and missing.
const GUARDED: [&str; 35] = [
    "StockFence",
    "SetRound",
    "CountRound",
    "InsertPlace",
    "PlaceEnd",
    "PlaceSettled",
    "SetWaitlist",
    "InsertTransfer",
    "TransferCommit",
    "TransferFence",
    "TransferSettled",
    "InsertOrder",
    "OrderCommit",
    "OrderFence",
    "OrderSettled",
    "SetEarlierMovements",
    "InsertCart",
    "Commit",
    "Fence",
    "Refresh",
    "Expire",
    "Settled",
    "AddHolds",
    "Seal",
    "DropSealed",
    "RemoveHolds",
    "LowerHold",
    "UpdatePageTotals",
    "SetProduct",
    "SetMovement",
    "SetReclaimRound",
    "InsertPage",
    "Reduce",
    "DeletePage",
    "InsertMovement",
];

/// A replay mostly waits for the journal.
const REPLAYS_AT_ONCE: usize = 4;

fn name(write: &Write) -> String {
    let text = match write {
        Write::Cart(update) => format!("{update:?}"),
        Write::Stock(update) if update.adds_to(Number::Fence) > 0 => "StockFence".to_owned(),
        Write::Stock(StockUpdate { effects, .. })
            if matches!(effects[..], [_, Effect::Set(Number::CountedRound, _)]) =>
        {
            "CountRound".to_owned()
        }
        // A stock update is known by its first effect that is more than arithmetic.
        Write::Stock(update) => {
            format!("{:?}", update.effects.iter().find(|effect| !matches!(effect, Effect::Add(..))).unwrap())
        }
        Write::Order(update) => format!("Order{update:?}"),
        Write::Transfer(update) => format!("Transfer{update:?}"),
        Write::Place(update) => format!("Place{update:?}"),
        Write::Page(update) => format!("{update:?}"),
        other => format!("{other:?}"),
    };
    text.split(['(', ' ']).next().unwrap().to_owned()
}

/// The update among like ones that match nothing, so that it is sent as part of one statement for them all.
fn in_company<U>(update: U, company: i64, decoy: fn(&U, i64) -> Option<U>) -> Vec<U> {
    let mut updates: Vec<_> = (0..company).filter_map(|number| decoy(&update, number)).collect();
    updates.insert(updates.len() / 2, update);
    updates
}

fn cart_decoy(like: &CartUpdate, number: i64) -> Option<CartUpdate> {
    let CartUpdate::Commit { before, cart } = like else { return None };
    let other = |cart: &Cart| Cart {
        id: format!("${number}").as_str().into(),
        commit_number: number,
        tax: cart.commit_number,
        ..cart.clone()
    };
    Some(CartUpdate::Commit { before: other(before).into(), cart: other(cart).into() })
}

fn stock_decoy(like: &StockUpdate, number: i64) -> Option<StockUpdate> {
    let mut decoy = StockUpdate { key: format!("${number}").as_str().into(), ..like.clone() };
    let id = decoy.effects.iter_mut().find_map(|effect| match effect {
        Effect::AddHolds(holds) => Some(&mut holds[0].id),
        Effect::RemoveHolds(ids) => Some(&mut ids[0]),
        _ => None,
    });
    *id? = HoldId(number);
    Some(decoy)
}

async fn send(store: &Mongo, write: Write, company: i64) -> usize {
    let sent = match write {
        Write::InsertCart(cart) => store.insert_carts(&[&cart]).await,
        Write::Cart(update) => store.update_carts(&in_company(update, company, cart_decoy)).await,
        Write::DeleteCart(id, rev) => store.delete_carts(&[(id, rev)]).await,
        Write::TakeOrderNumbers(count) => store.take_order_numbers(count).await.map(|taken| taken as usize),
        Write::InsertOrder(order) => RecordStore::<Order>::insert_records(store, &[&order]).await,
        Write::InsertRow(row) => store.insert_rows(&[row]).await,
        Write::Order(update) => store.update_records(&[update]).await,
        Write::InsertTransfer(transfer) => RecordStore::<Transfer>::insert_records(store, &[&transfer]).await,
        Write::Transfer(update) => store.update_records(&[update]).await,
        Write::Location(before, next) => store.store_location(&before, &next).await.map(usize::from),
        Write::DeleteOrder(id, rev) => store.delete_orders(&[(id, rev)]).await,
        Write::InsertStock(stock) => store.insert_stock(&[*stock]).await,
        Write::Stock(update) => store.update_stock(&in_company(update, company, stock_decoy)).await,
        Write::InsertPage(page) => store.insert_pages(&[page]).await,
        Write::Page(update) => store.update_pages(&[update]).await,
        Write::DeletePage(id) => store.delete_pages(&[id]).await,
        Write::InsertMovement(movement) => store.insert_movements(&[movement]).await,
        Write::DeleteStock(key, rev) => store.delete_stock(&[(key, rev)]).await,
        Write::DeleteUnchanged(id) => store.delete_unchanged(&[id]).await,
        Write::TakeTickets(sku, count) => store.take_tickets(&sku, count).await.map(|last| last.unwrap_or(0) as usize),
        Write::InsertPlace(place) => store.insert_places(&[place]).await,
        Write::Place(update) => store.update_places(&[update]).await,
        Write::DeletePlace(id, cutoff) => store.delete_places(&[id], cutoff).await,
        Write::TakeLease { holder, now, until } => store.take_barcode_lease(&holder, now, until).await.map(usize::from),
        Write::EndLease(holder) => store.end_barcode_lease(&holder).await.map(|()| 1),
        Write::RaiseNote(note) => store.raise_note(note).await.map(|()| 1),
    };
    sent.unwrap()
}

/// What every kind of read finds, given the ids in `memory`.
async fn everything(store: &(impl Store + ProviderStore), memory: &Memory) -> Vec<BTreeSet<String>> {
    fn shown<T: std::fmt::Debug>(found: crate::common::store::Result<Found<T>>) -> BTreeSet<String> {
        let found = found.unwrap();
        assert_eq!(found.unreadable, []);
        found.docs.iter().map(|doc| format!("{doc:?}")).collect()
    }
    fn ids<Id: Clone, Doc>(docs: &std::collections::BTreeMap<Id, Doc>) -> Vec<Id> {
        docs.keys().cloned().collect()
    }
    let (carts, keys, pages) = (ids(&memory.carts), ids(&memory.inventories), ids(&memory.pages));
    let skus = SKUS.map(|sku| sku.parse().unwrap());
    let lamp = LAMP.parse().unwrap();
    let mut reads = vec![
        shown(store.carts(&carts, Read::Latest).await),
        shown(store.cart_summaries(&carts, Read::MayBeStale).await),
        shown(store.orders(&ids(&memory.orders), Read::Latest).await),
        shown(store.order_ids(&carts).await),
        shown(store.transfers(&ids(&memory.transfers), Read::Latest).await),
        shown(store.locations(Read::Latest).await),
        shown(store.kits_with(&["JUG".parse().unwrap()]).await),
        shown(store.stock(&keys, Read::MayBeStale).await),
        shown(store.stock(&keys, Read::Latest).await),
        shown(store.inventories(&keys).await),
        shown(store.pages(&pages).await),
        shown(
            store
                .pages_holding(
                    &pages,
                    &Vec::from_iter(carts[..carts.len() / 2].iter().map(|id| HolderId::new(Cart::PREFIX, id))),
                )
                .await,
        ),
        shown(store.movements(&ids(&memory.movements)).await),
        shown(store.places(&ids(&memory.places), Read::Latest).await),
        shown(store.places_of(&skus.clone().map(|sku| (sku, "a".parse().unwrap()))).await),
        shown(store.first_places(&skus[0], 1..=2, 2).await),
        shown(store.waitlists(&skus).await),
        shown(store.stock_with_waitlists("", 2).await),
        shown(store.stock_owing_orders("", 2).await),
        shown(store.oldest_backorders(&lamp, &[Location::Main], true, 2).await),
        shown(store.oldest_backorders(&lamp, &[Location::Other("window".parse().unwrap())], false, 2).await),
        shown(store.newest_open_orders(&skus[0], None, 2).await.map(|docs| Found { docs, unreadable: Vec::new() })),
        shown(store.notes(&ids(&memory.notes)).await),
        shown(store.to_follow_up(FollowUp::Sessions { ending_by: Time::NEVER }, 1000).await),
        shown(store.to_follow_up(FollowUp::Sessions { ending_by: Time(0) }, 1000).await),
        shown(store.to_follow_up(FollowUp::Orders, 1000).await),
        shown(store.to_follow_up(FollowUp::Unmatched { unasked: false }, 1000).await),
    ];
    for sweep in SWEEPS.concat() {
        let times = memory.due(sweep, Time(i64::MAX));
        let by = times.get(times.len() / 2).map_or(Time(1 << 50), |(time, _)| *time);
        reads.push(shown(store.due(sweep, by, 0, 1000).await));
    }
    reads
}

#[test]
fn mongodb_does_what_the_simulated_store_does() {
    let mut wanted: BTreeSet<_> =
        GUARDED.iter().flat_map(|name| [true, false].map(|hit| (name.to_string(), hit))).collect();
    let mut runs = Vec::new();
    for seed in 0..2000 {
        let (writes, before) = (run(seed).writes, wanted.len());
        for (write, matched) in &writes {
            wanted.remove(&(name(write), *matched > 0));
        }
        runs.extend((wanted.len() < before).then_some((seed, writes)));
        if wanted.is_empty() {
            break;
        }
    }
    assert!(wanted.is_empty(), "no run had {wanted:?}");
    runs.extend((0..2).map(|seed| (2000 + seed, super::payments::run(seed).writes)));

    let uri = mongo::uri(mongo::shared());
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let replays = runs.iter().flat_map(|(seed, writes)| [0, 4].map(|company| replay(&uri, *seed, writes, company)));
        stream::iter(replays).buffer_unordered(REPLAYS_AT_ONCE).collect::<()>().await;
    });
}

async fn replay(uri: &str, seed: u64, writes: &[(Write, usize)], company: i64) {
    let real = Mongo::open(uri, &format!("contract-{seed}-{company}")).await.unwrap();
    real.run_setup(&real.plan_setup().await.unwrap()).await.unwrap();
    let mut memory = Memory::default();
    for (step, (write, matched)) in writes.iter().enumerate() {
        memory.apply(write);
        assert_eq!(send(&real, write.clone(), company).await, *matched, "seed {seed}, step {step}: {write:?}");
        if step % 12 == 0 {
            let simulated = Connection::new(&Network::new(SeedableRng::seed_from_u64(0), memory.clone()), 0);
            let (found, expected) = futures::join!(everything(&real, &memory), everything(&*simulated, &memory));
            assert_eq!(found, expected, "seed {seed}, step {step}");
        }
    }
}
