//! A transfer changes by numbered commits, as a cart does.

use super::Transfer;
use crate::{
    common::{Policy, Time},
    contract::TransferId,
    engine::{CommitId, Holder, Record, Step, holder_fields, settling},
    stock::rules::{HoldId, HoldRef, Settlement},
};

impl Record for Transfer {
    fn version(&self) -> i64 {
        self.version
    }

    fn list_holds(&mut self, holds: &[HoldRef]) {
        self.holds.extend_from_slice(holds);
    }
}

impl Holder for Transfer {
    type Id = TransferId;

    const PREFIX: &str = "\u{1}transfer/";

    fn placeholder(id: TransferId, commit_number: i64, _: &Policy, now: Time) -> Option<Self> {
        Some(Self::unborn(id, commit_number, now))
    }

    holder_fields!();

    fn size(&self) -> usize {
        const ELEMENT: usize = 192;
        (self.items.len() + self.holds.len() + self.moves.len() + self.used_keys.len()) * ELEMENT
    }

    fn prepare_commit(&mut self, random_id: i64) -> CommitId {
        self.recent_commits.next(&mut self.commit_number, random_id)
    }

    fn settlement_of(&self, hold: HoldId) -> Settlement {
        Settlement::MoveOut(self.listed_units(hold))
    }

    fn steps(&self) -> Vec<Step> {
        settling(&self.holds, |hold| Settlement::MoveOut(hold.qty), &self.moves)
    }

    fn mark_settled(&mut self) {
        self.settle_at = None;
        self.moves.clear();
    }
}
