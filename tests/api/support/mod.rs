//! Boots the real binary on a real MongoDB, and talks to it as a storefront would.

pub mod browser;
pub mod certificates;
pub mod cluster;
mod journeys;
pub mod manual;
pub mod mirror;
pub mod mongo;
pub mod nginx;
pub mod process;
mod provider_money;
pub mod providers;
pub mod proxy;
pub mod recipe;
mod reply;
mod shop;
pub mod stand_in;
pub mod trade;

use std::{
    path::PathBuf,
    process::Command,
    time::{Duration, Instant},
};

pub use self::{reply::Reply, shop::*};

pub const BINARY: &str = env!("CARGO_BIN_EXE_carted");

/// The mongod that `carted dev` would use.
pub fn mongod_binary() -> PathBuf {
    let found = Command::new(BINARY).args(["dev", "--print-mongod"]).output().unwrap();
    assert!(found.status.success(), "these tests need a mongod: {}", String::from_utf8_lossy(&found.stderr));
    String::from_utf8(found.stdout).unwrap().trim().into()
}

/// Whether a tool that a test needs is here. If not, that is said loudly, and is a failure in CI.
pub fn has(tool: &str, arguments: &[&str]) -> bool {
    let works = Command::new(tool).args(arguments).output().is_ok_and(|output| output.status.success());
    if !works {
        assert!(std::env::var_os("CI").is_none(), "CI must be able to run {tool} {arguments:?}");
        mongo::announce(&format!("NOT RUN: a test needs `{tool} {}` to work.", arguments.join(" ")));
    }
    works
}

pub fn fresh(prefix: &str) -> String {
    format!("{prefix}-{:012x}", rand::random::<u64>() >> 16)
}

/// Waits for something that a background task brings about. The limit is only there to end a test that has failed.
pub async fn until(what: &str, mut check: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(90);
    while !check().await {
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}
