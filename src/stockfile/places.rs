//! The locations that a file names, and which of them are read.

use csv::StringRecord;

use super::{
    cells::{plain, unmarked},
    error::{Result, listed, listed_in_full, unreadable},
};
use crate::contract::ImportOptions;

pub struct Places {
    /// The column that names a row's location. A wide file has a column of counts for each instead.
    column: Option<usize>,
    /// The locations that have quantities, in order.
    names: Vec<String>,
    /// Which of them to read, unless all.
    pub chosen: Option<String>,
}

impl Places {
    pub fn choose(column: Option<usize>, names: Vec<String>, options: &ImportOptions) -> Result<Self> {
        let wanted = options.location.as_deref();
        let exact = names.iter().find(|name| Some(name.as_str()) == wanted);
        let found = exact.or_else(|| names.iter().find(|name| Some(plain(name)) == wanted.map(plain)));
        let choices = format!("Set `location` to one of {}, or to `all` to add them up.", listed_in_full(&names));
        let chosen = match (wanted, found) {
            (None, _) if names.len() > 1 => {
                return Err(unreadable(format!("The file has several locations. {choices}")));
            }
            (None, _) => None,
            (Some(all), _) if all.eq_ignore_ascii_case("all") => None,
            (_, None) if names.is_empty() => {
                return Err(unreadable("The file has no locations. Leave `location` out."));
            }
            (_, None) => return Err(unreadable(format!("The file has no stock at that location. {choices}"))),
            (_, Some(name)) => Some(name.clone()),
        };
        Ok(Self { column, names, chosen })
    }

    /// A number for the row's location, or `None` if that is not to be read.
    pub fn of(&self, row: &StringRecord) -> Option<u32> {
        let Some(name) = self.column.map(|column| unmarked(row.get(column).unwrap_or_default())) else {
            return Some(0);
        };
        let number = self.names.binary_search_by(|known| known.as_str().cmp(name)).map_or(0, |index| index as u32 + 1);
        // Beside a single location, a blank one is not a second to add up.
        let number = if self.names.len() > 1 { number } else { 0 };
        self.chosen.as_deref().is_none_or(|chosen| chosen == name).then_some(number)
    }

    pub fn note(&self) -> Option<String> {
        match &self.chosen {
            Some(name) => Some(format!("Only the location {name:?} was read.")),
            None => (self.names.len() > 1).then(|| format!("Added up the locations {}.", listed(&self.names))),
        }
    }
}
