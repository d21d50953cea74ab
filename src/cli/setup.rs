//! `carted setup`

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::{OWN, connect, database, note, operator_uri, say};
use crate::{
    mongo::{
        Topology,
        initiate::{ReplicaSet, initiate_cluster, initiate_replica_set},
        uri::{as_cluster_admin, as_member},
    },
    settings::Settings,
};

/// Set-ups that run at once can trip over each other's steps. The next try finds those steps done.
const TRIES: u32 = 3;

#[derive(clap::Args)]
pub struct Setup {
    /// Print what would be done, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// First make a new mongod that was started with --replSet a replica set of one
    #[arg(long, conflicts_with = "dry_run")]
    initiate: bool,
    /// First make a cluster of new servers: initiate these as its config servers, and each --shard
    #[arg(long, value_name = "NAME/HOST,...", requires = "shards", conflicts_with_all = ["dry_run", "initiate"])]
    config_servers: Option<ReplicaSet>,
    /// A shard to initiate and to add to the mongos at `mongo_uri`; repeatable
    #[arg(long = "shard", value_name = "NAME/HOST,...", requires = "config_servers")]
    shards: Vec<ReplicaSet>,
    /// Sign in with the servers' --keyFile, and make the user that `mongo_uri` names
    #[arg(long, value_name = "FILE", conflicts_with = "dry_run")]
    key_file: Option<PathBuf>,
}

pub async fn run(
    settings: &Settings,
    Setup { dry_run, initiate, config_servers, shards, key_file }: Setup,
) -> Result<()> {
    let own_uri = operator_uri(settings)?;
    let (uri, member_uri) = match &key_file {
        None => (own_uri.clone(), None),
        Some(path) => {
            let key = std::fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))?;
            let sign_in = if config_servers.is_some() { as_cluster_admin } else { as_member };
            let uri = sign_in(own_uri.expose(), &key).context("--key-file needs a `mongo_uri` with a user")?;
            (uri.into(), as_member(own_uri.expose(), &key))
        }
    };
    let mongo = connect(&uri, &settings.database, OWN).await?;
    if initiate {
        initiate_replica_set(uri.expose()).await?;
    }
    if let Some(config_servers) = config_servers {
        initiate_cluster(uri.expose(), member_uri.as_deref(), &config_servers, &shards).await?;
    }
    if key_file.is_some() {
        mongo.make_user(own_uri.expose()).await?;
    }
    let mut setup = mongo.plan_setup().await?;
    database::require_stated(&mongo, settings).await?;
    ensure!(
        !setup.cannot_shard,
        "this MongoDB user may not shard collections: use one with the clusterManager role too"
    );
    say(&setup);
    if initiate && setup.topology == Topology::Standalone {
        note("There was nothing to initiate: start mongod with --replSet for that.");
    }
    if setup.is_done() || dry_run {
        say(if setup.is_done() { "Nothing to do." } else { "Dry run: nothing was changed." });
        return Ok(());
    }
    database::record_what_format_1_did_not(&mongo, settings).await?;
    for tries in 1.. {
        match mongo.run_setup(&setup).await {
            Err(error) if error.may_pass() && tries < TRIES => setup = mongo.plan_setup().await?,
            done => {
                done?;
                break;
            }
        }
    }
    say("Done.");
    Ok(())
}
