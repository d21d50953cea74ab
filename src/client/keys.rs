//! One method for each route of keys. They all need an admin key.

use super::{Client, Result};
use crate::contract::{CreatedKey, Key, KeyName, List, NewKey, Paging};

/// Keys.
impl Client {
    /// Makes a key. Its secret cannot be shown again.
    pub async fn create_key(&self, key: &NewKey) -> Result<CreatedKey> {
        self.write("POST /v1/keys", &[], key).await
    }

    /// Lists keys, by name.
    pub async fn keys(&self, paging: &Paging) -> Result<List<Key>> {
        self.get("/v1/keys", &[], paging).await
    }

    /// Deletes a key.
    pub async fn delete_key(&self, name: &KeyName) -> Result<()> {
        self.send(self.request("DELETE /v1/keys/{}", &[name.as_str()])?).await.map(drop)
    }
}
