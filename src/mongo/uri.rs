//! A MongoDB URI as operators paste it, which was often written for another driver.

use mongodb::options::{ClientOptions, ConnectionString};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

/// Options that other drivers take and this one refuses, with why carted can do without them.
const IGNORED: [(&[&str], &str); 3] = [
    (&["compressors", "zlibCompressionLevel"], "carted does not compress its commands"),
    (&["socketTimeoutMS", "timeoutMS", "serverSelectionTryOnce"], "carted has time limits of its own"),
    (&["useNewUrlParser", "useUnifiedTopology"], "it is only for Node.js"),
];

/// Why a URI cannot be used. It never quotes the password.
#[derive(Debug, thiserror::Error)]
pub enum BadUri {
    #[error("its user or password has a character that must be percent-encoded, such as %40 for @ or %2F for /")]
    Credentials,
    #[error("its key file has a password, which carted cannot use: give it a copy that has none")]
    KeyPassword,
    #[error("{0}; correct that part, or take it out")]
    Other(String),
}

impl From<mongodb::error::Error> for BadUri {
    fn from(error: mongodb::error::Error) -> Self {
        let message = error.kind.to_string();
        // The driver would quote these, which may be a token.
        let is_secret = message.to_lowercase().contains("mechanismproperties");
        Self::Other(if is_secret { "`authMechanismProperties` must be `NAME:value` pairs".to_owned() } else { message })
    }
}

pub async fn options(uri: &str) -> Result<ClientOptions, BadUri> {
    let (uri, _) = without_ignored(uri);
    if uri.to_lowercase().contains("tlscertificatekeyfilepassword=") {
        return Err(BadUri::KeyPassword);
    }
    let parsed = ConnectionString::parse(&uri).map_err(|error| {
        // The driver's message may quote a piece of the password, so it is asked again with a harmless one.
        let Some((credentials, rest)) = uri.rsplit_once('@') else { return error.into() };
        let scheme = credentials.split_once("://").map_or("", |(scheme, _)| scheme);
        let password = if credentials.matches(':').count() > 1 { ":password" } else { "" };
        ConnectionString::parse(format!("{scheme}://user{password}@{rest}"))
            .map_or_else(BadUri::from, |_| BadUri::Credentials)
    })?;
    let mut options = ClientOptions::parse(parsed).await?;
    // Each command has its own.
    (options.read_concern, options.write_concern) = (None, None);
    Ok(options)
}

/// What the URI says that carted does not act on, a sentence each. `setting` is the one that names the database.
pub fn ignored_in_uri(uri: &str, setting: &str, database: &str) -> Vec<String> {
    let (uri, mut remarks) = without_ignored(uri);
    let named = ConnectionString::parse(uri).ok().and_then(|parsed| parsed.default_database);
    if let Some(named) = named.filter(|named| named != database && named != "admin") {
        remarks.push(format!(
            "the URI names the database {named:?}, which only says where the user signs in: \
             carted uses {database:?}, unless you change `{setting}`"
        ));
    }
    remarks
}

fn without_ignored(uri: &str) -> (String, Vec<String>) {
    let uri = uri.trim();
    let Some((base, options)) = uri.rsplit_once('?') else { return (uri.to_owned(), Vec::new()) };
    let (mut kept, mut remarks) = (Vec::new(), Vec::new());
    for option in options.split('&') {
        let is_it = |name: &&&str| option.split_once('=').is_some_and(|(own, _)| own.eq_ignore_ascii_case(name));
        match IGNORED.iter().find_map(|(names, why)| Some((names.iter().find(is_it)?, why))) {
            Some((name, why)) => remarks.push(format!("the URI's `{name}` is ignored: {why}")),
            None => kept.push(option),
        }
    }
    (if kept.is_empty() { base.to_owned() } else { format!("{base}?{}", kept.join("&")) }, remarks)
}

/// The URI's scheme, its credentials, and what follows them.
fn split_credentials(uri: &str) -> Option<(&str, &str, &str)> {
    let (scheme, rest) = uri.trim().split_once("://")?;
    let at = rest[..rest.find(['/', '?']).unwrap_or(rest.len())].rfind('@')?;
    Some((scheme, &rest[..at], &rest[at + 1..]))
}

/// `None` unless the URI has a user, and no password yet.
pub fn with_password(uri: &str, password: &str) -> Option<String> {
    let (scheme, user, rest) = split_credentials(uri).filter(|(_, user, _)| !user.contains(':'))?;
    Some(format!("{scheme}://{user}:{}@{rest}", utf8_percent_encode(password, NON_ALPHANUMERIC)))
}

/// The URI that signs in as the servers do among themselves, with the text of their `--keyFile`. That works before there
/// is any user. `None` unless the URI has a user.
pub fn as_member(uri: &str, key: &str) -> Option<String> {
    signing_in(uri, "__system", "local", key)
}

/// A mongos lets nobody sign in as a server. So a cluster gets an administrator, whose password is the key.
pub fn as_cluster_admin(uri: &str, key: &str) -> Option<String> {
    signing_in(uri, "carted-setup", "admin", key)
}

fn signing_in(uri: &str, user: &str, source: &str, key: &str) -> Option<String> {
    let source = format!("authSource={source}");
    let (scheme, _, rest) = split_credentials(uri)?;
    let (hosts, options) = rest.split_once('?').unwrap_or((rest, ""));
    let is_kept = |option: &&str| !option.is_empty() && !option.to_lowercase().starts_with("authsource=");
    let options = Vec::from_iter(options.split('&').filter(is_kept).chain([source.as_str()])).join("&");
    let uri = format!("{scheme}://{user}@{}/?{options}", hosts.split('/').next()?);
    with_password(&uri, &key.replace(char::is_whitespace, ""))
}
