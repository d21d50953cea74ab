//! Transfers in the store.

use async_trait::async_trait;

use super::rules::Transfer;
use crate::{
    common::{Found, Read, store::Result},
    contract::TransferId,
    engine::RecordStore,
};

#[async_trait]
pub trait TransferStore: RecordStore<Transfer> {
    async fn transfers(&self, ids: &[TransferId], read: Read) -> Result<Found<Transfer>> {
        self.records(ids, read).await
    }
}

impl<S: RecordStore<Transfer>> TransferStore for S {}
