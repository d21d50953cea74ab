//! What callers were told, held against what happened.

use std::collections::BTreeMap;

use crate::{
    carts::rules::Cart,
    common::{Error, Refusal},
};

/// One request, with all its tries.
#[derive(Debug)]
pub struct Entry {
    pub what: &'static str,
    /// Its key, if the cart stores it, and any text of its own that it leaves in a document.
    pub marks: Vec<String>,
    pub told: Told,
    /// It may succeed by finding that there is nothing to do.
    pub may_change_nothing: bool,
    pub tries: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Told {
    Yes,
    No,
    /// The caller gave up.
    Nothing,
}

pub fn check(entries: &[Entry], effects: &BTreeMap<String, usize>, reads_lag: bool) {
    for entry in entries {
        let allowed = match entry.told {
            Told::Yes if !entry.may_change_nothing => 1..=1,
            // A retry whose reads lag can miss its own first try, and be refused for the units that that one took.
            Told::No if !reads_lag || entry.tries == 1 => 0..=0,
            _ => 0..=1,
        };
        for mark in &entry.marks {
            let times = effects.get(mark).copied().unwrap_or(0);
            assert!(allowed.contains(&times), "{mark} took effect {times} times: {entry:?}");
        }
    }
}

/// However reads lag, no answer may rest on an older cart than one that a caller had already been told of.
pub fn check_not_behind(known: &Cart, answer: Result<&Cart, &Error>) {
    let is_behind = match answer {
        Ok(cart) => cart.version < known.version,
        Err(Error::Refused(Refusal::VersionChanged { rev })) => *rev < known.version,
        Err(error) => matches!(error, Error::Refused(Refusal::NoSuchCart)),
    };
    assert!(!is_behind, "{answer:?} came after {known:?}");
}
