//! Each instance tells the database that it runs, and warns of others whose settings differ from its own.

use std::{collections::BTreeSet, net::SocketAddr};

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
    let mut warned = BTreeSet::new();
    loop {
        this.feed_lag = app.feed.health.lag().map(|lag| lag.as_secs_f64());
        // An outage is logged by the tasks that it holds up.
        if let Ok(differences) = report(app, &this).await {
            differences.difference(&warned).for_each(|difference| tracing::warn!("{difference}"));
            warned = differences;
        }
        tokio::time::sleep(REPORT_EVERY).await;
    }
}

async fn report(app: &App, this: &Instance) -> store::Result<BTreeSet<String>> {
    app.mongo.report_instance(this).await?;
    // An instance that has this one's address is the one that it took over from.
    let others = app.mongo.running_instances().await?.into_iter().filter(|other| other.name != this.name);
    Ok(others.flat_map(|other| Vec::from_iter(differences(this, &other))).collect())
}
