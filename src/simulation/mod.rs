//! The real protocol, run by several instances over a store and clocks that misbehave. One seed replays one run.
//!
//! `SIM_SEEDS=17..18 cargo test --lib simulation` replays a seed; any other range works too.

mod cart_checker;
mod checker;
mod cluster;
mod contract;
mod drivers;
mod ledger;
mod memory;
#[allow(dead_code, reason = "the API tests use the rest")]
#[path = "../../tests/api/support/mongo.rs"]
pub mod mongo;
mod network;
mod order_checker;
mod owed_checker;
mod packers;
mod payments;
mod preorders;
mod queuers;
mod requests;
mod run;
mod shoppers;
mod stock_keepers;
mod stock_updates;
mod store;
mod transfer_checker;
mod waitlist_checker;

use std::{
    collections::BTreeSet,
    ops::Range,
    panic::catch_unwind,
    sync::atomic::{AtomicU64, Ordering},
};

use parking_lot::Mutex;

/// The binary's allocator. Much of a run's time goes on copying documents.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn mongod_binary() -> std::path::PathBuf {
    let named = std::env::var_os("CARTED_MONGOD").map(std::path::PathBuf::from);
    // The caller may be inside a runtime already, where another cannot be blocked on.
    let find = move || tokio::runtime::Runtime::new().unwrap().block_on(crate::cli::find_mongod(named.as_deref()));
    std::thread::spawn(find).join().unwrap().unwrap()
}

fn seeds() -> Option<Range<u64>> {
    let range = std::env::var("SIM_SEEDS").ok()?;
    let (first, end) = range.split_once("..").expect("SIM_SEEDS is a range, such as 0..2000");
    Some(first.parse().unwrap()..end.parse().unwrap())
}

/// Runs the seeds of `SIM_SEEDS`, or else the `usual` ones, on every core. A run returns the things that it has seen.
fn run_seeds(usual: Range<u64>, run: fn(u64) -> BTreeSet<String>, expected: &[&str]) {
    let range = seeds().unwrap_or(usual);
    let (next, first_failure) = (AtomicU64::new(range.start), AtomicU64::new(u64::MAX));
    let seen = Mutex::new(BTreeSet::new());
    let work = || {
        let unfailed = |seed: &u64| *seed < range.end.min(first_failure.load(Ordering::Relaxed));
        while let Some(seed) = Some(next.fetch_add(1, Ordering::Relaxed)).filter(unfailed) {
            match catch_unwind(|| run(seed)) {
                Ok(things) => seen.lock().extend(things),
                Err(_) => drop(first_failure.fetch_min(seed, Ordering::Relaxed)),
            }
        }
    };
    std::thread::scope(|threads| {
        (0..std::thread::available_parallelism().map_or(1, usize::from)).for_each(|_| drop(threads.spawn(work)));
    });
    let seed = first_failure.into_inner();
    assert!(
        seed == u64::MAX,
        "seed {seed} fails: SIM_SEEDS={seed}..{} cargo test --lib simulation",
        seed.wrapping_add(1)
    );

    // Runs in which nothing gets done would pass every check.
    let seen = seen.into_inner();
    let missing: Vec<_> = expected.iter().filter(|thing| !seen.contains(**thing)).collect();
    assert!(missing.is_empty() || seeds().is_some(), "no run had {missing:?}");
}

#[test]
fn no_seed_oversells_or_loses_a_unit_a_write_or_a_payment() {
    run_seeds(0..2000, |seed| run::run(seed).answers, requests::EXPECTED);
}

#[test]
fn no_seed_moves_a_sum_twice_or_ends_at_odds_with_the_provider() {
    run_seeds(0..500, |seed| payments::run(seed).answers, payments::EXPECTED);
}

#[test]
fn a_seed_replays_its_run_exactly() {
    for run in [run::run, payments::run] {
        let writes = |seed| format!("{:?}", run(seed).writes);
        for seed in 0..10 {
            assert!(writes(seed) == writes(seed) && writes(seed) != writes(seed + 1), "seed {seed}");
        }
    }
}
