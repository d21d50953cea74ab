//! The transfer document: units on their way to a location, and what has arrived of them.

mod action;
mod commits;

use serde::{Deserialize, Serialize};

pub use self::action::TransferAction;
use crate::{
    common::{Time, UsedKey},
    contract,
    contract::{KeyName, Note, TransferId, TransferLine, TransferStatus},
    engine::RecentCommits,
    stock::rules::{HoldRef, Location, Move, StockKey},
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Transfer {
    #[serde(rename = "_id")]
    pub id: TransferId,
    /// Raised by every commit and every fence.
    #[serde(rename = "rev")]
    pub commit_number: i64,
    /// What the API calls `rev`. The stored `rev` counts every commit.
    #[serde(rename = "revision")]
    pub version: i64,
    /// `None` for a placeholder, which keeps a create that is still in flight from landing. Callers never see it.
    pub status: Option<TransferStatus>,
    pub from: Option<Location>,
    pub to: Location,
    pub items: Vec<TransferLine>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expected_at: Option<Time>,
    pub reason: Option<Note>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub by: Option<KeyName>,
    /// The holds that took its units out of `from`. They stay listed, as a cart's do.
    pub holds: Vec<HoldRef>,
    /// What commits have decided for the stock, until the stock is known to show it.
    pub moves: Vec<Move>,
    /// Set while it has moves: when the sweep should make them, in case the request has crashed.
    pub settle_at: Option<Time>,
    pub used_keys: Vec<UsedKey>,
    pub recent_commits: RecentCommits,
    pub created_at: Time,
    pub last_modified: Time,
}

/// The units of a line that have not been received.
fn outstanding(line: &TransferLine) -> i64 {
    (line.qty - line.accepted - line.rejected).max(0)
}

impl Transfer {
    /// A transfer that does not exist yet. At commit number 0 it is not stored either.
    pub fn unborn(id: TransferId, commit_number: i64, now: Time) -> Self {
        let (status, from, items, reason, holds, moves, settle_at, used_keys, recent_commits) = Default::default();
        Self {
            id,
            commit_number,
            version: 0,
            status,
            from,
            to: Location::Main,
            items,
            expected_at: None,
            reason,
            by: None,
            holds,
            moves,
            settle_at,
            used_keys,
            recent_commits,
            created_at: now,
            last_modified: now,
        }
    }

    /// Puts a key's name on the moves that it has beyond `before`, and on itself if it is new.
    pub fn signed(mut self, before: &Self, by: &Option<KeyName>) -> Self {
        let moves = self.moves.iter_mut().skip(before.moves.len()).map(|new| &mut new.by);
        moves.chain(before.status.is_none().then_some(&mut self.by)).for_each(|name| name.clone_from(by));
        self
    }

    /// Its part of `incoming`, by stock key.
    pub fn incoming(&self) -> impl Iterator<Item = (StockKey, i64)> {
        let lines =
            self.items.iter().filter(|line| self.status == Some(TransferStatus::Open) && outstanding(line) != 0);
        lines.map(|line| (StockKey::at(&line.sku, &self.to), outstanding(line)))
    }

    /// Whether no unit has arrived twice. A supplier may send more than was announced.
    pub fn is_consistent(&self) -> bool {
        self.from.is_none() || self.items.iter().all(|line| line.accepted + line.rejected <= line.qty)
    }

    /// `None` for a placeholder.
    pub fn view(&self) -> Option<contract::Transfer> {
        Some(contract::Transfer {
            id: self.id.clone(),
            status: self.status?,
            rev: self.version,
            from: self.from.clone().map(Into::into),
            to: self.to.clone().into(),
            items: self.items.clone(),
            expected_at: self.expected_at.map(Into::into),
            reason: self.reason.clone(),
            by: self.by.clone(),
            created_at: self.created_at.into(),
            last_modified: self.last_modified.into(),
        })
    }
}
