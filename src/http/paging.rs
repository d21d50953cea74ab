//! Turns what a query found into one answer of a list route.

use super::{Result, invalid};
use crate::contract::{Limit, List};

const DEFAULT_LIMIT: usize = 100;

#[derive(Clone, Copy)]
pub struct Pager(usize);

impl Pager {
    pub fn new(limit: Option<Limit>) -> Self {
        Self(limit.map_or(DEFAULT_LIMIT, |limit| limit.get() as usize))
    }

    pub fn at_most(self, count: usize) -> Self {
        Self(self.0.min(count.max(1)))
    }

    pub fn size(self) -> usize {
        self.0
    }

    /// One more than the answer holds, to learn whether more follow.
    pub fn to_fetch(self) -> usize {
        self.0 + 1
    }

    pub fn list<Doc, Item>(
        self,
        mut docs: Vec<Doc>,
        cursor: impl Fn(&Doc) -> String,
        view: impl Fn(&Doc) -> Option<Item>,
    ) -> List<Item> {
        let next = (docs.len() > self.0).then(|| cursor(&docs[self.0 - 1]));
        docs.truncate(self.0);
        List { items: docs.iter().filter_map(view).collect(), next }
    }
}

pub fn cursor<T>(after: Option<&str>, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>> {
    after.map(|after| parse(after).ok_or_else(|| invalid("after", "must be the `next` of an earlier page"))).transpose()
}
