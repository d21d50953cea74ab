//! A private certificate authority, made with `openssl`.

use std::{path::Path, process::Command};

/// Leaves `ca.pem` in the folder, with `server.pem` for 127.0.0.1 and `client.pem` for `CN=till`, which have their keys.
pub fn make(folder: &Path) {
    let script = r#"
        new='openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'
        $new -subj /CN=authority -keyout ca.key -out ca.pem
        signed="$new -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:false"
        $signed -subj /O=servers/CN=mongod -addext subjectAltName=IP:127.0.0.1 -keyout server.key -out server.crt
        $signed -subj /CN=till -addext extendedKeyUsage=clientAuth -keyout client.key -out client.crt
        cat server.crt server.key > server.pem
        cat client.crt client.key > client.pem"#;
    let output = Command::new("sh").args(["-ec", script]).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
