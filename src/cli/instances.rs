//! Each instance tells the database that it runs and which of its holds are decided. It warns of others
//! whose settings differ from its own. While they differ in `order_retention`, no order is purged.

use std::{collections::BTreeSet, net::SocketAddr, sync::atomic::Ordering::Relaxed};

use crate::{
    common::{Job, store},
    database::instances::{Instance, REPORT_EVERY},
    http::App,
    settings::Settings,
};

pub fn this_one(settings: &Settings, address: SocketAddr) -> Instance {
    let name = format!("{} ({address})", rustix::system::uname().nodename().to_string_lossy());
    let id = format!("{:032x}", rand::random::<u128>());
    Instance { id, name, settings: settings.shared(), feed_lag: None, holds: Default::default() }
}

/// The settings in which two instances differ, a sentence each. One that only a newer build has is passed over.
pub fn differences<'a>(one: &'a Instance, other: &'a Instance) -> impl Iterator<Item = String> + 'a {
    one.settings.iter().filter_map(|(name, own)| {
        let theirs = other.settings.get(name).filter(|theirs| *theirs != own)?;
        Some(format!("`{name}` is {own} on {}, but {theirs} on {}; give every instance the same", one.name, other.name))
    })
}

pub async fn keep_reporting(app: &App, this: Instance) {
    let warned = parking_lot::Mutex::new(BTreeSet::new());
    let compare = || async {
        let feed_lag = app.feed.health.lag().map(|lag| lag.as_secs_f64());
        let holds = app.shop.sweeper.reconciler.log.report();
        let differences = report(app, &Instance { feed_lag, holds, ..this.clone() }).await?;
        let mut warned = warned.lock();
        differences.difference(&warned).for_each(|difference| tracing::warn!("{difference}"));
        *warned = differences;
        store::Result::Ok(())
    };
    Job::every(REPORT_EVERY, "comparing settings with the other instances").run(compare).await;
}

async fn report(app: &App, this: &Instance) -> store::Result<BTreeSet<String>> {
    app.mongo.report_instance(this).await?;
    let mut others = app.mongo.running_instances().await?;
    app.shop.sweeper.reconciler.log.hear(others.iter().map(|instance| instance.holds.clone()).collect());
    // An instance that has this one's address is the one that it took over from.
    others.retain(|other| other.name != this.name);
    let retention = |instance: &Instance| instance.settings.get("order_retention").cloned();
    app.shop.sweeper.keeps_orders.store(others.iter().any(|other| retention(other) != retention(this)), Relaxed);
    Ok(others.iter().flat_map(|other| differences(this, other)).collect())
}
