//! Reads that cannot lag: they show every write that was acknowledged before they began, even around a failover.

use bson::rawdoc;
use mongodb::options::ReadConcern;

use super::{COMMAND_TIMEOUT, Find, Mongo, Topology, find::Decoder, names::META};
use crate::common::{Found, Unknown, store::Result};

impl Mongo {
    /// MongoDB promises a linearizable read only of one document. So for more, such a read of another document gives
    /// a cluster time that follows every acknowledged write, and the documents are read at majority after that time.
    pub async fn find_latest<T>(&self, find: Find, decoder: Decoder<T>) -> Result<Found<T>> {
        let topology = self.topology_in_time().await?;
        if topology == Topology::Standalone || find.names_no_id() {
            return self.find(find, decoder).await;
        }
        if find.names_one_id() {
            return self.find(find.at(ReadConcern::linearizable()), decoder).await;
        }
        if topology == Topology::Sharded {
            // Each shard has its own clock. Their replies carry it, and the next command passes the latest on.
            self.fetch(find.clone().only(&["_id"]).at(ReadConcern::local())).await?;
        }
        self.after_every_acknowledged_write().await?.find(find, decoder).await
    }

    /// A primary proves that it still is one by a write of its own, whose time is that of the reply.
    async fn after_every_acknowledged_write(&self) -> Result<Self> {
        let proof = rawdoc! {
            "find": META,
            "filter": { "_id": "format" },
            "readConcern": { "level": "linearizable" },
            "maxTimeMS": COMMAND_TIMEOUT.as_millis() as i32,
        };
        let time = self.command(proof).await?.get_timestamp("operationTime");
        let later = self.causal().await?;
        later.session().await?.advance_operation_time(time.map_err(|error| Unknown(error.to_string()))?);
        Ok(later)
    }
}
