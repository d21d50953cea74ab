//! How far a long command has got, as one line on a terminal's standard error.

use std::{fmt::Display, time::Duration};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use parking_lot::Mutex;

static LINE: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// Whether [`show`] shows anything.
pub fn is_shown() -> bool {
    !ProgressDrawTarget::stderr().is_hidden()
}

/// The line stays, with a spinner that keeps turning, until the next one or [`hide`].
pub fn show(news: impl Display) {
    let begin = || {
        let style = ProgressStyle::with_template("{spinner} {wide_msg}").expect("the template is valid");
        let line = ProgressBar::new_spinner().with_style(style);
        line.enable_steady_tick(Duration::from_millis(100));
        line
    };
    if is_shown() {
        LINE.lock().get_or_insert_with(begin).set_message(news.to_string());
    }
}

/// Makes way for other output.
pub fn hide() {
    if let Some(line) = LINE.lock().take() {
        line.finish_and_clear();
    }
}
