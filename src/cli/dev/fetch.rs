//! Finds a mongod binary, or fetches one.

use std::{
    env, fs,
    fs::File,
    path::{Path, PathBuf},
    process::Stdio,
};

use anyhow::{Context, Result, ensure};
use tokio::process::Command;

use crate::cli::note;

const INSTALLERS: [&str; 3] = ["micromamba", "mamba", "conda"];
const VERSION: &str = "8.0";

pub const NO_MONGOD: &str = "found no mongod, and no way to get one. Install micromamba \
    (https://mamba.readthedocs.io), which carted then fetches MongoDB 8.0 with; or start Docker; or install MongoDB \
    yourself, and put `mongod` on PATH";

pub async fn find_mongod(setting: Option<&Path>) -> Result<PathBuf> {
    find_or_install(setting).await?.context(NO_MONGOD)
}

/// Looks in the `mongod` setting, on PATH and in the user's cache, then has conda install one into that cache.
pub async fn find_or_install(setting: Option<&Path>) -> Result<Option<PathBuf>> {
    if let Some(named) = setting {
        let found = Some(named.to_owned()).filter(|path| path.is_file()).or_else(|| on_path(named));
        let found = found.with_context(|| format!("setting `mongod`: there is no file {}", named.display()))?;
        return Ok(Some(std::path::absolute(found)?));
    }
    if let Some(installed) = on_path("mongod".as_ref()) {
        return Ok(Some(installed));
    }
    let (folder, _lock) = locked_cache()?;
    let prefix = folder.join(format!("mongodb-{VERSION}"));
    // An environment cannot be moved into place, so a file says when it is whole.
    let whole = prefix.join("whole");
    if let Some(installer) = INSTALLERS.iter().find_map(|name| on_path(name.as_ref())).filter(|_| !whole.exists()) {
        install(&installer, &prefix).await?;
        File::create(&whole)?;
    }
    Ok(whole.exists().then(|| prefix.join("bin/mongod")))
}

fn on_path(name: &Path) -> Option<PathBuf> {
    env::split_paths(&env::var_os("PATH")?).map(|folder| folder.join(name)).find(|path| path.is_file())
}

fn locked_cache() -> Result<(PathBuf, File)> {
    let folder = cache().context("found no mongod, and no HOME to keep one in: set `mongod` (CARTED_MONGOD)")?;
    fs::create_dir_all(&folder).with_context(|| format!("cannot create {}", folder.display()))?;
    let lock = File::create(folder.join("lock"))?;
    lock.lock()?;
    Ok((folder, lock))
}

fn cache() -> Option<PathBuf> {
    let named = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    Some(named.or_else(|| Some(env::home_dir()?.join(".cache")))?.join("carted"))
}

async fn install(installer: &Path, prefix: &Path) -> Result<()> {
    note(format_args!("Found no mongod. Installing MongoDB {VERSION} from conda-forge into {}.", prefix.display()));
    if prefix.exists() {
        fs::remove_dir_all(prefix)?;
    }
    let mut create = Command::new(installer);
    create.args(["create", "--quiet", "--yes", "--override-channels", "--channel", "conda-forge", "--prefix"]);
    create.arg(prefix).arg(format!("mongodb={VERSION}")).stdin(Stdio::null()).kill_on_drop(true);
    let outcome = create.output().await.with_context(|| format!("cannot run {}", installer.display()))?;
    let errors = String::from_utf8_lossy(&outcome.stderr);
    let why = errors.lines().rfind(|line| !line.trim().is_empty()).unwrap_or_default();
    ensure!(outcome.status.success(), "could not install MongoDB ({why}): install it yourself, or set `mongod`");
    Ok(())
}
