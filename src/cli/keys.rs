//! `carted keys`

use std::sync::Arc;

use anyhow::{Result, anyhow};
use serde_json::json;

use super::{connect_as_operator, database, note, say};
use crate::{
    common::{Conditions, Environment, SystemEnvironment},
    contract::{KeyName, Problem},
    keys::Keyring,
    settings::Settings,
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make a key, and print its secret, which cannot be shown again
    Add {
        name: KeyName,
        #[arg(required = true, value_delimiter = ',', value_parser = ["stock", "ship", "catalog", "money", "storefront", "admin"])]
        roles: Vec<String>,
    },
    /// Print each key's name and roles
    List,
    /// Delete a key. It stops working within two seconds
    Delete { name: KeyName },
}

pub async fn run(settings: &Settings, command: Command) -> Result<()> {
    let (mongo, env) = (connect_as_operator(settings).await?, Arc::new(SystemEnvironment) as Arc<dyn Environment>);
    match command {
        Command::List => mongo.require_setup().await?,
        _ => database::prepare(&mongo, settings).await?,
    }
    let (keyring, explain) = (Keyring::new(mongo, env.clone()), |error| anyhow!(Problem::from(error).detail));
    match command {
        Command::Add { name, roles } => {
            let new = serde_json::from_value(json!({ "name": name, "roles": roles }))?;
            say(keyring.create(new, &env.random_id(), Conditions::NONE).await.map_err(explain)?.secret);
        }
        Command::List => {
            for key in keyring.list().await.map_err(explain)? {
                let roles: Vec<String> = serde_json::from_value(json!(key.roles))?;
                say(format_args!("{}\t{}", key.name, roles.join(",")));
            }
        }
        Command::Delete { name } => {
            keyring.delete(&name, Conditions::NONE).await.map_err(explain)?;
            note(format_args!("Deleted the key {name}."));
        }
    }
    Ok(())
}
