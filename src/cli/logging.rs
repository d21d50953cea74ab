//! Logs go to standard error, as text or as one JSON object a line.

use std::io::{IsTerminal, stderr};

use tracing::Level;
use tracing_subscriber::{Layer, filter::Targets, fmt, layer::SubscriberExt, util::SubscriberInitExt};

use crate::settings::{LogFormat, LogLevel, Settings};

pub fn start(settings: &Settings) {
    let level = match settings.log_level {
        LogLevel::Error => Level::ERROR,
        LogLevel::Warn => Level::WARN,
        LogLevel::Info => Level::INFO,
        LogLevel::Debug => Level::DEBUG,
    };
    // Libraries' debug lines may carry commands and headers, so they stay off.
    let targets = Targets::new().with_default(level.min(Level::WARN)).with_target("carted", level);
    let writer = || {
        super::progress::hide();
        stderr()
    };
    let lines = fmt::layer().with_writer(writer).with_target(false);
    let lines = match settings.log_format {
        LogFormat::Text => lines.with_ansi(stderr().is_terminal()).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).with_span_list(false).boxed(),
    };
    tracing_subscriber::registry().with(targets).with(lines).init();
}
