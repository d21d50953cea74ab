//! Turns new servers into a replica set or a sharded cluster, for `carted dev` and for containers that have no shell.
//! Every step is safe to repeat.

use std::{
    str::FromStr,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Duration,
};

use bson::{Document, doc};
use mongodb::{
    Client, Database,
    error::Error,
    options::{ClientOptions, ServerAddress},
};
use tokio::time::{Instant, sleep};

use super::{SetupError, code, setup_error::explain, uri};

const ALREADY_INITIALIZED: i32 = 23;
const USER_EXISTS: i32 = 51003;
const NOT_A_MEMBER: i32 = 93;
/// Codes by which a server says that it was not started for this set, which no waiting mends.
const MISFITS: [i32; 4] = [20, 76, NOT_A_MEMBER, 103];
/// A server that takes longer than this to answer is said to be waited for.
const QUICK: Duration = Duration::from_secs(3);
/// The servers may still be starting, or electing a primary.
const PATIENCE: Duration = Duration::from_secs(120);

/// A replica set as MongoDB writes it: `NAME/HOST:PORT,HOST:PORT`.
#[derive(Clone)]
pub struct ReplicaSet {
    name: String,
    members: Vec<ServerAddress>,
}

impl FromStr for ReplicaSet {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let read = || {
            let (name, members) = text.split_once('/').filter(|(name, _)| !name.is_empty())?;
            let members = members.split(',').map(|member| ServerAddress::parse(member).ok()).collect::<Option<_>>()?;
            Some(Self { name: name.to_owned(), members })
        };
        read().ok_or("must be a set's name and its members, such as a/a1:27018,a2:27018,a3:27018")
    }
}

/// Makes the server at `uri` a replica set of one, unless it is in a set already, and waits until it takes writes.
/// The member is known by the address in `uri`, which must be one that the server has for itself.
pub async fn initiate_replica_set(uri: &str) -> Result<(), SetupError> {
    let options = uri::options(uri).await.map_err(SetupError::Uri)?;
    initiate(&options, None, &options.hosts[..1], false).await
}

/// Initiates the config servers and each shard, and adds the shards to the mongos at `uri`. All are reached with the
/// URI's options, unless there is a `member_uri`. That then signs in to the sets, and makes the user of `uri` first.
pub async fn initiate_cluster(
    uri: &str,
    member_uri: Option<&str>,
    config: &ReplicaSet,
    shards: &[ReplicaSet],
) -> Result<(), SetupError> {
    let mut options = uri::options(member_uri.unwrap_or(uri)).await.map_err(SetupError::Uri)?;
    let sets = shards.iter().map(|shard| (shard, false)).chain([(config, true)]);
    let initiated = sets.map(|(set, is_config)| initiate(&options, Some(&set.name), &set.members, is_config));
    futures::future::try_join_all(initiated).await?;
    if member_uri.is_some() {
        (options.hosts, options.repl_set_name) = (config.members.clone(), Some(config.name.clone()));
        make_user(&Client::with_options(options)?, uri, &[doc! { "role": "root", "db": "admin" }]).await?;
    }
    let options = uri::options(uri).await.map_err(SetupError::Uri)?;
    let (address, is_router) =
        (&options.hosts[0], |hello: Document| hello.get_str("msg").is_ok_and(|msg| msg == "isdbgrid"));
    let router = reach(&options, address).await?;
    if !is_router(router.run_command(doc! { "hello": 1 }).await?) {
        return Err(at(address, "this is no mongos, which `mongo_uri` must name for a cluster"));
    }
    for ReplicaSet { name, members } in shards {
        let members: Vec<_> = members.iter().map(ToString::to_string).collect();
        let add = doc! { "addShard": format!("{name}/{}", members.join(",")) };
        keep_trying(address, async || router.run_command(add.clone()).await.map(|_| true)).await?;
    }
    Ok(())
}

/// Makes the user that this URI signs in as, or gives it this password and these roles.
pub async fn make_user(client: &Client, uri: &str, roles: &[Document]) -> Result<(), SetupError> {
    let credential = uri::options(uri).await.map_err(SetupError::Uri)?.credential.unwrap_or_default();
    let (Some(user), Some(password)) = (credential.username, credential.password) else {
        return Err(SetupError::Uri(uri::BadUri::Other("it needs a user and a password".to_owned())));
    };
    let source = client.database(credential.source.as_deref().unwrap_or("admin"));
    let command =
        |verb: &str| doc! { verb: &user, "pwd": &password, "roles": roles, "writeConcern": { "w": "majority" } };
    match source.run_command(command("createUser")).await {
        Err(error) if code(&error) == Some(USER_EXISTS) => source.run_command(command("updateUser")).await?,
        created => created?,
    };
    Ok(())
}

fn at(server: &ServerAddress, why: impl Into<String>) -> SetupError {
    SetupError::AtServer { server: server.to_string(), why: why.into() }
}

/// The `admin` database of one server, once that answers.
async fn reach(options: &ClientOptions, server: &ServerAddress) -> Result<Database, SetupError> {
    let mut options = options.clone();
    (options.hosts, options.direct_connection, options.repl_set_name) = (vec![server.clone()], Some(true), None);
    options.server_selection_timeout = Some(QUICK);
    let (admin, has_said) = (Client::with_options(options)?.database("admin"), AtomicBool::new(false));
    let answers = async || {
        let answer = admin.run_command(doc! { "hello": 1 }).await;
        if answer.is_err() && !has_said.swap(true, Relaxed) {
            tracing::info!("waiting up to {PATIENCE:?} for {server}");
        }
        answer.map(|_| true)
    };
    keep_trying(server, answers).await.map(|()| admin.clone())
}

/// With no `name`, the set gets the one that its first member was started with.
async fn initiate(
    options: &ClientOptions,
    name: Option<&str>,
    members: &[ServerAddress],
    is_config: bool,
) -> Result<(), SetupError> {
    let (first, admin) = (&members[0], reach(options, &members[0]).await?);
    let members: Vec<_> = (0..).zip(members).map(|(id, host)| doc! { "_id": id, "host": host.to_string() }).collect();
    let mut config = doc! { "version": 1, "members": members };
    config.extend(is_config.then(|| ("configsvr".to_owned(), true.into())));
    keep_trying(first, async || has_primary(&admin, name, config.clone()).await).await
}

/// Until `step` says that it is done. A member drops its connections as its state changes, and refuses some commands
/// while others are starting, so most errors are no reason to stop.
async fn keep_trying(server: &ServerAddress, step: impl AsyncFn() -> Result<bool, Error>) -> Result<(), SetupError> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        let failure = match step().await {
            Ok(true) => return Ok(()),
            Ok(false) => Error::from(std::io::Error::other("the replica set elected no primary in two minutes")),
            Err(error) => error,
        };
        let (why, is_misfit) = (explain(&failure), code(&failure).is_some_and(|code| MISFITS.contains(&code)));
        if is_misfit || !SetupError::from(failure).may_pass() || Instant::now() > deadline {
            return Err(at(server, why));
        }
        sleep(Duration::from_millis(100)).await;
    }
}

async fn has_primary(admin: &Database, name: Option<&str>, mut config: Document) -> Result<bool, Error> {
    let hello = admin.run_command(doc! { "hello": 1 }).await?;
    let is_another = hello.get_str("primary").is_ok_and(|primary| hello.get_str("me").ok() != Some(primary));
    if is_another || hello.get_bool("isWritablePrimary").unwrap_or(false) {
        return Ok(true);
    }
    let started_with = admin.run_command(doc! { "getCmdLineOpts": 1 }).await?;
    let replication = started_with.get_document("parsed").and_then(|parsed| parsed.get_document("replication"));
    let own_name =
        replication.and_then(|options| options.get_str("replSet").or_else(|_| options.get_str("replSetName")));
    config.insert("_id", name.or(own_name.ok()).unwrap_or("rs"));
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
