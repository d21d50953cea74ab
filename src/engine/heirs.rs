//! Who decides on a hold. That is the holder that the stock names, unless it has been merged. Its holds then
//! belong to its heir: the holder that it was merged into, or the one that that was merged into, and so on.

use std::collections::BTreeMap;

use super::{Holder, HolderStore};
use crate::{
    common::{Found, Read, Unreadable, distinct, store},
    stock::rules::{Hold, Settlement},
};

/// The summaries of some holders, and of their heirs.
pub struct HoldersAndHeirs<H: Holder> {
    holders: BTreeMap<H::Id, H>,
    unreadable: Vec<Unreadable>,
}

impl<H: Holder> HoldersAndHeirs<H> {
    /// Holders that were not merged cost one read.
    pub async fn read(store: &dyn HolderStore<H>, ids: &[H::Id], read: Read) -> store::Result<Self> {
        let mut holders = Self { holders: BTreeMap::new(), unreadable: Vec::new() };
        let mut found = store.holder_summaries(ids, read).await?;
        loop {
            let Found { docs, unreadable } = found;
            let heirs = distinct(docs.iter().filter_map(Holder::heir).cloned());
            holders.holders.extend(docs.into_iter().map(|holder| (holder.id().clone(), holder)));
            holders.unreadable.extend(unreadable);
            if heirs.is_empty() {
                return Ok(holders);
            }
            // A stale read could show an heir as it was before it listed the holds.
            found = store.holder_summaries(&heirs, Read::Latest).await?;
        }
    }

    /// Whose the holds are that name `id`.
    pub fn id_for<'a>(&'a self, id: &'a H::Id) -> &'a H::Id {
        self.holders.get(id).and_then(Holder::heir).map_or(id, |heir| self.id_for(heir))
    }

    /// The holder with this id, merged or not.
    pub fn named(&self, id: &H::Id) -> Option<&H> {
        self.holders.get(id)
    }

    /// The owner of the holds that name `id`, if it is stored.
    pub fn of(&self, id: &H::Id) -> Option<&H> {
        self.holders.get(self.id_for(id))
    }

    pub fn damage(&self, id: &H::Id) -> Option<&Unreadable> {
        self.unreadable.iter().find(|unreadable| unreadable.id == self.id_for(id).to_string())
    }

    /// For a hold that names `id`. `None` for as long as a commit that lists it could still land.
    pub fn settlement(&self, id: &H::Id, hold: &Hold) -> Option<Settlement> {
        if self.id_for(id) == id {
            return self.of(id)?.decision_on(hold);
        }
        // A merged holder lists nothing ever again, and an heir is purged only once its holds are settled.
        Some(self.of(id).map_or(Settlement::FREE, |heir| heir.settlement_of(hold.id)))
    }
}
