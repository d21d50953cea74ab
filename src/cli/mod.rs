//! The `carted` command.

mod background;
mod change;
mod connection;
mod database;
mod dev;
mod doctor;
mod files;
mod import_report;
mod instances;
mod keys;
mod logging;
mod migrate;
mod operate;
mod output;
mod progress;
mod recover;
mod secrets;
mod serve;
mod setup;
mod traces;

use std::{
    mem::ManuallyDrop,
    path::{Path, PathBuf},
    process::ExitCode,
    sync::Arc,
};

use anyhow::{Result, anyhow};
use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;

#[cfg(test)]
pub use self::dev::find_mongod;
use self::{
    connection::{Naming, OWN, connect, connect_as_operator, connect_quietly, operator_uri},
    output::{UNSAID, note, say},
};
use crate::{common::SystemEnvironment, mongo::Mongo, settings::Settings, shop::Shop};

/// Holds a shop's stock from the moment it goes into a cart.
///
/// Settings come from carted.toml and from CARTED_<NAME> variables. CARTED_<NAME>_FILE reads one from a file.
#[derive(Parser)]
#[command(version)]
struct Cli {
    /// The settings file, in place of carted.toml
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Start a private MongoDB and serve on it, for development
    Dev {
        /// Where the database keeps its files
        #[arg(long, value_name = "DIR", default_value = ".carted")]
        data: PathBuf,
        /// Stock a small made-up shop, in a database of its own, and keep simulated shoppers buying
        #[arg(long)]
        demo: bool,
        /// Only find or fetch the mongod binary, and print its path
        #[arg(long)]
        print_mongod: bool,
    },
    /// Set the database up, then serve on `mongo_uri`
    Serve,
    /// Create collections and indexes, and shard them if `mongo_uri` leads to a mongos
    Setup(setup::Setup),
    /// Check the database, the keys, the feed and the providers, and say how to fix what is wrong; exit 1 if anything is
    Doctor,
    /// Check every count against the carts, orders, transfers and stock history; exit 1 if any is off
    Audit {
        /// Print the report as JSON
        #[arg(long)]
        json: bool,
        /// Mend what those can prove, say what was done, and check again
        #[arg(long)]
        repair: bool,
        /// Repair even a database that a wrong restore has left with documents from two moments
        #[arg(long, requires = "repair")]
        accept_mixture: bool,
    },
    /// After a restore from backup: take in the payments and refunds made since, and pass over used order numbers
    Recover(recover::Recover),
    /// Change the currency that the database's prices are in, with every instance stopped
    ChangeCurrency(change::ChangeCurrency),
    /// Change the `track_shipments` or `retention` that the database has recorded, with every instance stopped
    ChangeSetting(change::ChangeSetting),
    /// Write a carted.toml with new keys, unless there is one
    MakeSecrets(secrets::MakeSecrets),
    /// Make, list and delete the keys of staff
    #[command(subcommand)]
    Keys(keys::Command),
    /// Set the stock from a shop's file, leaving holds alone; exit 1 if any row is a problem
    Import(Box<files::Import>),
    /// Print the stock as CSV
    Export {
        /// Print a workbook instead, which a spreadsheet saves again unharmed
        #[arg(long)]
        xlsx: bool,
    },
    /// Take over from a shop's own recipe collections, or hand them back
    #[command(subcommand)]
    Migrate(migrate::Command),
    /// Exit 0 if the service on `listen` is ready; for container health checks
    Health,
    /// Print the settings in effect and where each comes from, without their secrets
    Settings,
    /// Print a shell's completions; for bash, add `source <(carted completions bash)` to ~/.bashrc
    Completions { shell: Shell },
}

/// The exit code of a command that could not do its job. 1 is for one that did, and found something wrong.
const FAILED: u8 = 2;

/// Runs the command line.
pub fn main() -> ExitCode {
    let Cli { config, command } = Cli::parse();
    // The runtime ends with the process. Shutting it down can take the driver's pool from under the driver's own
    // clean-up task, which then panics.
    let runtime = tokio::runtime::Runtime::new().map(ManuallyDrop::new).map_err(anyhow::Error::from);
    let outcome = runtime.and_then(|runtime| runtime.block_on(run(command, config.as_deref())));
    progress::hide();
    let outcome = outcome.and_then(|is_well| match UNSAID.get() {
        Some(error) => Err(anyhow!("cannot write the output: {error}")),
        None => Ok(is_well),
    });
    match outcome {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            note(format_args!("error: {error:#}"));
            FAILED.into()
        }
    }
}

/// Returns whether all is well.
async fn run(command: Command, config: Option<&Path>) -> Result<bool> {
    // A shell asks for these as it starts, in any folder, so they must not depend on settings.
    if let Command::Completions { shell } = command {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Cli::command(), "carted", &mut script);
        say(String::from_utf8(script)?.trim_end());
        return Ok(true);
    }
    let mut settings = Settings::load(config)?;
    logging::start(&settings);
    if !matches!(command, Command::Dev { .. } | Command::Settings) {
        dev::follow_demo(&mut settings);
    }
    match command {
        Command::Completions { .. } => unreachable!("they are printed above"),
        Command::Settings => {
            say(settings.listing());
            Ok(true)
        }
        Command::Dev { print_mongod: true, .. } => dev::print_mongod(&settings).await.map(|()| true),
        Command::Dev { data, demo, .. } => dev::run(settings, &data, demo).await.map(|()| true),
        Command::Serve => serve::run(settings).await.map(|()| true),
        Command::Setup(setup) => setup::run(&settings, setup).await.map(|()| true),
        Command::Doctor => Ok(doctor::run(&settings).await),
        Command::Audit { json, repair, accept_mixture } => {
            operate::audit(&settings, json, repair, accept_mixture).await
        }
        Command::Recover(recover) => recover::run(&settings, recover).await.map(|()| true),
        Command::ChangeCurrency(change) => change::currency(&settings, change).await.map(|()| true),
        Command::ChangeSetting(change) => change::setting(&settings, change).await.map(|()| true),
        Command::MakeSecrets(make) => secrets::run(make).map(|()| true),
        Command::Keys(command) => keys::run(&settings, command).await.map(|()| true),
        Command::Import(import) => files::import(&settings, *import).await,
        Command::Export { xlsx } => files::export(&settings, xlsx).await.map(|()| true),
        Command::Migrate(command) => migrate::run(&settings, command).await,
        Command::Health => operate::health(&settings).await,
    }
}

/// For calls to providers and receivers. A redirect could take a key elsewhere, so none is followed.
fn http_client() -> reqwest::ClientBuilder {
    reqwest::Client::builder().redirect(reqwest::redirect::Policy::none()).user_agent("carted")
}

fn open_shop(mongo: &Mongo, settings: &Settings) -> Shop {
    Shop::open(Arc::new(mongo.clone()), Arc::new(SystemEnvironment), settings.policy(), settings.page_size)
}
