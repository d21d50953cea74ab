//! Which holds need no check by the reconciler, so that its work follows crashes and not holds.
//!
//! An instance numbers its holds from a random start, and notes each until its holder is known to list it. From time to
//! time it tells the others how far it has come, and which holds before that are still in doubt. Such a report stays
//! true for ever. One that is lost or late only means that more holds are checked.

use std::collections::BTreeSet;

use parking_lot::{Mutex, RwLock};
use serde::{Deserialize, Serialize};

use crate::stock::rules::HoldId;

/// With more holds in doubt than this, a report says nothing of the oldest, nor of any hold before those.
const MAX_IN_DOUBT: usize = 1000;

/// Each hold from `from` and below `until`, but for the exceptions, was listed by its holder or never taken.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Decided {
    from: i64,
    until: i64,
    except: BTreeSet<HoldId>,
}

pub struct HoldLog {
    own: Mutex<OwnHolds>,
    reports: RwLock<Vec<Decided>>,
}

struct OwnHolds {
    from: i64,
    /// What `next` was at the last report. Few holds before that are still on their way.
    reported: i64,
    next: i64,
    undecided: BTreeSet<HoldId>,
}

impl HoldLog {
    pub fn new(random: i64) -> Self {
        // It leaves room to count upwards.
        let from = random >> 1;
        let own = OwnHolds { from, reported: from, next: from, undecided: BTreeSet::new() };
        Self { own: own.into(), reports: RwLock::default() }
    }

    pub fn new_id(&self) -> HoldId {
        let mut own = self.own.lock();
        let id = HoldId(own.next);
        own.next += 1;
        own.undecided.insert(id);
        id
    }

    /// For holds that their holder lists in full, or that are known never to have landed.
    pub fn note_decided(&self, ids: impl Iterator<Item = HoldId>) {
        let mut own = self.own.lock();
        ids.for_each(|id| _ = own.undecided.remove(&id));
    }

    /// It covers the holds from before the last report.
    pub fn report(&self) -> Decided {
        let own = &mut *self.own.lock();
        let until = std::mem::replace(&mut own.reported, own.next);
        if let Some(too_old) = own.undecided.range(..HoldId(until)).nth_back(MAX_IN_DOUBT) {
            own.from = too_old.0 + 1;
            own.undecided = own.undecided.split_off(&HoldId(own.from));
        }
        Decided { from: own.from, until, except: own.undecided.range(..HoldId(until)).copied().collect() }
    }

    /// Takes these reports, of any instances, in place of the earlier ones.
    pub fn hear(&self, reports: Vec<Decided>) {
        *self.reports.write() = reports;
    }

    pub fn is_decided(&self, id: HoldId) -> bool {
        let covers = |report: &Decided| (report.from..report.until).contains(&id.0) && !report.except.contains(&id);
        self.reports.read().iter().any(covers)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_report_covers_no_hold_that_is_in_doubt_however_many_there_are() {
        let log = HoldLog::new(i64::MAX);
        let ids = Vec::from_iter((0..3000).map(|_| log.new_id()));
        log.note_decided(ids.iter().copied().step_by(2));
        log.hear(vec![log.report()]);
        assert!(!ids.iter().any(|id| log.is_decided(*id)));
        log.hear(vec![log.report()]);
        let decided = Vec::from_iter((0..3000).filter(|place| log.is_decided(ids[*place])));
        assert_eq!(decided, Vec::from_iter((1000..3000).step_by(2)));
    }
}
