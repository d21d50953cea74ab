//! The checker's promises about transfers: no unit is made or lost on the way, and one on the road is on sale nowhere.

use std::{collections::BTreeMap, sync::Arc};

use super::{
    checker::{Checker, of},
    memory::Memory,
};
use crate::{
    contract::{TransferLine, TransferStatus},
    stock::rules::{HoldRef, Movement, StockKey, totals},
};

impl Checker {
    pub(super) fn note_leaving(&mut self, holds: &[HoldRef]) {
        holds.iter().for_each(|hold| *self.leaving.entry(hold.key.clone()).or_default() += hold.qty);
    }

    pub(super) fn check_transfers(&mut self, before: &Memory, after: &Memory) {
        for (id, transfer) in
            after.transfers.iter().filter(|(id, is)| before.transfers.get(id).is_none_or(|was| !Arc::ptr_eq(was, is)))
        {
            let was = self.transfers.insert(id.clone(), transfer.clone());
            let (used_keys, holds) = was.as_ref().map_or((&[][..], 0), |was| (&was.used_keys, was.holds.len()));
            self.require(transfer.used_keys.starts_with(used_keys), || {
                format!("transfer {id} lost an acknowledged write")
            });
            transfer.used_keys.iter().skip(used_keys.len()).for_each(|used| self.took_effect(used.key.as_str()));
            self.note_leaving(transfer.holds.get(holds..).unwrap_or_default());
            let sent = transfer
                .items
                .iter()
                .filter_map(|line| Some((StockKey::at(&line.sku, transfer.from.as_ref()?), line.qty)));
            let is_held = totals(sent) == totals(transfer.holds.iter().map(|hold| (hold.key.clone(), hold.qty)));
            self.require(is_held && transfer.is_consistent(), || format!("transfer {id} has units that it never took"));
        }
    }

    pub(super) fn check_transfer_movement(&mut self, Movement { key, delta, reason, .. }: &Movement) {
        if reason.as_ref().is_some_and(|reason| reason.as_str().contains("transfer") || reason.as_str() == "delivery") {
            *self.transferred.entry(key.clone()).or_default() += delta;
            *self.leaving.entry(key.clone()).or_default() += delta.min(&0);
        }
    }

    pub(super) fn check_transfers_healed(&mut self, memory: &Memory) {
        let (mut moved, mut incoming) = (BTreeMap::<_, i64>::new(), BTreeMap::<_, i64>::new());
        for transfer in memory.transfers.values() {
            self.require(transfer.settle_at.is_none(), || format!("transfer {} is still unsettled", transfer.id));
            for TransferLine { sku, qty, accepted, rejected } in &transfer.items {
                let (to, is_cancelled) =
                    (StockKey::at(sku, &transfer.to), transfer.status == Some(TransferStatus::Cancelled));
                *moved.entry(to.clone()).or_default() += accepted;
                *incoming.entry(to).or_default() += if is_cancelled { 0 } else { (qty - accepted - rejected).max(0) };
                if let Some(from) = &transfer.from {
                    *moved.entry(StockKey::at(sku, from)).or_default() -=
                        if is_cancelled { accepted + rejected } else { *qty };
                }
            }
        }
        for key in memory.inventories.keys().chain(moved.keys()) {
            let counts = memory.inventories.get(key).map(|inventory| inventory.stock.counts).unwrap_or_default();
            let found = [of(&self.transferred, key), counts.incoming, counts.moved_out, of(&self.leaving, key)];
            let due = [of(&moved, key), of(&incoming, key), 0, 0];
            self.require(found == due, || {
                format!("{key} has {found:?} moved, incoming and leaving, but the transfers say {due:?}")
            });
            let dated = memory.transfers.values().filter(|transfer| transfer.expected_at.is_some());
            let is_expected = dated.flat_map(|transfer| transfer.incoming()).any(|(own, _)| own == *key);
            let is_shown = memory.inventories.get(key).is_some_and(|own| !own.stock.expected.0.is_empty());
            self.require(is_expected == is_shown, || {
                format!("{key} is expected at another time than its transfers say")
            });
            let is_listed = key
                .location()
                .filter(|_| key.is_elsewhere())
                .is_none_or(|at| memory.inventories[&key.in_main()].stock.elsewhere.contains(at));
            self.require(is_listed, || format!("{key} is not listed at main"));
        }
    }
}
