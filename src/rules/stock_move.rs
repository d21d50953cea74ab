//! Moves: what a shipment, a cancellation or a return does to the counts. A move cannot be refused, and is made once.

use serde::{Deserialize, Serialize};

use super::{
    product::Product,
    stock::{Movement, Stock},
    stock_key::StockKey,
    time::Time,
};
use crate::contract::Note;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Move {
    /// The id of the movement that shows it to have been made.
    pub movement: String,
    #[serde(rename = "sku")]
    pub key: StockKey,
    /// Units that stop being `committed`.
    pub released: i64,
    /// Units that go back on sale.
    pub restocked: i64,
    pub reason: Option<Note>,
}

/// Moves of one stock key, as one update.
pub struct PlannedMoves {
    pub earlier: Vec<Movement>,
    pub latest: Movement,
    pub released: i64,
    pub restocked: i64,
}

impl PlannedMoves {
    /// `None` if there are no moves.
    pub fn after(stock: &Stock, moves: &[&Move], now: Time) -> Option<Self> {
        let (mut earlier, mut seq) = (Vec::new(), stock.movement.next_seq());
        for Move { movement: id, key, restocked, reason, .. } in moves {
            let (id, key, reason) = (id.clone(), key.clone(), reason.clone());
            let movement = Movement {
                id,
                key,
                seq,
                delta: *restocked,
                reason,
                at: now,
                request: None,
                is_no_change: *restocked == 0,
            };
            seq = movement.next_seq();
            earlier.push(movement);
        }
        let sum = |of: fn(&Move) -> i64| moves.iter().map(|one| of(one)).sum();
        Some(Self {
            latest: earlier.pop()?,
            earlier,
            released: sum(|one| one.released),
            restocked: sum(|one| one.restocked),
        })
    }
}

/// A migrated order may have a SKU that the stock never had. What comes back of it is counted, but not put on sale.
pub fn stock_for_unknown(key: &StockKey, at: Time) -> Stock {
    Stock::empty(key.clone(), Product { archived: true, ..Product::default() }, at)
}
