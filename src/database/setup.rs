//! The set-up: collections, indexes, sharding and the format version. Every step is safe to repeat and to race.

use std::{collections::BTreeSet, fmt};

use bson::{Document, doc};
use futures::TryStreamExt;
use mongodb::{error::Error, options::ReadConcern};

use super::schema::{Collection, Index};
use crate::{
    contract::Currency,
    database::schema,
    mongo::{
        Find, Mongo, SetupError, Topology, UNAUTHORIZED, code, names,
        names::{FORMAT, META},
    },
};

const NAMESPACE_EXISTS: i32 = 48;
/// The wire version of MongoDB 6.0.
const OLDEST_SERVER: i32 = 17;

/// What the set-up has yet to do.
pub struct Setup {
    pub topology: Topology,
    steps: Vec<SetupStep>,
    /// Behind a mongos, this user may not see whether the collections are sharded, and so may not shard them either.
    pub cannot_shard: bool,
}

enum SetupStep {
    RecordFormat,
    Create(&'static str),
    Shard(&'static str),
    Indexes(&'static str, Vec<Index>),
}

impl fmt::Display for Setup {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self.topology {
            Topology::Standalone => "Found a standalone server.",
            Topology::ReplicaSet => "Found a replica set.",
            Topology::Sharded => "Found a sharded cluster (mongos).",
        })?;
        self.steps.iter().try_for_each(|step| match step {
            SetupStep::RecordFormat => write!(f, "\n  record format version {FORMAT}"),
            SetupStep::Create(name) => write!(f, "\n  create collection {name}"),
            SetupStep::Shard(name) => write!(f, "\n  shard {name} on hashed _id"),
            SetupStep::Indexes(name, indexes) => indexes
                .iter()
                .try_for_each(|index| write!(f, "\n  create index {} on {name} {}", index.name, index.key)),
        })
    }
}

impl Index {
    fn specification(&self) -> Result<Document, Error> {
        let mut index = doc! { "name": self.name, "key": &self.key, "unique": self.unique };
        if let Some(ignores) = self.ignores {
            index.insert("collation", bson::serialize_to_bson(&ignores.collation())?);
        }
        index.extend(self.only.iter().map(|only| ("partialFilterExpression".to_owned(), only.into())));
        Ok(index)
    }
}

impl Setup {
    pub fn is_done(&self) -> bool {
        self.steps.is_empty()
    }

    pub fn steps_left(&self) -> usize {
        self.steps.len()
    }
}

impl Mongo {
    /// Does the set-up, records the currency and renews the mark.
    pub async fn prepare(&self, currency: &Currency) -> Result<(), SetupError> {
        let setup = self.plan_setup().await?;
        if setup.cannot_shard {
            tracing::warn!(
                "this MongoDB user cannot see whether the collections are sharded; `carted setup` shards them"
            );
        }
        self.run_setup(&setup).await?;
        self.claim_currency(currency).await?;
        self.renew_mark().await
    }

    /// Whether it has a shop's data, but has never been told what that means.
    pub async fn is_from_format_1(&self) -> Result<bool, SetupError> {
        // Format 2's `carted setup` recorded no currency either.
        Ok(match self.format().await? {
            Some(1) => true,
            Some(2) => self.currency().await?.is_none() && self.has_any(Find::new(names::INVENTORY, doc! {})).await?,
            _ => false,
        })
    }

    /// For commands that use the database but must not set it up.
    pub async fn require_setup(&self) -> Result<(), SetupError> {
        self.format().await?.map(drop).ok_or(SetupError::NotSetUp)
    }

    async fn format(&self) -> Result<Option<i64>, SetupError> {
        let meta = self.db.collection::<Document>(META);
        let Some(record) = meta.find_one(doc! { "_id": "format" }).read_concern(ReadConcern::majority()).await? else {
            return Ok(None);
        };
        let version = record.get("version").cloned().and_then(|version| bson::deserialize_from_bson(version).ok());
        match version.ok_or(SetupError::DamagedFormat)? {
            newer if newer > FORMAT => Err(SetupError::NewerFormat(newer)),
            version => Ok(Some(version)),
        }
    }

    /// Looks at the database and changes nothing.
    pub async fn plan_setup(&self) -> Result<Setup, SetupError> {
        let topology = self.topology().await?;
        if self.db.run_command(doc! { "hello": 1 }).await?.get_i32("maxWireVersion").unwrap_or(0) < OLDEST_SERVER {
            return Err(SetupError::OldServer);
        }
        let existing: BTreeSet<_> = self.db.list_collection_names().await?.into_iter().collect();
        let (mut steps, mut cannot_shard) = (Vec::new(), false);
        let format = self.format().await?;
        if format.is_none() {
            self.require_unused().await?;
        }
        steps.extend((format != Some(FORMAT)).then_some(SetupStep::RecordFormat));
        for Collection { name, sharded, indexes } in schema::collections() {
            let mut built = Vec::new();
            if existing.contains(name) {
                built = self.db.collection::<Document>(name).list_index_names().await?;
            } else if name != META {
                steps.push(SetupStep::Create(name));
            }
            if sharded && topology == Topology::Sharded {
                match self.is_sharded(name).await {
                    Err(error) if code(&error) == Some(UNAUTHORIZED) => cannot_shard = true,
                    is_sharded => steps.extend((!is_sharded?).then_some(SetupStep::Shard(name))),
                }
            }
            let missing =
                Vec::from_iter(indexes.into_iter().filter(|index| built.iter().all(|name| name != index.name)));
            if !missing.is_empty() {
                steps.push(SetupStep::Indexes(name, missing));
            }
        }
        Ok(Setup { topology, steps, cannot_shard })
    }

    /// A shop's own recipe collections have the same names, and the sweeps would wreck them.
    async fn require_unused(&self) -> Result<(), SetupError> {
        for name in [names::CART, names::INVENTORY] {
            // Another instance may have set the database up, and taken its first order, since the format was read.
            if self.db.collection::<Document>(name).find_one(doc! {}).await?.is_some() && self.format().await?.is_none()
            {
                return Err(SetupError::Foreign(name));
            }
        }
        Ok(())
    }

    async fn is_sharded(&self, name: &str) -> Result<bool, Error> {
        let catalog = self.db.client().database("config").collection::<Document>("collections");
        let filter = doc! { "_id": self.namespace(name), "unsplittable": { "$ne": true } };
        Ok(catalog.find(filter).await?.try_next().await?.is_some())
    }

    fn namespace(&self, collection: &str) -> String {
        format!("{}.{collection}", self.db.name())
    }

    pub async fn run_setup(&self, setup: &Setup) -> Result<(), SetupError> {
        for step in &setup.steps {
            match step {
                SetupStep::RecordFormat => {
                    let since = doc! { format!("since_{FORMAT}"): bson::DateTime::now() };
                    let record =
                        doc! { "$max": { "version": FORMAT }, "$min": since, "$setOnInsert": { "first": FORMAT } };
                    let update = doc! { "q": { "_id": "format" }, "u": record, "upsert": true };
                    self.durably(doc! { "update": META, "updates": [update] }).await?;
                    self.require_setup().await?;
                }
                SetupStep::Create(name) => match self.durably(doc! { "create": name }).await {
                    Err(error) if code(&error) == Some(NAMESPACE_EXISTS) => {}
                    created => created?,
                },
                SetupStep::Shard(name) => self.shard(name).await?,
                // One command builds them all in one scan of the collection.
                SetupStep::Indexes(collection, indexes) => {
                    let indexes: Vec<_> = indexes.iter().map(Index::specification).collect::<Result<_, _>>()?;
                    self.durably(doc! { "createIndexes": collection, "indexes": indexes }).await?;
                }
            }
        }
        Ok(self.claim_collections().await?)
    }

    async fn shard(&self, name: &str) -> Result<(), Error> {
        // A collection that already has documents, as after a move from a replica set, needs the index first.
        let index = doc! { "name": "_id_hashed", "key": { "_id": "hashed" } };
        self.durably(doc! { "createIndexes": name, "indexes": [index] }).await?;
        let shard = doc! { "shardCollection": self.namespace(name), "key": { "_id": "hashed" } };
        self.db.client().database("admin").run_command(shard).await.map(drop)
    }

    pub async fn durably(&self, mut command: Document) -> Result<(), Error> {
        command.insert("writeConcern", doc! { "w": "majority", "wtimeout": 60_000 });
        match self.db.run_command(command).await?.get("writeConcernError") {
            Some(error) => Err(std::io::Error::other(error.to_string()).into()),
            None => Ok(()),
        }
    }
}
