//! The doctor's checks of MongoDB, and of what is stored there.

use std::time::SystemTime;

use super::{
    Screen, Verdict,
    Verdict::{Fault, Good, Warning},
};
use crate::{
    cli::{OWN, connect_quietly, database::require_stated, operator_uri},
    common::Time,
    database::server::Server,
    mongo::{Mongo, Topology, names::FORMAT, uri::ignored_in_uri},
    settings::Settings,
};

/// Each series of MongoDB, with its first release that is not open to CVE-2025-14847.
const SAFE_RELEASES: [[u32; 3]; 3] = [[7, 0, 28], [8, 0, 17], [8, 2, 3]];
/// Carts expire early or late by this much, and Stripe's signatures last five minutes.
const TOLERABLE_SKEW_MILLIS: i64 = 2_000;

/// Returns the database, if it can be read.
pub(super) async fn check(screen: &mut Screen, settings: &Settings) -> Option<Mongo> {
    let uri = screen.unless_failed("connection", operator_uri(settings))?;
    let mongo = screen.unless_failed("connection", connect_quietly(&uri, &settings.database, OWN).await)?;
    let server = screen.unless_failed("connection", mongo.describe_server().await)?;
    let skew = Time::from(SystemTime::now()).0 - server.hello.local_time.0;
    screen.show(Good, "connection", format_args!("MongoDB answers; the database is {:?}", settings.database));
    for remark in ignored_in_uri(uri.expose(), OWN.1, &settings.database) {
        screen.show(Warning, "connection", remark);
    }
    for (subject, (verdict, text)) in [
        ("version", judge_version(&server.version)),
        ("topology", judge_topology(&server)),
        ("clock", judge_clock(skew)),
    ] {
        screen.show(verdict, subject, text);
    }

    let user = screen.unless_failed("privileges", mongo.require_privileges().await);
    // With no user, only a read shows whether the server wants one.
    let setup = screen.unless_failed("data", mongo.plan_setup().await)?;
    match user {
        Some(Some(user)) => screen.show(Good, "privileges", format_args!("{user:?} may read and write")),
        Some(None) => {
            screen.show(Warning, "privileges", "anyone who reaches MongoDB can write: turn its access control on")
        }
        None => {}
    }
    match (setup.steps_left(), setup.cannot_shard) {
        (0, false) => screen.show(Good, "indexes", "every collection and index is there"),
        (0, true) => screen.show(Warning, "indexes", "all are there, but this user cannot see what is sharded: run `carted setup` as one with the clusterManager role"),
        (steps, _) => screen.show(Fault, "indexes", format_args!("steps of the set-up left to do: {steps}; run `carted setup`")),
    }
    let checked = async {
        require_stated(&mongo, settings).await?;
        mongo.require_currency(&settings.currency).await?;
        if settings.mongo_uri.is_some() {
            mongo.require_not_restored().await?;
            for (name, value) in settings.recorded() {
                mongo.require_setting(name, &value).await?;
            }
        }
        mongo.require_one_moment().await
    };
    if screen.unless_failed("data", checked.await).is_some() {
        screen.show(
            Good,
            "data",
            format_args!("fits format {FORMAT} and prices in {}; `carted audit` checks the counts", settings.currency),
        );
    }
    Some(mongo)
}

fn judge_version(version: &str) -> (Verdict, String) {
    let number: Vec<u32> = version.split(['.', '-']).take(3).map_while(|part| part.parse().ok()).collect();
    let unreached = SAFE_RELEASES.iter().find(|safe| number.starts_with(&safe[..2]) && number[..] < safe[..]);
    match (number.first(), unreached) {
        (Some(..6), _) => (Fault, format!("{version} is too old: upgrade to 8.0")),
        (Some(6), _) => (Warning, format!("{version} is past its end of life: upgrade to 7.0, and then to 8.0")),
        (_, Some([major, minor, patch])) => {
            (Warning, format!("{version} is open to CVE-2025-14847: upgrade to {major}.{minor}.{patch} or later"))
        }
        _ => (Good, version.to_owned()),
    }
}

fn judge_topology(Server { topology, hello, .. }: &Server) -> (Verdict, String) {
    let with_data = hello.hosts.len() + hello.passives.len();
    match topology {
        Topology::Sharded => (Good, "a sharded cluster".to_owned()),
        Topology::Standalone => (Warning, "a standalone server has no feed and no failover: start it with --replSet, and run `carted setup --initiate`".to_owned()),
        Topology::ReplicaSet if with_data < 3 => (Warning, format!("a replica set with data on {with_data} takes no writes when a member is down: give it three with data")),
        Topology::ReplicaSet => (Good, format!("a replica set with data on {with_data} members")),
    }
}

/// `skew` is how many milliseconds this machine is ahead of MongoDB's.
fn judge_clock(skew: i64) -> (Verdict, String) {
    let (seconds, side) = (skew.abs() as f64 / 1000.0, if skew < 0 { "behind" } else { "ahead of" });
    match skew.abs() <= TOLERABLE_SKEW_MILLIS {
        true => (Good, format!("{seconds:.1} s from MongoDB's")),
        false => (
            Warning,
            format!("{seconds:.0} s {side} MongoDB's, so carts may expire off time: run NTP on every machine"),
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn old_and_unsafe_versions_and_a_wrong_clock_are_named_with_their_fix() {
        for (version, verdict, advice) in [
            ("5.0.32", Fault, "too old"),
            ("6.0.27", Warning, "end of life"),
            ("7.0.9", Warning, "7.0.28"),
            ("8.0.16-rc1", Warning, "8.0.17"),
            ("8.0.17", Good, ""),
            ("8.3.0", Good, ""),
        ] {
            let (found, text) = judge_version(version);
            assert!(found == verdict && text.contains(advice), "{text}");
        }
        assert!(judge_clock(-2_000).0 == Good);
        assert!(judge_clock(-90_000).1.starts_with("90 s behind") && judge_clock(3_000).1.starts_with("3 s ahead"));
    }
}
