//! Locations, and the order in which carts draw on them.

use std::{collections::BTreeMap, fmt};

use serde::{Deserialize, Serialize};

use crate::{
    common::{Digest, Idempotency, Refusal, Time, UsedKey},
    contract,
    contract::{LocationName, SetLocation, Whole},
};

pub const MAX_LOCATIONS: usize = 200;
const MAIN: &str = "main";
/// How many idempotency keys a location remembers.
const KEYS_KEPT: usize = 100;

/// Where units are kept. It is stored as its name.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "LocationName", into = "LocationName")]
pub enum Location {
    /// Every shop has it, and every SKU has a document there.
    Main,
    Other(LocationName),
}

impl Location {
    pub fn name(&self) -> &str {
        match self {
            Self::Main => MAIN,
            Self::Other(name) => name.as_str(),
        }
    }

    /// The location that a request names, which is `main` if it names none.
    pub fn or_main(name: Option<&LocationName>) -> Self {
        name.cloned().map_or(Self::Main, Self::from)
    }
}

impl From<LocationName> for Location {
    fn from(name: LocationName) -> Self {
        if name.as_str() == MAIN { Self::Main } else { Self::Other(name) }
    }
}

impl From<Location> for LocationName {
    fn from(location: Location) -> Self {
        match location {
            Location::Main => MAIN.parse().expect("`main` is a name"),
            Location::Other(name) => name,
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A location's document.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LocationTerms {
    #[serde(rename = "_id")]
    pub location: Location,
    /// Numbers the locations from 0. An index keeps it unique, so that racing instances cannot pass their limit.
    pub slot: i64,
    pub priority: i64,
    pub sells: bool,
    /// At 0 it is not stored.
    pub rev: i64,
    /// Set after `sells` has changed: when to raise the `rev` of the SKUs that are kept here, as their `sellable` has moved.
    pub announce_at: Option<Time>,
    pub used_keys: Vec<UsedKey>,
    /// The idempotency key of the request that made it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub made_by: Option<Digest>,
}

impl LocationTerms {
    /// A location that is not stored yet.
    pub fn new(location: Location, slot: i64) -> Self {
        Self {
            location,
            slot,
            priority: 100,
            sells: true,
            rev: 0,
            announce_at: None,
            used_keys: Vec::new(),
            made_by: None,
        }
    }

    /// The document that follows this one. `None` if there is nothing to store.
    pub fn after(&self, set: &SetLocation, idempotency: Option<&Idempotency>, announce_at: Time) -> Option<Self> {
        let (priority, sells) = (set.priority.map_or(self.priority, Whole::get), set.sells.unwrap_or(self.sells));
        let mut next = Self { priority, sells, ..self.clone() };
        next.rev += i64::from(next != *self || self.rev == 0);
        next.announce_at = (sells != self.sells).then_some(announce_at).or(self.announce_at);
        next.used_keys.extend(idempotency.map(UsedKey::of));
        next.used_keys.drain(..next.used_keys.len().saturating_sub(KEYS_KEPT));
        if self.rev == 0 && self.location != Location::Main {
            next.made_by = idempotency.map(|keyed| keyed.key.clone());
        }
        (next != *self).then_some(next)
    }

    pub fn view(&self) -> contract::Location {
        contract::Location { name: self.location.clone().into(), priority: self.priority, sells: self.sells }
    }
}

/// All of a shop's locations.
#[derive(Clone, Debug)]
pub struct Locations {
    /// By priority, then by name.
    in_order: Vec<LocationTerms>,
    indexes: BTreeMap<Location, usize>,
}

impl Default for Locations {
    fn default() -> Self {
        Self::new(Vec::new())
    }
}

impl Locations {
    /// Of two versions of a location, the later counts. `main` is there even if it is not stored.
    pub fn new(mut all: Vec<LocationTerms>) -> Self {
        all.push(LocationTerms::new(Location::Main, 0));
        all.sort_by(|a, b| (&a.location, b.rev).cmp(&(&b.location, a.rev)));
        all.dedup_by(|a, b| a.location == b.location);
        all.sort_by(|a, b| (a.priority, a.location.name()).cmp(&(b.priority, b.location.name())));
        Self { indexes: all.iter().map(|terms| terms.location.clone()).zip(0..).collect(), in_order: all }
    }

    pub fn in_order(&self) -> &[LocationTerms] {
        &self.in_order
    }

    pub fn get(&self, location: &Location) -> Option<&LocationTerms> {
        Some(&self.in_order[*self.indexes.get(location)?])
    }

    pub fn sells(&self, location: &Location) -> bool {
        self.get(location).is_some_and(|terms| terms.sells)
    }

    /// `field` names the part of the request that gave the location.
    pub fn require(&self, field: &str, location: &Location) -> Result<(), Refusal> {
        let unknown = || Refusal::Invalid(format!("`{field}`: there is no location {:?}.", location.name()));
        self.get(location).map(drop).ok_or_else(unknown)
    }
}

/// The locations that one cart may draw on, in order.
#[derive(Clone, Copy)]
pub struct Preference<'a> {
    pub all: &'a Locations,
    /// Those that the cart names. If it names none, it draws on all that sell.
    pub named: Option<&'a [Location]>,
}

impl<'a> Preference<'a> {
    /// Lower ranks are drawn on first. `None` for a location that the cart may not draw on.
    pub fn rank(self, location: &Location) -> Option<usize> {
        match self.named {
            Some(named) => named.iter().position(|own| own == location),
            None => self.all.indexes.get(location).copied().filter(|index| self.all.in_order[*index].sells),
        }
    }

    pub fn first(self) -> Option<&'a Location> {
        match self.named {
            Some(named) => named.first(),
            None => self.all.in_order.iter().find(|terms| terms.sells).map(|terms| &terms.location),
        }
    }
}

/// A cart's `locations`, as a request gives them.
pub fn named_by_cart(names: Option<&[LocationName]>) -> Result<Option<Vec<Location>>, Refusal> {
    let Some(names) = names else { return Ok(None) };
    let is_repeated = |(index, name)| names[..index].contains(name);
    if !(1..=MAX_LOCATIONS).contains(&names.len()) || names.iter().enumerate().any(is_repeated) {
        return Err(Refusal::Invalid("`locations` must name 1 to 200 different locations, or be null.".into()));
    }
    Ok(Some(names.iter().cloned().map(Location::from).collect()))
}
