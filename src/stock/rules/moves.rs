//! Moves: what an order or a transfer does to the counts. A move cannot be refused, and is made once.

use serde::{Deserialize, Serialize};

use super::{Movement, Stock, StockKey, totals};
use crate::{
    common::{Digest, Time},
    contract::{KeyName, Note},
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Move {
    /// The id of the movement that shows it to have been made.
    pub movement: String,
    #[serde(rename = "sku")]
    pub key: StockKey,
    pub change: CountChange,
    pub reason: Option<Note>,
    /// When the units that it adds to `incoming`, or takes from it, were to arrive.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expected_at: Option<Time>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub by: Option<KeyName>,
}

/// Incoming units by when they are expected, earliest first. Moves add and subtract, so they may come in any order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Expected(pub Vec<(Time, i64)>);

impl Expected {
    pub fn earliest(&self) -> Option<Time> {
        self.0.iter().find(|(_, units)| *units > 0).map(|(at, _)| *at)
    }

    fn after(&self, moves: &[&Move]) -> Self {
        let changes = moves.iter().filter_map(|one| Some((one.expected_at?, one.change.incoming)));
        Self(totals(self.0.iter().copied().chain(changes)).into_iter().filter(|(_, units)| *units != 0).collect())
    }
}

/// What moves add to each count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct CountChange {
    pub available: i64,
    pub committed: i64,
    #[serde(skip_serializing_if = "crate::common::is_default")]
    pub backordered: i64,
    #[serde(skip_serializing_if = "crate::common::is_default")]
    pub incoming: i64,
    #[serde(skip_serializing_if = "crate::common::is_default")]
    pub moved_out: i64,
}

impl CountChange {
    /// What the history shows of it.
    pub fn delta(self) -> i64 {
        self.available + self.moved_out
    }

    pub fn add(&mut self, other: Self) {
        self.available += other.available;
        self.committed += other.committed;
        self.backordered += other.backordered;
        self.incoming += other.incoming;
        self.moved_out += other.moved_out;
    }
}

impl Move {
    /// `cause` tells this move from every other of the same stock.
    pub fn new(cause: &[&str], key: StockKey, change: CountChange, reason: &str) -> Self {
        let id = key.id();
        let movement = Digest::of(["move", &id].iter().chain(cause)).as_str().to_owned();
        let reason =
            (change.delta() != 0).then(|| reason.chars().take(1000).collect::<String>().parse().ok()).flatten();
        Self { movement, key: key.clone(), change, reason, expected_at: None, by: None }
    }
}

/// Moves of one stock key, as one update.
pub struct PlannedMoves {
    pub earlier: Vec<Movement>,
    pub latest: Movement,
    pub change: CountChange,
    pub expected: Expected,
}

impl PlannedMoves {
    /// `None` if there are no moves.
    pub fn after(stock: &Stock, moves: &[&Move], now: Time) -> Option<Self> {
        let (mut total, mut earlier, mut seq) = (CountChange::default(), Vec::new(), stock.movement.next_seq());
        for Move { movement: id, key, change, reason, by, .. } in moves {
            total.add(*change);
            let (delta, reason, by) = (change.delta(), reason.clone(), by.clone());
            let blank = Movement::blank(id.clone(), key.clone(), now);
            let movement = Movement { seq, delta, reason, by, is_no_change: delta == 0, ..blank };
            seq = movement.next_seq();
            earlier.push(movement);
        }
        Some(Self { latest: earlier.pop()?, earlier, change: total, expected: stock.expected.after(moves) })
    }
}
