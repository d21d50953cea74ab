//! Turns a new mongod into a replica set of one, for `carted dev` and for containers that have no shell.

use std::time::Duration;

use bson::{Document, doc};
use mongodb::{
    Client, Database,
    error::{Error, ErrorKind},
    options::ClientOptions,
};

use super::setup::{SetupError, code};

const ALREADY_INITIALIZED: i32 = 23;
const NOT_A_MEMBER: i32 = 93;

/// Makes the server at `uri` a replica set of one, unless it is in a set already, and waits until it takes writes.
/// The member is known by the address in `uri`, which must be one that the server has for itself.
pub async fn initiate_replica_set(uri: &str) -> Result<(), SetupError> {
    let mut options = ClientOptions::parse(uri).await?;
    options.hosts.truncate(1);
    options.direct_connection = Some(true);
    options.repl_set_name = None;
    // The server may still be starting.
    options.server_selection_timeout = Some(Duration::from_secs(120));
    let members: Vec<_> = options.hosts.iter().map(|host| doc! { "_id": 0, "host": host.to_string() }).collect();
    let admin = Client::with_options(options)?.database("admin");
    let mut progress = Ok(false);
    for _ in 0..600 {
        // A member drops its connections as its state changes, so an error here is no reason to stop.
        progress = takes_writes(&admin, &members).await;
        match &progress {
            Ok(true) => return Ok(()),
            Err(error)
                if !matches!(
                    *error.kind,
                    ErrorKind::Io(_) | ErrorKind::ConnectionPoolCleared { .. } | ErrorKind::Command(_)
                ) =>
            {
                break;
            }
            _ => {}
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    progress?;
    Err(Error::from(std::io::Error::other("the replica set elected no primary within a minute")).into())
}

async fn takes_writes(admin: &Database, members: &[Document]) -> Result<bool, Error> {
    if admin.run_command(doc! { "hello": 1 }).await?.get_bool("isWritablePrimary").unwrap_or(false) {
        return Ok(true);
    }
    let started_with = admin.run_command(doc! { "getCmdLineOpts": 1 }).await?;
    let replication = started_with.get_document("parsed").and_then(|parsed| parsed.get_document("replication"));
    let name = replication.and_then(|options| options.get_str("replSet").or_else(|_| options.get_str("replSetName")));
    let config = doc! { "_id": name.unwrap_or("rs"), "version": 1, "members": members.to_vec() };
    match admin.run_command(doc! { "replSetInitiate": &config }).await {
        Err(error) if code(&error) == Some(ALREADY_INITIALIZED) => {}
        initiated => drop(initiated?),
    }
    // A lone member that has moved to another address does not find itself in its own set.
    let status = admin.run_command(doc! { "replSetGetStatus": 1 }).await;
    let stored = admin.client().database("local").collection::<Document>("system.replset");
    if status.is_err_and(|error| code(&error) == Some(NOT_A_MEMBER))
        && stored.find_one(doc! { "members": { "$size": 1 } }).await?.is_some()
    {
        admin.run_command(doc! { "replSetReconfig": config, "force": true }).await?;
    }
    Ok(false)
}
