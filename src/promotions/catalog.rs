//! Keeps this instance's copy of the automatic promotions up to date.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, SystemTime},
};

use tokio::sync::Mutex;

use super::{prices::Prices, rules::Catalog, store::PromotionStore};
use crate::{
    common::{Time, store},
    mongo::Mongo,
};

/// How often each instance reads them.
pub const CATALOG_POLL: Duration = Duration::from_millis(500);

/// A promotion stays in the copy for this long after its end, in case this clock is then set back.
const LINGER: Duration = Duration::from_secs(3600);

const PROMOTIONS_PER_READ: usize = 256;

pub struct CatalogLoader {
    prices: Arc<Prices>,
    mongo: Mongo,
    /// One at a time, so that an older read cannot replace a newer.
    refreshing: Mutex<()>,
}

impl CatalogLoader {
    pub fn new(prices: Arc<Prices>, mongo: Mongo) -> Self {
        Self { prices, mongo, refreshing: Mutex::default() }
    }

    /// Reads those that are new or changed. One that is damaged is left out, and the audit names it.
    pub async fn refresh(&self) -> store::Result<()> {
        let _lock = self.refreshing.lock().await;
        let versions = self.mongo.automatic_versions(Time::from(SystemTime::now()) - LINGER).await?.docs;
        let catalog = self.prices.catalog.read().clone();
        let known: BTreeMap<_, _> =
            catalog.all.iter().map(|promotion| ((&promotion.id, promotion.rev), promotion)).collect();
        let (mut all, mut stale) = (Vec::new(), Vec::new());
        for version in &versions {
            match known.get(&(&version.id, version.rev)) {
                Some(promotion) => all.push(Arc::clone(promotion)),
                None => stale.push(version.id.clone()),
            }
        }
        if stale.is_empty() && all.len() == known.len() {
            return Ok(());
        }
        for ids in stale.chunks(PROMOTIONS_PER_READ) {
            let read = self.mongo.promotions(ids).await?.docs.into_iter();
            all.extend(read.map(|promotion| Arc::new(promotion.into())));
        }
        *self.prices.catalog.write() = Arc::new(Catalog::new(all));
        Ok(())
    }
}
