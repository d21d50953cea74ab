//! What each kind of command requires of the database before it uses that.

use std::{sync::OnceLock, time::Duration};

use anyhow::Result;

use super::connect_as_operator;
use crate::{
    common::{Job, Next},
    mongo::{Mongo, SetupError},
    settings::Settings,
};

/// The mark that gives a wrong restore away is renewed with the sweeps, but no more often than this.
const SHORTEST_MARK_LIFE: Duration = Duration::from_secs(1);

/// A database that has been set up, in a format that this build knows.
pub async fn open(settings: &Settings) -> Result<Mongo> {
    let mongo = connect_as_operator(settings).await?;
    mongo.require_setup().await?;
    require_stated(&mongo, settings).await?;
    Ok(mongo)
}

/// The defaults must not decide what format 1's prices and sales mean. Returns whether the database is of that format.
pub async fn require_stated(mongo: &Mongo, settings: &Settings) -> Result<bool, SetupError> {
    let are_given = ["currency", "track_shipments"].iter().all(|name| settings.is_given(name));
    match mongo.is_from_format_1().await? {
        true if !are_given => Err(SetupError::Unstated),
        is_old => Ok(is_old),
    }
}

/// Comes before the set-up, after which a database of format 1 looks like any other.
pub async fn record_what_format_1_did_not(mongo: &Mongo, settings: &Settings) -> Result<(), SetupError> {
    if require_stated(mongo, settings).await? {
        mongo.claim_setting("track_shipments", &settings.track_shipments.to_string()).await?;
        mongo.claim_currency(&settings.currency).await?;
    }
    Ok(())
}

/// Sets the database up for writing, even if it has been restored.
pub async fn set_up(mongo: &Mongo, settings: &Settings) -> Result<(), SetupError> {
    mongo.require_privileges().await?;
    record_what_format_1_did_not(mongo, settings).await?;
    mongo.prepare(&settings.currency).await
}

/// What whoever writes the shop's data does first. It fails, with the reason, if that would not be safe.
pub async fn prepare(mongo: &Mongo, settings: &Settings) -> Result<(), SetupError> {
    set_up(mongo, settings).await?;
    // A copy that is tried out in `carted dev` is no shop. Commands with no `mongo_uri` work on that too.
    if !settings.is_dev && settings.mongo_uri.is_some() {
        mongo.require_not_restored().await?;
        mongo.record_collections().await?;
    }
    Ok(())
}

/// `carted dev` is its database's only instance, and so decides.
pub async fn record_settings(mongo: &Mongo, settings: &Settings) -> Result<(), SetupError> {
    for (name, value) in settings.recorded() {
        match settings.is_dev {
            true => mongo.replace_setting(name, &value).await?,
            false => mongo.claim_setting(name, &value).await?,
        }
    }
    Ok(())
}

/// The settings as the instances have them, for a command that does some of their work.
pub async fn as_recorded(mongo: &Mongo, settings: &Settings) -> Result<Settings> {
    let mut recorded = settings.clone();
    for (name, _) in settings.recorded() {
        if let Some(value) = mongo.recorded_setting(name).await? {
            recorded.set_recorded(name, &value)?;
        }
    }
    Ok(recorded)
}

/// Returns only if a backup is restored under the running service.
pub async fn watch_for_restore(mongo: &Mongo, settings: &Settings) -> SetupError {
    let (first_seen, found) = (OnceLock::new(), OnceLock::new());
    let look = async || {
        let ids = mongo.collection_ids().await?;
        match first_seen.get() {
            Some(first) if ids.are_all_new_since(first) && !settings.is_dev => Err(SetupError::Restored),
            Some(_) => mongo.renew_mark_if_written().await,
            None => {
                first_seen.get_or_init(|| ids);
                Ok(())
            }
        }
    };
    let step = || async {
        match look().await {
            Err(restore @ (SetupError::Mixture | SetupError::Restored)) => {
                found.get_or_init(|| restore);
                Ok(Next::Never)
            }
            outcome => outcome.map(Next::from),
        }
    };
    Job::every(settings.sweep_every.0.max(SHORTEST_MARK_LIFE), "looking for signs of a restore").run(step).await;
    found.into_inner().expect("nothing else ends the job")
}
