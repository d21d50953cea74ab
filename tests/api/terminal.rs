//! What the commands offer to a person at a terminal: progress, completions and the settings in effect.

use std::{fs, process::Command};

use bson::doc;

use crate::support::{
    process::{carted, printed, with_settings},
    recipe::Recipe,
    *,
};

/// What a line for the shell shows on a terminal.
fn on_terminal(shop: &Shop, line: &str) -> String {
    let script = "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(['sh', '-c', sys.argv[1]])))";
    let mut python = with_settings("python3", shop.folder.path(), &shop.settings);
    printed(python.env("TERM", "xterm").args(["-c", script, line]).output().unwrap(), 0)
}

#[tokio::test]
async fn long_commands_show_progress_on_a_terminal_and_nowhere_else() {
    let old = Recipe::with(vec![doc! { "_id": "TEA", "qty": 5 }], Vec::new()).await;
    let shop = old.shop(&[]).await;
    fs::write(shop.folder.path().join("stock.csv"), "sku,qty\nMUG,1\nJUG,2\n").unwrap();
    for (line, progress, result) in [
        ("migrate sync", "Catching up", "Authority: the old"),
        ("migrate verify", "of about 1 documents compared", "In sync"),
        ("migrate switch", "Catching up", "Authority: carted"),
        ("import stock.csv --dry-run", "2 of 2 SKUs checked", "Would set 2 SKUs"),
        ("audit", "Checked so far", "The books agree"),
        ("export", "Rows exported: 1", "TEA"),
    ] {
        let shown = on_terminal(&shop, &format!("carted {line} > result"));
        let output = fs::read_to_string(shop.folder.path().join("result")).unwrap();
        assert!(shown.contains(progress) && shown.ends_with("\x1b[2K"), "{line}: {shown:?}");
        assert!(output.contains(result) && !output.contains(progress), "{line}: {output}");
        assert!(!shop.says(&Vec::from_iter(line.split(' ')), 0).contains(progress), "{line}");
    }
}

#[test]
fn bash_completes_commands_and_flags_whatever_the_settings_are() {
    let (folder, settings) = (tempfile::tempdir().unwrap(), [("cart_ttl".to_owned(), "never".to_owned())]);
    let script = r#"eval "$(carted completions bash)"
                    try() { COMP_WORDS=(carted "$@") COMP_CWORD=$#; _carted carted "${!#}" "$1"; echo "${COMPREPLY[@]}"; }
                    try aud; try import --dry"#;
    let mut bash = with_settings("bash", folder.path(), &settings);
    assert_eq!(printed(bash.args(["-c", script]).output().unwrap(), 0), "audit\n--dry-run\n");
    for shell in ["zsh", "fish"] {
        assert!(printed(Command::new(BINARY).args(["completions", shell]).output().unwrap(), 0).contains("dry-run"));
    }
}

#[test]
fn the_settings_are_shown_with_their_origins_and_without_their_secrets() {
    let folder = tempfile::tempdir().unwrap();
    let file =
        "cart_ttl = '1m'\nretention = '60d'\nshop_name = 'Jo \"Tea\" \\'\nstripe_key_file = 'key'\npage_size = 9";
    fs::write(folder.path().join("carted.toml"), file).unwrap();
    fs::write(folder.path().join("key"), "sk_SECRET").unwrap();
    let given = [
        ("cart_ttl", "2m"),
        ("mongo_uri", "mongodb://jo:SECRET@127.0.0.1"),
        ("admin_key", "SECRET-1"),
        ("mongod_file", "key"),
        ("stripe_webhook_secret", "SECRET-2"),
        ("scanpay_key", "1:SECRET"),
        ("ping_urls", "http://127.0.0.1/hook?token=SECRET"),
        ("ping_secret", "whsec_SECRETSECRETSECRETSECRETSECRETSECRETSECRETSE"),
    ];
    let list = |given: &[(&str, &str)]| {
        let given = Vec::from_iter(given.iter().map(|(name, value)| ((*name).to_owned(), (*value).to_owned())));
        printed(carted(folder.path(), &given).arg("settings").output().unwrap(), 0)
    };
    let listing = list(&given);
    assert!(!listing.replace("_SECRET\n", "").contains("SECRET"), "{listing}");
    let shop_name = r#"shop_name = "Jo \"Tea\" \\"  # from carted.toml"#;
    for line in [
        r#"cart_ttl = "2m"  # from CARTED_CART_TTL"#,
        r#"retention = "60d"  # from carted.toml"#,
        r#"currency = "USD""#,
        "page_size = 9  # from carted.toml",
        "# mongo_uri is hidden; from CARTED_MONGO_URI",
        "# stripe_key is hidden; from carted.toml",
        "# order_retention is not set",
        shop_name,
    ] {
        assert!(listing.lines().any(|shown| shown == line), "{line} is not in {listing}");
    }
    let manual = include_str!("../../docs/operating.md");
    for name in listing.lines().map(|line| line.trim_start_matches("# ").split(' ').next().unwrap()) {
        let family = format!("`{}_…`", name.split('_').next().unwrap());
        assert!(manual.contains(&format!("`{name}`")) || manual.contains(&family), "the manual leaves out {name}");
    }

    // The listing is itself a file of settings.
    fs::write(folder.path().join("carted.toml"), listing).unwrap();
    assert!(list(&[]).contains(shop_name));
}
