//! Results go to standard output, and remarks to standard error.

use std::{fmt::Display, io, io::Write, sync::OnceLock};

use super::progress;

/// Why a result could not be printed. The command finishes its work, and then fails.
pub static UNSAID: OnceLock<io::Error> = OnceLock::new();

/// Prints a result.
pub fn say(line: impl Display) {
    progress::hide();
    if let Err(error) = writeln!(io::stdout(), "{line}") {
        UNSAID.get_or_init(|| error);
    }
}

/// Prints a remark or a warning. If that fails, there is nowhere left to say so.
pub fn note(line: impl Display) {
    progress::hide();
    let _ = writeln!(io::stderr(), "{line}");
}
