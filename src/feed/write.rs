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
    Feed, log,
    log::{Entry, Key, SOURCES, Scan, WIDTH},
    news::advance,
};
use crate::{
    common::{Job, Next, Read, Time, Unknown, store},
    contract::ChangeKind,
    mongo::{
        ChangeStream, Event, Find, Mongo, Pace, StreamError, Token, Verb, decode, decode_id, encode,
        names::{CART, FEED, INVENTORY},
        update_one,
    },
    stock::InventoryStore,
};

const PACE: Pace = Pace { most: WIDTH as usize, wait: Duration::from_secs(1) };
/// The rest between entries, in which changes gather. It is most of the feed's delay.
const GATHER: Duration = Duration::from_millis(30);
const STANDBY_POLL: Duration = Duration::from_millis(50);
/// An instance on standby that is further behind than this many entries skips to the newest.
const MAX_CATCH_UP: usize = 16;
/// How long the log must stand still before an instance on standby takes over.
const TAKE_OVER_AFTER: Duration = Duration::from_secs(1);
/// How often an idle log's token is renewed, so that it stays within the stream's history.
const RENEW_TOKEN: Duration = Duration::from_secs(60);
/// How often a writer makes sure that it still is one. After a stall, the entry that it would collide with may have
/// been folded away.
const CHECK_HEAD: Duration = Duration::from_secs(5);
const AFTER_FAILURE: Duration = Duration::from_millis(500);
/// How soon a stream that the server refused is asked for again.
const WHILE_OFF: Duration = Duration::from_secs(10);

impl Feed {
    /// Makes the log fit for readers from the start: it has an entry, and has skipped.
    pub async fn begin(&self) -> Result<(), StreamError> {
        self.open(None).await?;
        self.head().await.map(drop)
    }

    pub async fn keep_writing(&self) {
        let write = || async {
            let outcome = self.write().await;
            self.is_writer.store(false, Relaxed);
            match outcome {
                Ok(()) => self.stand_by().await,
                Err(StreamError::Unsupported | StreamError::Forbidden) => sleep(WHILE_OFF).await,
                Err(error) => return Err(error),
            }
            Ok(Next::Now)
        };
        Job::every(AFTER_FAILURE, "writing the change feed").run(write).await;
    }

    async fn stand_by(&self) {
        let mut moved = Instant::now();
        while moved.elapsed() < TAKE_OVER_AFTER {
            match self.catch_up().await {
                Ok(true) => moved = Instant::now(),
                Ok(false) => {}
                // This instance then tries to write, and warns if that fails too.
                Err(error) => tracing::debug!(%error, "cannot read what another instance has put in the feed"),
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
        let reached = entries.last().filter(|last| last.scan.is_none()).and_then(|last| last.token.time());
        reached.into_iter().for_each(|reached| self.health.note_complete_until(Time(i64::from(reached.time) * 1000)));
        Ok(entries.iter().filter(|entry| self.news.note(entry)).count() > 0)
    }

    /// Writes until another instance gets an entry in first.
    async fn write(&self) -> Result<(), StreamError> {
        loop {
            let mut head = self.head().await?;
            match self.follow(&mut head).await {
                Err(StreamError::Lost) => tracing::warn!("{}; the feed lists every object again", StreamError::Lost),
                outcome => return outcome,
            }
            self.begin_again(head.next_number()).await?;
        }
    }

    /// The entry to go on from. The log skips first if this instance is new, or has seen more of it than there is.
    async fn head(&self) -> Result<Entry, StreamError> {
        loop {
            let has_skipped = self.has_skipped.load(Relaxed);
            let read = if has_skipped { Read::MayBeStale } else { Read::Latest };
            match self.mongo.read(log::newest(), decode::<Entry>, read).await?.whole().map_err(Unknown::from)?.pop() {
                None => self.begin_again(1).await?,
                Some(head) => {
                    log::record_gap(&self.mongo, &head).await?;
                    if has_skipped && self.news.end() < head.next_number() * WIDTH {
                        return Ok(head);
                    }
                    self.skip(head.next_number(), head.token, head.scan).await?;
                }
            }
        }
    }

    /// Takes a token first and lists everything after, so that no change falls between the two.
    async fn begin_again(&self, number: i64) -> Result<(), StreamError> {
        let token = self.open(None).await?.token.clone();
        Ok(self.skip(number, token, Some(Scan::default())).await?)
    }

    /// If another instance gets this number first, that one has skipped, now or when it started.
    async fn skip(&self, number: i64, token: Token, scan: Option<Scan>) -> store::Result<()> {
        let empty = entry(number, Vec::new(), token, scan);
        self.append(&Entry { skips_to: Some(empty.at.0.max(number + 1)), ..empty }).await?;
        self.has_skipped.store(true, Relaxed);
        Ok(())
    }

    async fn follow(&self, head: &mut Entry) -> Result<(), StreamError> {
        let (mut stream, mut renewed) = (self.open(Some(&head.token)).await?, Instant::now());
        let mut has_kits = stream.mongo.has_kits().await?;
        self.is_writer.store(true, Relaxed);
        self.announce(head);
        let mut checked = Instant::now();
        loop {
            let (mut next, is_behind) = match &head.scan {
                Some(scan) => (scanned(&stream, head, scan).await?, true),
                None => {
                    let (events, is_behind) = stream.next().await?;
                    // A shop without kits pays nothing for them, but for this look when a product has been written.
                    if !has_kits && events.iter().any(|event| event.may_be_new_product && event.collection == INVENTORY)
                    {
                        has_kits = stream.mongo.has_kits().await?;
                    }
                    (entry(head.next_number(), events, stream.token.clone(), None), is_behind)
                }
            };
            if has_kits && head.scan.is_none() {
                add_kits(&stream.mongo, &mut next.keys).await?;
            }
            if checked.elapsed() > CHECK_HEAD {
                if log::head(&self.mongo).await?.is_none_or(|stored| stored.number != head.number) {
                    return Ok(());
                }
                checked = Instant::now();
            }
            let complete_until = head.scan.is_none().then(|| next.at - stream.behind);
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
                let renew =
                    update_one(rawdoc! { "_id": head.number }, rawdoc! { "$set": { "token": encode(&next.token)? } });
                self.mongo.write(Verb::Update, FEED, vec![renew]).await?;
                renewed = Instant::now();
            }
            complete_until.into_iter().for_each(|time| self.health.note_complete_until(time));
            if !is_behind {
                sleep(GATHER).await;
            }
        }
    }

    async fn open(&self, from: Option<&Token>) -> Result<ChangeStream, StreamError> {
        let opened =
            ChangeStream::open(&self.mongo, &SOURCES.map(|(_, collection, _)| collection), news(), from, PACE).await;
        self.health.note_opening(opened.as_ref().err());
        opened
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
    // A cart is news only for its status and its payments, and the others for every change.
    let raises_rev = doc! { "$and": [has("rev"), { "ns.coll": { "$ne": CART } }] };
    doc! { "$or": [{ "operationType": { "$ne": "update" } }, has("status"), has("payments_rev"), raises_rev] }
}

fn entry(number: i64, events: Vec<Event>, token: Token, scan: Option<Scan>) -> Entry {
    let (mut keys, mut gone, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
    for Event { collection, id, is_deletion, .. } in events {
        let key = id.as_str().and_then(|id| Key::of(&collection, id));
        let list = if is_deletion { &mut gone } else { &mut keys };
        list.extend(key.filter(|key| seen.insert((key.clone(), is_deletion))));
    }
    Entry { number, keys, gone, token, scan, at: SystemTime::now().into(), skips_to: None }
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
    Ok(entry(head.next_number(), events, head.token.clone(), (scan.source < SOURCES.len()).then_some(scan)))
}
