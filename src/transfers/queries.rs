//! Transfers on MongoDB.

use bson::doc;

use super::rules::Transfer;
use crate::{
    common::{Found, store::Result},
    contract::{Sku, TransferStatus},
    engine::StoredRecord,
    mongo::{Cursor, DocumentSize, Find, Mongo, decode, names, names::TRANSFERS},
};

impl Mongo {
    /// Newest first. A transfer can run to megabytes, so this reads only their sizes.
    pub async fn list_transfers(
        &self,
        status: Option<TransferStatus>,
        after: Option<&Cursor>,
        limit: usize,
    ) -> Result<Found<DocumentSize>> {
        let statuses = match status {
            None | Some(TransferStatus::Other) => &["open", "received", "cancelled"][..],
            Some(TransferStatus::Open) => &["open"],
            Some(TransferStatus::Received) => &["received"],
            Some(TransferStatus::Cancelled) => &["cancelled"],
        };
        let find = Find::newest(TRANSFERS, vec![doc! { "status": { "$in": statuses } }], after, limit);
        self.find(find.using(names::BY_STATUS).only_size(), decode).await
    }

    pub async fn transfer_sizes(&self, ids: &[&str]) -> Result<Found<DocumentSize>> {
        self.find(Find::by_id(TRANSFERS, ids).only_size(), decode).await
    }

    /// Every transfer whose id sorts after `after`.
    pub async fn scan_transfers(&self, after: &str, limit: usize) -> Result<Found<Transfer>> {
        self.find(Find::after(TRANSFERS, after, limit).one_reply(), decode).await
    }

    /// The transfers that have a say in a SKU's `incoming` or `moved_out`: those that are open or owe moves.
    pub async fn unfinished_transfers(&self, sku: &Sku, after: &str, limit: usize) -> Result<Found<Transfer>> {
        let mut find = Find::after(TRANSFERS, after, limit).one_reply();
        find.filter.extend(
            doc! { "items.sku": sku.as_str(), "$or": [{ "status": "open" }, { "settle_at": { "$ne": null } }] },
        );
        self.find(find, decode).await
    }
}

impl StoredRecord for Transfer {
    const COLLECTION: &str = TRANSFERS;
}
