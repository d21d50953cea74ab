//! The commands of docs/backups.md, to be run as they stand.

use super::{
    Shop,
    process::{printed, with_settings},
};

pub struct Procedure {
    pub dump: String,
    pub restore: String,
    pub recover: String,
}

impl Procedure {
    pub fn while_trading() -> Self {
        Self::read(0)
    }

    pub fn while_stopped() -> Self {
        Self::read(1)
    }

    fn read(kind: usize) -> Self {
        let blocks = include_str!("../../../docs/backups.md").split("```sh").skip(1);
        let blocks: Vec<_> = blocks.map(|block| block.split("```").next().unwrap().to_owned()).collect();
        Self { dump: blocks[kind].clone(), restore: blocks[2 + kind].clone(), recover: blocks[4].clone() }
    }
}

/// The last order before any restore had number 50,000. Returns what the commands printed.
#[track_caller]
pub fn follow(shop: &Shop, commands: &str) -> String {
    let mut shell = with_settings("sh", shop.folder.path(), &shop.settings);
    shell.env("BACKUP_BEGAN", "2020-01-01T00:00:00Z").env("LAST_ORDER_NUMBER", "50000");
    printed(shell.args(["-euc", commands]).output().unwrap(), 0)
}
