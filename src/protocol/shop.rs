//! Puts the protocol's parts together, giving each only what it needs.

use std::sync::Arc;

use tokio::sync::watch;

use super::{
    cart_reader::CartReader,
    cart_writer::CartWriter,
    deadlines::Deadlines,
    environment::Environment,
    hold::{HoldBatch, HoldTaker},
    holders::Holders,
    keyed_lock::KeyedLock,
    mover::{MoveQueue, Mover},
    order_maker::OrderMaker,
    order_writer::OrderWriter,
    orphans::Orphans,
    pages::Pages,
    prices::Prices,
    purge::Purger,
    reclaim::Reclaimer,
    reconcile::Reconciler,
    settle::{SettleQueue, Settler},
    steps::{Steps, Workers},
    stock_editor::StockEditor,
    stock_reader::StockReader,
    sweep::Sweeper,
};
use crate::{
    metrics::Metrics,
    rules::{Policy, cart::Cart, order::Order, time::Time},
    store::Store,
};

/// One instance's way in to the carts, the orders and the stock.
pub struct Shop {
    pub cart_writer: Arc<CartWriter>,
    pub cart_reader: CartReader,
    pub order_writer: OrderWriter,
    pub order_maker: OrderMaker,
    pub stock_editor: StockEditor,
    pub stock_reader: StockReader,
    pub reclaimer: Reclaimer,
    pub prices: Arc<Prices>,
    pub pages: Pages,
    pub sweeper: Sweeper,
    /// Since when it may write. `None` while a migration leaves that to a shop's own collections.
    pub authority: watch::Sender<Option<Time>>,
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

        let pages = Pages { store: store.clone(), env: env.clone(), reconcile_after: policy.reconcile_after };
        let settler =
            Settler { store: store.clone(), env: env.clone(), pages: pages.clone(), metrics: metrics.clone() };
        let settle_queue = SettleQueue::start(settler.clone());
        let carts = Holders::<Cart>::start(
            store.clone(),
            env.clone(),
            policy.clone(),
            &metrics,
            ["cart_reads", "latest_cart_reads", "commits"],
        );
        let orders = Holders::<Order>::start(
            store.clone(),
            env.clone(),
            policy.clone(),
            &metrics,
            ["order_reads", "latest_order_reads", "order_commits"],
        );
        let (mover, order_maker) =
            (Mover { store: store.clone(), env: env.clone() }, OrderMaker::start(store.clone(), metrics.clone()));
        let workers = Workers {
            settler: settler.clone(),
            settle_queue: settle_queue.clone(),
            move_queue: MoveQueue::start(mover.clone(), &metrics),
            mover,
            order_maker: order_maker.clone(),
        };
        let steps = Steps::<Cart>::start(store.clone(), workers.clone(), &metrics);
        let order_steps = Steps::<Order>::start(store.clone(), workers, &metrics);
        let deadlines = Deadlines::start(store.clone(), env.clone(), policy.clone(), &metrics);
        let stock_reader = StockReader::start(store.clone(), pages.clone(), &metrics);
        let prices = Arc::new(Prices::start(
            store.clone(),
            stock_reader.clone(),
            env.clone(),
            policy.currency.clone(),
            &metrics,
        ));
        let hold_batch = HoldBatch {
            store: store.clone(),
            env: env.clone(),
            pages: pages.clone(),
            page_size,
            policy: policy.clone(),
        };

        let cart_writer = Arc::new(CartWriter {
            orders: orders.clone(),
            carts: carts.clone(),
            holds: HoldTaker::start(hold_batch, settle_queue.clone(), metrics.clone()),
            orphans: Orphans::start(store.clone(), settle_queue, &metrics),
            steps: steps.clone(),
            deadlines: deadlines.clone(),
            prices: prices.clone(),
            locks: KeyedLock::default(),
            env: env.clone(),
            policy: policy.clone(),
            metrics: metrics.clone(),
        });
        let cart_reader = CartReader {
            store: store.clone(),
            carts: carts.clone(),
            steps: steps.clone(),
            deadlines,
            prices: prices.clone(),
            writer: cart_writer.clone(),
            authority: authority.subscribe(),
            env: env.clone(),
        };
        let order_writer = OrderWriter {
            orders,
            steps: order_steps.clone(),
            carts: carts.clone(),
            cart_steps: steps.clone(),
            authority: authority.subscribe(),
            locks: KeyedLock::default(),
            env: env.clone(),
            policy: policy.clone(),
        };
        let reconciler = Reconciler {
            store: store.clone(),
            carts: carts.clone(),
            pages: pages.clone(),
            settler: settler.clone(),
            env: env.clone(),
            policy: policy.clone(),
            metrics: metrics.clone(),
        };
        let sweeper = Sweeper {
            store: store.clone(),
            purger: Purger { store: store.clone(), steps: steps.clone(), retention: policy.retention },
            steps,
            order_steps,
            reconciler,
            env: env.clone(),
            policy: policy.clone(),
            metrics: metrics.clone(),
        };
        let stock_editor =
            StockEditor { store: store.clone(), settler: settler.clone(), locks: Arc::default(), env: env.clone() };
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
            order_maker,
            stock_editor,
            stock_reader,
            reclaimer,
            prices,
            pages,
            sweeper,
            authority,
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
