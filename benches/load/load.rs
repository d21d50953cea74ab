//! The load: connections that each send one request after another. It shares two cores with what it measures, so
//! it speaks just enough HTTP.

use std::{
    cell::Cell,
    collections::BTreeMap,
    fmt,
    rc::Rc,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use futures::future::try_join_all;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::rig::KEY;

const TIME_OUT: Duration = Duration::from_secs(120);

pub struct Link {
    stream: TcpStream,
    buffer: Vec<u8>,
    /// Which of the run's ports it is connected to.
    pub target: usize,
}

impl Link {
    pub async fn open(port: u16) -> Result<Self> {
        let stream = TcpStream::connect(("127.0.0.1", port)).await?;
        stream.set_nodelay(true)?;
        Ok(Self { stream, buffer: Vec::new(), target: 0 })
    }

    /// `line` is a method and a path. Returns the status and the body.
    pub async fn send(&mut self, line: &str, body: &str) -> Result<(u16, &[u8])> {
        let request = format!(
            "{line} HTTP/1.1\r\nhost: bench\r\nauthorization: Bearer {KEY}\r\ncontent-type: application/json\r\n\
             content-length: {}\r\n\r\n{body}",
            body.len()
        );
        self.stream.write_all(request.as_bytes()).await?;
        self.buffer.clear();
        loop {
            self.buffer.reserve(2048);
            ensure!(self.stream.read_buf(&mut self.buffer).await? > 0, "the server closed a connection");
            let mut headers = [httparse::EMPTY_HEADER; 16];
            let mut response = httparse::Response::new(&mut headers);
            let httparse::Status::Complete(head) = response.parse(&self.buffer)? else { continue };
            let length = response.headers.iter().find(|header| header.name.eq_ignore_ascii_case("content-length"));
            let length: usize = str::from_utf8(length.map_or(b"0", |header| header.value))?.parse()?;
            if self.buffer.len() >= head + length {
                return Ok((response.code.context("no status")?, &self.buffer[head..]));
            }
        }
    }

    pub async fn json(&mut self, line: &str, body: &str) -> Result<serde_json::Value> {
        let (status, body) = self.send(line, body).await?;
        ensure!(status < 300, "{line}: {status} {}", String::from_utf8_lossy(body));
        Ok(serde_json::from_slice(body)?)
    }

    /// `POST /v1/carts` with one unit of a SKU.
    pub async fn add(&mut self, sku: usize) -> Result<u16> {
        Ok(self.send("POST /v1/carts", &one_of(sku)).await?.0)
    }
}

pub fn sku(number: usize) -> String {
    format!("SKU-{number:06}")
}

pub fn one_of(number: usize) -> String {
    format!(r#"{{"items":[{{"sku":"{}","qty":1}}]}}"#, sku(number))
}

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
            let mut link = Link { target, ..Link::open(self.ports[target]).await? };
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
