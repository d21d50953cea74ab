//! A private mongod, which cannot outlive the process that started it.

use std::{
    ffi::OsString,
    fs,
    fs::File,
    net::TcpListener,
    path::{Path, PathBuf},
    process::Stdio,
    time::Duration,
};

use anyhow::{Context, Result, anyhow, bail};
use tokio::{
    process::{Child, ChildStdin, Command},
    time::sleep,
};

use super::{
    fetch::{NO_MONGOD, find_or_install},
    kernel::{kernel, kernel_advice},
};
use crate::{cli::note, mongo::initiate::initiate_replica_set, settings::Secret};

const IMAGE: &str = "mongo:8.0";
const NEEDS_6: &str = "MongoDB 8.0 cannot open this data folder, which 6.0 has written. Name a mongod 6.0 in the \
    `mongod` setting, or start afresh with `--data` and a new folder";
const LOG: &str = "mongod.log";

/// Runs its arguments until its standard input closes. The kernel closes that pipe however carted ends, kill -9
/// included, and mongod is then asked to shut down cleanly. If it has ended already, `kill` must not complain of that
/// in mongod's log, which the next run reads.
const GUARD: &str = r#"exec 3<&0; "$@" </dev/null 3<&- & pid=$!; (read -r _ <&3; kill $pid 2>/dev/null) & wait $pid"#;

pub enum Program {
    Binary(PathBuf),
    Docker,
}

impl Program {
    /// A mongod binary that runs, or else Docker's official image.
    pub async fn find(setting: Option<&Path>, data: &Path) -> Result<Self> {
        let failure = match find_or_install(setting).await {
            Ok(Some(binary)) => match Self::working(binary).await {
                Ok(program) => return Ok(program),
                Err(failure) => Some(failure),
            },
            found => found.err(),
        };
        // MongoDB 8.0 cannot open the files of 6.0.
        let began_on_6 = fs::read_to_string(data.join(LOG)).is_ok_and(|log| log.contains(r#""version":"6.0."#));
        if setting.is_none() && !began_on_6 && has_image().await {
            failure.iter().for_each(|failure| note(format_args!("{failure:#}.")));
            note(format_args!("Using Docker's {IMAGE} image."));
            return Ok(Self::Docker);
        }
        Err(failure.unwrap_or_else(|| anyhow!(if began_on_6 { NEEDS_6 } else { NO_MONGOD })))
    }

    async fn working(binary: PathBuf) -> Result<Self> {
        match succeeds(&binary, &["--version"]).await {
            Ok(()) => Ok(Self::Binary(binary)),
            Err(why) => bail!(
                "{} does not run ({why}); it needs libcurl4, libssl3, liblzma5 and a CPU with AVX{}",
                binary.display(),
                kernel_advice(&kernel(), &why)
            ),
        }
    }

    fn command_line(&self, files: &Path, port: u16) -> Vec<OsString> {
        let words = |line: &str| line.split(' ').map(OsString::from).collect::<Vec<_>>();
        let mut line = match self {
            Self::Binary(binary) => [vec![binary.into()], words("--bind_ip 127.0.0.1 --dbpath"), vec![files.into()]],
            Self::Docker => {
                let user = format!("{}:{}", rustix::process::getuid().as_raw(), rustix::process::getgid().as_raw());
                let run = words(&format!("docker run --rm --user {user} --publish 127.0.0.1:{port}:{port} --volume"));
                let mut volume = files.as_os_str().to_owned();
                volume.push(":/data/db");
                [run, vec![volume], words(&format!("{IMAGE} mongod --bind_ip_all"))]
            }
        }
        .concat();
        // Compression is off for CVE-2025-14847.
        line.extend(words(&format!(
            "--replSet rs --port {port} --nounixsocket --networkMessageCompressors disabled --oplogSize 990 \
             --setParameter shutdownTimeoutMillisForSignaledShutdown=0"
        )));
        line
    }
}

/// Whether Docker is running, and has the image or can pull it.
async fn has_image() -> bool {
    let docker = async |arguments: &[&str]| succeeds("docker".as_ref(), arguments).await;
    if docker(&["info"]).await.is_err() {
        return false;
    } else if docker(&["image", "inspect", IMAGE]).await.is_ok() {
        return true;
    }
    note(format_args!("Found no mongod. Pulling Docker's {IMAGE} image."));
    docker(&["pull", IMAGE]).await.inspect_err(|why| note(format_args!("That failed: {why}"))).is_ok()
}

async fn succeeds(program: &Path, arguments: &[&str]) -> Result<(), String> {
    let output = Command::new(program).args(arguments).stdin(Stdio::null()).kill_on_drop(true).output().await;
    let output = output.map_err(|error| error.to_string())?;
    if output.status.success() { Ok(()) } else { Err(String::from_utf8_lossy(&output.stderr).trim().to_owned()) }
}

pub struct Mongod {
    guard: Child,
    lifeline: Option<ChildStdin>,
    port: u16,
    log: PathBuf,
    _data_lock: File,
}

impl Mongod {
    /// Starts a replica set of one on loopback, and waits until it takes writes.
    pub async fn start(program: &Program, data: &Path) -> Result<Self> {
        let files = std::path::absolute(data.join("db"))?;
        fs::create_dir_all(&files).with_context(|| format!("cannot create {}", files.display()))?;
        let data_lock = File::create(data.join("lock"))?;
        if data_lock.try_lock().is_err() {
            bail!("another `carted dev` is using {}: stop it, or choose another folder with --data", data.display());
        }
        wait_for_the_last_one(&files).await?;
        let (port, log) = (choose_port(data)?, data.join(LOG));
        let output = File::create(&log)?;
        let mut guard = Command::new("sh")
            .args(["-c", GUARD, "carted-mongod-guard"])
            .args(program.command_line(&files, port))
            .stdin(Stdio::piped())
            .stderr(output.try_clone()?)
            .stdout(output)
            // Ctrl-C must not stop the database while requests are still at work.
            .process_group(0)
            .spawn()
            .context("cannot start mongod")?;
        let mut mongod = Self { lifeline: guard.stdin.take(), guard, port, log, _data_lock: data_lock };
        let uri = mongod.uri();
        tokio::select! {
            initiated = initiate_replica_set(uri.expose()) => initiated?,
            why = mongod.ended() => return Err(why),
        }
        Ok(mongod)
    }

    pub fn uri(&self) -> Secret {
        format!("mongodb://127.0.0.1:{}/?directConnection=true", self.port).into()
    }

    /// Resolves if mongod ends by itself.
    pub async fn ended(&mut self) -> anyhow::Error {
        let status = self.guard.wait().await.map_or_else(|error| error.to_string(), |status| status.to_string());
        // The log only adds to the message, so one that cannot be read is taken as empty.
        let log = String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()).into_owned();
        anyhow!("mongod ended ({status}); its log is {}{}", self.log.display(), kernel_advice(&kernel(), &log))
    }

    pub async fn stop(mut self) {
        self.lifeline = None;
        let _ = self.guard.wait().await;
    }
}

/// After a kill -9, the last run's mongod may still be shutting down.
async fn wait_for_the_last_one(files: &Path) -> Result<()> {
    for _ in 0..600 {
        if File::open(files.join("mongod.lock")).map_or(true, |lock| lock.try_lock().is_ok()) {
            return Ok(());
        }
        sleep(Duration::from_millis(100)).await;
    }
    bail!("another mongod is using {}", files.display())
}

/// The last run's port if it is free, so that a saved URI keeps working.
fn choose_port(data: &Path) -> Result<u16> {
    let saved = fs::read_to_string(data.join("port")).ok().and_then(|port| port.parse().ok()).unwrap_or(0);
    let listener = TcpListener::bind(("127.0.0.1", saved)).or_else(|_| TcpListener::bind("127.0.0.1:0"))?;
    let port = listener.local_addr()?.port();
    fs::write(data.join("port"), port.to_string())?;
    Ok(port)
}
