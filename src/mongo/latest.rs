//! Reads that cannot lag: they show every write that was acknowledged before they began, even around a failover.

use std::time::Duration;

use bson::{Bson, doc, rawdoc};
use mongodb::options::ReadConcern;

use super::{Find, MAX_TIME_MS, Mongo, Topology, Verb, command, encode, find::Decoder, names::META};
use crate::common::{Found, Unknown, store::Result};

/// The pauses before each flush of the journal that a waiting read asks for, in milliseconds.
const FLUSH_PAUSES: [u64; 6] = [0, 0, 1, 4, 10, 30];
/// Names the document whose linearizable read stands in for that of many.
const PROOF: &str = "format";

impl Mongo {
    /// MongoDB promises a linearizable read only of one document. So for more, such a read of another document gives
    /// a cluster time that follows every acknowledged write, and the documents are read at majority after that time.
    pub async fn find_latest<T>(&self, find: Find, decoder: Decoder<T>) -> Result<Found<T>> {
        let topology = self.topology_in_time().await?;
        if topology == Topology::Standalone || find.names_no_id() {
            return self.find(find, decoder).await;
        }
        if find.names_one_id() {
            return self.hurried(find.target(), self.find(find.at(ReadConcern::linearizable()), decoder)).await;
        }
        if topology == Topology::Sharded {
            // Each shard has its own clock. Their replies carry it, and the next command passes the latest on.
            self.fetch(find.clone().only(&["_id"]).at(ReadConcern::local())).await?;
        }
        let later = self.hurried((META.into(), Some(PROOF.into())), self.after_every_acknowledged_write()).await?;
        match topology {
            // A shard that is behind that time catches up by a write of its own.
            Topology::Sharded => self.hurried(find.target(), later.find(find, decoder)).await,
            _ => later.find(find, decoder).await,
        }
    }

    /// A linearizable read waits until a write of the server's own is in the journal, but leaves the flush to a timer
    /// of 100 ms. So this asks for flushes meanwhile, with an update that matches nothing on the shards of these ids.
    /// The read is right without them, as for a user who may not write.
    async fn hurried<T>(&self, (collection, ids): (String, Option<Bson>), read: impl Future<Output = T>) -> T {
        let flushes = async {
            let filter = doc! { "_id": ids.unwrap_or_else(|| PROOF.into()), "no_such_field": true };
            let nothing = encode(&doc! { "q": filter, "u": { "$unset": { "no_such_field": 1 } }, "multi": true })?;
            let mut flush = command(Verb::Update, &collection, [nothing].into_iter().collect());
            flush.append(bson::cstr!("maxTimeMS"), MAX_TIME_MS);
            flush.append(bson::cstr!("writeConcern"), rawdoc! { "w": 1, "j": true });
            for pause in FLUSH_PAUSES {
                if pause > 0 {
                    tokio::time::sleep(Duration::from_millis(pause)).await;
                }
                let _one_at_a_time = self.flushing.lock().await;
                self.without_session().command(flush.clone()).await?;
            }
            Result::Ok(())
        };
        let mut read = std::pin::pin!(read);
        tokio::select! {
            biased;
            answer = &mut read => answer,
            _ = flushes => read.await,
        }
    }

    /// A primary proves that it still is one by a write of its own, whose time is that of the reply.
    async fn after_every_acknowledged_write(&self) -> Result<Self> {
        let proof = rawdoc! {
            "find": META,
            "filter": { "_id": PROOF },
            "readConcern": { "level": "linearizable" },
            "maxTimeMS": MAX_TIME_MS,
        };
        let time = self.command(proof).await?.get_timestamp("operationTime");
        let later = self.causal().await?;
        later.session().await?.advance_operation_time(time.map_err(|error| Unknown(error.to_string()))?);
        Ok(later)
    }
}
