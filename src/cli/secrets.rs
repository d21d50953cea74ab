//! `carted make-secrets`

use std::{
    io::Write,
    os::unix::fs::fchown,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

use super::say;
use crate::settings::USUAL_FILE;

#[derive(clap::Args)]
pub struct MakeSecrets {
    /// The user id that is to own carted.toml
    #[arg(long, value_name = "UID")]
    owner: Option<u32>,
    /// Also write a file for mongod's --keyFile, and put a `mongo_password` in carted.toml
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
    /// The user id that mongod runs as
    #[arg(long, value_name = "UID", requires = "key_file")]
    key_file_owner: Option<u32>,
}

pub fn run(MakeSecrets { owner, key_file, key_file_owner }: MakeSecrets) -> Result<()> {
    let secret = || hex::encode(rand::random::<[u8; 32]>());
    let mut names = vec!["admin_key", "storefront_key"];
    if let Some(key_file) = key_file {
        write_once(&key_file, &secret(), key_file_owner)?;
        names.push("mongo_password");
    }
    let settings: String = names.iter().map(|name| format!("{name} = \"{}\"\n", secret())).collect();
    write_once(USUAL_FILE.as_ref(), &settings, owner)
}

/// The file appears whole or not at all, and only its owner may read it.
fn write_once(path: &Path, text: &str, owner: Option<u32>) -> Result<()> {
    if path.exists() {
        say(format_args!("Kept {} as it is.", path.display()));
        return Ok(());
    }
    let write = || {
        let mut file = NamedTempFile::new_in(std::path::absolute(path)?.parent().unwrap_or(path))?;
        file.write_all(text.as_bytes())?;
        fchown(file.as_file(), owner, None)?;
        file.as_file().sync_all()?;
        anyhow::Ok(file.persist_noclobber(path)?)
    };
    write().with_context(|| format!("cannot write {}", path.display()))?;
    say(format_args!("Wrote new secrets to {}.", path.display()));
    Ok(())
}
