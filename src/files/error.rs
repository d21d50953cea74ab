//! How a file is refused.

use super::cells;
use crate::contract::{Code, Problem};

pub type Result<T> = std::result::Result<T, Problem>;

pub fn unreadable(cause: impl Into<String>) -> Problem {
    Problem::new(Code::UnreadableFile, cause)
}

/// The first few names, quoted, for a message.
pub fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    first_of(names, 20)
}

/// Names to choose from: all that any real file has.
pub fn listed_in_full(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    first_of(names, 300)
}

fn first_of(names: impl IntoIterator<Item = impl AsRef<str>>, most: usize) -> String {
    let mut names = names.into_iter().map(|name| cells::quoted(name.as_ref()));
    let shown = names.by_ref().take(most).collect::<Vec<_>>().join(", ");
    if names.next().is_some() { shown + " and more" } else { shown }
}

pub fn too_large() -> Problem {
    Problem::new(Code::TooLarge, "A stock file may be at most 200 MiB.")
}

pub fn cannot_read(error: impl std::fmt::Display) -> Problem {
    unreadable(format!("The file cannot be read: {error}."))
}

pub fn workbook_too_large() -> Problem {
    unreadable("The workbook is too large when unpacked. Save its stock as CSV.")
}

pub fn row_too_large(line: u64) -> Problem {
    unreadable(format!("Row {line} has more than 8 MiB or 16,384 cells."))
}
