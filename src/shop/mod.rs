//! Puts the engine and the capabilities together, giving each only what it needs, and runs their sweeps.

pub mod purge;
pub mod store;
pub mod sweep;

use std::sync::Arc;

use tokio::sync::watch;

use self::{purge::Purger, store::Store, sweep::Sweeper};
use crate::{
    carts::{
        deadlines::Deadlines, ids::CartIds, merge::Merger, reader::CartReader, reclaim::Reclaimer, rules::Cart,
        steps::CartSteps, writer::CartWriter,
    },
    common::{Environment, KeyedLock, Policy, Time},
    engine::{Bookmarks, HoldBatch, HoldLog, HoldTaker, Holders, Orphans, Reconciler, Steps, Workers, Writer},
    metrics::Metrics,
    orders::{filler::Filler, journal::JournalWriter, maker::OrderMaker, rules::Order, writer::OrderWriter},
    promotions::prices::Prices,
    stock::{LocationList, MoveQueue, Mover, Pages, SettleQueue, Settler, StockEditor, StockReader, Wakeups},
    transfers::{rules::Transfer, writer::TransferWriter},
    waitlist::{keeper::WaitlistKeeper, server::WaitlistServer, writer::Waitlist},
};

const CART_BATCHES: [&str; 3] = ["cart_reads", "latest_cart_reads", "commits"];
const ORDER_BATCHES: [&str; 3] = ["order_reads", "latest_order_reads", "order_commits"];
const TRANSFER_BATCHES: [&str; 3] = ["transfer_reads", "latest_transfer_reads", "transfer_commits"];

/// One instance's way in to the carts, the orders, the transfers, the waiting lines and the stock.
pub struct Shop {
    pub cart_writer: Arc<CartWriter>,
    pub cart_reader: CartReader,
    pub order_writer: Arc<OrderWriter>,
    pub filler: Filler,
    pub order_maker: OrderMaker,
    pub transfer_writer: TransferWriter,
    pub waitlist: Waitlist,
    pub waitlist_server: WaitlistServer,
    pub stock_editor: Arc<StockEditor>,
    pub locations: Arc<LocationList>,
    pub stock_reader: StockReader,
    pub reclaimer: Reclaimer,
    pub prices: Arc<Prices>,
    pub pages: Pages,
    pub sweeper: Sweeper,
    /// Since when it may write. `None` while a migration leaves that to a shop's own collections.
    pub authority: watch::Sender<Option<Time>>,
    /// Whether every order has its rows in the journal, as it has once an upgrade is over.
    pub is_upgraded: watch::Sender<bool>,
    pub env: Arc<dyn Environment>,
    pub policy: Arc<Policy>,
    pub metrics: Arc<Metrics>,
}

impl Shop {
    /// Starts the batchers on the current runtime. They end when the shop is dropped.
    /// `page_size` is how many holds a page gathers before it is sealed.
    pub fn open(store: Arc<dyn Store>, env: Arc<dyn Environment>, policy: Policy, page_size: i64) -> Self {
        let (policy, metrics) = (Arc::new(policy), Arc::new(Metrics::default()));
        let authority = watch::Sender::new(Some(Time(0)));

        let wakeups = Arc::new(Wakeups::default());
        let pages = Pages { store: store.clone(), env: env.clone(), reconcile_after: policy.reconcile_after };
        let settler = Settler {
            store: store.clone(),
            env: env.clone(),
            pages: pages.clone(),
            wakeups: wakeups.clone(),
            metrics: metrics.clone(),
        };
        let settle_queue = SettleQueue::start(settler.clone());
        let carts = Holders::<Cart>::start(store.clone(), &env, &policy, &metrics, CART_BATCHES);
        let orders = Holders::<Order>::start(store.clone(), &env, &policy, &metrics, ORDER_BATCHES);
        let transfers = Holders::<Transfer>::start(store.clone(), &env, &policy, &metrics, TRANSFER_BATCHES);
        let locations = Arc::new(LocationList::new(store.clone(), env.clone()));
        let mover = Mover { store: store.clone(), wakeups: wakeups.clone(), env: env.clone() };
        let order_maker = OrderMaker::start(store.clone(), orders.clone(), policy.clone(), metrics.clone());
        let merger = Merger { carts: carts.clone(), env: env.clone(), policy: policy.clone() };
        let workers = Workers {
            settler: settler.clone(),
            settle_queue: settle_queue.clone(),
            move_queue: MoveQueue::start(mover.clone(), &metrics),
            mover: mover.clone(),
        };
        let sales = Arc::new(order_maker.clone());
        let cart_steps = Arc::new(CartSteps { sales: sales.clone(), merger: merger.clone() });
        let steps = Steps::<Cart>::start(store.clone(), workers.clone(), Some(cart_steps), &metrics);
        let transfer_steps = Steps::<Transfer>::start(store.clone(), workers.clone(), None, &metrics);
        let journal = Arc::new(JournalWriter::start(store.clone(), &metrics));
        let order_steps = Steps::<Order>::start(store.clone(), workers, Some(journal), &metrics);
        let deadlines = Deadlines::start(store.clone(), env.clone(), policy.clone(), &metrics);
        let stock_reader = StockReader::start(store.clone(), pages.clone(), locations.clone(), &metrics);
        let prices = Arc::new(Prices::start(
            store.clone(),
            stock_reader.clone(),
            env.clone(),
            policy.currency.clone(),
            &metrics,
        ));
        let hold_log = Arc::new(HoldLog::new(env.random()));
        let hold_batch = HoldBatch {
            log: hold_log.clone(),
            locations: locations.clone(),
            store: store.clone(),
            env: env.clone(),
            pages: pages.clone(),
            page_size,
            policy: policy.clone(),
        };

        let holds = HoldTaker::start(hold_batch, settle_queue.clone(), metrics.clone());
        let orphans = Orphans::start(store.clone(), settle_queue, &metrics);
        let cart_writer = Arc::new(CartWriter {
            merger: merger.clone(),
            locations: locations.clone(),
            stock: stock_reader.clone(),
            ids: CartIds::start(store.clone(), sales.clone(), &metrics),
            sales,
            engine: Writer::new(&carts, &steps, &holds, &orphans, &env),
            deadlines: deadlines.clone(),
            prices: prices.clone(),
            env: env.clone(),
            policy: policy.clone(),
            metrics: metrics.clone(),
        });
        let cart_reader = CartReader {
            merger: merger.clone(),
            store: store.clone(),
            carts: carts.clone(),
            steps: steps.clone(),
            deadlines,
            writer: cart_writer.clone(),
            authority: authority.subscribe(),
            env: env.clone(),
        };
        let keeper = WaitlistKeeper::start(store.clone(), wakeups.clone(), cart_writer.clone(), &metrics);
        let waitlist = Waitlist::start(store.clone(), keeper.clone(), holds.clone(), authority.subscribe(), &metrics);
        let waitlist_server = WaitlistServer {
            store: store.clone(),
            stock: stock_reader.clone(),
            carts: cart_writer.clone(),
            keeper: keeper.clone(),
            wakeups,
        };
        let order_writer = Arc::new(OrderWriter {
            inventory: store.clone(),
            engine: Writer::new(&orders, &order_steps, &holds, &orphans, &env),
            locations: locations.clone(),
            carts: carts.clone(),
            cart_steps: steps.clone(),
            authority: authority.subscribe(),
            env: env.clone(),
            policy: policy.clone(),
        });
        let filler = Filler {
            orders: store.clone(),
            inventory: store.clone(),
            writer: order_writer.clone(),
            stock: stock_reader.clone(),
            mover,
        };
        let transfer_writer = TransferWriter {
            engine: Writer::new(&transfers, &transfer_steps, &holds, &orphans, &env),
            store: store.clone(),
            locations: locations.clone(),
            env: env.clone(),
            policy: policy.clone(),
        };
        let reconciler = Reconciler {
            bookmarks: Bookmarks::default(),
            log: hold_log,
            kinds: vec![Box::new(carts.clone()), Box::new(orders), Box::new(transfers)],
            store: store.clone(),
            pages: pages.clone(),
            settler: settler.clone(),
            env: env.clone(),
            policy: policy.clone(),
            metrics: metrics.clone(),
        };
        let sweeper = Sweeper {
            keeps_orders: false.into(),
            merger,
            waitlists: keeper,
            store: store.clone(),
            purger: Purger {
                store: store.clone(),
                steps: steps.clone(),
                order_steps: order_steps.clone(),
                retention: policy.retention,
            },
            steps,
            order_steps,
            transfer_steps,
            reconciler,
            env: env.clone(),
            policy: policy.clone(),
            metrics: metrics.clone(),
        };
        let stock_editor = Arc::new(StockEditor {
            settler: settler.clone(),
            store: store.clone(),
            locations: locations.clone(),
            locks: KeyedLock::default(),
            shared_lock: Default::default(),
            env: env.clone(),
        });
        let reclaimer = Reclaimer {
            store,
            carts,
            writer: cart_writer.clone(),
            editor: stock_editor.clone(),
            pages: pages.clone(),
            settler,
            locks: KeyedLock::default(),
            env: env.clone(),
        };
        Self {
            cart_writer,
            cart_reader,
            order_writer,
            filler,
            order_maker,
            transfer_writer,
            waitlist,
            waitlist_server,
            stock_editor,
            locations,
            stock_reader,
            reclaimer,
            prices,
            pages,
            sweeper,
            authority,
            is_upgraded: watch::Sender::new(false),
            env,
            policy,
            metrics,
        }
    }

    pub fn now(&self) -> Time {
        self.env.now()
    }

    pub fn has_authority(&self) -> bool {
        self.authority.borrow().is_some()
    }
}
