//! What the feed stores: recent entries in `feed`, and in `feed_keys` the last place of each key from older ones.

use bson::doc;
use serde::{Deserialize, Serialize};

use crate::{
    contract::ChangeKind,
    rules::{stock_key::StockKey, time::Time},
    store::{
        self, Unknown,
        mongo::{
            Find, Mongo, Token, decode,
            schema::{CART, FEED, INVENTORY, LOCATIONS, ORDERS, PROMOTIONS, TRANSFERS, WAITLIST},
        },
    },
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
    /// Counts the entries from 1. Whoever inserts the next is the writer.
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
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Scan {
    /// An index into [`SOURCES`].
    pub source: usize,
    pub after: String,
}

/// Where a key last appeared.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Place {
    #[serde(rename = "_id")]
    pub key: Key,
    pub kind: ChangeKind,
    pub seq: i64,
}

impl Entry {
    /// The seq of a reader who has read all of it.
    pub fn end(&self) -> i64 {
        (self.number + 1) * WIDTH - 1
    }

    pub fn places(&self) -> impl Iterator<Item = Place> {
        let place = |(seq, key): (i64, &Key)| Some(Place { key: key.clone(), kind: key.kind()?, seq });
        (self.number * WIDTH..).zip(&self.keys).filter_map(place)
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
