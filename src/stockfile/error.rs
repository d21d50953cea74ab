//! How a file is refused.

use super::cells;
use crate::contract::{Code, Problem};

pub type Result<T> = std::result::Result<T, Problem>;

pub fn unreadable(cause: impl Into<String>) -> Problem {
    Problem::new(Code::UnreadableFile, cause)
}

/// The first few names, quoted, for a message.
pub fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut names = names.into_iter().map(|name| cells::quoted(name.as_ref()));
    let shown = names.by_ref().take(20).collect::<Vec<_>>().join(", ");
    if names.next().is_some() { shown + " and more" } else { shown }
}

pub fn too_large() -> Problem {
    Problem::new(Code::TooLarge, "A stock file may be at most 200 MiB.")
}

pub fn cannot_read(error: impl std::fmt::Display) -> Problem {
    unreadable(format!("The file cannot be read: {error}."))
}
