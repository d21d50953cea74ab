//! An order changes by numbered commits, as a cart does. The steps that it owes are moves of stock.

use super::Order;
use crate::{
    common::{Policy, Time},
    contract::{CartId, LineUnits, Note},
    engine::{CommitId, Holder, Record, Step, holder_fields, moving_out},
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
        const RECORD: usize = 1024;
        const RECORD_LINE: usize = 64;
        let text = |note: &Option<Note>| note.as_ref().map_or(0, |note| note.as_str().len());
        let record = |items: &[LineUnits], reason| RECORD + items.len() * RECORD_LINE + text(reason);
        let lines = self.items.iter().map(|line| &line.bought);
        lines
            .map(|line| LINE + line.text_size())
            .chain(self.items.iter().map(|line| line.left_elsewhere.size()))
            .chain([self.elsewhere.size(), (self.holds.len() + self.used_keys.len() / 2) * LINE])
            .chain(
                self.shipments
                    .iter()
                    .map(|shipment| record(&shipment.items, &None) + shipment.allocations.len() * LINE),
            )
            .chain(self.cancellations.iter().map(|cancellation| record(&cancellation.items, &cancellation.reason)))
            .chain(self.returns.iter().map(|returned| record(&returned.items, &returned.reason)))
            .chain(self.refunds.iter().map(|refund| record(&[], &refund.reason) + refund.sum.lines.len() * RECORD_LINE))
            .sum()
    }

    fn prepare_commit(&mut self, random_id: i64) -> CommitId {
        self.recent_commits.next(&mut self.commit_number, random_id)
    }

    fn settlement_of(&self, hold: HoldId) -> Settlement {
        Settlement::MoveOut(self.listed_units(hold))
    }

    fn steps(&self) -> Vec<Step> {
        moving_out(&self.holds, &self.moves)
    }

    fn mark_settled(&mut self) {
        self.settle_at = None;
        self.moves.clear();
    }
}
