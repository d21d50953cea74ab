//! The doctor's checks of the keys, the running instances, the feed and the providers.

use std::sync::Arc;

use bson::doc;

use super::{
    Screen,
    Verdict::{Fault, Good, Warning},
};
use crate::{
    cli::{http_client, instances::differences, open_shop, serve::require_keys},
    database::instances::Instance,
    mongo::{ChangeStream, Mongo, Pace, StreamError},
    payments::Payments,
    settings::Settings,
};

/// As in the alert rules.
const TOLERABLE_FEED_LAG_SECONDS: f64 = 30.0;

pub(super) fn check_keys(screen: &mut Screen, settings: &Settings) {
    match require_keys(settings) {
        Err(_) if settings.mongo_uri.is_none() => screen.show(Good, "keys", "any will do for `carted dev` on loopback"),
        Err(missing) => screen.show(Fault, "keys", missing),
        Ok(()) => screen.show(Good, "keys", "every secret key is long enough"),
    }
}

pub(super) async fn check(screen: &mut Screen, settings: &Settings, mongo: &Mongo) {
    let Some(running) = screen.unless_failed("instances", mongo.running_instances().await) else { return };
    check_instances(screen, &running);
    check_feed(screen, mongo, &running).await;
    check_providers(screen, settings, mongo).await;
}

fn check_instances(screen: &mut Screen, running: &[Instance]) {
    let Some((first, others)) = running.split_first() else {
        return screen.show(Warning, "instances", "none is running, so no cart expires: start `carted serve`");
    };
    match &Vec::from_iter(others.iter().flat_map(|other| differences(first, other)))[..] {
        [] => screen.show(Good, "instances", format_args!("{} running, with settings that agree", running.len())),
        all => all.iter().for_each(|difference| screen.show(Fault, "instances", difference)),
    }
}

async fn check_feed(screen: &mut Screen, mongo: &Mongo, running: &[Instance]) {
    let lag = running.iter().filter_map(|instance| instance.feed_lag).reduce(f64::max);
    match (ChangeStream::open(mongo, &[], doc! {}, None, Pace::default()).await, lag) {
        (Err(error @ StreamError::Unsupported), _) => screen.show(Warning, "feed", error),
        (Err(error), _) => screen.show(Fault, "feed", error),
        (Ok(_), None) => screen.show(Good, "feed", "change streams can be read"),
        (Ok(_), Some(lag)) if lag <= TOLERABLE_FEED_LAG_SECONDS => {
            screen.show(Good, "feed", format_args!("at most {lag:.1} s late"))
        }
        (Ok(_), Some(lag)) => screen.show(
            Fault,
            "feed",
            format_args!("{lag:.0} s late: see the instances' logs, and whether every shard has a primary"),
        ),
    }
}

async fn check_providers(screen: &mut Screen, settings: &Settings, mongo: &Mongo) {
    let Some(http) = screen.unless_failed("providers", http_client().build()) else { return };
    let outcomes =
        Payments::new(Arc::new(open_shop(mongo, settings)), Arc::new(mongo.clone()), Arc::new(http), settings)
            .try_keys()
            .await;
    if outcomes.is_empty() {
        screen.show(Good, "providers", "none is set up");
    }
    for (provider, failure) in outcomes {
        let (name, prefix) = (format!("{provider:?}"), format!("{provider:?}").to_lowercase());
        match failure {
            None => screen.show(Good, "providers", format_args!("{name} takes the key")),
            Some(why) => screen.show(
                Fault,
                "providers",
                format_args!("a call to {name} failed ({why}): check `{prefix}_key` and `{prefix}_url`"),
            ),
        }
    }
}
