//! MongoDB for tests: in a container through testcontainers or, with no Docker, from a local mongod.
//!
//! The library's own tests include this file too. `TEST_MONGO_IMAGE` names another image.

use std::{
    io::Write,
    net::TcpListener,
    ops::Range,
    path::Path,
    process::{Child, Command, Stdio},
    sync::{LazyLock, Mutex, OnceLock},
    time::Duration,
};

use bson::{Document, doc};
use testcontainers::{GenericImage, ImageExt, core::IntoContainerPort, runners::AsyncRunner};

use super::mongod_binary;

const OFFICIAL_IMAGE: &str = "mongo:8.0";
/// A mongod aborts when it needs more open files than it may have.
const MAX_OPEN_FILES: i64 = 20_000;
/// A test leaves about 75 files open: one for each collection and index. Dropping its databases would not help a fast
/// run, as mongod keeps the files for five more minutes.
const TESTS_PER_SERVER: usize = 75;
pub const OPTIONS: &str = "--networkMessageCompressors disabled --wiredTigerCacheSizeGB 1 --oplogSize 200 \
                           --nounixsocket --setParameter enableTestCommands=1";

/// Says something that the test runner does not capture.
pub fn announce(news: &str) {
    std::io::stderr().write_all(format!("\n*** {news}\n").as_bytes()).unwrap();
}

/// A port below those that the system hands out by itself, so that no connection takes it before its program listens.
pub fn free_port() -> u16 {
    /// It starts anywhere, as another run may be going on, and ends before MongoDB's usual port.
    static UNUSED: LazyLock<Mutex<Range<u16>>> =
        LazyLock::new(|| Mutex::new(rand::random_range(11_000..26_000)..27_000));
    UNUSED.lock().unwrap().find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap()
}

pub fn uri(port: u16) -> String {
    format!("mongodb://127.0.0.1:{port}/?directConnection=true")
}

pub async fn client(port: u16) -> mongodb::Client {
    mongodb::Client::with_uri_str(uri(port) + "&serverSelectionTimeoutMS=90000").await.unwrap()
}

pub async fn admin(port: u16, command: Document) -> mongodb::error::Result<Document> {
    client(port).await.database("admin").run_command(command).await
}

/// The port of the one-node replica set that this test shares with others, each with databases of its own.
pub fn shared() -> u16 {
    thread_local!(static PORT: u16 = assign_server());
    PORT.with(|port| *port)
}

/// The newest server, or a new one if that has had its share of tests.
fn assign_server() -> u16 {
    /// One port for each test that has asked.
    static ASSIGNED: Mutex<Vec<u16>> = Mutex::new(Vec::new());
    // The test runner gives each test a thread, and names it after the test.
    let is_test = std::thread::current().name().is_some_and(|name| name.contains("::"));
    assert!(is_test, "only a test's own thread knows which server it has");
    let mut assigned = ASSIGNED.lock().unwrap();
    let newest = assigned.last().copied().filter(|_| !assigned.len().is_multiple_of(TESTS_PER_SERVER));
    let port = newest.unwrap_or_else(start_server);
    assigned.push(port);
    port
}

fn start_server() -> u16 {
    let start = async {
        let port = match image() {
            Some(image) => in_container(image).await,
            None => {
                let (folder, port) = (tempfile::tempdir().unwrap().keep(), free_port());
                let pid = local(&folder, port, "--replSet rs").id();
                at_exit(&format!("kill -9 {pid}; sleep 1; rm -rf '{}'", folder.display()));
                port
            }
        };
        initiate(port, if image().is_some() { 27017 } else { port }).await;
        port
    };
    // Each test has a runtime of its own, which ends with it.
    std::thread::spawn(|| tokio::runtime::Runtime::new().unwrap().block_on(start)).join().unwrap()
}

pub fn local(folder: &Path, port: u16, more: &str) -> Child {
    let options = format!("--bind_ip 127.0.0.1 --port {port} {OPTIONS} {more}");
    let mut mongod = Command::new(mongod_binary());
    mongod.arg("--dbpath").arg(folder).args(options.split_whitespace());
    mongod.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
}

pub async fn initiate(port: u16, own_port: u16) {
    let members = [doc! { "_id": 0, "host": format!("127.0.0.1:{own_port}") }];
    admin(port, doc! { "replSetInitiate": { "_id": "rs", "members": members.to_vec() } }).await.unwrap();
    wait_for_primary(port).await;
}

pub async fn wait_for_primary(port: u16) {
    let admin = client(port).await.database("admin");
    for _ in 0..900 {
        if admin.run_command(doc! { "hello": 1 }).await.is_ok_and(|hello| hello.get_bool("isWritablePrimary").unwrap())
        {
            return;
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    panic!("the mongod on port {port} never took writes");
}

pub fn docker(arguments: &[&str]) -> Option<String> {
    let output = Command::new("docker").args(arguments).output().ok().filter(|output| output.status.success())?;
    Some(String::from_utf8(output.stdout).unwrap().trim().to_owned())
}

/// The image to run, or `None` without Docker. On x86-64 Linux nothing is pulled unless `TEST_MONGO_IMAGE` asks.
pub fn image() -> Option<&'static str> {
    static IMAGE: OnceLock<Option<String>> = OnceLock::new();
    let choose = || {
        if docker(&["info"]).is_none() {
            assert!(std::env::var_os("CI").is_none(), "CI must have Docker");
            announce("Docker is not running: the tests use a local mongod instead of a container.");
            return None;
        }
        let can_build = cfg!(all(target_os = "linux", target_arch = "x86_64"));
        let image = std::env::var("TEST_MONGO_IMAGE").unwrap_or_else(|_| {
            let has_official = docker(&["image", "inspect", OFFICIAL_IMAGE]).is_some();
            if has_official || !can_build { OFFICIAL_IMAGE.to_owned() } else { local_image() }
        });
        announce(&format!("The tests run MongoDB in containers, from {image}."));
        Some(image)
    };
    IMAGE.get_or_init(choose).as_deref()
}

fn local_image() -> String {
    let banner = String::from_utf8(Command::new(mongod_binary()).arg("--version").output().unwrap().stdout).unwrap();
    let tag = format!("carted-mongodb:{}", banner.split_whitespace().nth(2).unwrap());
    if docker(&["image", "inspect", &tag]).is_none() {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/local-image.sh");
        assert!(Command::new(script).arg("mongo").arg(mongod_binary()).arg(&tag).status().unwrap().success());
    }
    tag
}

pub fn container(image: &str, port: u16) -> testcontainers::ContainerRequest<GenericImage> {
    let (name, tag) = image.rsplit_once(':').unwrap_or((image, "latest"));
    let command = format!("mongod --bind_ip_all --replSet rs --port {port} {OPTIONS}");
    GenericImage::new(name, tag)
        .with_exposed_port(port.tcp())
        .with_ulimit("nofile", MAX_OPEN_FILES, Some(MAX_OPEN_FILES))
        .with_cmd(command.split_whitespace())
}

async fn in_container(image: &str) -> u16 {
    let (name, port) = (format!("carted-test-{:08x}", rand::random::<u32>()), free_port());
    at_exit(&format!("docker rm --force --volumes {name}"));
    let on_loopback = move |host: &mut testcontainers::bollard::models::HostConfig| {
        let binding = testcontainers::bollard::models::PortBinding {
            host_ip: Some("127.0.0.1".into()),
            host_port: Some(port.to_string()),
        };
        host.publish_all_ports = Some(false);
        host.port_bindings = Some([("27017/tcp".to_owned(), Some(vec![binding]))].into());
    };
    let request = container(image, 27017).with_container_name(name).with_host_config_modifier(on_loopback);
    // It outlives every test, so it cannot be removed by being dropped.
    std::mem::forget(request.start().await.unwrap());
    port
}

/// Runs a shell command when this process ends, even by kill -9: the shell waits for its input to close.
pub fn at_exit(command: &str) {
    static WAITING: Mutex<Vec<Child>> = Mutex::new(Vec::new());
    unsafe extern "C" {
        safe fn atexit(callback: extern "C" fn()) -> std::ffi::c_int;
    }
    extern "C" fn finish() {
        while let Some(mut shell) = WAITING.lock().unwrap().pop() {
            shell.wait().unwrap();
        }
    }
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("trap '' INT TERM; read -r _; {command}")]);
    WAITING
        .lock()
        .unwrap()
        .push(shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    atexit(finish);
}
