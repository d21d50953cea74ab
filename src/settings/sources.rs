//! Where settings come from: built-in defaults, then a TOML file, then `CARTED_<NAME>` variables. In either of the
//! last two, `<name>_file` gives the path of a file that has the value.

use std::{collections::BTreeMap, fs, path::Path};

use anyhow::{Context, Result, anyhow, ensure};
use config::{Config, ConfigError, Environment, File, FileFormat, Source, Value};
use serde::de::DeserializeOwned;

pub const USUAL_FILE: &str = "carted.toml";
const DEFAULTS: &str = include_str!("defaults.toml");
const NO_SUCH_SETTING: &str = "there is no such setting";

/// A setting as it was written. It does not print, as it may be a secret.
#[derive(Clone)]
pub struct Written {
    pub value: Value,
    /// The file or variable that gave it, unless it is the default.
    pub origin: Option<String>,
    pub is_from_own_file: bool,
}

impl std::fmt::Debug for Written {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.origin.fmt(f)
    }
}

/// The usual file may be missing, but one that is named must be there.
pub fn read<T: DeserializeOwned>(named: Option<&Path>) -> Result<(T, BTreeMap<String, Written>)> {
    let path = named.unwrap_or(USUAL_FILE.as_ref());
    let unreadable = || format!("{} cannot be read", path.display());
    let text = match fs::read_to_string(path) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound && named.is_none() => String::new(),
        text => text.with_context(unreadable)?,
    };
    let from_file = File::from_str(&text, FileFormat::Toml).collect().map_err(|error| anyhow!(without_excerpt(&error)));
    let layers =
        [from_file.with_context(unreadable)?, Environment::with_prefix("CARTED").ignore_empty(true).collect()?];
    let place = |name: &str| format!("setting `{name}` ({} or CARTED_{})", path.display(), name.to_uppercase());

    let defaults = File::from_str(DEFAULTS, FileFormat::Toml).collect()?.into_iter();
    let mut all: BTreeMap<_, _> =
        defaults.map(|(name, value)| (name, Written { value, origin: None, is_from_own_file: false })).collect();
    for (layer, is_environment) in layers.into_iter().zip([false, true]) {
        for (given, value) in &layer {
            let (name, value) = match given.strip_suffix("_file") {
                Some(name) => {
                    ensure!(!layer.contains_key(name), "{}: `{name}` is given too; give only one", place(given));
                    (name, read_value(&value.to_string()).with_context(|| place(given))?.into())
                }
                None => (given.as_str(), value.clone()),
            };
            let origin =
                if is_environment { format!("CARTED_{}", given.to_uppercase()) } else { path.display().to_string() };
            all.insert(name.to_owned(), Written { value, origin: Some(origin), is_from_own_file: name != given });
        }
    }
    let config = all.iter().try_fold(Config::builder(), |config, (name, Written { value, .. })| {
        config.set_override(name, value.clone()).map_err(|_| anyhow!("{}: {NO_SUCH_SETTING}", place(name)))
    })?;
    let settings = serde_path_to_error::deserialize(config.build()?).map_err(|error| {
        let (name, cause) = (error.path().to_string(), cause(error.inner()));
        // The cause may quote the value, and a wrong file may be another setting's secret.
        let is_safe = all.get(&name).is_none_or(|written| !written.is_from_own_file) || cause == NO_SUCH_SETTING;
        anyhow!("{}: {}", place(&name), if is_safe { &cause } else { "its file does not hold a valid value" })
    })?;
    Ok((settings, all))
}

/// The defaults with this TOML over them, whatever the environment says.
#[cfg(test)]
pub fn read_text<T: DeserializeOwned>(text: &str) -> T {
    let layers = [DEFAULTS, text].map(|toml| File::from_str(toml, FileFormat::Toml));
    Config::builder().add_source(layers.to_vec()).build().unwrap().try_deserialize().unwrap()
}

/// An empty file is more likely a secret that was not mounted than a wish to have none.
fn read_value(path: &str) -> Result<String> {
    // The path is not quoted back, in case the secret itself was given in its place.
    let text = fs::read_to_string(path).context("its file cannot be read")?;
    let value = text.trim_start_matches('\u{feff}').trim();
    ensure!(!value.is_empty(), "its file is empty");
    Ok(value.to_owned())
}

fn cause(error: &ConfigError) -> String {
    match error {
        ConfigError::At { error, .. } => cause(error),
        ConfigError::Message(message) if message.starts_with("unknown field") => NO_SUCH_SETTING.to_owned(),
        ConfigError::Type { unexpected, .. } if ["sequence", "map"].contains(&&*unexpected.to_string()) => {
            "must be one value; write a list as one string, with commas".to_owned()
        }
        other => other.to_string(),
    }
}

/// TOML errors quote the line at fault, which may hold a key.
fn without_excerpt(error: &ConfigError) -> String {
    error.to_string().lines().filter(|line| !line.contains('|')).collect::<Vec<_>>().join(": ")
}
