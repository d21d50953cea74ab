//! Stands between the driver and MongoDB, to watch its commands and to make a chosen one go wrong.

use std::sync::Arc;

use bson::{Document, doc};
use parking_lot::Mutex;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    sync::{Mutex as Lock, Notify},
};

use super::{Client, NO_SWEEPS, Reply, Shop, fresh, mongo, until};

const OP_MSG: i32 = 2013;
const MORE_TO_COME: u8 = 2;
const WRITES: [&str; 3] = ["insert", "update", "delete"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// MongoDB's `failCommand` fail point refuses the write before it runs.
    ErrorBefore,
    /// The same fail point reports a write-concern error after it has run.
    ConcernErrorAfter,
    /// It runs, and the connection is cut before the reply.
    ReplyLost,
    /// It is kept back until [`Proxy::release`].
    Stall,
}

#[derive(Default)]
struct State {
    commands: Vec<Document>,
    /// How many writes to let through first.
    armed: Option<(usize, Fault)>,
    /// It is reads that are counted, not writes.
    on_reads: bool,
    /// Only commands on this collection are counted.
    collection: Option<&'static str>,
    struck: bool,
}

#[derive(Clone)]
pub struct Proxy {
    port: u16,
    server_port: u16,
    app: String,
    state: Arc<Mutex<State>>,
    released: Arc<Notify>,
}

impl Proxy {
    /// It runs on a thread of its own, so that it keeps working while the test waits for a command.
    pub fn start() -> Self {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let (port, server_port) = (listener.local_addr().unwrap().port(), mongo::shared());
        let proxy = Self { port, server_port, app: fresh("app"), state: Arc::default(), released: Arc::default() };
        let this = proxy.clone();
        let accept = async move {
            let listener = TcpListener::from_std(listener).unwrap();
            while let Ok((driver, _)) = listener.accept().await {
                tokio::spawn(this.clone().relay(driver));
            }
        };
        std::thread::spawn(|| {
            tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(accept)
        });
        proxy
    }

    pub fn uri(&self) -> String {
        format!("{}&appName={}", mongo::uri(self.port), self.app)
    }

    /// The commands on collections since the last call.
    pub fn take(&self) -> Vec<Document> {
        std::mem::take(&mut self.state.lock().commands)
    }

    pub fn arm(&self, writes_first: usize, fault: Fault) {
        let mut state = self.state.lock();
        (state.armed, state.on_reads, state.struck) = (Some((writes_first, fault)), false, false);
        state.collection = None;
    }

    pub fn stall_next_stock_read(&self) {
        self.arm(0, Fault::Stall);
        self.state.lock().on_reads = true;
    }

    /// Strikes the next write to this collection.
    pub fn arm_on(&self, collection: &'static str, fault: Fault) {
        self.arm(0, fault);
        self.state.lock().collection = Some(collection);
    }

    pub fn has_struck(&self) -> bool {
        self.state.lock().struck
    }

    pub fn disarm(&self) {
        self.state.lock().armed = None;
    }

    pub fn release(&self) {
        self.released.notify_one();
    }

    fn note(&self, command: &Document) -> Option<Fault> {
        let (mut state, (name, target)) = (self.state.lock(), command.iter().next()?);
        if is_background(command) {
            return None;
        }
        let reads_stock = name == "find" && target.as_str() == Some("inventory") && !command.contains_key("hint");
        let counts = if state.on_reads { reads_stock } else { WRITES.contains(&name.as_str()) };
        let counts = counts && state.collection.is_none_or(|collection| target.as_str() == Some(collection));
        if target.as_str().is_some() {
            state.commands.push(command.clone());
        }
        let (left, fault) = state.armed.filter(|_| counts)?;
        state.armed = left.checked_sub(1).map(|left| (left, fault));
        state.struck = left == 0;
        state.struck.then_some(fault)
    }

    async fn relay(self, mut driver: TcpStream) -> std::io::Result<()> {
        /// A server has one `failCommand` for all its tests.
        static FAIL_POINT: Lock<()> = Lock::const_new(());
        let mut server = TcpStream::connect(("127.0.0.1", self.server_port)).await?;
        driver.set_nodelay(true)?;
        server.set_nodelay(true)?;
        loop {
            let request = read_message(&mut driver).await?;
            let command = command_in(&request).unwrap_or_default();
            let fault = self.note(&command);
            let failure = match fault {
                Some(Fault::ErrorBefore) => Some(doc! { "errorCode": 112 }),
                Some(Fault::ConcernErrorAfter) => {
                    Some(doc! { "writeConcernError": { "code": 64, "errmsg": "injected" } })
                }
                _ => None,
            };
            let mut _only_one = None;
            if let Some(mut data) = failure {
                _only_one = Some(FAIL_POINT.lock().await);
                let [db, collection] = [command.get("$db"), command.values().next()].map(|name| name?.as_str());
                let namespace = format!("{}.{}", db.unwrap(), collection.unwrap());
                data.extend(doc! { "failCommands": WRITES.to_vec(), "appName": &self.app, "namespace": namespace });
                let set = doc! { "configureFailPoint": "failCommand", "mode": { "times": 1 }, "data": data };
                mongo::admin(self.server_port, set).await.unwrap();
            }
            if fault == Some(Fault::Stall) {
                self.released.notified().await;
            }
            server.write_all(&request).await?;
            let mut expects_reply = !has_more(&request);
            while expects_reply {
                let reply = read_message(&mut server).await?;
                if fault == Some(Fault::ReplyLost) {
                    return Ok(());
                }
                driver.write_all(&reply).await?;
                expects_reply = has_more(&reply);
            }
        }
    }
}

/// The feed's commands, the polls and an instance's own records come at any time, and belong to no request.
fn is_background(command: &Document) -> bool {
    let target = command.values().next().and_then(|target| target.as_str());
    let is_causal = command.get_document("readConcern").is_ok_and(|concern| concern.contains_key("afterClusterTime"));
    // It matches nothing, and is sent for as long as a linearizable read waits.
    let is_flush = command.get_document("writeConcern").is_ok_and(|concern| concern.get_i32("w").is_ok());
    is_causal
        || is_flush
        || command.get_str("hint").is_ok_and(|index| ["automatic", "by_component"].contains(&index))
        || matches!(
            target,
            Some("feed" | "feed_keys" | "feed_gaps" | "instances" | "marks" | "locations" | "$cmd.aggregate")
        )
}

async fn read_message(from: &mut TcpStream) -> std::io::Result<Vec<u8>> {
    let length = from.read_u32_le().await?;
    let mut message = length.to_le_bytes().to_vec();
    message.resize(length as usize, 0);
    from.read_exact(&mut message[4..]).await?;
    Ok(message)
}

fn is_op_msg(message: &[u8]) -> bool {
    message[12..16] == OP_MSG.to_le_bytes()
}

fn has_more(message: &[u8]) -> bool {
    is_op_msg(message) && message[16] & MORE_TO_COME != 0
}

/// The body, which follows the header, the flags and its section's kind.
fn command_in(message: &[u8]) -> Option<Document> {
    (is_op_msg(message) && message[20] == 0).then(|| Document::from_reader(&message[21..]).unwrap())
}

/// Kills an instance once the request has made this many writes. Returns false if it finished with fewer.
pub async fn dies_after(shop: &Shop, writes: usize, request: impl AsyncFnOnce(&Client) -> Reply) -> bool {
    let proxy = Proxy::start();
    let victim = shop.twin(&[("mongo_uri", &proxy.uri()), NO_SWEEPS]).await;
    proxy.arm(writes, Fault::Stall);
    tokio::select! {
        // The write that was struck may have been one of the instance's start-up, and not the request's.
        _ = request(&victim) => proxy.has_struck(),
        () = until("the write", async || proxy.has_struck()) => true,
    }
}
