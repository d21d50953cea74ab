//! This instance's copy of the shop's locations, and changes to them.
//!
//! The copy is read again at intervals, and at once when a request or a SKU names a location that it lacks.

use std::{sync::Arc, time::Duration};

use parking_lot::RwLock;

use super::{
    LocationStore,
    rules::{Location, LocationTerms, Locations, MAX_LOCATIONS},
};
use crate::{
    common::{Conditions, Deadline, Environment, Read, Refusal, Result, UsedKey, store},
    contract::{LocationName, SetLocation},
};

/// How often each instance reads the locations.
pub const LOCATIONS_POLL: Duration = Duration::from_millis(500);

pub struct LocationList {
    store: Arc<dyn LocationStore>,
    env: Arc<dyn Environment>,
    copy: RwLock<Arc<Locations>>,
}

impl LocationList {
    pub fn new(store: Arc<dyn LocationStore>, env: Arc<dyn Environment>) -> Self {
        Self { store, env, copy: RwLock::default() }
    }

    pub fn current(&self) -> Arc<Locations> {
        self.copy.read().clone()
    }

    pub async fn refresh(&self, read: Read) -> store::Result<Arc<Locations>> {
        Ok(self.note(self.store.locations(read).await?.whole()?))
    }

    /// A version that is older than the copy's is passed over.
    fn note(&self, read: Vec<LocationTerms>) -> Arc<Locations> {
        let mut copy = self.copy.write();
        if read.iter().any(|terms| copy.get(&terms.location) != Some(terms)) {
            *copy = Arc::new(Locations::new([&read, copy.in_order()].concat()));
        }
        copy.clone()
    }

    /// The copy, which is read again first if it lacks one of these.
    pub async fn knowing<'a>(&self, mut named: impl Iterator<Item = &'a Location>) -> store::Result<Arc<Locations>> {
        let copy = self.current();
        if named.all(|location| copy.get(location).is_some()) { Ok(copy) } else { self.refresh(Read::Latest).await }
    }

    /// Refuses unless all of these exist. `field` names the part of the request that gave them.
    pub async fn require(&self, field: &str, names: &[LocationName]) -> Result<()> {
        let named: Vec<_> = names.iter().cloned().map(Location::from).collect();
        let all = self.knowing(named.iter()).await?;
        Ok(named.iter().try_for_each(|location| all.require(field, location))?)
    }

    /// Makes a location or changes it. Returns it, and whether this request made it.
    pub async fn set(
        &self,
        location: &Location,
        set: &SetLocation,
        conditions: &Conditions,
    ) -> Result<(LocationTerms, bool)> {
        let (deadline, idempotency) = (Deadline::begin(), conditions.idempotency.as_ref());
        let mut tries = 0;
        loop {
            let all = self.refresh(Read::Latest).await?;
            let free_slot = || all.in_order().iter().map(|terms| terms.slot + 1).max().unwrap_or(1);
            let before =
                all.get(location).cloned().unwrap_or_else(|| LocationTerms::new(location.clone(), free_slot()));
            let is_new = before.rev == 0 && *location != Location::Main;
            if let Some(used) = UsedKey::find(&before.used_keys, idempotency)? {
                let was_made_by_it = before.made_by.as_ref() == Some(&used.key);
                return Ok((before, was_made_by_it));
            }
            conditions.check_version(before.rev)?;
            if before.slot >= MAX_LOCATIONS as i64 {
                return Err(Refusal::Limit("A shop may have at most 200 locations.".into()).into());
            }
            // By then every instance has the new terms, and so shows the new `sellable` under the new `rev`.
            let announce_at = self.env.now() + LOCATIONS_POLL * 2;
            let Some(next) = before.after(set, idempotency, announce_at) else { return Ok((before, false)) };
            deadline.check()?;
            if self.store.store_location(&before, &next).await? {
                self.note(vec![next.clone()]);
                return Ok((next, is_new));
            }
            tries += 1;
            self.env.back_off(tries).await;
        }
    }
}
