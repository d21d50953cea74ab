//! `carted dev`: the service and a private MongoDB, with nothing to set up.

mod demo;
mod fetch;
mod kernel;
mod mongod;

use std::{fs, fs::File, io::Write, net::SocketAddr, path::Path, sync::Arc};

use anyhow::{Context, Result, bail};
use tokio::task::JoinSet;

pub use self::fetch::find_mongod;
use self::mongod::{Mongod, Program};
use super::{
    OWN, connect, note, say,
    serve::{bind, require_keys, serve, stop_signal},
};
use crate::{
    http::App,
    settings::{Secret, Settings},
};

/// Tells operators' commands where the database is. It counts only while `carted dev` holds a lock on it.
const POINTER: &str = ".carted/dev.uri";
/// Beside the pointer: the name of the database that is served.
const SERVED: &str = ".carted/dev.database";
const DEV_KEY: &str = "dev";

pub async fn print_mongod(settings: &Settings) -> Result<()> {
    say(find_mongod(settings.mongod.as_deref()).await?.display());
    Ok(())
}

pub async fn run(mut settings: Settings, data: &Path, demo: bool) -> Result<()> {
    settings.is_dev = true;
    if demo {
        demo::adjust(&mut settings);
    }
    let mut stop = stop_signal()?;
    let listener = bind(&settings.listen).await?;
    let address = listener.local_addr()?;
    let uses_dev_key = settings.admin_key.is_empty() && address.ip().is_loopback();
    if uses_dev_key {
        settings.admin_key = DEV_KEY.to_owned().try_into().map_err(anyhow::Error::msg)?;
    }
    if !address.ip().is_loopback() {
        require_keys(&settings)?;
    }
    if settings.mongo_uri.is_some() {
        note("Ignoring `mongo_uri`: `carted dev` runs a database of its own. `carted serve` uses that setting.");
    }

    let start = async { Mongod::start(&Program::find(settings.mongod.as_deref(), data).await?, data).await };
    let mut mongod = tokio::select! {
        started = start => started?,
        () = &mut stop => return Ok(()),
    };
    let uri = mongod.uri();
    let _pointer = point_to(&uri, &settings.database)
        .inspect_err(|error| note(format_args!("Other commands need `mongo_uri`: {error}.")));
    let mongo = connect(&uri, &settings.database, OWN).await?;
    let mut mongod_ended = None;
    let either = async {
        tokio::select! {
            () = stop => {}
            why = mongod.ended() => mongod_ended = Some(why),
        }
    };
    let mut shoppers = JoinSet::new();
    let on_ready = |app: &Arc<App>| {
        if demo {
            shoppers.spawn(demo::run(app.clone()));
        }
        greet(address, uses_dev_key, data, &uri);
        if demo {
            say(format_args!("The demo's storefront is at http://{address}/drop/\n"));
        }
    };
    let outcome = serve(settings, mongo, listener, either, on_ready).await;
    shoppers.abort_all();
    mongod.stop().await;
    mongod_ended.map_or(outcome, Err)
}

fn greet(address: SocketAddr, uses_dev_key: bool, data: &Path, uri: &Secret) {
    let key = if uses_dev_key { DEV_KEY } else { "$CARTED_ADMIN_KEY" };
    say(format_args!(
        "\ncarted is listening on http://{address}\nIts data is in {}, served at {}\n\
         The console is at http://{address}/console (key: {key}), and the API reference at /docs\n\nTry:\n  \
         curl -X PUT http://{address}/v1/stock/MUG -H \"Authorization: Bearer {key}\" \
         -d '{{\"on_hand\": 10, \"price\": 1250}}'\n",
        data.display(),
        uri.expose(),
    ));
}

fn point_to(uri: &Secret, database: &str) -> Result<File> {
    fs::create_dir_all(".carted")?;
    let mut file = File::options().create(true).append(true).open(POINTER)?;
    if file.try_lock().is_err() {
        bail!("another `carted dev` runs from this directory");
    }
    fs::write(SERVED, database).with_context(|| format!("cannot write {SERVED}"))?;
    file.set_len(0)?;
    file.write_all(uri.expose().as_bytes()).context("cannot write .carted/dev.uri")?;
    Ok(file)
}

/// The database of the `carted dev` that runs from this directory.
pub fn running_uri() -> Option<Secret> {
    File::open(POINTER).ok()?.try_lock_shared().err()?;
    fs::read_to_string(POINTER).ok().map(Secret::from)
}

/// Points a command at the demo's database, if it would otherwise reach the one that the demo stands in for.
pub fn follow_demo(settings: &mut Settings) {
    let demo = demo::database(&settings.database);
    if settings.mongo_uri.is_none()
        && running_uri().is_some()
        && fs::read_to_string(SERVED).is_ok_and(|name| name == demo)
    {
        settings.database = demo;
    }
}
