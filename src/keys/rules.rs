//! The document that lists the keys.

use serde::{Deserialize, Serialize};

use crate::{
    common::{Digest, Idempotency, Refusal, Time, UsedKey, distinct, limits},
    contract::{Key, KeyName, NewKey, Role},
};

pub const ID: &str = "keys";
const MAX_KEYS: usize = 1000;
/// The idempotency keys of this many changes are remembered.
const MAX_USED_KEYS: usize = 1000;
/// What the keys in the settings sign with.
pub const NAMES_IN_SETTINGS: [&str; 4] = ["admin", "storefront", "public", "metrics"];

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct KeyList {
    #[serde(rename = "_id")]
    id: String,
    pub rev: i64,
    keys: Vec<StoredKey>,
    pub used_keys: Vec<UsedKey>,
}

#[derive(Clone, Serialize, Deserialize)]
struct StoredKey {
    name: KeyName,
    roles: Vec<Role>,
    hash: Digest,
    salt: String,
    by: Option<KeyName>,
    created_at: Time,
}

fn hash(secret: &str) -> Digest {
    Digest::of(["key", secret])
}

pub fn roles(new: &NewKey) -> Vec<Role> {
    distinct(new.roles.iter().copied())
}

impl StoredKey {
    fn view(&self) -> Key {
        let Self { name, roles, by, created_at, .. } = self.clone();
        Key { name, roles, by, created_at: created_at.into() }
    }
}

impl KeyList {
    pub fn admit(&self, secret: &str) -> Option<Key> {
        let hash = hash(secret);
        self.keys.iter().find(|key| key.hash == hash).map(StoredKey::view)
    }

    pub fn views(&self) -> Vec<Key> {
        self.keys.iter().map(StoredKey::view).collect()
    }

    pub fn salt_of(&self, name: &KeyName) -> Option<&str> {
        self.keys.iter().find(|key| key.name == *name).map(|key| key.salt.as_str())
    }

    /// The version that a request is to change.
    pub fn next(&self, idempotency: Option<&Idempotency>) -> Self {
        let kept = &self.used_keys[self.used_keys.len().saturating_sub(MAX_USED_KEYS - 1)..];
        let used_keys = kept.iter().cloned().chain(idempotency.map(UsedKey::of)).collect();
        Self { id: ID.to_owned(), rev: self.rev + 1, keys: self.keys.clone(), used_keys }
    }

    pub fn add(
        &mut self,
        new: &NewKey,
        secret: &str,
        salt: &str,
        by: &Option<KeyName>,
        now: Time,
    ) -> Result<(), Refusal> {
        let is_same = |name: &&str| name.to_lowercase() == new.name.as_str().to_lowercase();
        if let Some(name) = self.keys.iter().map(|key| key.name.as_str()).chain(NAMES_IN_SETTINGS).find(is_same) {
            return Err(Refusal::Invalid(format!("`name`: there is a key called {name} already.")));
        } else if new.roles.is_empty() {
            return Err(Refusal::Invalid("`roles` must name at least one role.".into()));
        }
        limits::within(self.keys.len() < MAX_KEYS, "A shop may have at most 1,000 keys.")?;
        let (name, roles, hash, salt, by) = (new.name.clone(), roles(new), hash(secret), salt.to_owned(), by.clone());
        self.keys.push(StoredKey { name, roles, hash, salt, by, created_at: now });
        self.keys.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(())
    }

    pub fn remove(&mut self, name: &KeyName) -> Result<(), Refusal> {
        self.keys.remove(self.keys.iter().position(|key| key.name == *name).ok_or(Refusal::NoSuchKey)?);
        Ok(())
    }
}
