//! Two shards behind two mongos, on loopback and with MongoDB's default settings. Shard `a` has three members.

use std::{collections::BTreeMap, path::Path, process::Command};

use bson::doc;
use tempfile::TempDir;

use super::{
    mongo, mongod_binary, need,
    process::{Process, printed, with_settings},
};

pub const SHARDS: [(&str, usize); 2] = [("a", 3), ("b", 1)];

pub struct Cluster {
    /// By their ports.
    processes: BTreeMap<u16, Process>,
    pub routers: [u16; 2],
    /// The members of each of [`SHARDS`].
    pub shards: [Vec<u16>; 2],
    _folder: TempDir,
}

impl Cluster {
    pub fn start() -> Self {
        let (mongod, folder, mut processes) = (mongod_binary(), tempfile::tempdir().unwrap(), BTreeMap::new());
        let mongos = mongod.with_file_name("mongos");
        need(mongos.to_str().unwrap(), &["--version"]);
        let mut start = |program: &Path, options: &str| {
            let (mut command, port) = (Command::new(program), mongo::free_port());
            let own = folder.path().join(port.to_string());
            std::fs::create_dir(&own).unwrap();
            let common =
                format!("--bind_ip 127.0.0.1 --port {port} --nounixsocket --networkMessageCompressors disabled");
            command.args(options.split(' ')).args(common.split(' ')).current_dir(&own);
            processes.insert(port, Process::start(command, &own));
            port
        };
        let member =
            |role, name| format!("--{role} --replSet {name} --dbpath . --oplogSize 100 --wiredTigerCacheSizeGB 1");
        let config = format!("config/{}", hosts(&[start(&mongod, &member("configsvr", "config"))]));
        let shards =
            SHARDS.map(|(name, size)| Vec::from_iter((0..size).map(|_| start(&mongod, &member("shardsvr", name)))));
        let routers = [(); 2].map(|()| start(&mongos, &format!("--configdb {config}")));

        let mut script =
            with_settings(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/init-cluster.sh"), folder.path(), &[]);
        script.args([hosts(&routers[..1]), config]);
        script.args(SHARDS.iter().zip(&shards).map(|((name, _), members)| format!("{name}/{}", hosts(members))));
        assert!(printed(script.output().unwrap(), 0).contains("shard cart on hashed _id"));
        assert!(printed(script.output().unwrap(), 0).contains("(mongos).\nNothing to do"));
        Self { processes, routers, shards, _folder: folder }
    }

    pub fn uri(&self) -> String {
        format!("mongodb://{}/", hosts(&self.routers))
    }

    pub fn ports(&self) -> Vec<u16> {
        self.processes.keys().copied().collect()
    }

    pub fn kill(&mut self, port: u16) {
        self.processes.remove(&port);
    }

    pub async fn kill_primary_of_a(&mut self) {
        let hello = mongo::admin(self.shards[0][0], doc! { "hello": 1 }).await.unwrap();
        self.kill(hello.get_str("primary").unwrap().rsplit(':').next().unwrap().parse().unwrap());
    }
}

fn hosts(ports: &[u16]) -> String {
    Vec::from_iter(ports.iter().map(|port| format!("127.0.0.1:{port}"))).join(",")
}
