//! Each instance tells the database that it runs, and warns of others whose settings differ from its own.
//! While they differ in `order_retention`, no order is purged.

use std::{collections::BTreeSet, net::SocketAddr, sync::atomic::Ordering::Relaxed};

use crate::{
    http::App,
    settings::Settings,
    store::{
        self,
        mongo::{Instance, REPORT_EVERY},
    },
};

pub fn this_one(settings: &Settings, address: SocketAddr) -> Instance {
    let name = format!("{} ({address})", rustix::system::uname().nodename().to_string_lossy());
    Instance { id: format!("{:032x}", rand::random::<u128>()), name, settings: settings.shared(), feed_lag: None }
}

/// The settings in which two instances differ, a sentence each. One that only a newer build has is passed over.
pub fn differences<'a>(one: &'a Instance, other: &'a Instance) -> impl Iterator<Item = String> + 'a {
    one.settings.iter().filter_map(|(name, own)| {
        let theirs = other.settings.get(name).filter(|theirs| *theirs != own)?;
        Some(format!("`{name}` is {own} on {}, but {theirs} on {}; give every instance the same", one.name, other.name))
    })
}

pub async fn keep_reporting(app: &App, mut this: Instance) {
    let (mut warned, mut was_well) = (BTreeSet::new(), true);
    loop {
        this.feed_lag = app.feed.health.lag().map(|lag| lag.as_secs_f64());
        let outcome = report(app, &this).await;
        match &outcome {
            Ok(differences) => {
                differences.difference(&warned).for_each(|difference| tracing::warn!("{difference}"));
                warned.clone_from(differences);
            }
            Err(error) if was_well => tracing::warn!(%error, "cannot compare settings with the other instances"),
            Err(_) => {}
        }
        was_well = outcome.is_ok();
        tokio::time::sleep(REPORT_EVERY).await;
    }
}

async fn report(app: &App, this: &Instance) -> store::Result<BTreeSet<String>> {
    app.mongo.report_instance(this).await?;
    // An instance that has this one's address is the one that it took over from.
    let mut others = app.mongo.running_instances().await?;
    others.retain(|other| other.name != this.name);
    let retention = |instance: &Instance| instance.settings.get("order_retention").cloned();
    app.shop.sweeper.keeps_orders.store(others.iter().any(|other| retention(other) != retention(this)), Relaxed);
    Ok(others.iter().flat_map(|other| differences(this, other)).collect())
}
