//! `carted migrate`

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use anyhow::{Context, Result};
use clap::Subcommand;
use futures::future::OptionFuture;
use parking_lot::Mutex;
use tokio::time::Instant;

use super::{Naming, connect, connect_as_operator, note, progress, say};
use crate::{
    common::Time,
    migrate::{Class, Comparison, Error, Finding, Migration, Phase, State, Step},
    mongo::Mongo,
    settings::Settings,
};

#[derive(Clone, Copy, Subcommand)]
pub enum Command {
    /// Copy the old collections, or go on with that; a running service then follows them
    Sync,
    /// Compare everything and print each difference; exit 1 unless in sync
    Verify,
    /// Freeze the old collections, catch up and take over; exit 1 unless in sync
    Switch,
    /// Catch the old collections up, and give them their authority back
    Rollback,
    /// Say who has authority, and how far behind the other side is
    Status,
}

/// `None` unless the settings ask for one.
pub async fn open(settings: &Settings, own: &Mongo) -> Result<Option<Arc<Migration>>> {
    let Some((uri, database)) = settings.migrate_from_uri.as_ref().zip(settings.migrate_from_database.as_ref()) else {
        return Ok(None);
    };
    let old = connect(uri, database, Naming("migrate_from_uri", "migrate_from_database")).await?;
    Ok(Some(Arc::new(Migration::new(old, own.clone(), settings))))
}

pub async fn run(settings: &Settings, command: Command) -> Result<bool> {
    let own = connect_as_operator(settings).await?;
    let migration = open(settings, &own).await?.context(
        "set `migrate_from_uri` (CARTED_MIGRATE_FROM_URI) and `migrate_from_database` (CARTED_MIGRATE_FROM_DATABASE)",
    )?;
    // Only progress needs this, and some steps must work while the old server is down.
    let total = migration.old_count().await.unwrap_or(0);
    super::database::prepare(&own, settings).await?;
    let step = match command {
        Command::Verify => return Ok(verify(&migration, true, total).await?.is_in_sync()),
        Command::Status => None,
        Command::Sync => Some(Step::Sync),
        Command::Rollback => Some(Step::Rollback),
        Command::Switch if !may_switch(&migration, total).await? => {
            note("Not switched: the two sides are not in sync. Run `carted migrate sync`, and keep a service running.");
            return Ok(false);
        }
        Command::Switch => Some(Step::Switch),
    };
    if step.is_some() {
        progress::show("Catching up");
    }
    let shown = Mutex::new(None::<Instant>);
    let progress = |done: i64| {
        let news = format!("{done} of about {total} documents done");
        if progress::is_shown() {
            progress::show(news);
        } else if shown.lock().is_none_or(|at| at.elapsed().as_secs() >= 1) {
            *shown.lock() = Some(Instant::now());
            note(news);
        }
    };
    let outcome = OptionFuture::from(step.map(|step| migration.run(step, &progress))).await.unwrap_or(Ok(()));
    let Some(state) = migration.state().await? else {
        outcome?;
        say(format_args!("Authority: the old collections.\nSo far {}.", Error::NotBegun));
        return Ok(true);
    };
    status(&state, migration.writes_back, total);
    let goal = if step == Some(Step::Switch) { Phase::Switched } else { Phase::Following };
    match outcome {
        Ok(()) => Ok(step != Some(Step::Sync) || state.stuck.is_empty()),
        Err(error) if step != Some(Step::Sync) && state.phase == goal && state.is_arranged => {
            note(format_args!("Authority has moved, but the other side could not be brought up to date: {error}"));
            Ok(true)
        }
        Err(Error::Refused(why)) if step != Some(Step::Sync) => {
            note(format_args!("Authority has not moved: {why}"));
            Ok(false)
        }
        Err(error) => Err(error.into()),
    }
}

/// What is being written to right now is no obstacle, as the switch catches up once writes have stopped.
async fn may_switch(migration: &Migration, total: i64) -> Result<bool> {
    let Some(state) = migration.state().await? else { return Ok(false) };
    Ok(state.phase != Phase::Following || verify(migration, false, total).await?.standing == 0)
}

async fn verify(migration: &Migration, with_drift: bool, total: i64) -> Result<Comparison> {
    let tell = |finding: &Finding| {
        if with_drift || finding.class != Class::Drift {
            say(finding)
        }
    };
    let compared = |done| progress::show(format_args!("{done} of about {total} documents compared"));
    let comparison = migration.verify(tell, compared).await?;
    let Comparison { compared, drift, standing, moving } = comparison;
    let outcome = if comparison.is_in_sync() { "In sync" } else { "Not in sync" };
    say(format_args!(
        "{outcome}. Documents compared: {compared}. Differences: {standing}, and {moving} still changing. Drift settled by rule: {drift}."
    ));
    Ok(comparison)
}

fn status(state: &State, writes_back: bool, total: i64) {
    let (authority, other) = match (state.phase, state.is_arranged) {
        (Phase::Following, _) if state.validation.is_none() => ("the old collections", "carted is"),
        (Phase::Switched, true) => ("carted", "The old collections are"),
        (Phase::Switching | Phase::Switched, _) => {
            ("neither, until `carted migrate switch` has run to its end", "carted is")
        }
        _ => ("neither, until `carted migrate rollback` has run to its end", "The old collections are"),
    };
    say(format_args!("Authority: {authority}."));
    match state.synced_at {
        None => say("The first copy has not finished."),
        Some(at) => {
            let lag = Duration::from_millis((Time::from(SystemTime::now()).0 - at.0).max(0).unsigned_abs());
            say(format_args!("{other} at most {:.1} s behind.", lag.as_secs_f64()));
        }
    }
    if let Some(scan) = &state.scan {
        say(format_args!("A full pass has been through {} of about {total} documents.", scan.passed));
    }
    if state.phase == Phase::Switched && !writes_back {
        say("Writing back is off.");
    }
    state.stuck.iter().for_each(say);
}
