//! The keys that a shop makes for its staff and systems. What each role opens is in `http/roles.rs`.
//!
//! They are few, and share one document. Each instance has a copy, which it reads again when a request finds it too
//! old, so a deleted key stops working even on an instance that cannot reach the database.

pub mod routes;
mod rules;

use std::{sync::Arc, time::Duration};

use parking_lot::RwLock;
use tokio::{sync::Mutex, time::Instant};

pub use self::rules::NAMES_IN_SETTINGS;
use self::rules::{ID, KeyList};
use crate::{
    common::{Conditions, Deadline, Digest, Environment, Refusal, Result, UsedKey},
    contract::{CreatedKey, Key, KeyName, NewKey},
    mongo::{Find, Mongo, decode, encode, names::META},
};

/// Every secret begins with this, so that no other key makes an instance read the list.
pub const SECRET_PREFIX: &str = "carted_";
/// How long a copy of the list admits a key.
const TRUSTED_FOR: Duration = Duration::from_secs(1);

pub struct Keyring {
    mongo: Mongo,
    env: Arc<dyn Environment>,
    /// With the time at which it was asked for.
    copy: RwLock<Option<(Instant, Arc<KeyList>)>>,
    /// Requests that wait together share one read.
    reading: Mutex<()>,
}

impl Keyring {
    pub fn new(mongo: Mongo, env: Arc<dyn Environment>) -> Self {
        Self { mongo, env, copy: RwLock::default(), reading: Mutex::default() }
    }

    /// The key that has this secret.
    pub async fn admit(&self, secret: &str) -> Result<Option<Key>> {
        let (asked, deadline) = (Instant::now(), Deadline::begin());
        let copy_if = |is_new_enough: &dyn Fn(Instant) -> bool| {
            self.copy.read().as_ref().filter(|(read_at, _)| is_new_enough(*read_at)).map(|(_, list)| list.clone())
        };
        if let Some(key) = copy_if(&|read_at| read_at.elapsed() < TRUSTED_FOR).and_then(|list| list.admit(secret)) {
            return Ok(Some(key));
        }
        let _turn = self.reading.lock().await;
        if let Some(list) = copy_if(&|read_at| read_at >= asked) {
            return Ok(list.admit(secret));
        }
        deadline.check()?;
        let (read_at, list) = (Instant::now(), Arc::new(self.read().await?));
        *self.copy.write() = Some((read_at, list.clone()));
        Ok(list.admit(secret))
    }

    /// In the order of their names.
    pub async fn list(&self) -> Result<Vec<Key>> {
        Ok(self.read().await?.views())
    }

    /// The secret is derived from `seed`, which is not stored. So a retry with the same seed is told it again.
    pub async fn create(&self, new: NewKey, seed: &str, conditions: &Conditions) -> Result<CreatedKey> {
        let salt = self.env.random_id();
        let secret_from = |salt: &str| format!("{SECRET_PREFIX}{}", Digest::of([seed, salt]).as_str());
        let add = |list: &mut KeyList| list.add(&new, &secret_from(&salt), &salt, &conditions.by, self.env.now());
        let list = self.change(conditions, add).await?;
        let secret = list.salt_of(&new.name).map(secret_from).unwrap_or_default();
        let gone = || Refusal::Invalid("That request made a key which has been deleted, or was another key's.".into());
        let Key { name, roles, .. } =
            list.admit(&secret).filter(|key| key.roles == rules::roles(&new)).ok_or_else(gone)?;
        Ok(CreatedKey { name, roles, secret })
    }

    pub async fn delete(&self, name: &KeyName, conditions: &Conditions) -> Result<()> {
        self.change(conditions, |list| list.remove(name)).await?;
        let _turn = self.reading.lock().await;
        *self.copy.write() = None;
        Ok(())
    }

    async fn read(&self) -> Result<KeyList> {
        Ok(self.mongo.find_latest(Find::by_id(META, &[ID]), decode).await?.whole()?.pop().unwrap_or_default())
    }

    async fn change(
        &self,
        conditions: &Conditions,
        change: impl Fn(&mut KeyList) -> std::result::Result<(), Refusal>,
    ) -> Result<KeyList> {
        let (deadline, idempotency, mut tries) = (Deadline::begin(), conditions.idempotency.as_ref(), 0);
        loop {
            let before = self.read().await?;
            if UsedKey::find(&before.used_keys, idempotency)?.is_some() {
                return Ok(before);
            }
            let mut next = before.next(idempotency);
            change(&mut next)?;
            deadline.check()?;
            if self.mongo.replace(META, (ID, before.rev), ("used_keys", &before.used_keys), encode(&next)?).await? {
                return Ok(next);
            }
            tries += 1;
            self.env.back_off(tries).await;
        }
    }
}
