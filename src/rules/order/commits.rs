//! An order changes by numbered commits, as a cart does. The steps that it owes are moves of stock.

use super::Order;
use crate::{
    contract::{CartId, LineUnits, Note},
    rules::{
        Policy,
        hold::HoldId,
        holder::{CommitId, Holder, HolderId, MarkEffect, RecentCommits, SettledMark, Step},
        settlement::Settlement,
        time::Time,
    },
};

/// Its units are sold already, so no hold names an order, and it lists none.
impl Holder for Order {
    type Id = CartId;

    fn own_id(_: &HolderId) -> Option<&CartId> {
        None
    }

    fn placeholder(_: CartId, _: i64, _: &Policy, _: Time) -> Option<Self> {
        None
    }

    fn id(&self) -> &CartId {
        &self.id
    }

    fn commit_number(&self) -> i64 {
        self.commit_number
    }

    fn recent_commits(&self) -> &RecentCommits {
        &self.recent_commits
    }

    fn size(&self) -> usize {
        const LINE: usize = 256;
        const RECORD: usize = 1024;
        const RECORD_LINE: usize = 64;
        let text = |note: &Option<Note>| note.as_ref().map_or(0, |note| note.as_str().len());
        let record = |items: &[LineUnits], reason| RECORD + items.len() * RECORD_LINE + text(reason);
        let lines = self.items.iter().map(|line| &line.bought);
        lines
            .map(|line| LINE + line.sku.as_str().len() + text(&line.name) + line.details.as_str().len())
            .chain(self.shipments.iter().map(|shipment| record(&shipment.items, &None)))
            .chain(self.cancellations.iter().map(|cancellation| record(&cancellation.items, &cancellation.reason)))
            .chain(self.returns.iter().map(|returned| record(&returned.items, &returned.reason)))
            .chain(self.refunds.iter().map(|refund| record(&[], &refund.reason) + refund.sum.lines.len() * RECORD_LINE))
            .sum()
    }

    fn prepare_commit(&mut self, random_id: i64) -> CommitId {
        self.commit_number += 1;
        let commit = CommitId { number: self.commit_number, random_id };
        self.recent_commits.push(commit);
        commit
    }

    fn listed_units(&self, _: HoldId) -> i64 {
        0
    }

    fn settlement_of(&self, _: HoldId) -> Settlement {
        Settlement::FREE
    }

    fn settled_mark(&self) -> Option<SettledMark<CartId>> {
        self.settle_at.map(|_| SettledMark {
            id: self.id.clone(),
            commit_number: self.commit_number,
            effect: MarkEffect::Nothing,
        })
    }

    fn steps(&self) -> Vec<Step> {
        self.moves.iter().cloned().map(Step::Move).collect()
    }

    fn mark_settled(&mut self) {
        self.settle_at = None;
        self.moves.clear();
    }
}
