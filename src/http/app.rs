//! What every request shares.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use tokio::sync::{Mutex, Semaphore};

use super::{Result, body::Allowance, heavy::HeavyWork, public::RateLimit};
use crate::{
    console::ActivityLog,
    contract::{Code, Problem},
    feed::Feed,
    keys::Keyring,
    migrate::{Kind, Migration},
    mongo::Mongo,
    payments::Payments,
    promotions::writer::Promotions,
    settings::Settings,
    shop::Shop,
};

/// Requests at work at once. The next gets 503 `overloaded`.
const MAX_REQUESTS: u32 = 2048;
/// How many of those may be browsers', which anyone can send. The rest are kept for the shop's servers and providers.
const MAX_BROWSER_REQUESTS: usize = 1536;

pub struct App {
    pub shop: Arc<Shop>,
    pub mongo: Mongo,
    pub settings: Settings,
    pub activity: ActivityLog,
    pub feed: Feed,
    pub keyring: Keyring,
    pub payments: Payments,
    pub promotions: Promotions,
    pub migration: Option<Arc<Migration>>,
    pub heavy: HeavyWork,
    pub importing: Mutex<()>,
    ready: AtomicBool,
    pub requests: Arc<Semaphore>,
    pub browser_requests: Arc<Semaphore>,
    pub public_rate: RateLimit,
    pub server_bodies: Allowance,
    pub provider_bodies: Allowance,
    pub browser_bodies: Allowance,
}

impl App {
    pub fn new(
        shop: Arc<Shop>,
        mongo: Mongo,
        migration: Option<Arc<Migration>>,
        http: &reqwest::Client,
        settings: Settings,
    ) -> std::io::Result<Self> {
        Ok(Self {
            heavy: HeavyWork::start()?,
            feed: Feed::new(mongo.clone(), shop.clone()),
            keyring: Keyring::new(mongo.clone(), shop.env.clone()),
            payments: Payments::new(shop.clone(), Arc::new(mongo.clone()), Arc::new(http.clone()), &settings),
            promotions: Promotions::new(shop.prices.clone(), shop.env.clone(), mongo.clone()),
            public_rate: RateLimit::new(settings.public_rate.get()),
            shop,
            mongo,
            migration,
            settings,
            activity: ActivityLog::default(),
            importing: Mutex::default(),
            ready: AtomicBool::new(false),
            requests: Arc::new(Semaphore::new(MAX_REQUESTS as usize)),
            browser_requests: Arc::new(Semaphore::new(MAX_BROWSER_REQUESTS)),
            server_bodies: Allowance::for_servers(),
            provider_bodies: Allowance::for_providers(),
            browser_bodies: Allowance::for_browsers(),
        })
    }

    /// Lets requests in, once the set-up is done.
    pub fn open(&self) {
        self.ready.store(true, Ordering::Release);
    }

    /// Turns new requests away, and waits for those at work.
    pub async fn drain(&self) {
        self.ready.store(false, Ordering::Release);
        self.feed.close();
        drop(self.requests.acquire_many(MAX_REQUESTS).await);
    }

    fn is_ready(&self) -> bool {
        self.ready.load(Ordering::Acquire)
    }

    /// Looks again first, so that a write which follows the switch is never turned away.
    pub async fn require_authority(&self) -> Result<()> {
        if let Some(migration) = &self.migration
            && let Err(error) = migration.look(&self.shop).await
        {
            tracing::warn!(%error, "cannot read who has authority");
        }
        let detail = "The shop's own collections have authority until `carted migrate switch`.";
        if self.shop.has_authority() { Ok(()) } else { Err(Problem::new(Code::NotAuthoritative, detail)) }
    }

    pub fn on_read(&self, kind: Kind, id: &str) {
        self.migration.iter().for_each(|migration| migration.compare(kind, id));
    }

    pub fn require_ready(&self) -> Result<()> {
        let detail = "The service is stopping, or has not yet reached its database. Try again shortly.";
        if self.is_ready() { Ok(()) } else { Err(Problem::new(Code::Unavailable, detail)) }
    }
}
