//! What every `…Store` trait promises. The traits let the simulation run the real code over a database that misbehaves.
//!
//! Reads see only what is durable. A write that returns is durable. It takes many statements, in no order and with no
//! atomicity between them, and returns only how many documents matched. When that count is short, read again: a miss
//! never means "already done". A document whose id is taken is not inserted, and not counted.

/// How fresh a read must be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Read {
    /// May be stale around a failover. That is safe before a guarded write, which then misses.
    MayBeStale,
    /// Never stale, but as slow as a write. It is for an answer that no write backs.
    Latest,
}

/// The database gave no clear answer. A write may have happened, in whole or in part, or may yet happen.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unknown(pub String);

pub type Result<T> = std::result::Result<T, Unknown>;

/// A document that exists but cannot be decoded. It must never be taken for an absent one.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("document {id:?} cannot be read: {why}")]
pub struct Unreadable {
    pub id: String,
    pub why: String,
}

impl From<Unreadable> for Unknown {
    fn from(unreadable: Unreadable) -> Self {
        Self(unreadable.to_string())
    }
}

/// The documents that a read found, in no particular order unless it asked for one.
#[derive(Clone, Debug, PartialEq)]
pub struct Found<T> {
    pub docs: Vec<T>,
    pub unreadable: Vec<Unreadable>,
}

impl<T> Default for Found<T> {
    fn default() -> Self {
        Self { docs: Vec::new(), unreadable: Vec::new() }
    }
}

impl<T> Found<T> {
    pub fn count(&self) -> usize {
        self.docs.len() + self.unreadable.len()
    }

    /// The greatest id found, readable or not: where a scan in the order of ids goes on from.
    pub fn last_id(&self, id_of: impl Fn(&T) -> String) -> Option<String> {
        let unreadable = self.unreadable.iter().map(|unreadable| unreadable.id.clone());
        self.docs.iter().map(id_of).chain(unreadable).max()
    }

    /// All the documents, or the first that is damaged. A list with one silently missing would be believed.
    pub fn whole(self) -> std::result::Result<Vec<T>, Unreadable> {
        self.unreadable.into_iter().next().map_or(Ok(self.docs), Err)
    }

    pub fn damage(&self, id: &(impl ToString + ?Sized)) -> Option<&Unreadable> {
        self.unreadable.iter().find(|unreadable| unreadable.id == id.to_string())
    }
}
