//! An order changes by numbered commits, as a cart does. The steps that it owes settle its holds and move stock,
//! and `orders/journal.rs` has the one that writes its rows.

use std::collections::BTreeMap;

use super::Order;
use crate::{
    common::{Policy, Time, json::Json},
    contract::{CartId, LineUnits, Note},
    engine::{CommitId, Holder, Record, Step, holder_fields, settling},
    stock::rules::{HoldId, HoldRef, Settlement},
};

impl Record for Order {
    fn version(&self) -> i64 {
        self.version
    }

    fn list_holds(&mut self, holds: &[HoldRef]) {
        self.holds.extend_from_slice(holds);
    }
}

impl Holder for Order {
    type Id = CartId;

    const PREFIX: &str = "\u{1}order/";

    fn placeholder(_: CartId, _: i64, _: &Policy, _: Time) -> Option<Self> {
        None
    }

    holder_fields!();

    fn size(&self) -> usize {
        const LINE: usize = 256;
        const ENTRY: usize = 128;
        const RECORD: usize = 1024;
        const RECORD_LINE: usize = 64;
        let text = |note: &Option<Note>| note.as_ref().map_or(0, |note| note.as_str().len());
        let record = |items: &[LineUnits], reason| RECORD + items.len() * RECORD_LINE + text(reason);
        let lines = self.items.iter().map(|line| &line.bought);
        lines
            .map(|line| 2 * LINE + line.text_size())
            .chain([self.entries.len() * ENTRY, self.payments.len() * RECORD])
            .chain([self.left_elsewhere.size(), (self.backorders.len() + self.fills.len()) * LINE])
            .chain([self.elsewhere.size(), (self.holds.len() + self.used_keys.len() / 2) * LINE])
            .chain(
                self.shipments
                    .iter()
                    .map(|shipment| record(&shipment.items, &None) + shipment.allocations.len() * LINE),
            )
            .chain(self.records_metadata().map(|metadata| metadata.as_str().len()))
            .chain(self.cancellations.iter().map(|cancellation| record(&cancellation.items, &cancellation.reason)))
            .chain(self.returns.iter().map(|returned| record(&returned.items, &returned.reason)))
            .chain(self.refunds.iter().map(|refund| record(&[], &refund.reason) + refund.parts.len() * ENTRY))
            .sum()
    }

    fn prepare_commit(&mut self, random_id: i64) -> CommitId {
        self.recent_commits.next(&mut self.commit_number, random_id)
    }

    fn settlement_of(&self, hold: HoldId) -> Settlement {
        let awaits_shipment = self.sold_holds.iter().find(|(id, _)| *id == hold).map(|(_, awaits)| *awaits);
        let listed = self.holds.iter().find(|listed| listed.id == hold);
        listed.map_or(Settlement::FREE, |listed| settlement(listed, awaits_shipment))
    }

    fn steps(&self) -> Vec<Step> {
        let sold = BTreeMap::from_iter(self.sold_holds.iter().copied());
        settling(&self.holds, |hold| settlement(hold, sold.get(&hold.id).copied()), &self.moves)
    }

    fn mark_settled(&mut self) {
        (self.settle_at, self.journal_from) = (None, None);
        self.moves.clear();
    }
}

/// `awaits_shipment` is given if the hold is a sale.
fn settlement(hold: &HoldRef, awaits_shipment: Option<bool>) -> Settlement {
    awaits_shipment.map_or(Settlement::MoveOut(hold.qty), |awaits| hold.sale(awaits))
}

impl Order {
    fn records_metadata(&self) -> impl Iterator<Item = &Json> {
        let of_returns = self.returns.iter().map(|returned| &returned.metadata);
        self.shipments.iter().map(|shipment| &shipment.metadata).chain(of_returns).flatten()
    }

    /// The holds of the items that were added to it.
    pub fn sales(&self) -> impl Iterator<Item = &HoldRef> {
        let sold = BTreeMap::from_iter(self.sold_holds.iter().copied());
        self.holds.iter().filter(move |hold| sold.contains_key(&hold.id))
    }
}
