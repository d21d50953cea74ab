//! The load: connections that each send one request after another.

use std::{
    cell::Cell,
    collections::BTreeMap,
    fmt,
    rc::Rc,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use futures::future::try_join_all;

use crate::link::Link;

const TIME_OUT: Duration = Duration::from_secs(120);

/// When the connections stop. Requests under way are waited for, and counted.
#[derive(Clone)]
pub enum Until {
    Elapsed(Duration),
    Sent(usize),
    Told(Rc<Cell<bool>>),
}

pub struct Load {
    pub ports: Vec<u16>,
    pub connections: usize,
    pub until: Until,
    /// How long a connection rests between requests.
    pub pause: Duration,
}

impl Load {
    pub fn new(port: u16, connections: usize, until: Until) -> Self {
        Self { ports: vec![port], connections, until, pause: Duration::ZERO }
    }

    /// `step` does one unit of work and returns its status.
    pub async fn run(self, step: impl AsyncFn(&mut Link) -> Result<u16>) -> Result<Sample> {
        let mut links = Vec::new();
        for target in (0..self.ports.len()).cycle().take(self.connections) {
            let mut link = Link::open(self.ports[target]).await?;
            link.target = target;
            link.send("GET /healthz", "").await?;
            links.push(link);
        }
        let (began, sent) = (Instant::now(), Cell::new(0));
        let is_over = || match &self.until {
            Until::Elapsed(duration) => began.elapsed() >= *duration,
            Until::Sent(count) => sent.replace(sent.get() + 1) >= *count,
            Until::Told(stop) => stop.get() || began.elapsed() >= TIME_OUT,
        };
        let work = async |mut link: Link| {
            let mut timings = Vec::new();
            while !is_over() {
                let asked = Instant::now();
                let status = tokio::time::timeout(TIME_OUT, step(&mut link)).await.context("a request timed out")??;
                timings.push((status, asked.elapsed()));
                if !self.pause.is_zero() {
                    tokio::time::sleep(self.pause.mul_f64(rand::random_range(0.0..2.0))).await;
                }
            }
            anyhow::Ok(timings)
        };
        let timings = try_join_all(links.into_iter().map(work)).await?;
        let mut sample = Sample { elapsed: began.elapsed(), latencies: BTreeMap::new() };
        for (status, latency) in timings.into_iter().flatten() {
            sample.latencies.entry(status).or_default().push(latency);
        }
        sample.latencies.values_mut().for_each(|latencies| latencies.sort_unstable());
        Ok(sample)
    }
}

pub struct Sample {
    pub elapsed: Duration,
    latencies: BTreeMap<u16, Vec<Duration>>,
}

impl Sample {
    pub fn of(&self, status: u16) -> Figures {
        let latencies = self.latencies.get(&status).map_or(&[][..], Vec::as_slice);
        let at = |share: f64| {
            let index = (latencies.len().saturating_sub(1) as f64 * share) as usize;
            latencies.get(index).map_or(0.0, |latency| latency.as_secs_f64() * 1000.0)
        };
        let count = latencies.len();
        Figures { count, rate: count as f64 / self.elapsed.as_secs_f64(), p50: at(0.5), p99: at(0.99), max: at(1.0) }
    }

    /// The figures of a run in which every answer must have had this status.
    pub fn all(&self, status: u16) -> Result<Figures> {
        self.only(&[status])?;
        Ok(self.of(status))
    }

    pub fn only(&self, statuses: &[u16]) -> Result<()> {
        let counts: Vec<_> = self.latencies.iter().map(|(status, latencies)| (status, latencies.len())).collect();
        ensure!(counts.iter().all(|(status, _)| statuses.contains(status)), "expected {statuses:?}, got {counts:?}");
        Ok(())
    }
}

/// Latencies are in milliseconds.
#[derive(Clone, Copy)]
pub struct Figures {
    pub count: usize,
    pub rate: f64,
    pub p50: f64,
    pub p99: f64,
    pub max: f64,
}

impl fmt::Display for Figures {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:.0}/s, p50 {:.2} ms, p99 {:.2} ms", self.rate, self.p50, self.p99)
    }
}

/// The run that is in the middle by this measure.
pub fn median<T: Copy>(runs: &[T], measure: impl Fn(&T) -> f64) -> T {
    let mut runs = runs.to_vec();
    runs.sort_by(|a, b| measure(a).total_cmp(&measure(b)));
    runs[runs.len() / 2]
}
