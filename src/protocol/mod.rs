//! The hold protocol: how a cart and its stock change together, with no lock and no transaction.
//!
//! 1. **To take more, hold first** ([`hold`]), then commit the cart, listing the holds ([`commit`]).
//! 2. **Compensate.** Holds whose commit was never sent are freed; any others wait for a verdict ([`change`]).
//! 3. **Never send a hold twice.** One whose outcome is unknown is left to the reconciler ([`reconcile`]).
//! 4. **To give back, cart first,** then settle the holds ([`settle`]).
//! 5. **A verdict needs a cart that has reached the hold's rev.** If it has not, fence it ([`fence`]).
//! 6. **A cart remembers that it is unsettled,** and the sweep finishes what a crash left ([`sweep`]).

mod carts;
mod change;
mod commit;
mod edit;
mod error;
mod fence;
mod hold;
mod lane;
mod pages;
mod prices;
mod reconcile;
mod settle;
mod stock;
mod strays;
mod sweep;
mod turns;

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use parking_lot::RwLock;
use tokio::{
    sync::watch,
    time::{Instant, sleep},
};

pub use self::{carts::CARTS_PER_READ, change::Conditions, error::Error, pages::PAGES_PER_READ, sweep::SWEEPS};
use self::{
    commit::Commit,
    hold::{Allotted, Want},
    lane::Lane,
    strays::{Search, Stray},
    turns::Turns,
};
use crate::{
    contract::{CartId, Label},
    metrics::Metrics,
    rules::{
        Policy,
        cart::Cart,
        ids::StockKey,
        promotion::{Catalog, Promotion},
        stock::Stock,
        time::Time,
        verdict::Verdicts,
    },
    store::{CartUpdate, Store},
};

pub type Result<T> = std::result::Result<T, Error>;

/// How long a request may take. After this it starts no further try and sends no commit.
pub const PATIENCE: Duration = Duration::from_secs(8);

/// The clock and the dice, which the simulation replaces.
pub trait World: Send + Sync {
    fn now(&self) -> Time;
    fn random(&self) -> i64;
}

pub struct RealWorld;

impl World for RealWorld {
    fn now(&self) -> Time {
        SystemTime::now().into()
    }

    fn random(&self) -> i64 {
        rand::random()
    }
}

/// The steps that work on many documents at once. Requests reach them through lanes; sweeps call them directly.
pub struct Books {
    pub store: Arc<dyn Store>,
    pub world: Arc<dyn World>,
    pub policy: Policy,
    /// How many holds a page gathers before it is sealed.
    pub page_size: i64,
    pub metrics: Metrics,
    /// This instance's copy of the automatic promotions.
    pub catalog: RwLock<Arc<Catalog>>,
}

/// One instance of the service: the books, and the lanes in which its requests share database commands.
pub struct Shop {
    pub books: Arc<Books>,
    /// Since when it may write. `None` while a migration leaves that to a shop's own collections.
    pub authority: watch::Sender<Option<Time>>,
    cart_reads: Lane<CartId, Result<Option<Cart>>>,
    latest_cart_reads: Lane<CartId, Result<Option<Cart>>>,
    stock_reads: Lane<StockKey, Result<Option<Stock>>>,
    promotion_reads: Lane<Label, Result<Option<Promotion>>>,
    holds: Lane<Want, Result<Allotted>>,
    commits: Lane<Commit, bool>,
    settlements: Lane<Verdicts, Result<()>>,
    upkeep: Lane<CartUpdate, Result<()>>,
    strays: Lane<Search, Result<Vec<Stray>>>,
    cart_turns: Turns<CartId>,
    stock_turns: Turns<StockKey>,
}

impl Shop {
    /// Starts the lanes on the current runtime. They end when the shop is dropped.
    pub fn open(books: Books) -> Self {
        let books = Arc::new(books);
        Self {
            cart_reads: Lane::start("cart_reads", &books, Books::read_carts),
            latest_cart_reads: Lane::start("latest_cart_reads", &books, Books::read_latest_carts),
            stock_reads: Lane::start("stock_reads", &books, Books::read_stock),
            promotion_reads: Lane::start("promotion_reads", &books, Books::read_promotions),
            holds: Lane::start("holds", &books, Books::hold),
            commits: Lane::start("commits", &books, Books::commit),
            settlements: Lane::start("settlements", &books, Books::settle_each),
            upkeep: Lane::start("upkeep", &books, Books::keep_up),
            strays: Lane::start("strays", &books, Books::find_strays),
            cart_turns: Turns::default(),
            stock_turns: Turns::default(),
            authority: watch::Sender::new(Some(Time(0))),
            books,
        }
    }

    pub fn now(&self) -> Time {
        self.books.world.now()
    }

    pub fn has_authority(&self) -> bool {
        self.authority.borrow().is_some()
    }
}

impl Books {
    /// 128 random bits, in hex.
    pub fn random_id(&self) -> String {
        format!("{:016x}{:016x}", self.world.random(), self.world.random())
    }

    /// Waits a random, growing while before try number `tries`, so that rivals fall out of step.
    pub async fn back_off(&self, tries: u32) {
        if tries > 1 {
            let most = 1 << tries.min(6);
            sleep(Duration::from_millis(self.world.random().unsigned_abs() % most)).await;
        }
    }
}

/// When a request stops trying.
#[derive(Clone, Copy)]
struct Deadline(Instant);

impl Deadline {
    fn begin() -> Self {
        Self(Instant::now() + PATIENCE)
    }

    fn check(self) -> Result<()> {
        if Instant::now() < self.0 { Ok(()) } else { Err(Error::OutOfTime) }
    }
}

/// The distinct items, in order.
fn distinct<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}
