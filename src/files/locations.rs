//! The locations that a file names, and which of them are read.

use csv::StringRecord;

use super::{
    cells::{plain, unmarked},
    destinations,
    destinations::Destination,
    error::{Result, listed, listed_in_full, unreadable},
    header::Layout,
};
use crate::{contract::ImportOptions, stock::rules::Locations};

pub struct FileLocations {
    /// The column that names a row's location. A wide file has a column of counts for each instead.
    column: Option<usize>,
    /// The locations that have quantities, sorted.
    names: Vec<String>,
    /// Which of them to read, unless all.
    pub chosen: Option<String>,
    /// If each is loaded into a location of the shop: for each name, the index of that destination.
    destinations: Option<Vec<usize>>,
}

impl FileLocations {
    /// There are destinations only if the file is loaded by location.
    pub fn choose(
        layout: &Layout,
        column: Option<usize>,
        names: Vec<String>,
        options: &ImportOptions,
        shop: &Locations,
    ) -> Result<(Self, Vec<Destination>)> {
        let (wanted, is_own) = (options.location.as_deref(), layout.format.is_own());
        if options.by_location && names.iter().all(String::is_empty) {
            return Err(unreadable("The file has no locations. Leave `by_location` out, or name one with `into`."));
        }
        if options.by_location || (is_own && column.is_some() && wanted.is_none() && options.into.is_none()) {
            let (found, indexes) = destinations::find(&names, shop, is_own)?;
            return Ok((Self { column, names, chosen: None, destinations: Some(indexes) }, found));
        }
        let exact = names.iter().find(|name| Some(name.as_str()) == wanted);
        let found = exact.or_else(|| names.iter().find(|name| Some(plain(name)) == wanted.map(plain)));
        let choices = format!("Set `location` to one of {}, or to `all` to add them up.", listed_in_full(&names));
        let chosen = match (wanted, found) {
            (None, _) if names.len() > 1 => {
                let apart = if options.into.is_some() { "" } else { " Or set `by_location` to keep them apart." };
                return Err(unreadable(format!("The file has several locations. {choices}{apart}")));
            }
            (None, _) => None,
            (Some(all), _) if all.eq_ignore_ascii_case("all") => None,
            (_, None) if names.is_empty() => {
                return Err(unreadable(
                    "The file has no locations. Leave `location` out. To load it into one of the shop's, set `into`.",
                ));
            }
            (_, None) => return Err(unreadable(format!("The file has no stock at that location. {choices}"))),
            (_, Some(name)) => Some(name.clone()),
        };
        Ok((Self { column, names, chosen, destinations: None }, Vec::new()))
    }

    pub fn are_kept_apart(&self) -> bool {
        self.destinations.is_some()
    }

    /// A number for the row's location, or `None` if that is not to be read.
    pub fn of(&self, row: &StringRecord) -> Option<u32> {
        let Some(name) = self.column.map(|column| unmarked(row.get(column).unwrap_or_default())) else {
            return Some(0);
        };
        self.chosen.as_deref().is_none_or(|chosen| chosen == name).then(|| self.number(name))
    }

    /// 0 for no location. Where they are kept apart, the others are the destinations, from 1.
    pub fn number(&self, name: &str) -> u32 {
        let Ok(index) = self.names.binary_search_by(|known| known.as_str().cmp(name)) else { return 0 };
        match &self.destinations {
            Some(destinations) => destinations[index] as u32 + 1,
            // Beside a single location, a blank one is not a second to add up.
            None if self.names.len() == 1 => 0,
            None => index as u32 + 1,
        }
    }

    pub fn note(&self) -> Option<String> {
        match &self.chosen {
            Some(name) => Some(format!("Only the location {name:?} was read.")),
            None if self.are_kept_apart() => None,
            None => (self.names.len() > 1).then(|| format!("Added up the locations {}.", listed(&self.names))),
        }
    }
}
