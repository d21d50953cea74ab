//! Why carted cannot start on a database. Each message names the cause and the fix.

use mongodb::error::{Error, ErrorKind};

use super::{names::FORMAT, uri::BadUri};
use crate::{common::Unknown, contract::Currency};

pub const UNAUTHORIZED: i32 = 13;
/// Codes by which a server says that the set-up is wrong for it, rather than that it is busy or failing over.
const REJECTIONS: [i32; 8] = [2, 9, UNAUTHORIZED, 59, 67, 73, 85, 86];
const NOT_INITIATED: [i32; 2] = [94, 13436];
const INITIATE: &str = "if it is new, run `carted setup --initiate`";

#[derive(Debug, thiserror::Error)]
pub enum SetupError {
    #[error("the database is in format {0}, but this build knows only up to {FORMAT}: run a newer carted")]
    NewerFormat(i64),
    #[error("the database has not been set up: run `carted setup`, or check the `database` setting")]
    NotSetUp,
    #[error("`{0}` holds documents that carted did not write: give carted a `database` of its own")]
    Foreign(&'static str),
    #[error("the `format` document in the `meta` collection is damaged")]
    DamagedFormat,
    #[error("carted needs MongoDB 6.0 or later")]
    OldServer,
    #[error(
        "the database's prices are in {stored}, but `currency` is {given}: set it to {stored}, or see \
         `carted change-currency --help`"
    )]
    OtherCurrency { stored: Currency, given: Currency },
    #[error(
        "the database mixes two moments, as a backup was restored on top of newer data: stop every instance and \
         restore it with `mongorestore --drop`, or keep it with `carted audit --repair --accept-mixture`"
    )]
    Mixture,
    #[error(
        "the database has been restored from a backup, and would give out order numbers again: run `carted recover`, \
         whose --help says what it needs"
    )]
    Restored,
    #[error(
        "the database has `{name}` as {stored}, but here it is {given}: set it to {stored}, or stop every instance and \
         run `carted change-setting {name} {}`"
, .given.replace(' ', "")
    )]
    OtherSetting { name: &'static str, stored: String, given: String },
    #[error(
        "the database is from format 1, which recorded no settings: set `currency` (CARTED_CURRENCY) to what its prices \
         are in, and `track_shipments` (CARTED_TRACK_SHIPMENTS) to true if you will report shipments, or else to false"
    )]
    Unstated,
    #[error(
        "the MongoDB user {user:?} may not {action} in `{collection}`: grant it the readWrite role on {database:?}"
    )]
    Unprivileged { user: String, action: &'static str, collection: &'static str, database: String },
    #[error("{server}: {why}")]
    AtServer { server: String, why: String },
    #[error("the MongoDB URI cannot be used: {0}")]
    Uri(BadUri),
    #[error("MongoDB: {}", explain(.0))]
    Mongo(Error),
    #[error("MongoDB: {0}")]
    Unknown(Unknown),
}

// These are not `#[from]`, which would make each cause a source, and so print it twice.
impl From<Error> for SetupError {
    fn from(error: Error) -> Self {
        Self::Mongo(error)
    }
}

impl From<Unknown> for SetupError {
    fn from(error: Unknown) -> Self {
        Self::Unknown(error)
    }
}

impl SetupError {
    /// Whether trying again could help.
    pub fn may_pass(&self) -> bool {
        let Self::Mongo(error) = self else { return matches!(self, Self::Unknown(_)) };
        let rejected = code(error).is_some_and(|code| REJECTIONS.contains(&code));
        !rejected && !matches!(*error.kind, ErrorKind::Authentication { .. } | ErrorKind::InvalidArgument { .. })
    }
}

pub fn code(error: &Error) -> Option<i32> {
    match &*error.kind {
        ErrorKind::Command(error) => Some(error.code),
        _ => None,
    }
}

pub fn explain(error: &Error) -> String {
    match &*error.kind {
        ErrorKind::Authentication { message, .. } => {
            format!("{}: check the URI's user, password and `authSource`", message.trim_end_matches('.'))
        }
        ErrorKind::Command(refusal) if refusal.code == UNAUTHORIZED => {
            // The rest of the server's message quotes the whole command.
            let what = refusal.message.split(" {").next().unwrap_or_default();
            format!("{what}: give the URI a user who has the readWrite role on the database")
        }
        ErrorKind::Command(refusal) if NOT_INITIATED.contains(&refusal.code) => {
            format!("{}: {INITIATE}", refusal.message)
        }
        // The driver tells why only in its message, which describes every server that it knows of.
        ErrorKind::ServerSelection { message, .. } => match message.split_once("Error: Kind: ") {
            _ if message.contains("RsGhost") => format!("the server is in no replica set yet: {INITIATE}"),
            Some((_, rest)) => {
                let why = rest.split(", labels:").next().unwrap_or_default();
                format!("no server can be used ({why}): check that it runs, and the URI's hosts and `tls` options")
            }
            None if message.contains("Address:") => {
                "there is no primary: check that most members of the set run".to_owned()
            }
            None => {
                "no server is in the set that the URI's `replicaSet` names: correct that, or take it out".to_owned()
            }
        },
        other => other.to_string(),
    }
}
