//! `carted dev`

use std::{fs, net::TcpStream, os::unix::fs::PermissionsExt, path::Path};

use rustix::process::Signal;
use serde_json::json;

use crate::support::{
    process::{Process, carted, printed},
    *,
};

struct Dev {
    process: Process,
    client: Client,
    mongod: String,
}

async fn dev(folder: &Path, flags: &[&str]) -> Dev {
    let mut command = carted(folder, &[("listen".into(), "127.0.0.1:0".into())]);
    command.args(["dev", "--data", "my data"]).args(flags);
    let mut process = Process::start(command, folder);
    let mongod = process.logs("served at mongodb://").await.split('/').next().unwrap().to_owned();
    Dev { client: Client::new(&process.logs("listening on ").await).key(Some("dev")), process, mongod }
}

#[tokio::test]
async fn it_keeps_its_data_and_leaves_no_mongod_behind_even_after_kill_9() {
    let folder = tempfile::tempdir().unwrap();
    let audit = || carted(folder.path(), &[]).arg("audit").output().unwrap().status.code();
    let mut first = dev(folder.path(), &[]).await;
    first.client.call("PUT /v1/stock/MUG", json!({ "on_hand": 10 })).await.is(201);
    assert_eq!(audit(), Some(0));
    first.process.kill();
    until("mongod to end", async || TcpStream::connect(&first.mongod).is_err()).await;
    assert_eq!(audit(), Some(2));

    // Its old port is taken, so the replica set has to move.
    let _squatter = std::net::TcpListener::bind(&first.mongod).unwrap();
    let mut second = dev(folder.path(), &[]).await;
    second.client.cart(&[("MUG", 1)]).await;
    second.process.kill();

    let mut third = dev(folder.path(), &[]).await;
    assert_eq!(third.client.counts("MUG").await, [9, 1, 0]);
    third.process.signal(Signal::TERM);
    assert!(third.process.ends().await.success());
    assert!(TcpStream::connect(&third.mongod).is_err());
}

#[tokio::test]
async fn the_demo_shop_trades_by_itself_and_keeps_its_books() {
    let folder = tempfile::tempdir().unwrap();
    let mut demo = dev(folder.path(), &["--demo"]).await;
    until("its past", async || demo.client.get("/v1/stock/TEA-SET").await.status == 200).await;
    until("a sale", async || {
        each(&demo.client.get("/v1/overview/activity").await.ok()["periods"], "sold")
            .as_array()
            .unwrap()
            .iter()
            .any(|sold| sold != 0)
    })
    .await;
    assert!(demo.client.get("/v1/reports/sales").await.ok()["items"].as_array().unwrap().len() >= 14);
    assert_eq!(demo.client.get("/v1/promotions").await.ok()["items"].as_array().unwrap().len(), 3);
    let says = |arguments: &[&str]| printed(carted(folder.path(), &[]).args(arguments).output().unwrap(), 0);
    fs::write(folder.path().join("new.csv"), "sku,qty\nSPOON,7\n").unwrap();
    says(&["import", "new.csv"]);
    assert_eq!(demo.client.counts("SPOON").await, [7, 0, 0]);
    assert!(says(&["export"]).contains("MUG-BLUE") && says(&["audit"]).contains("16 SKUs"));
    let named = carted(folder.path(), &[("database".into(), "carted-demo".into())]).arg("audit").output().unwrap();
    assert!(printed(named, 0).contains("16 SKUs"));
    demo.process.signal(Signal::INT);
    assert!(demo.process.ends().await.success());
}

#[test]
fn its_well_known_key_works_only_on_loopback() {
    let folder = tempfile::tempdir().unwrap();
    for key in ["", "dev"] {
        let settings = [("listen".into(), "0.0.0.0:0".into()), ("admin_key".into(), key.into())];
        assert!(printed(carted(folder.path(), &settings).arg("dev").output().unwrap(), 2).contains("`admin_key`"));
    }
}

#[test]
fn a_mongod_that_refuses_the_kernel_is_explained() {
    let folder = tempfile::tempdir().unwrap();
    let mongod = folder.path().join("mongod");
    let refusal = "MongoDB cannot start: Linux kernel versions 6.19 and newer has a known incompatibility";
    fs::write(&mongod, format!("#!/bin/sh\n[ $1 = --version ] || {{ echo '{refusal}'; exit 1; }}")).unwrap();
    fs::set_permissions(&mongod, fs::Permissions::from_mode(0o755)).unwrap();
    let settings = [("listen".into(), "127.0.0.1:0".into()), ("mongod".into(), mongod.display().to_string())];
    let said = printed(carted(folder.path(), &settings).arg("dev").output().unwrap(), 2);
    assert!(said.contains("cannot run on Linux kernels") && said.contains("mongodb=7.0"), "{said}");
}

/// Each program here only writes down how it was called. `docker` can pull if a file says so.
#[test]
fn with_no_installer_it_uses_the_official_image_or_says_what_to_install() {
    let folder = tempfile::tempdir().unwrap();
    let script = r#"#!/bin/sh
        echo "${0##*/} $1" >> calls
        [ "$1" = info ] || { [ "$1" = pull ] && [ -e online ]; }"#;
    for program in ["docker", "python3"] {
        fs::write(folder.path().join(program), script).unwrap();
        fs::set_permissions(folder.path().join(program), fs::Permissions::from_mode(0o755)).unwrap();
    }
    std::os::unix::fs::symlink("/bin/sh", folder.path().join("sh")).unwrap();
    let calls = |advice| {
        let mut command = carted(folder.path(), &[("listen".into(), "127.0.0.1:0".into())]);
        command.env("PATH", folder.path()).env("XDG_CACHE_HOME", folder.path()).env_remove("CARTED_MONGOD");
        let said = printed(command.arg("dev").output().unwrap(), 2);
        assert!(said.contains(advice), "{said}");
        let calls = fs::read_to_string(folder.path().join("calls")).unwrap();
        fs::write(folder.path().join("calls"), "").unwrap();
        calls.replace('\n', ", ")
    };
    assert_eq!(calls("Install micromamba"), "docker info, docker image, docker pull, ");
    fs::write(folder.path().join("online"), "").unwrap();
    assert_eq!(calls("Using Docker"), "docker info, docker image, docker pull, docker run, ");
    fs::write(folder.path().join(".carted/mongod.log"), r#"{"buildInfo":{"version":"6.0.5"}}"#).unwrap();
    assert_eq!(calls("Name a mongod 6.0"), "", "the image could not open what 6.0 has stored");
}
