//! The driver of background work: it runs a step again and again, and decides how long to rest in between.

use std::{fmt::Display, future::pending, time::Duration};

use tokio::time::{Instant, sleep, timeout};

/// Even a job that is woken rests this long after a failure, or one that keeps failing could take up a core.
const REST_AFTER_FAILURE: Duration = Duration::from_millis(100);
/// A job with a long period tries again this soon after a failure, and then twice as late each time.
const FIRST_RETRY: Duration = Duration::from_secs(1);

pub struct Job {
    /// What it does, for the log: "reading the locations".
    name: &'static str,
    period: Duration,
}

/// When a job's next step is due.
pub enum Next {
    AfterPeriod,
    /// There is more to do. It rests for as long as the step ran, which leaves half of a core to shoppers.
    Soon,
    Now,
    Never,
}

impl From<()> for Next {
    fn from((): ()) -> Self {
        Self::AfterPeriod
    }
}

impl Job {
    pub fn every(period: Duration, name: &'static str) -> Self {
        Self { name, period }
    }

    /// The first step is at once. It returns only if a step says [`Next::Never`].
    pub async fn run<Step>(self, step: impl Fn() -> Step)
    where
        Step: Future<Output: Outcome>,
    {
        self.run_woken_by(pending, step).await;
    }

    /// As [`Self::run`], but a rest ends when `wake` does.
    pub async fn run_woken_by<Wake, Step>(self, wake: impl Fn() -> Wake, step: impl Fn() -> Step)
    where
        Wake: Future<Output = ()>,
        Step: Future<Output: Outcome>,
    {
        let mut failures = 0_u32;
        loop {
            let began = Instant::now();
            let outcome = step().await.next();
            failures = if outcome.is_ok() { 0 } else { failures.saturating_add(1) };
            let rest = match outcome {
                Ok(Next::AfterPeriod) => self.period,
                Ok(Next::Soon) => began.elapsed(),
                Ok(Next::Now) => continue,
                Ok(Next::Never) => return,
                Err(error) => {
                    // An outage of a day takes a dozen or two lines of the log.
                    if failures.is_power_of_two() {
                        tracing::warn!(error, failures, "{} failed; trying again", self.name);
                    }
                    sleep(REST_AFTER_FAILURE.min(self.period)).await;
                    self.period.min(FIRST_RETRY * (1 << (failures - 1).min(16))).saturating_sub(REST_AFTER_FAILURE)
                }
            };
            let _is_woken = timeout(rest, wake()).await;
        }
    }
}

/// What a step returns.
pub trait Outcome {
    fn next(self) -> Result<Next, String>;
}

impl Outcome for () {
    fn next(self) -> Result<Next, String> {
        Ok(Next::AfterPeriod)
    }
}

impl<T: Into<Next>, E: Display> Outcome for Result<T, E> {
    fn next(self) -> Result<Next, String> {
        self.map(Into::into).map_err(|error| error.to_string())
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_job_rests_by_how_its_step_ended() {
        let outcomes = [Ok(Next::AfterPeriod), Err("a"), Err("b"), Ok(Next::Soon), Err("c"), Ok(Next::Never)];
        let (outcomes, starts, began) = (RefCell::new(outcomes.into_iter()), RefCell::new(Vec::new()), Instant::now());
        let step = || async {
            starts.borrow_mut().push(began.elapsed().as_secs());
            sleep(Duration::from_secs(10)).await;
            outcomes.borrow_mut().next().unwrap()
        };
        Job::every(Duration::from_secs(60), "testing").run(step).await;
        assert_eq!(starts.take(), [0, 70, 81, 93, 113, 124]);
    }
}
