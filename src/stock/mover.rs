//! Makes the moves of stock that orders and transfers owe, each exactly once however many instances try.
//!
//! It works like a count (see [`crate::stock::editor`]). All the moves of one stock key share an update, so that
//! one SKU ships as fast as it sells.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use super::{
    InventoryStore, StockUpdate, Wakeups, documents,
    rules::{Move, Movement, PlannedMoves, Stock, StockKey},
};
use crate::{
    common::{Batcher, Environment, Error, MAX_BATCHED_KEYS, Read, Result, distinct, store},
    metrics::Metrics,
};

/// How often it reads again after losing to another. What is left after that waits for the sweep.
const MAX_TRIES: u32 = 24;
/// The most moves in one update. Every read of the stock carries them until they are in the history.
const MOVES_PER_UPDATE: usize = 256;

/// Lets the moves of many requests share their reads and writes.
#[derive(Clone)]
pub struct MoveQueue(Batcher<Vec<Move>, ()>);

impl MoveQueue {
    pub fn start(mover: Mover, metrics: &Metrics) -> Self {
        Self(Batcher::start(metrics.batch_sizes("moves"), mover, |mover, batch: Vec<Vec<Move>>| async move {
            let unmade = mover.make(&batch.concat()).await?;
            let answer = |moves: &Vec<Move>| match moves.iter().any(|one| unmade.contains(&one.movement)) {
                true => Err(Error::unknown("a move of stock did not finish")),
                false => Ok(()),
            };
            Ok(batch.iter().map(answer).collect())
        }))
    }

    pub async fn make(&self, moves: Vec<Move>) -> Result<()> {
        if moves.is_empty() { Ok(()) } else { self.0.submit_unless(moves.len() > MAX_BATCHED_KEYS, moves).await }
    }
}

#[derive(Clone)]
pub struct Mover {
    pub store: Arc<dyn InventoryStore>,
    pub wakeups: Arc<Wakeups>,
    pub env: Arc<dyn Environment>,
}

/// Moves by the id of their movement.
type Unmade<'a> = BTreeMap<&'a String, &'a Move>;

impl Mover {
    /// Returns the movement ids of the moves that it could not make.
    pub async fn make(&self, moves: &[Move]) -> store::Result<BTreeSet<String>> {
        let (mut unmade, mut damaged): (Unmade, _) =
            (moves.iter().map(|one| (&one.movement, one)).collect(), BTreeSet::new());
        let mut lost_rounds = 0;
        while !unmade.is_empty() && lost_rounds < MAX_TRIES {
            self.env.back_off(lost_rounds).await;
            let count = unmade.len();
            self.try_moves(&mut unmade, &mut damaged).await?;
            lost_rounds += u32::from(unmade.len() == count);
        }
        Ok(unmade.into_keys().cloned().chain(damaged).collect())
    }

    /// Takes out of `unmade` the moves that are known to be made, and those whose stock is damaged.
    async fn try_moves(&self, unmade: &mut Unmade<'_>, damaged: &mut BTreeSet<String>) -> store::Result<()> {
        let keys = distinct(unmade.values().map(|one| one.key.clone()));
        let found = self.store.stock(&keys, Read::MayBeStale).await?;
        // Read after the stock, so that a move that is in neither has not been made, unless the stock has changed since.
        let history = self.store.movements(&Vec::from_iter(unmade.keys().copied().cloned())).await?;
        for made in history.docs.iter().chain(found.docs.iter().flat_map(Stock::latest_movements)) {
            unmade.remove(&made.id);
        }
        unmade.retain(|id, one| {
            history.damage(*id).is_none() && (found.damage(&one.key).is_none() || !damaged.insert((*id).clone()))
        });

        let mut by_key = BTreeMap::<&StockKey, Vec<_>>::new();
        unmade.values().for_each(|one| by_key.entry(&one.key).or_default().push(*one));
        let (mut sent, mut replaced, mut updates, mut shared) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for stock in &found.docs {
            let mut moves = by_key.remove(&stock.key).unwrap_or_default();
            moves.truncate(MOVES_PER_UPDATE);
            let Some(planned) = PlannedMoves::after(stock, &moves, self.env.now()) else { continue };
            replaced.extend(stock.latest_movements().map(Movement::for_history));
            shared.extend((!planned.earlier.is_empty()).then(|| (planned.earlier.clone(), planned.latest.clone())));
            updates.push(StockUpdate::moves(stock, planned));
            sent.extend(moves);
        }
        let unstocked: Vec<_> = by_key.into_keys().cloned().collect();
        futures::try_join!(
            self.store.insert_movements(&replaced),
            documents::make(&*self.store, &unstocked, self.env.now())
        )?;
        let matched = self.store.update_stock(&updates).await?;
        self.wakeups.note_changed(&found.docs);
        if matched == updates.len() {
            sent.iter().for_each(|one| _ = unmade.remove(&one.movement));
            documents::file_away(&*self.store, shared).await?;
        }
        Ok(())
    }
}
