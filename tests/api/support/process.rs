//! Processes that a test starts, and ends however it turns out.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Output},
};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use super::{BINARY, fresh, mongo, until};

/// `carted` with only these settings.
pub fn carted(folder: &Path, settings: &[(String, String)]) -> Command {
    with_settings(BINARY, folder, settings)
}

/// A program that finds `carted` on its PATH, and passes only these settings on to it.
pub fn with_settings(program: &str, folder: &Path, settings: &[(String, String)]) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("CARTED_") && name != "CARTED_MONGOD") {
        command.env_remove(name);
    }
    command.envs(settings.iter().map(|(name, value)| (format!("CARTED_{}", name.to_uppercase()), value)));
    command
        .env("PATH", format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap()));
    command.current_dir(folder);
    command
}

/// All that a command printed. It must have exited with this code.
#[track_caller]
pub fn printed(output: Output, code: i32) -> String {
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(code), "{printed}");
    printed
}

pub struct Process {
    child: Child,
    log: PathBuf,
}

impl Process {
    pub fn start(mut command: Command, folder: &Path) -> Self {
        let log = folder.join(fresh("log"));
        let output = File::create(&log).unwrap();
        Self { child: command.stderr(output.try_clone().unwrap()).stdout(output).spawn().unwrap(), log }
    }

    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    /// Waits until the log has `text`, and returns the rest of that word.
    pub async fn logs(&mut self, text: &str) -> String {
        until(text, async || {
            assert!(self.child.try_wait().unwrap().is_none(), "it stopped: {}", self.log());
            self.log().split_once(text).is_some_and(|(_, rest)| rest.contains('\n'))
        })
        .await;
        self.log().split_once(text).unwrap().1.split(['\n', ' ', '"']).next().unwrap().to_owned()
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub async fn ends(&mut self) -> ExitStatus {
        until("the process to end", async || self.has_ended()).await;
        self.child.wait().unwrap()
    }

    pub fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

/// A mongod of the test's own, for tests that stop it.
pub struct OwnMongod {
    child: Child,
    options: String,
    pub port: u16,
    folder: TempDir,
}

impl OwnMongod {
    pub async fn standalone() -> Self {
        let mongod = Self::start("");
        mongo::wait_for_primary(mongod.port).await;
        mongod
    }

    pub async fn replica_set() -> Self {
        let mongod = Self::start("--replSet rs");
        mongo::initiate(mongod.port, mongod.port).await;
        mongod
    }

    pub fn start(options: &str) -> Self {
        let (folder, port) = (tempfile::tempdir().unwrap(), mongo::free_port());
        Self { child: mongo::local(folder.path(), port, options), options: options.to_owned(), port, folder }
    }

    pub fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }

    pub async fn restart(&mut self) {
        self.kill();
        self.child = mongo::local(self.folder.path(), self.port, &self.options);
        mongo::wait_for_primary(self.port).await;
    }
}

impl Drop for OwnMongod {
    fn drop(&mut self) {
        self.kill();
    }
}
