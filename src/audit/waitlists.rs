//! Each SKU's waiting line against its places.

use std::collections::{BTreeMap, BTreeSet};

use super::{Audit, INVENTORIES_PER_READ, report::Fault};
use crate::{
    common::{Unreadable, store},
    contract::Sku,
    stock::rules::{SkuWaitlist, Tickets},
    waitlist::store::WaitlistStore,
};

const PLACES_PER_READ: usize = 2048;

impl Audit<'_> {
    /// A line is judged only if it is as it was before the places were read, and none of those is being settled.
    pub(super) async fn check_waitlists(&mut self) -> store::Result<()> {
        let (mut from_places, mut busy, mut after) = (BTreeMap::<Sku, Tickets>::new(), BTreeSet::new(), String::new());
        loop {
            let found = self.mongo.scan_places(&after, PLACES_PER_READ).await?;
            let Some(last) = found.last_id(|place| place.id.to_string()) else { break };
            after = last;
            for Unreadable { id, why } in found.unreadable {
                self.report.add(None, None, Fault::PlaceUnreadable { place: id, why });
            }
            for place in found.docs {
                if place.settle_at.is_some_and(|due| !self.is_overdue(due)) {
                    busy.insert(place.sku);
                } else if place.is_waiting() {
                    place.note_in(from_places.entry(place.sku.clone()).or_default());
                }
            }
        }
        let stamps = std::mem::take(&mut self.waitlist_stamps);
        let skus: BTreeSet<_> =
            stamps.keys().chain(from_places.keys()).filter(|sku| !busy.contains(*sku)).cloned().collect();
        for skus in Vec::from_iter(skus).chunks(INVENTORIES_PER_READ) {
            for waitlist in self.mongo.waitlists(skus).await?.docs {
                let (stamp, places) =
                    (*stamps.get(&waitlist.sku).unwrap_or(&0), from_places.remove(&waitlist.sku).unwrap_or_default());
                let right = SkuWaitlist { summary: places.summary(stamp), places, ..waitlist.clone() };
                if waitlist.summary.stamp == stamp && waitlist != right {
                    let (waiting, places) = (waitlist.summary.waiting, right.summary.waiting);
                    self.stock_fault(
                        &(&waitlist.sku).into(),
                        Fault::LineDiffersFromPlaces { waiting, places, right: right.into() },
                    );
                }
            }
        }
        Ok(())
    }
}
