//! What the server says about itself and about carted's user.

use bson::{Document, doc};
use serde::{Deserialize, de::DeserializeOwned};

use super::schema;
use crate::{
    common::{Time, Unknown},
    mongo::{Mongo, SetupError, Topology, initiate::make_user},
};

/// What serving takes on each collection. The feed also takes `changeStream`, but a shop can do without that.
const NEEDED: [&str; 4] = ["find", "insert", "update", "remove"];

pub struct Server {
    pub version: String,
    pub topology: Topology,
    pub hello: Hello,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Hello {
    pub local_time: Time,
    /// The members of a replica set that have data and can be elected, and those that cannot be.
    pub hosts: Vec<String>,
    pub passives: Vec<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Session {
    authenticated_users: Vec<Document>,
    authenticated_user_privileges: Vec<Privilege>,
}

#[derive(Deserialize)]
struct Privilege {
    resource: Document,
    actions: Vec<String>,
}

impl Privilege {
    fn allows(&self, action: &str, database: &str, collection: &str) -> bool {
        let covers = |part, name| self.resource.get_str(part).is_ok_and(|own| own.is_empty() || own == name);
        let applies =
            self.resource.contains_key("anyResource") || (covers("db", database) && covers("collection", collection));
        applies && self.actions.iter().any(|own| own == action || own == "anyAction")
    }
}

fn read<T: DeserializeOwned>(reply: Document) -> Result<T, SetupError> {
    Ok(bson::deserialize_from_document(reply).map_err(|error| Unknown(error.to_string()))?)
}

impl Mongo {
    pub async fn describe_server(&self) -> Result<Server, SetupError> {
        let version = self.db.run_command(doc! { "buildInfo": 1 }).await?.get_str("version").unwrap_or("?").to_owned();
        let topology = self.topology().await?;
        Ok(Server { version, topology, hello: read(self.db.run_command(doc! { "hello": 1 }).await?)? })
    }

    /// Makes the user that this URI signs in as, with its password and no more than serving takes.
    pub async fn make_user(&self, uri: &str) -> Result<(), SetupError> {
        // `config` says which collections are sharded.
        let roles = [doc! { "role": "readWrite", "db": self.db.name() }, doc! { "role": "read", "db": "config" }];
        make_user(self.db.client(), uri, &roles).await
    }

    /// Returns who is signed in, if anyone is.
    pub async fn require_privileges(&self) -> Result<Option<String>, SetupError> {
        let status = self.db.run_command(doc! { "connectionStatus": 1, "showPrivileges": true }).await?;
        let session: Session = read(status.get_document("authInfo").cloned().unwrap_or_default())?;
        let Some(user) = session.authenticated_users.first().and_then(|user| user.get_str("user").ok()) else {
            return Ok(None);
        };
        let database = self.db.name();
        for collection in schema::collections().iter().map(|collection| collection.name) {
            let has = |action| {
                session.authenticated_user_privileges.iter().any(|own| own.allows(action, database, collection))
            };
            if let Some(action) = NEEDED.into_iter().find(|action| !has(action)) {
                return Err(SetupError::Unprivileged {
                    user: user.to_owned(),
                    action,
                    collection,
                    database: database.to_owned(),
                });
            }
        }
        Ok(Some(user.to_owned()))
    }
}
