//! `carted doctor`: one screen on what carted needs, with the fix for whatever is wrong. It changes nothing.

mod database;
mod service;

use std::fmt::Display;

use super::say;
use crate::settings::Settings;

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Good,
    /// It works, but should not stay so in production.
    Warning,
    Fault,
}

/// Prints each finding as it comes, since some take seconds.
#[derive(Default)]
struct Screen {
    verdicts: Vec<Verdict>,
}

impl Screen {
    fn show(&mut self, verdict: Verdict, subject: &str, text: impl Display) {
        let word = match verdict {
            Verdict::Good => "ok",
            Verdict::Warning => "warn",
            Verdict::Fault => "FAULT",
        };
        say(format_args!("{word:<6}{subject:<12}{text}"));
        self.verdicts.push(verdict);
    }

    /// Shows the error as a fault, if there is one.
    fn unless_failed<T>(&mut self, subject: &str, outcome: Result<T, impl Display>) -> Option<T> {
        outcome.map_err(|error| self.show(Verdict::Fault, subject, error)).ok()
    }

    fn count(&self, verdict: Verdict) -> usize {
        self.verdicts.iter().filter(|own| **own == verdict).count()
    }
}

/// Returns whether there is no fault.
pub async fn run(settings: &Settings) -> bool {
    let mut screen = Screen::default();
    let mongo = database::check(&mut screen, settings).await;
    service::check_keys(&mut screen, settings);
    match mongo {
        Some(mongo) => service::check(&mut screen, settings, &mongo).await,
        None => say("The rest needs the database."),
    }
    say(format_args!("\nFaults: {}. Warnings: {}.", screen.count(Verdict::Fault), screen.count(Verdict::Warning)));
    screen.count(Verdict::Fault) == 0
}
