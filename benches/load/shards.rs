//! The work that each shard gets. All share the same cores, so the rate here says nothing about a real cluster.

use std::process::{Command, Stdio};

use anyhow::{Result, ensure};
use futures::future::try_join_all;
use mongodb::Client;

use crate::{
    compare::SKUS,
    cost::{per_thousand, work_of},
    peers::holds,
    rig::{PLENTY, Process, Rig, Side, folder, free_port, listen, mongod, mongod_path},
};

struct Cluster {
    rig: Rig,
    shards: Vec<(Process, Client)>,
    _config_server: Process,
}

async fn start(like: &Rig, count: usize) -> Result<Cluster> {
    let (folder, mut setup, mut shards) = (folder()?, vec!["setup".to_owned()], Vec::new());
    let mut member = |name: &str, role: &str, flag: &str| {
        let (port, options) = (free_port()?, format!("{role} --replSet {name} --wiredTigerCacheSizeGB 2"));
        setup.push(format!("{flag}={name}/127.0.0.1:{port}"));
        anyhow::Ok((mongod(&folder.path().join(name), port, &options)?, port))
    };
    let (config_server, config_port) = member("config", "--configsvr", "--config-servers")?;
    for number in 0..count {
        let (process, port) = member(&format!("shard{number}"), "--shardsvr", "--shard")?;
        shards
            .push((process, Client::with_uri_str(format!("mongodb://127.0.0.1:{port}/?directConnection=true")).await?));
    }
    let (mongos, port) = (Command::new(mongod_path()?.with_file_name("mongos")), free_port()?);
    let mongos = listen(mongos, port, &format!("--configdb config/127.0.0.1:{config_port}"))?;
    let rig = Rig::on(mongos, format!("mongodb://127.0.0.1:{port}"), folder, like.duration, like.rounds).await?;
    let setup: Vec<_> = setup.iter().map(String::as_str).collect();
    ensure!(rig.carted(&rig.new_database(), &setup).stdout(Stdio::null()).status()?.success(), "no cluster was made");
    Ok(Cluster { rig, shards, _config_server: config_server })
}

pub async fn run(like: &Rig) -> Result<()> {
    println!("\nEach shard's commands and documents for 1,000 holds, and processor time for one");
    for count in [1, 2, 4] {
        let cluster = start(like, count).await?;
        let Cluster { rig, shards, .. } = &cluster;
        for skus in [1, SKUS] {
            let server = rig.stocked(Side::Carted, skus, PLENTY).await?;
            let processes =
                || [&server.process, &rig.database_server].into_iter().chain(shards.iter().map(|shard| &shard.0));
            let work = || try_join_all(shards.iter().map(|(_, client)| work_of(client)));
            let (before, cpu) = (work().await?, Vec::from_iter(processes().map(Process::cpu)));
            let made = holds(server.port, skus, rig.duration).await?;
            let micros =
                Vec::from_iter(processes().zip(cpu).map(|(now, then)| (now.cpu() - then) * 1e6 / made.count as f64));
            println!("  {count} shards, {skus} SKUs: {made}; carted {:.0} µs, mongos {:.0} µs", micros[0], micros[1]);
            for ((before, after), micros) in before.iter().zip(work().await?).zip(&micros[2..]) {
                println!("    {micros:.0} µs; {}", per_thousand(before, &after, made.count));
            }
            rig.finish(server, false).await?;
        }
    }
    Ok(())
}
