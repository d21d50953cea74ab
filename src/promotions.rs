//! Making and changing promotions, and keeping this instance's copy of the automatic ones up to date.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use tokio::{sync::Mutex, time::sleep};

use crate::{
    contract::{Label, NewPromotion, PatchPromotion, Uses},
    protocol::{Books, Conditions, Error, Result},
    rules::{
        ids::{Digest, StockKey},
        promotion::{Catalog, Promotion},
        receipt::Receipt,
        refusal::Refusal,
    },
    store::{self, Store, mongo::Mongo},
};

const POLL_EVERY: Duration = Duration::from_millis(500);
/// A promotion stays in the copy for this long after its end, in case this clock is then set back.
const LINGER: Duration = Duration::from_secs(3600);
const PROMOTIONS_PER_READ: usize = 256;
const MAX_TRIES: u32 = 30;
const MAX_RECEIPTS: usize = 10_000;

pub struct Promotions {
    books: Arc<Books>,
    mongo: Mongo,
    /// One at a time, so that an older read cannot replace a newer.
    refreshing: Mutex<()>,
}

impl Promotions {
    pub fn new(books: Arc<Books>, mongo: Mongo) -> Self {
        Self { books, mongo, refreshing: Mutex::default() }
    }

    pub async fn get(&self, id: &Label) -> Result<Promotion> {
        Ok(self.mongo.promotions(std::slice::from_ref(id)).await?.whole()?.pop().ok_or(Refusal::NoSuchPromotion)?)
    }

    pub async fn create(&self, new: NewPromotion, conditions: &Conditions) -> Result<Promotion> {
        // Every try of one keyed create arrives at the same id.
        let seed = conditions
            .idempotency
            .as_ref()
            .map_or_else(|| self.books.random_id(), |keyed| keyed.key.as_str().to_owned());
        let id = Digest::of(["promotion", &seed]).as_str().parse().expect("hex digits are a label");
        let new = Promotion::new(id, new, self.books.world.now())?;
        self.edit(&new.id, conditions, |stored| stored.map_or(Ok(new.clone()), |_| Err(Refusal::KeyReused))).await
    }

    pub async fn patch(&self, id: &Label, patch: PatchPromotion, conditions: &Conditions) -> Result<Promotion> {
        self.edit(id, conditions, |stored| stored.ok_or(Refusal::NoSuchPromotion)?.patched(patch.clone())).await
    }

    async fn edit(
        &self,
        id: &Label,
        conditions: &Conditions,
        next: impl Fn(Option<Promotion>) -> std::result::Result<Promotion, Refusal>,
    ) -> Result<Promotion> {
        let idempotency = conditions.idempotency.as_ref();
        for tries in 0..MAX_TRIES {
            self.books.back_off(tries).await;
            let stored = self.mongo.latest_promotion(id).await?.whole()?.pop();
            let has_been_made =
                Receipt::find(stored.as_ref().map_or(&[], |stored| &stored.receipts), idempotency)?.is_some();
            let mut promotion = match stored.clone() {
                Some(stored) if has_been_made => return self.published(stored).await,
                stored => next(stored)?,
            };
            conditions.check_version(promotion.rev)?;
            if stored.as_ref() == Some(&promotion) {
                return self.published(promotion).await;
            }
            promotion.rev += 1;
            promotion.receipts.extend(idempotency.map(Receipt::of));
            if promotion.receipts.len() > MAX_RECEIPTS + usize::from(promotion.archived) {
                return Err(Refusal::Limit(
                    "This promotion has used all the idempotency keys that it can keep.".into(),
                )
                .into());
            }
            let outcome = self.mongo.store_promotion(&promotion).await;
            if !matches!(outcome, Ok(true)) {
                self.require_free_code(&promotion).await?;
            }
            if outcome? {
                return self.published(promotion).await;
            }
        }
        Err(Error::OutOfTime)
    }

    async fn require_free_code(&self, promotion: &Promotion) -> Result<()> {
        let owners = self.mongo.coupons(promotion.code.as_slice()).await?.whole()?;
        match owners.iter().find(|owner| owner.id != promotion.id) {
            Some(Promotion { id, name, .. }) => {
                Err(Refusal::Invalid(format!("`coupon.code` is in use by the promotion \"{name}\" ({id}).")).into())
            }
            None => Ok(()),
        }
    }

    /// A change holds on the instance that made it before that answers. Coupons are always read afresh.
    async fn published(&self, promotion: Promotion) -> Result<Promotion> {
        if promotion.automatic_until.is_some() || promotion.rev > 1 {
            self.refresh().await?;
        }
        Ok(promotion)
    }

    pub async fn uses(&self, ids: Vec<Label>) -> Result<Vec<Uses>> {
        let keys: Vec<_> = ids.iter().map(|id| StockKey::uses(id, None)).collect();
        let counters = self.mongo.stock(&keys).await?.whole()?;
        let uses = |(id, key)| {
            let (held, used) =
                counters.iter().find(|counter| counter.key == key).map_or((0, 0), |own| (own.held, own.sold));
            Uses { id, held, used }
        };
        Ok(ids.into_iter().zip(keys).map(uses).collect())
    }

    pub async fn keep_refreshing(&self) {
        let mut was_well = true;
        loop {
            sleep(POLL_EVERY).await;
            let outcome = self.refresh().await;
            if let (Err(error), true) = (&outcome, was_well) {
                tracing::warn!(%error, "cannot read the promotions; carts get those that were last read");
            }
            was_well = outcome.is_ok();
        }
    }

    /// Reads those that are new or changed. One that is damaged is left out, and the audit names it.
    pub async fn refresh(&self) -> store::Result<()> {
        let _turn = self.refreshing.lock().await;
        let versions = self.mongo.automatic_versions(self.books.world.now() - LINGER).await?.docs;
        let catalog = self.books.catalog.read().clone();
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
            all.extend(read.map(|promotion| Arc::new(Promotion { receipts: Vec::new(), ..promotion })));
        }
        *self.books.catalog.write() = Arc::new(Catalog::new(all));
        Ok(())
    }
}
