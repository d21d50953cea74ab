//! Watches what carted and MongoDB have open, and fails if any of it keeps growing.

use std::{collections::BTreeMap, fs};

use bson::{Bson, Document};

use super::{Shop, mongo};

/// Readings are judged in this many stretches. The first is for warming up.
const STRETCHES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gauge {
    Cursors,
    Sessions,
    Connections,
    /// Resident, less a mongod's cache, which grows with the data up to its limit.
    MiB,
}

impl Gauge {
    /// How far it may rise from this level as pools fill and allocators settle.
    fn slack(self, level: i64) -> i64 {
        match self {
            Self::Cursors => 4,
            Self::Sessions | Self::Connections => 20 + level / 4,
            Self::MiB => 16 + level / 4,
        }
    }
}

#[derive(Default)]
pub struct Readings(BTreeMap<(Gauge, String), Vec<i64>>);

impl Readings {
    pub fn note(&mut self, gauge: Gauge, whose: &str, value: i64) {
        self.0.entry((gauge, whose.to_owned())).or_default().push(value);
    }

    /// Takes the answer to `serverStatus`.
    pub fn read_server(&mut self, name: &str, status: &Document) {
        let number = |path: &str| {
            let found =
                path.split('/').try_fold(Bson::from(status), |outer, name| outer.as_document()?.get(name).cloned());
            bson::deserialize_from_bson::<f64>(found?).ok().map(|number| number as i64)
        };
        self.note(Gauge::Cursors, name, number("metrics/cursor/open/total").unwrap());
        self.note(Gauge::Sessions, name, number("logicalSessionRecordCache/activeSessionsCount").unwrap());
        self.note(Gauge::Connections, name, number("connections/current").unwrap());
        let cache = number("wiredTiger/cache/bytes currently in the cache").unwrap_or(0) >> 20;
        self.note(Gauge::MiB, name, number("mem/resident").unwrap() - cache);
    }

    /// Only Linux shows another process's sockets and memory.
    pub fn read_instance(&mut self, name: &str, instance: &Shop) {
        if cfg!(target_os = "linux") {
            let folder = format!("/proc/{}", instance.process.id());
            self.note(Gauge::Connections, name, fs::read_dir(format!("{folder}/fd")).unwrap().count() as i64);
            let status = fs::read_to_string(format!("{folder}/status")).unwrap();
            let kib: i64 = status.split_once("VmRSS:").unwrap().1.split_whitespace().next().unwrap().parse().unwrap();
            self.note(Gauge::MiB, name, kib >> 10);
        }
    }

    /// The gauges whose lowest reading rises from each stretch to the next, and by more than their slack in all.
    pub fn growing(&self) -> Vec<(Gauge, String)> {
        let judge = |((gauge, whose), readings): (&(Gauge, String), &Vec<i64>)| {
            let lows = lows(readings)?;
            let keeps_rising = lows.is_sorted_by(|earlier, later| earlier < later);
            (keeps_rising && lows[lows.len() - 1] - lows[0] > gauge.slack(lows[0]))
                .then(|| (*gauge, format!("{whose}: {lows:?}")))
        };
        self.0.iter().filter_map(judge).collect()
    }

    /// For a soak, which is long enough to judge memory too.
    pub fn require_level(&self) {
        let lines =
            self.0.iter().filter_map(|((gauge, whose), all)| Some(format!("{gauge:?} of {whose}: {:?}", lows(all)?)));
        mongo::announce(&Vec::from_iter(lines).join("\n    "));
        assert_eq!(self.growing(), []);
    }
}

/// The lowest reading of each stretch but the first. `None` if there are too few.
fn lows(readings: &[i64]) -> Option<Vec<i64>> {
    let length = Some(readings.len() / STRETCHES).filter(|length| *length > 0)?;
    let judged = &readings[readings.len() - length * (STRETCHES - 1)..];
    judged.chunks(length).map(|stretch| stretch.iter().copied().min()).collect()
}

#[test]
fn a_leak_is_told_from_a_pool_that_fills_and_from_a_burst() {
    let is_growing = |reading: fn(i64) -> i64| {
        let mut readings = Readings::default();
        (0..40).for_each(|time| readings.note(Gauge::Cursors, "mongos", reading(time)));
        !readings.growing().is_empty()
    };
    assert!(is_growing(|time| time) && is_growing(|time| time / 3 + time % 2 * 50));
    assert!(
        !is_growing(|time| time.min(15) * 9) && !is_growing(|time| time % 2 * time) && !is_growing(|time| time / 10)
    );
}
