//! nginx on loopback. `TEST_BEHIND_NGINX=1` puts it in front of every instance that a test starts.

use std::{fs, net::TcpStream, process::Command};

use tempfile::TempDir;

use super::{mongo::free_port, process::Process, until};

pub struct Nginx {
    pub url: String,
    _process: Process,
    folder: TempDir,
}

impl Nginx {
    /// With the configuration that is shipped, but for its addresses and its TLS.
    pub async fn in_front_of(url: &str) -> Self {
        let shipped =
            include_str!("../../../deploy/nginx.conf").replace("127.0.0.1:8080", url.trim_start_matches("http://"));
        let plain: Vec<_> = shipped.lines().filter(|line| !line.contains("ssl_certificate")).collect();
        Self::start("http", |address| {
            plain.join("\n").replace("443 ssl", address).replace("/var/log/nginx/carted.log", "access")
        })
        .await
    }

    /// `servers` is given the address to listen on.
    pub async fn start(scheme: &str, servers: impl FnOnce(&str) -> String) -> Self {
        let (folder, address) = (tempfile::tempdir().unwrap(), format!("127.0.0.1:{}", free_port()));
        let paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path {kind};"))
            .concat();
        let main = "daemon off; master_process off; pid pid; events { worker_connections 8192; }";
        fs::write(
            folder.path().join("conf"),
            format!("{main} http {{ access_log access; {paths}\n{}\n}}", servers(&address)),
        )
        .unwrap();
        let mut command = Command::new("nginx");
        command.args(["-e", "stderr", "-c", "conf", "-p"]).arg(folder.path());
        let mut process = Process::start(command, folder.path());
        until("nginx", async || {
            assert!(!process.has_ended(), "{}", process.log());
            TcpStream::connect(&address).is_ok()
        })
        .await;
        Self { url: format!("{scheme}://{address}"), _process: process, folder }
    }

    pub fn access_log(&self) -> String {
        fs::read_to_string(self.folder.path().join("access")).unwrap()
    }
}
