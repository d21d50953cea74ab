//! Collection validators, and writes that bypass them. A migration uses a validator to freeze the side that has no
//! authority, and such writes to keep that side up to date.

use bson::{Document, RawDocumentBuf, Timestamp, cstr, doc, rawdoc};
use futures::{StreamExt, stream};
use mongodb::options::WriteConcern;

use crate::{
    common::{Unknown, store::Result},
    mongo::{MAX_PARTS, Mongo, SetupError, Verb, command, count, durable, split},
};

/// How a collection is validated, with what MongoDB does unless told.
const DEFAULTS: [(&str, &str); 2] = [("validationLevel", "strict"), ("validationAction", "error")];
/// Collections are written in this order: a history before its SKU, and a SKU before its pages.
const ORDER: [&str; 3] = [crate::mongo::names::MOVEMENTS, crate::mongo::names::INVENTORY, crate::mongo::names::PAGES];

/// Statements that should each match one document.
#[derive(Default)]
pub struct ForcedWrites(Vec<(Verb, String, Vec<RawDocumentBuf>)>);

impl ForcedWrites {
    pub fn push(&mut self, verb: Verb, collection: &str, statement: RawDocumentBuf) {
        match self.0.iter_mut().find(|(own, name, _)| *own == verb && name == collection) {
            Some((.., statements)) => statements.push(statement),
            None => self.0.push((verb, collection.to_owned(), vec![statement])),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Mongo {
    /// Writes whatever the validators say. Returns whether every statement matched; it stops soon after one does not.
    pub async fn force(&self, ForcedWrites(mut groups): ForcedWrites, in_transaction: bool) -> Result<bool> {
        groups.sort_by_key(|(_, collection, _)| ORDER.iter().position(|name| name == collection));
        for (.., statements) in &mut groups {
            *statements = self.fit_for_topology(std::mem::take(statements)).await?;
        }
        let commands = |(verb, collection, statements): (Verb, String, Vec<_>)| {
            let (sent, mut parts) = (
                statements.len(),
                Vec::from_iter(split(statements).into_iter().map(|part| command(verb, &collection, part))),
            );
            parts.iter_mut().for_each(|part| part.append(cstr!("bypassDocumentValidation"), true));
            (sent, parts)
        };
        let groups: Vec<_> = groups.into_iter().map(commands).collect();
        if in_transaction {
            return self.all_or_none(groups).await;
        }
        for (sent, parts) in groups {
            let send = |part| async move { count(true, self.command(durable(part)).await?) };
            let counts: Vec<_> = stream::iter(parts).map(send).buffered(MAX_PARTS).collect().await;
            let matched: usize = counts.into_iter().sum::<Result<_>>()?;
            if matched != sent {
                return Ok(false);
            }
        }
        Ok(true)
    }

    async fn all_or_none(&self, groups: Vec<(usize, Vec<RawDocumentBuf>)>) -> Result<bool> {
        let this = self.clone();
        self.in_time(async move {
            // Dropping the session aborts a transaction that has not been committed.
            let mut session = this.db.client().start_session().await?;
            session.start_transaction().write_concern(WriteConcern::majority()).await?;
            for (sent, parts) in groups {
                let mut matched = 0;
                for part in parts {
                    matched += count(true, this.db.run_raw_command(part).session(&mut session).await?)?;
                }
                if matched != sent {
                    return Ok(false);
                }
            }
            Ok(session.commit_transaction().await.map(|()| true)?)
        })
        .await
    }

    /// A collection's validator and those of its settings that are not the defaults. `None` if there is no such one.
    pub async fn validation(&self, collection: &str) -> Result<Option<Document>> {
        let reply = self
            .command(rawdoc! { "listCollections": 1, "filter": { "name": collection, "type": "collection" } })
            .await?;
        let options = || {
            reply
                .get_document("cursor")
                .ok()?
                .get_array("firstBatch")
                .ok()?
                .first()?
                .as_document()?
                .get_document("options")
                .ok()
        };
        let is_set = |(name, value): &(String, bson::Bson)| match DEFAULTS.iter().find(|(setting, _)| setting == name) {
            Some((_, default)) => value.as_str() != Some(default),
            None => name == "validator" && value.as_document().is_some_and(|rules| !rules.is_empty()),
        };
        Ok(options().map(|options| options.clone().into_iter().filter(is_set).collect()))
    }

    /// Takes what [`Self::validation`] gives. Writes that are under way end before this returns.
    pub async fn validate(&self, collection: &str, validation: Document) -> std::result::Result<(), SetupError> {
        let mut command = doc! { "collMod": collection, "validator": {} };
        command.extend(DEFAULTS.map(|(name, value)| (name.to_owned(), value.into())));
        command.extend(validation);
        Ok(self.durably(command).await?)
    }

    /// An index that costs the documents without this field nothing.
    pub async fn index_where_present(
        &self,
        collection: &str,
        name: &str,
        field: &str,
    ) -> std::result::Result<(), SetupError> {
        let index = doc! { "name": name, "key": { field: 1 }, "sparse": true };
        Ok(self.durably(doc! { "createIndexes": collection, "indexes": [index] }).await?)
    }

    /// The time of the server's latest write. A standalone keeps none.
    pub async fn cluster_time(&self) -> Result<Option<Timestamp>> {
        Ok(self.command(rawdoc! { "ping": 1 }).await?.get_timestamp("operationTime").ok())
    }

    pub async fn estimated_count(&self, collection: &str) -> Result<i64> {
        let count = self.command(rawdoc! { "count": collection }).await?.remove("n").unwrap_or_default();
        bson::deserialize_from_bson(count).map_err(|error| Unknown(error.to_string()))
    }
}
