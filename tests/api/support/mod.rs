//! Boots the real binary on a real MongoDB, and talks to it as a storefront would.

pub mod browser;
pub mod certificates;
mod client;
pub mod cluster;
pub mod console;
pub mod growth;
mod journeys;
pub mod manual;
pub mod mirror;
pub mod mongo;
pub mod nginx;
pub mod process;
mod provider_money;
pub mod providers;
pub mod proxy;
pub mod python;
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

pub use self::{
    client::*,
    reply::{Reply, text},
    shop::*,
};

pub const BINARY: &str = env!("CARGO_BIN_EXE_carted");

/// The mongod that `carted dev` would use.
pub fn mongod_binary() -> PathBuf {
    let found = Command::new(BINARY).args(["dev", "--print-mongod"]).output().unwrap();
    assert!(found.status.success(), "these tests need a mongod: {}", String::from_utf8_lossy(&found.stderr));
    String::from_utf8(found.stdout).unwrap().trim().into()
}

/// A test that needs a program is marked `#[ignore]`, so that a plain `cargo test` does not count it as passed.
#[track_caller]
pub fn need(program: &str, arguments: &[&str]) {
    let works = Command::new(program).args(arguments).output().is_ok_and(|output| output.status.success());
    assert!(works, "this test needs `{program} {}` to work; .ci/run shows how to install it", arguments.join(" "));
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

/// The cells of an .xlsx workbook's first sheet.
pub fn worksheet(file: Vec<u8>) -> Vec<Vec<serde_json::Value>> {
    use calamine::{Data, Reader};
    use serde_json::Value;
    let cell = |cell: &Data| match cell {
        Data::Float(number) => Value::from(*number),
        Data::Bool(flag) => Value::from(*flag),
        other => Value::from(other.to_string()),
    };
    let sheet = calamine::Xlsx::new(std::io::Cursor::new(file)).unwrap().worksheet_range_at(0).unwrap().unwrap();
    sheet.rows().map(|row| row.iter().map(cell).collect()).collect()
}
