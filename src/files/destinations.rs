//! Matches a file's locations with the shop's.

use unicode_normalization::UnicodeNormalization;

use super::{
    cells::quoted,
    error::{Result, listed, unreadable},
};
use crate::{
    contract::{LocationName, SetLocation},
    stock::rules::{Location, Locations, MAX_LOCATIONS},
};

/// A location that rows are loaded into. The shop may not have it yet.
pub struct Destination {
    pub location: Location,
    /// Its `priority` and `sells`, if the file gives them.
    pub terms: SetLocation,
}

/// The destinations, and for each of the names the index of its own.
///
/// `main` is always the first, and is loaded first. A count elsewhere uses up the request's idempotency key at `main`
/// too, so a later count there would pass for a repeat.
///
/// In a shop's own export, names that differ at all are different locations.
pub fn find(names: &[String], shop: &Locations, is_own_export: bool) -> Result<(Vec<Destination>, Vec<usize>)> {
    let own: Vec<_> = shop.in_order().iter().map(|terms| (&terms.location, folded(terms.location.name()))).collect();
    let mut found = vec![Destination { location: Location::Main, terms: SetLocation::default() }];
    let (mut indexes, mut new) = (Vec::new(), Vec::<(String, Location)>::new());
    for name in names {
        let key = folded(name);
        let is_taken = |location: &Location| is_own_export && names.iter().any(|name| name == location.name());
        let exact = own.iter().find(|(location, _)| name.nfc().eq(location.name().chars()));
        let alike: Vec<_> = own.iter().filter(|(location, own)| *own == key && !is_taken(location)).collect();
        let made = new.iter().find(|(own, _)| *own == key && !is_own_export);
        let location = match (exact, &alike[..], made) {
            (Some((location, _)), ..) | (None, [(location, _)], _) => (*location).clone(),
            (None, [], Some((_, location))) => location.clone(),
            (None, [], None) if own.len() + new.len() >= MAX_LOCATIONS => {
                return Err(unreadable(format!(
                    "A shop has at most {MAX_LOCATIONS} locations, and the file's {} would take it past that. Load one at a time with `location` and `into`.",
                    names.len()
                )));
            }
            (None, [], None) => {
                let unusable =
                    |rule| unreadable(format!("The location {} cannot be made: its name {rule}.", quoted(name)));
                let location = Location::from(name.parse::<LocationName>().map_err(unusable)?);
                new.push((key, location.clone()));
                location
            }
            (None, several, _) => {
                let several = listed(several.iter().map(|(location, _)| location.name()));
                return Err(unreadable(format!(
                    "The file's location {} could be any of {several}. Spell it as one of them.",
                    quoted(name)
                )));
            }
        };
        let index = found.iter().position(|destination| destination.location == location).unwrap_or(found.len());
        found.extend((index == found.len()).then(|| Destination { location, terms: SetLocation::default() }));
        indexes.push(index);
    }
    Ok((found, indexes))
}

/// A name without its case, and with one spelling for letters that Unicode has several of.
fn folded(name: &str) -> String {
    name.nfkc().collect::<String>().to_uppercase().to_lowercase().nfkc().collect()
}
