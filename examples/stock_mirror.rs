//! Keeps a file of every SKU's available units up to date, as a search index would. It goes on where it left off.
//!
//!     cargo run --example stock_mirror -- http://127.0.0.1:8080 dev mirror.json

use std::{collections::BTreeMap, error::Error, fs, io::ErrorKind};

use carted::{
    client::{Client, Follower},
    contract::{Change, ChangeKind, Changes, Sku},
};
use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
struct Mirror {
    seq: i64,
    available: BTreeMap<Sku, i64>,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let [_, url, key, file] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: stock_mirror CARTED_URL KEY FILE".into());
    };
    let mut mirror = match fs::read(file) {
        Err(error) if error.kind() == ErrorKind::NotFound => Mirror::default(),
        stored => serde_json::from_slice(&stored?)?,
    };
    let follower = Follower::new(Client::new(url, key)?, mirror.seq, &[ChangeKind::Stock]);
    let apply = async |Changes { seq, changes, .. }| -> Result<(), Box<dyn Error>> {
        for change in changes {
            if let Change::Stock(stock) = change {
                mirror.available.insert(stock.id, stock.data.available);
            }
        }
        // The seq is stored together with what it stands for, so a crash only repeats some changes.
        mirror.seq = seq;
        let draft = format!("{file}.new");
        fs::write(&draft, serde_json::to_vec_pretty(&mirror)?)?;
        Ok(fs::rename(draft, file)?)
    };
    Err(follower.run(apply).await)
}
