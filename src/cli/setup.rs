//! `carted setup`

use anyhow::{Result, ensure};

use super::{connect_as_operator, note, operator_uri, say};
use crate::{
    settings::Settings,
    store::mongo::{ReplicaSet, Topology, initiate_cluster, initiate_replica_set},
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
}

pub async fn run(settings: &Settings, Setup { dry_run, initiate, config_servers, shards }: Setup) -> Result<()> {
    let (uri, mongo) = (operator_uri(settings)?, connect_as_operator(settings).await?);
    if initiate {
        initiate_replica_set(uri.expose()).await?;
    }
    if let Some(config_servers) = config_servers {
        initiate_cluster(uri.expose(), &config_servers, &shards).await?;
    }
    let mut setup = mongo.plan_setup().await?;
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
