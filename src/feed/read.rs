//! Answers a reader: which keys follow its seq, and their objects as they are now.

use std::{
    collections::{BTreeMap, HashSet},
    sync::{Arc, Weak},
    time::Duration,
};

use bson::{Bson, doc};
use tokio::time::{Instant, timeout_at};

use super::{
    Feed,
    load::load,
    log,
    log::{Entry, Key, Position, SOURCES, WIDTH},
};
use crate::{
    common::store,
    contract::{ChangeKind, Changes, Code, Problem},
    mongo::{Find, Mongo, decode, fitting_one_answer, names::FEED_KEYS},
};

const ENTRIES_PER_READ: usize = 16;
/// One answer reads no more than this of a log that has little of the types asked for.
const MAX_READS: usize = 64;
/// Places read beyond the limit, to see past any that share a seq.
const SPARE: usize = 8;

/// What a reader asks.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Question {
    seq: i64,
    kinds: Vec<ChangeKind>,
    limit: usize,
    /// The log's end when it was asked. An answer that was begun before the log got there will not do.
    end: i64,
}

impl Feed {
    /// With no `kinds`, stock, carts and promotions. An empty answer is held back for up to `wait`.
    pub async fn read(
        &self,
        mut seq: i64,
        kinds: &[ChangeKind],
        limit: usize,
        wait: Duration,
    ) -> Result<Changes, Problem> {
        let until = Instant::now() + wait;
        self.require_reached(seq).await?;
        let is_wanted = |kind: &ChangeKind| {
            if kinds.is_empty() {
                [ChangeKind::Stock, ChangeKind::Cart, ChangeKind::Promotion].contains(kind)
            } else {
                kinds.contains(kind)
            }
        };
        let kinds: Vec<_> = SOURCES.iter().map(|(kind, ..)| *kind).filter(is_wanted).collect();
        loop {
            let is_over = || Instant::now() >= until || self.waiting.is_closed();
            // A reader who waits is woken by any news, and so need not ask the database while none is known of.
            match self.news.quiet_until(seq, &kinds).filter(|_| !wait.is_zero()) {
                Some(end) => seq = end,
                None => {
                    let answer =
                        self.shared_answer(Question { seq, kinds: kinds.clone(), limit, end: self.news.end() }).await?;
                    if !answer.changes.is_empty() || is_over() {
                        return Ok(answer);
                    }
                    seq = answer.seq;
                }
            }
            let busy = |_| Problem::new(Code::Overloaded, "Too many readers are waiting for news.");
            let _waiting = self.waiting.try_acquire().map_err(busy)?;
            if timeout_at(until, self.news.wait(seq, &kinds)).await.is_err() || is_over() {
                return Ok(Changes { seq: self.news.quiet_until(seq, &kinds).unwrap_or(seq), changes: Vec::new() });
            }
        }
    }

    async fn shared_answer(&self, question: Question) -> Result<Changes, Problem> {
        let cell = {
            let mut shared = self.shared.lock();
            shared.retain(|_, cell| cell.strong_count() > 0);
            let cell = shared.get(&question).and_then(Weak::upgrade).unwrap_or_default();
            shared.insert(question.clone(), Arc::downgrade(&cell));
            cell
        };
        cell.get_or_init(|| self.answer(question)).await.clone()
    }

    async fn answer(&self, Question { seq, kinds, mut limit, .. }: Question) -> Result<Changes, Problem> {
        let _reading = self.reading.acquire().await;
        // In one causal session, an object is never older than the entry that named it.
        let mongo = self.mongo.causal().await?;
        loop {
            let (keys, reached) = keys_after(&mongo, seq, &kinds, limit).await?;
            let ids = |kind| Vec::from_iter(keys.iter().filter(|key| key.kind() == Some(kind)).map(Key::id));
            let carts = mongo.cart_sizes(&ids(ChangeKind::Cart)).await?.docs;
            let orders = mongo.order_sizes(&ids(ChangeKind::Order)).await?.docs;
            let transfers = mongo.transfer_sizes(&ids(ChangeKind::Transfer)).await?.docs;
            // An order and its cart share an id, and are about as large as each other.
            let sizes: BTreeMap<_, _> =
                carts.iter().chain(&orders).chain(&transfers).map(|one| (one.id.as_str(), one.size)).collect();
            let fitting = fitting_one_answer(keys.iter().map(|key| sizes.get(key.id()).copied().unwrap_or(0)));
            if fitting >= keys.len().min(limit) {
                return Ok(Changes { seq: reached, changes: load(&mongo, &self.shop, &keys).await? });
            }
            limit = fitting;
        }
    }

    /// A seq that this log never gave, as after a restore from backup, would silently pass over changes.
    async fn require_reached(&self, seq: i64) -> Result<(), Problem> {
        if let Some(why) = self.health.why_off() {
            return Err(Problem::new(Code::Unavailable, format!("There is no change feed: {why}.")));
        }
        if self.news.has_seen(seq) {
            return Ok(());
        }
        let end = match self.news.end() {
            end if seq.max(1) <= end => Some(end),
            _ => self.mongo.find_latest(log::newest(), decode::<Entry>).await?.whole()?.pop().map(|head| head.end()),
        };
        match end {
            None => Err(Problem::new(Code::Unavailable, "The change feed has not begun. The service's log says why.")),
            Some(end) if seq <= end && !log::is_in_a_gap(&self.mongo, seq).await? => Ok(()),
            Some(_) => Err(Problem::new(
                Code::InvalidRequest,
                "`seq` is not from this feed, as after a restore from backup. Drop what you have, and begin again from 0.",
            )),
        }
    }
}

/// The next keys, and the seq that they bring a reader to.
async fn keys_after(mongo: &Mongo, seq: i64, kinds: &[ChangeKind], limit: usize) -> store::Result<(Vec<Key>, i64)> {
    let (mut positions, mut reached) = (Vec::new(), seq);
    for _ in 0..MAX_READS {
        let entries = log::entries(mongo, (reached + 1) / WIDTH, ENTRIES_PER_READ).await?;
        let wanted = |position: &Position| position.seq > seq && kinds.contains(&position.kind);
        positions.extend(entries.iter().flat_map(Entry::positions).filter(wanted));
        reached = entries.last().map_or(reached, |last| last.end().max(reached));
        if entries.len() < ENTRIES_PER_READ
            || positions.iter().map(|position| &position.key).collect::<HashSet<_>>().len() >= limit
        {
            break;
        }
    }
    // Keys move from the log to here and never back, so reading in this order cannot miss one.
    let kinds: Vec<Bson> = kinds.iter().filter_map(|kind| bson::serialize_to_bson(kind).ok()).collect();
    let find = Find::new(FEED_KEYS, doc! { "kind": { "$in": kinds }, "seq": { "$gt": seq, "$lte": reached } });
    let folded: Vec<Position> = mongo.find(find.sort(doc! { "seq": 1 }).limit(limit + SPARE), decode).await?.whole()?;
    reached = folded.get(limit + SPARE - 1).map_or(reached, |last| last.seq - 1);
    positions.extend(folded);
    positions.sort_by_key(|position| position.seq);

    let (mut keys, mut seen, mut last) = (Vec::new(), HashSet::new(), seq);
    for Position { key, seq, .. } in positions.into_iter().filter(|position| position.seq <= reached) {
        // A writer that stalled can fill in an entry that was folded away. Its seqs are then there twice.
        if keys.len() >= limit && seq > last && !seen.contains(&key) {
            return Ok((keys, seq - 1));
        }
        keys.extend(seen.insert(key.clone()).then_some(key));
        last = seq;
    }
    Ok((keys, reached))
}
