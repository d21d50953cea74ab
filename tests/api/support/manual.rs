//! The manual's commands for backups, to be run as they stand.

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
        let [dump, _, extract, restore, recover] = blocks();
        Self { dump, restore: extract + &restore, recover }
    }

    pub fn while_stopped() -> Self {
        let [_, dump, _, restore, recover] = blocks();
        Self { dump, restore, recover }
    }
}

fn blocks() -> [String; 5] {
    let mut sections = include_str!("../../../docs/operating.md").split("\n## ");
    let blocks = sections.find(|section| section.starts_with("Backups\n")).unwrap().split("```sh").skip(1);
    let scripts = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/");
    Vec::from_iter(blocks.map(|block| block.split("```").next().unwrap().replace("scripts/", scripts)))
        .try_into()
        .unwrap()
}

/// The last order before any restore had number 50,000. Returns what the commands printed.
#[track_caller]
pub fn follow(shop: &Shop, commands: &str) -> String {
    let mut shell = with_settings("sh", shop.folder.path(), &shop.settings);
    shell.env("BACKUP_BEGAN", "2020-01-01T00:00:00Z").env("LAST_ORDER_NUMBER", "50000");
    printed(shell.args(["-euc", commands]).output().unwrap(), 0)
}
