//! The mongod, and the servers that are started on it.

use std::{
    fs::{self, File},
    net::TcpListener,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    sync::atomic::{AtomicU64, Ordering},
    time::{Duration, Instant},
};

use anyhow::{Result, bail, ensure};
use bson::{Document, doc};
use mongodb::{Client, Database};
use tempfile::TempDir;

use crate::link::{KEY, Link, sku};

pub const PLENTY: i64 = 100_000_000;
const CARTED: &str = env!("CARGO_BIN_EXE_carted");

static PEAK_KIB: AtomicU64 = AtomicU64::new(0);

pub fn peak_memory() -> u64 {
    PEAK_KIB.load(Ordering::Relaxed) / 1024
}

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Recipe,
    Carted,
}

pub struct Process(pub Child);

impl Process {
    /// The processor time that it has used, in seconds. Linux only; elsewhere 0.
    pub fn cpu(&self) -> f64 {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.0.id())).unwrap_or_default();
        // After its name, the 12th and 13th fields are its time in user and kernel mode, in hundredths of a second.
        let fields = stat.rsplit(") ").next().unwrap_or_default().split(' ');
        fields.skip(11).take(2).filter_map(|ticks| ticks.parse::<f64>().ok()).sum::<f64>() / 100.0
    }

    /// The most memory that it has had resident, in KiB. Linux only; elsewhere 0.
    pub fn peak_kib(&self) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.0.id())).unwrap_or_default();
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
        line.and_then(|line| line.split_whitespace().next()?.parse().ok()).unwrap_or(0)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Server {
    pub port: u16,
    pub db: Database,
    pub process: Process,
    pub counts_towards_peak: bool,
    side: Side,
}

impl Drop for Server {
    fn drop(&mut self) {
        if self.counts_towards_peak {
            PEAK_KIB.fetch_max(self.process.peak_kib(), Ordering::Relaxed);
        }
    }
}

pub struct Rig {
    pub duration: Duration,
    pub rounds: u8,
    pub uri: String,
    pub client: Client,
    /// The mongod, or the mongos of a cluster.
    pub database_server: Process,
    pub folder: TempDir,
}

pub fn free_port() -> Result<u16> {
    Ok(TcpListener::bind("127.0.0.1:0")?.local_addr()?.port())
}

/// Not in the system's temporary folder: that may be in memory, where a journal flush costs nothing.
pub fn folder() -> Result<TempDir> {
    Ok(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?)
}

pub fn mongod_path() -> Result<PathBuf> {
    let found = Command::new(CARTED).args(["dev", "--print-mongod"]).stderr(Stdio::inherit()).output()?;
    ensure!(found.status.success(), "the benchmark needs a mongod");
    Ok(String::from_utf8(found.stdout)?.trim().into())
}

/// Starts a mongod or a mongos on loopback.
pub fn listen(mut command: Command, port: u16, options: &str) -> Result<Process> {
    let options =
        format!("{options} --bind_ip 127.0.0.1 --port {port} --nounixsocket --networkMessageCompressors disabled");
    Ok(Process(command.args(options.split(' ')).stdout(Stdio::null()).spawn()?))
}

pub fn mongod(data: &Path, port: u16, options: &str) -> Result<Process> {
    fs::create_dir_all(data)?;
    let mut command = Command::new(mongod_path()?);
    command.arg("--dbpath").arg(data);
    listen(command, port, options)
}

/// Whether the server on this port is ready within a minute.
pub async fn becomes_ready(port: u16) -> bool {
    for _ in 0..600 {
        if async { anyhow::Ok(Link::open(port).await?.send("GET /readyz", "").await?.0) }.await.ok() == Some(200) {
            return true;
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    false
}

impl Rig {
    pub async fn start(duration: Duration, rounds: u8) -> Result<Self> {
        let files = rustix::process::getrlimit(rustix::process::Resource::Nofile);
        let most = rustix::process::Rlimit { current: files.maximum, ..files };
        let _ = rustix::process::setrlimit(rustix::process::Resource::Nofile, most);

        let (folder, port) = (folder()?, free_port()?);
        let mongod = mongod(folder.path(), port, "--replSet rs --oplogSize 4000")?;
        let rig =
            Self::on(mongod, format!("mongodb://127.0.0.1:{port}/?directConnection=true"), folder, duration, rounds)
                .await?;
        rig.carted(&rig.client.database("initiate"), &["setup", "--initiate"]).stdout(Stdio::null()).status()?;
        let build = rig.client.database("admin").run_command(doc! { "buildInfo": 1 }).await?;
        let cores = std::thread::available_parallelism()?;
        println!("MongoDB {}, {cores} cores; median of {rounds} runs of {duration:?}", build.get_str("version")?);
        Ok(rig)
    }

    pub async fn on(
        database_server: Process,
        uri: String,
        folder: TempDir,
        duration: Duration,
        rounds: u8,
    ) -> Result<Self> {
        Ok(Self { duration, rounds, client: Client::with_uri_str(&uri).await?, uri, database_server, folder })
    }

    pub fn carted(&self, db: &Database, arguments: &[&str]) -> Command {
        let mut command = Command::new(CARTED);
        command.args(arguments).current_dir(self.folder.path());
        command.envs([("CARTED_MONGO_URI", &*self.uri), ("CARTED_DATABASE", db.name()), ("CARTED_ADMIN_KEY", KEY)]);
        command
    }

    pub fn new_database(&self) -> Database {
        self.client.database(&format!("bench-{:08x}", rand::random::<u32>()))
    }

    /// A server on a new database, with this many SKUs of this many units each.
    pub async fn stocked(&self, side: Side, skus: usize, units: i64) -> Result<Server> {
        let server = self.serve(side, self.new_database()).await?;
        let inventory = server.db.collection::<Document>("inventory");
        if side == Side::Recipe {
            inventory.insert_many((0..skus).map(|n| doc! { "_id": sku(n), "qty": units, "carted": [] })).await?;
            return Ok(server);
        }
        let fields = format!(r#"{{"on_hand":{units},"price":1250,"name":"Blue mug"}}"#);
        Link::open(server.port).await?.json(&format!("PUT /v1/stock/{}", sku(0)), &fields).await?;
        copy(&server.db, "inventory", skus - 1, |stock, n| {
            stock.extend(doc! { "_id": sku(n + 1), "search_terms": [sku(n + 1), "Blue", "mug"] });
            stock.get_document_mut("movement")?.extend(doc! { "_id": random_id(), "sku": sku(n + 1) });
            Ok(())
        })
        .await?;
        Ok(server)
    }

    /// carted runs with its default settings, and so logs every request, to a file.
    pub async fn serve(&self, side: Side, db: Database) -> Result<Server> {
        self.serve_with(side, db, &[]).await
    }

    /// The same, but for these environment variables.
    pub async fn serve_with(&self, side: Side, db: Database, settings: &[(&str, &str)]) -> Result<Server> {
        let mut command = self.carted(&db, &["serve"]);
        command.envs(settings.iter().copied());
        if side == Side::Recipe {
            command = Command::new(std::env::current_exe()?);
            command.args(["--serve-recipe", &self.uri, db.name()]);
        }
        let port = free_port()?;
        let log = self.folder.path().join(format!("{port}.log"));
        command.env("CARTED_LISTEN", format!("127.0.0.1:{port}")).stderr(File::create(&log)?);
        let server =
            Server { port, db, process: Process(command.spawn()?), counts_towards_peak: side == Side::Carted, side };
        ensure!(becomes_ready(port).await, "the server did not start: {}", fs::read_to_string(log)?);
        Ok(server)
    }

    /// Waits out the writing of what the set-up left in the cache, so that it is not charged to the run.
    pub async fn settle(&self) -> Result<()> {
        self.client.database("admin").run_command(doc! { "fsync": 1 }).await?;
        Ok(())
    }

    /// As [`Self::settle`], but first lets the reconciler catch up with what an earlier run left.
    pub async fn quiet(&self, server: &Server) -> Result<()> {
        let inventory = server.db.collection::<Document>("inventory");
        let soon = || bson::DateTime::from_system_time(std::time::SystemTime::now() + self.duration * 2);
        while inventory.find_one(doc! { "check_at": { "$lt": soon() } }).await?.is_some() {
            tokio::time::sleep(Duration::from_millis(250)).await;
        }
        self.settle().await
    }

    /// Stops the server, audits its books if asked to, and drops them.
    pub async fn finish(&self, server: Server, audit: bool) -> Result<()> {
        let (db, side) = (server.db.clone(), server.side);
        drop(server);
        if audit && side == Side::Carted {
            let (report, began, mut memory) = (self.folder.path().join("audit.txt"), Instant::now(), 0);
            let mut audit = Process(self.carted(&db, &["audit"]).stdout(File::create(&report)?).spawn()?);
            while audit.0.try_wait()?.is_none() {
                memory = audit.peak_kib().max(memory);
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
            let said = fs::read_to_string(report)?;
            ensure!(audit.0.wait()?.success(), "the audit failed: {said}");
            println!("  audit ({:.0?}, {} MiB): {}", began.elapsed(), memory / 1024, said.trim());
        }
        Ok(db.drop().await?)
    }
}

pub fn random_id() -> String {
    format!("{:032x}", rand::random::<u128>())
}

/// Fills a collection with altered copies of its first document.
pub async fn copy(
    db: &Database,
    collection: &str,
    count: usize,
    alter: impl Fn(&mut Document, usize) -> Result<()>,
) -> Result<()> {
    let collection = db.collection::<Document>(collection);
    let Some(original) = collection.find_one(doc! {}).await? else { bail!("nothing to copy") };
    for numbers in (0..count).collect::<Vec<_>>().chunks(10_000) {
        let copies = numbers.iter().map(|n| {
            let mut copy = original.clone();
            alter(&mut copy, *n).map(|()| copy)
        });
        collection.insert_many(copies.collect::<Result<Vec<_>>>()?).await?;
    }
    Ok(())
}
