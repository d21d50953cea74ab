//! Connecting to the database that the settings name.

use anyhow::{Context, Result, anyhow};

use super::dev;
use crate::{
    mongo::{Mongo, uri::ignored_in_uri},
    settings::{Secret, Settings},
};

/// The database for an operator's command: `mongo_uri`, or else that of the `carted dev` in this directory.
pub fn operator_uri(settings: &Settings) -> Result<Secret> {
    settings.mongo_uri.clone().or_else(dev::running_uri).context(
        "no database: set `mongo_uri` (CARTED_MONGO_URI), or run this from the directory where `carted dev` is running",
    )
}

/// The settings that name a database: its URI, and its name.
#[derive(Clone, Copy)]
pub struct Naming(pub &'static str, pub &'static str);

pub const OWN: Naming = Naming("mongo_uri", "database");

pub async fn connect(uri: &Secret, database: &str, naming: Naming) -> Result<Mongo> {
    for remark in ignored_in_uri(uri.expose(), naming.1, database) {
        tracing::warn!("setting `{}`: {remark}", naming.0);
    }
    connect_quietly(uri, database, naming).await
}

pub async fn connect_quietly(uri: &Secret, database: &str, Naming(setting, _): Naming) -> Result<Mongo> {
    Mongo::open(uri.expose(), database)
        .await
        .map_err(|why| anyhow!("setting `{setting}` is not a usable MongoDB URI: {why}"))
}

pub async fn connect_as_operator(settings: &Settings) -> Result<Mongo> {
    connect(&operator_uri(settings)?, &settings.database, OWN).await
}
