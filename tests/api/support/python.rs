//! Python packages, which the tests install for themselves under `target/`.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    process::Command,
};

use super::process::printed;

pub const AXE: &[&str] = &["axe-playwright-python==0.1.8", "--no-deps"];
pub const CLIENT_GENERATOR: &[&str] = &["openapi-python-client==0.29.1"];
pub const SCHEMATHESIS: &[&str] = &["schemathesis==4.32.5"];
pub const STRIPE: &[&str] = &["stripe>=17,<18"];

/// The folder that has the package, which is the first of these arguments to pip.
pub fn installed(package: &[&str]) -> PathBuf {
    let name = package[0].replace(|char: char| !char.is_ascii_alphanumeric(), "-");
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("python").join(name);
    fs::create_dir_all(&folder).unwrap();
    let turn = File::create(folder.join("lock")).unwrap();
    turn.lock().unwrap();
    if !folder.join("installed").exists() {
        let mut pip = Command::new("python3");
        pip.args(["-m", "pip", "install", "--quiet", "--upgrade", "--no-compile", "--target"])
            .arg(&folder)
            .args(package);
        printed(pip.output().expect("this test needs Python 3 with pip"), 0);
        File::create(folder.join("installed")).unwrap();
    }
    folder
}

/// Python, with the package.
pub fn with(package: &[&str]) -> Command {
    let mut python = Command::new("python3");
    python.env("PYTHONPATH", installed(package)).env("NO_PROXY", "127.0.0.1");
    python
}
