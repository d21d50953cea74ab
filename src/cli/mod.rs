//! The `carted` command.

mod background;
mod dev;
mod files;
mod logging;
mod migrate;
mod operate;
mod serve;

use std::{fmt::Display, io::Write, mem::ManuallyDrop, path::PathBuf, process::ExitCode, sync::Arc};

use anyhow::{Context, Result, anyhow};
use clap::{Parser, Subcommand};

#[cfg(test)]
pub use self::dev::find_mongod;
use crate::{
    protocol::{Shop, SystemEnvironment},
    settings::{Secret, Settings},
    store::mongo::Mongo,
};

/// Holds a shop's stock from the moment it goes into a cart.
///
/// Settings come from carted.toml and from CARTED_<NAME> variables.
#[derive(Parser)]
#[command(version)]
struct Cli {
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
    Setup {
        /// Print what would be done, and change nothing
        #[arg(long)]
        dry_run: bool,
        /// First make a new mongod that was started with --replSet a replica set of one
        #[arg(long, conflicts_with = "dry_run")]
        initiate: bool,
    },
    /// Check every count against the carts and the stock history; exit 1 if any is off
    Audit {
        /// Print the report as JSON
        #[arg(long)]
        json: bool,
        /// Mend what the carts and the history can prove, say what was done, and check again
        #[arg(long)]
        repair: bool,
    },
    /// Set the stock from a shop's file, leaving holds alone; exit 1 if any row is a problem
    Import(Box<files::Import>),
    /// Print the stock as CSV
    Export,
    /// Take over from a shop's own recipe collections, or hand them back
    #[command(subcommand)]
    Migrate(migrate::Command),
    /// Exit 0 if the service on `listen` is ready; for container health checks
    Health,
}

/// The exit code of a command that could not do its job. 1 is for one that did, and found something wrong.
const FAILED: u8 = 2;

/// Runs the command line.
pub fn main() -> ExitCode {
    let command = Cli::parse().command;
    let outcome = Settings::load().and_then(|settings| {
        logging::start(&settings);
        // The runtime ends with the process. Shutting it down can take the driver's pool from under the driver's own
        // clean-up task, which then panics.
        ManuallyDrop::new(tokio::runtime::Runtime::new()?).block_on(run(command, settings))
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
async fn run(command: Command, settings: Settings) -> Result<bool> {
    match command {
        Command::Dev { print_mongod: true, .. } => dev::print_mongod(&settings).await.map(|()| true),
        Command::Dev { data, demo, .. } => dev::run(settings, &data, demo).await.map(|()| true),
        Command::Serve => serve::run(settings).await.map(|()| true),
        Command::Setup { dry_run, initiate } => operate::setup(&settings, dry_run, initiate).await.map(|()| true),
        Command::Audit { json, repair } => operate::audit(&settings, json, repair).await,
        Command::Import(import) => files::import(&settings, *import).await,
        Command::Export => files::export(&settings).await.map(|()| true),
        Command::Migrate(command) => migrate::run(&settings, command).await,
        Command::Health => operate::health(&settings).await,
    }
}

/// Prints a result. Unlike `println!`, it does not panic when the reader has gone.
fn say(line: impl Display) {
    let _ = writeln!(std::io::stdout(), "{line}");
}

/// Prints progress or a warning.
fn note(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// The database for an operator's command: `mongo_uri`, or else that of the `carted dev` in this directory.
fn operator_uri(settings: &Settings) -> Result<Secret> {
    settings.mongo_uri.clone().or_else(dev::running_uri).context(
        "no database: set `mongo_uri` (CARTED_MONGO_URI), or run this from the directory where `carted dev` is running",
    )
}

async fn connect(uri: &Secret, database: &str, setting: &str) -> Result<Mongo> {
    Mongo::open(uri.expose(), database).await.map_err(|error| match uri.expose().contains('@') {
        // The driver's message may quote a piece of the password.
        true => anyhow!("setting `{setting}` is not a usable MongoDB URI; is its password percent-encoded?"),
        false => anyhow!("setting `{setting}` is not a usable MongoDB URI: {}", error.kind),
    })
}

fn open_shop(mongo: &Mongo, settings: &Settings) -> Shop {
    Shop::open(Arc::new(mongo.clone()), Arc::new(SystemEnvironment), settings.policy(), settings.page_size)
}
