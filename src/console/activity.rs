//! A short history of this instance's counters, so that the charts have a past the moment they are opened.

use std::{collections::VecDeque, time::Duration};

use parking_lot::Mutex;

use crate::{common::Job, contract::Period, shop::Shop};

const PERIOD: Duration = Duration::from_secs(5);
const PERIODS_KEPT: usize = 60;

/// The counters as they stood at the start of each period.
#[derive(Default)]
pub struct ActivityLog(Mutex<VecDeque<Period>>);

fn totals(Shop { metrics, env, .. }: &Shop) -> Period {
    Period {
        at: env.now().into(),
        held: metrics.units_held.get(),
        sold: metrics.units_sold.get(),
        expired: metrics.carts_expired.get(),
        refused: metrics.refusals.get(),
    }
}

impl ActivityLog {
    pub async fn keep_taking(&self, shop: &Shop) {
        Job::every(PERIOD, "noting the activity").run(|| async { self.take(shop) }).await;
    }

    fn take(&self, shop: &Shop) {
        let mut history = self.0.lock();
        if history.len() == PERIODS_KEPT {
            history.pop_front();
        }
        history.push_back(totals(shop));
    }

    pub fn periods(&self, shop: &Shop) -> Vec<Period> {
        let history = self.0.lock();
        let now = totals(shop);
        let between = |(from, to): (&Period, &Period)| Period {
            at: from.at,
            held: to.held - from.held,
            sold: to.sold - from.sold,
            expired: to.expired - from.expired,
            refused: to.refused - from.refused,
        };
        history.iter().zip(history.iter().skip(1).chain([&now])).map(between).collect()
    }
}
