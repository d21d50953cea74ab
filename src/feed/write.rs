//! Fills the log. Inserting the next entry, with the stream's token, is all the election there is.
//!
//! An instance that loses stands by for as long as the log keeps moving. That only saves work: any number may write.

use std::{
    collections::HashSet,
    sync::atomic::Ordering::Relaxed,
    time::{Duration, SystemTime},
};

use bson::{Document, doc, rawdoc};
use tokio::time::{Instant, sleep};

use super::{
    Feed,
    log::{self, Entry, Key, SOURCES, Scan, WIDTH},
    news::advance,
};
use crate::{
    contract::ChangeKind,
    store::{
        self, InventoryStore,
        mongo::{
            ChangeStream, Event, Find, Mongo, StreamError, Token, Verb, decode_id, encode,
            schema::{FEED, INVENTORY},
        },
    },
};

/// The rest between entries, in which changes gather. It is most of the feed's delay.
const GATHER: Duration = Duration::from_millis(30);
const STANDBY_POLL: Duration = Duration::from_millis(50);
/// An instance on standby that is further behind than this many entries skips to the newest.
const MAX_CATCH_UP: usize = 16;
/// How long the log must stand still before an instance on standby takes over.
const TAKE_OVER_AFTER: Duration = Duration::from_secs(1);
/// How often an idle log's token is renewed, so that it stays within the stream's history.
const RENEW_TOKEN: Duration = Duration::from_secs(60);

impl Feed {
    /// Gives a new log its first entry, so that readers can be answered from the start.
    pub async fn begin(&self) -> Result<(), StreamError> {
        let began = async {
            if log::head(&self.mongo).await?.is_none() {
                self.begin_again(0).await?;
            }
            Ok(())
        };
        began.await.inspect_err(|error| self.has_no_stream.store(matches!(error, StreamError::Unsupported), Relaxed))
    }

    pub async fn keep_writing(&self) {
        let mut failures = 0_u32;
        loop {
            let outcome = self.write().await;
            self.is_writer.store(false, Relaxed);
            failures = if outcome.is_ok() { 0 } else { failures + 1 };
            match outcome {
                Ok(()) => self.stand_by().await,
                Err(StreamError::Unsupported) => {
                    tracing::warn!("the change feed is off: {}", StreamError::Unsupported);
                    self.has_no_stream.store(true, Relaxed);
                    sleep(Duration::from_secs(600)).await;
                }
                Err(error) => {
                    if failures.is_power_of_two() {
                        tracing::warn!(%error, failures, "the change feed is held up; trying again");
                    }
                    sleep(Duration::from_millis(500)).await;
                }
            }
        }
    }

    async fn stand_by(&self) {
        let mut moved = Instant::now();
        while moved.elapsed() < TAKE_OVER_AFTER {
            if self.catch_up().await.is_ok_and(|has_moved| has_moved) {
                moved = Instant::now();
            }
            sleep(STANDBY_POLL).await;
        }
    }

    /// Notes the entries that another instance has written. Returns whether there were any.
    async fn catch_up(&self) -> store::Result<bool> {
        let mut entries = log::entries(&self.mongo, self.news.end() / WIDTH + 1, MAX_CATCH_UP).await?;
        if entries.len() == MAX_CATCH_UP {
            entries.extend(log::head(&self.mongo).await?);
        }
        Ok(entries.iter().filter(|entry| self.news.note(entry)).count() > 0)
    }

    /// Writes until another instance gets an entry in first.
    async fn write(&self) -> Result<(), StreamError> {
        let mut number = 0;
        loop {
            if let Some(mut head) = log::head(&self.mongo).await? {
                match self.follow(&mut head).await {
                    Err(StreamError::Lost) => {
                        tracing::warn!("{}; the feed lists every object again", StreamError::Lost)
                    }
                    outcome => return outcome,
                }
                number = head.number;
            }
            self.begin_again(number).await?;
        }
    }

    /// Takes a token first and lists everything after, so that no change falls between the two.
    async fn begin_again(&self, after: i64) -> Result<(), StreamError> {
        let token = self.open(None).await?.token.clone();
        self.append(&entry(after + 1, Vec::new(), token, Some(Scan::default()))).await?;
        Ok(())
    }

    async fn follow(&self, head: &mut Entry) -> Result<(), StreamError> {
        let (mut stream, mut renewed) = (self.open(Some(&head.token)).await?, Instant::now());
        let mut has_kits = stream.mongo.has_kits().await?;
        self.is_writer.store(true, Relaxed);
        self.has_no_stream.store(false, Relaxed);
        self.announce(head);
        loop {
            let (mut next, is_behind) = match &head.scan {
                Some(scan) => (scanned(&stream, head, scan).await?, true),
                None => {
                    let (events, is_behind) = stream.next(WIDTH as usize, Duration::from_secs(1)).await?;
                    // A shop without kits pays nothing for them, but for this look when a product has been written.
                    if !has_kits && events.iter().any(|event| event.may_be_new_product && event.collection == INVENTORY)
                    {
                        has_kits = stream.mongo.has_kits().await?;
                    }
                    (entry(head.number + 1, events, stream.token.clone(), None), is_behind)
                }
            };
            if has_kits && head.scan.is_none() {
                add_kits(&stream.mongo, &mut next.keys).await?;
            }
            // What does not fit goes first, in entries that do not move the token on.
            while next.keys.len() > WIDTH as usize {
                let keys = next.keys.drain(..WIDTH as usize).collect();
                let part = Entry { keys, gone: Vec::new(), token: head.token.clone(), ..next.clone() };
                if !self.append(&part).await? {
                    return Ok(());
                }
                next.number += 1;
            }
            if head.scan.is_some() || !next.keys.is_empty() || !next.gone.is_empty() {
                if !self.append(&next).await? {
                    return Ok(());
                }
                (*head, renewed) = (next, Instant::now());
            } else if renewed.elapsed() > RENEW_TOKEN {
                let renew = rawdoc! { "q": { "_id": head.number }, "u": { "$set": { "token": encode(&next.token)? } } };
                self.mongo.write(Verb::Update, FEED, vec![renew]).await?;
                renewed = Instant::now();
            }
            if !is_behind {
                sleep(GATHER).await;
            }
        }
    }

    async fn open(&self, from: Option<&Token>) -> Result<ChangeStream, StreamError> {
        ChangeStream::open(&self.mongo, &SOURCES.map(|(_, collection, _)| collection), news(), from).await
    }

    async fn append(&self, entry: &Entry) -> store::Result<bool> {
        let has_won = self.mongo.insert(FEED, &[entry]).await? == 1;
        if has_won {
            self.announce(entry);
        }
        Ok(has_won)
    }

    fn announce(&self, head: &Entry) {
        self.news.note(head);
        advance(&self.written, head.end());
    }
}

/// Every event but an update of a cart that leaves its status and payments alone, or of a SKU's bookkeeping.
fn news() -> Document {
    let has = |field: &str| doc! { format!("updateDescription.updatedFields.{field}"): { "$exists": true } };
    let is_stock = doc! { "$and": [has("rev"), { "$nor": [has("version")] }] };
    doc! { "$or": [{ "operationType": { "$ne": "update" } }, has("status"), has("payments_rev"), is_stock] }
}

fn entry(number: i64, events: Vec<Event>, token: Token, scan: Option<Scan>) -> Entry {
    let (mut keys, mut gone, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
    for Event { collection, id, is_deletion, .. } in events {
        let key = id.as_str().and_then(|id| Key::of(&collection, id));
        let list = if is_deletion { &mut gone } else { &mut keys };
        list.extend(key.filter(|key| seen.insert((key.clone(), is_deletion))));
    }
    Entry { number, keys, gone, token, scan, at: SystemTime::now().into() }
}

/// A kit's counts are those of its components, so it has changed whenever one of them has.
async fn add_kits(mongo: &Mongo, keys: &mut Vec<Key>) -> store::Result<()> {
    let skus: Vec<_> = keys
        .iter()
        .filter(|key| key.kind() == Some(ChangeKind::Stock))
        .filter_map(|key| key.id().parse().ok())
        .collect();
    if !skus.is_empty() {
        let listed: HashSet<_> = keys.iter().cloned().collect();
        let kits = mongo.kits_with(&skus).await?.docs;
        keys.extend(
            kits.iter().filter_map(|kit| Key::of(INVENTORY, &kit.key.id())).filter(|key| !listed.contains(key)),
        );
    }
    Ok(())
}

/// The entry that takes a scan further.
async fn scanned(stream: &ChangeStream, head: &Entry, scan: &Scan) -> store::Result<Entry> {
    let (mut events, mut scan) = (Vec::new(), scan.clone());
    while let Some((_, collection, _)) = SOURCES.get(scan.source).filter(|_| events.is_empty()) {
        let find = Find::after(collection, &scan.after, WIDTH as usize).only(&["_id"]);
        let ids: Vec<String> = stream.mongo.find(find, decode_id).await?.docs;
        scan = match ids.last() {
            Some(last) => Scan { after: last.clone(), ..scan },
            None => Scan { source: scan.source + 1, after: String::new() },
        };
        let event = |id: String| Event {
            collection: (*collection).to_owned(),
            id: id.into(),
            is_deletion: false,
            may_be_new_product: false,
        };
        events.extend(ids.into_iter().map(event));
    }
    Ok(entry(head.number + 1, events, head.token.clone(), (scan.source < SOURCES.len()).then_some(scan)))
}
