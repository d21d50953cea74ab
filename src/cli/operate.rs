//! Operators' commands: `setup`, `audit` and `health`.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    time::timeout,
};

use super::{connect, open_shop, operator_uri, say};
use crate::{
    audit,
    migrate::require_authority,
    settings::Settings,
    store::mongo::{Mongo, initiate_replica_set},
};

/// Set-ups that run at once can trip over each other's steps. The next try finds those steps done.
const SETUP_TRIES: u32 = 3;

pub async fn setup(settings: &Settings, dry_run: bool, initiate: bool) -> Result<()> {
    let uri = operator_uri(settings)?;
    let mongo = connect(&uri, &settings.database, "mongo_uri").await?;
    if initiate {
        initiate_replica_set(uri.expose()).await?;
    }
    let mut setup = mongo.plan_setup().await?;
    ensure!(
        !setup.cannot_shard,
        "this MongoDB user may not shard collections: use one with the clusterManager role too"
    );
    say(&setup);
    if setup.is_done() || dry_run {
        say(if setup.is_done() { "Nothing to do." } else { "Dry run: nothing was changed." });
        return Ok(());
    }
    for tries in 1.. {
        match mongo.run_setup(&setup).await {
            Err(error) if error.may_pass() && tries < SETUP_TRIES => setup = mongo.plan_setup().await?,
            done => {
                done?;
                break;
            }
        }
    }
    say("Done.");
    Ok(())
}

/// A database that has been set up, in a format that this build knows.
pub async fn open(settings: &Settings) -> Result<Mongo> {
    let mongo = connect(&operator_uri(settings)?, &settings.database, "mongo_uri").await?;
    mongo.require_setup().await?;
    Ok(mongo)
}

pub async fn audit(settings: &Settings, json: bool, repair: bool) -> Result<bool> {
    let mongo = open(settings).await?;
    if repair {
        require_authority(&mongo).await?;
    }
    let (shop, sweep_every) = (open_shop(&mongo, settings), settings.sweep_every.0);
    let report = match repair {
        true => audit::repair(&shop, &mongo, sweep_every).await?,
        false => audit::audit(&shop, &mongo, sweep_every).await?,
    };
    if json {
        let mut fields = serde_json::to_value(&report)?;
        fields["ok"] = report.is_clean().into();
        say(format_args!("{fields:#}"));
    } else {
        say(&report);
    }
    Ok(report.is_clean())
}

pub async fn health(settings: &Settings) -> Result<bool> {
    let probe = async {
        let mut link = TcpStream::connect(&settings.listen).await?;
        link.write_all(b"GET /readyz HTTP/1.0\r\n\r\n").await?;
        let mut status_line = [0; 12];
        link.read_exact(&mut status_line).await?;
        std::io::Result::Ok(status_line.ends_with(b"200"))
    };
    let is_ready =
        timeout(Duration::from_secs(10), probe).await.context("no answer").is_ok_and(|ok| ok.unwrap_or(false));
    say(if is_ready { "ready" } else { "not ready" });
    Ok(is_ready)
}
