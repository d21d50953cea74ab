//! What the feed stores: recent entries in `feed`, and in `feed_keys` the last position of each key from older ones.
//!
//! A restore from backup takes the log back, and carted cannot always tell that one took place. So that no seq is ever
//! given twice, each instance that starts makes the log skip to a number taken from the clock, which runs far faster
//! than entries are made. A reader whose seq lies in such a gap got it from a history that is gone.

use bson::doc;
use serde::{Deserialize, Serialize};

use crate::{
    common::{Time, Unknown, store},
    contract::ChangeKind,
    mongo::{
        Find, Mongo, Token, decode,
        names::{CART, FEED, FEED_GAPS, INVENTORY, LOCATIONS, ORDERS, PROMOTIONS, TRANSFERS, WAITLIST},
    },
    stock::rules::StockKey,
};

/// The most keys in an entry. Entry n has the seqs from n times this, one for each key.
pub const WIDTH: i64 = 1000;

/// Each type of object, with its collection and the letter that its keys begin with.
pub const SOURCES: [(ChangeKind, &str, char); 7] = [
    (ChangeKind::Stock, INVENTORY, 's'),
    (ChangeKind::Promotion, PROMOTIONS, 'p'),
    (ChangeKind::Cart, CART, 'c'),
    (ChangeKind::Order, ORDERS, 'o'),
    (ChangeKind::Transfer, TRANSFERS, 't'),
    (ChangeKind::Location, LOCATIONS, 'l'),
    (ChangeKind::Wait, WAITLIST, 'w'),
];

/// Names an object: its type's letter, then its id.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key(String);

impl Key {
    /// `None` for a document that callers never see. The stock at every location has the key of its SKU.
    pub fn of(collection: &str, id: &str) -> Option<Self> {
        let (.., letter) = SOURCES.iter().find(|(_, own, _)| *own == collection)?;
        match collection {
            INVENTORY => Some(Self(format!("{letter}{}", StockKey::from(id).sku()?))),
            _ => Some(Self(format!("{letter}{id}"))),
        }
    }

    pub fn kind(&self) -> Option<ChangeKind> {
        SOURCES.iter().find(|(.., letter)| self.0.starts_with(*letter)).map(|(kind, ..)| *kind)
    }

    pub fn id(&self) -> &str {
        self.0.get(1..).unwrap_or_default()
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {
    /// One more than the entry before, unless that skips. Whoever inserts the next is the writer.
    #[serde(rename = "_id")]
    pub number: i64,
    /// In the order of their first change.
    pub keys: Vec<Key>,
    /// Objects that were deleted.
    pub gone: Vec<Key>,
    /// Every change up to here is in the log, or will be found by `scan`.
    pub token: Token,
    /// Set while every object is being listed anew, after the stream's history was lost.
    pub scan: Option<Scan>,
    pub at: Time,
    /// Set on an empty entry that skips: the number of the next.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub skips_to: Option<i64>,
}

/// Seqs that no reader of this log was given: those above `after` and below `before`.
#[derive(Serialize)]
struct Gap {
    #[serde(rename = "_id")]
    before: i64,
    after: i64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Scan {
    /// An index into [`SOURCES`].
    pub source: usize,
    pub after: String,
}

/// Where a key last appeared.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Position {
    #[serde(rename = "_id")]
    pub key: Key,
    pub kind: ChangeKind,
    pub seq: i64,
}

impl Entry {
    /// The seq of a reader who has read all of it.
    pub fn end(&self) -> i64 {
        (self.number + i64::from(self.skips_to.is_none())) * WIDTH - 1
    }

    pub fn next_number(&self) -> i64 {
        self.skips_to.unwrap_or(self.number + 1)
    }

    pub fn positions(&self) -> impl Iterator<Item = Position> {
        let position = |(seq, key): (i64, &Key)| Some(Position { key: key.clone(), kind: key.kind()?, seq });
        (self.number * WIDTH..).zip(&self.keys).filter_map(position)
    }
}

/// The entries from this number on, oldest first.
pub async fn entries(mongo: &Mongo, from: i64, limit: usize) -> store::Result<Vec<Entry>> {
    Ok(mongo.find(Find::after(FEED, from - 1, limit), decode).await?.whole()?)
}

pub fn newest() -> Find {
    Find::new(FEED, doc! {}).sort(doc! { "_id": -1 }).limit(1)
}

/// The newest entry, which is never folded away.
pub async fn head(mongo: &Mongo) -> Result<Option<Entry>, Unknown> {
    Ok(mongo.find(newest(), decode).await?.whole()?.pop())
}

/// Comes before any entry that follows `head`. Only the head's gap is real: an instance that stalled may have put its
/// entry where one was folded away.
pub async fn record_gap(mongo: &Mongo, head: &Entry) -> store::Result<()> {
    let gap = head.skips_to.map(|next| Gap { after: head.end(), before: next * WIDTH - 1 });
    mongo.insert(FEED_GAPS, gap.as_slice()).await.map(drop)
}

pub async fn is_in_a_gap(mongo: &Mongo, seq: i64) -> store::Result<bool> {
    let next_gap = mongo.fetch(Find::after(FEED_GAPS, seq, 1)).await?.pop();
    Ok(next_gap.is_some_and(|gap| gap.get_i64("after").is_ok_and(|after| after < seq)))
}
