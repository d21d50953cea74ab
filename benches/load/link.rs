//! One connection to a server. It shares two cores with what it measures, so it speaks just enough HTTP.

use anyhow::{Context, Result, ensure};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::rig::random_id;

pub const KEY: &str = "the-key-of-the-benchmark";

pub struct Link {
    stream: TcpStream,
    buffer: Vec<u8>,
    /// Which of the run's ports it is connected to.
    pub target: usize,
    /// Whether its writes carry an `Idempotency-Key` and its carts a session, as a storefront's do.
    pub is_keyed: bool,
}

impl Link {
    pub async fn open(port: u16) -> Result<Self> {
        let stream = TcpStream::connect(("127.0.0.1", port)).await?;
        stream.set_nodelay(true)?;
        Ok(Self { stream, buffer: Vec::new(), target: 0, is_keyed: true })
    }

    /// `line` is a method and a path. Returns the status and the body.
    pub async fn send(&mut self, line: &str, body: &str) -> Result<(u16, &[u8])> {
        let has_key = self.is_keyed && !line.starts_with("GET");
        let key = if has_key { format!("idempotency-key: {}\r\n", random_id()) } else { String::new() };
        self.send_with(line, &key, body.as_bytes()).await
    }

    /// Each of `headers` ends with a line break.
    pub async fn send_with(&mut self, line: &str, headers: &str, body: &[u8]) -> Result<(u16, &[u8])> {
        let head = format!(
            "{line} HTTP/1.1\r\nhost: bench\r\nauthorization: Bearer {KEY}\r\ncontent-type: application/json\r\n\
             {headers}content-length: {}\r\n\r\n",
            body.len()
        );
        self.stream.write_all(&[head.as_bytes(), body].concat()).await?;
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
        let cart = if self.is_keyed { cart_with(sku) } else { one_of(sku) };
        Ok(self.send("POST /v1/carts", &cart).await?.0)
    }
}

pub fn sku(number: usize) -> String {
    format!("SKU-{number:06}")
}

pub fn one_of(number: usize) -> String {
    format!(r#"{{"items":[{{"sku":"{}","qty":1}}]}}"#, sku(number))
}

/// A new cart, in a session of its own.
pub fn cart_with(number: usize) -> String {
    format!(r#"{{"session_id":"{}","items":[{{"sku":"{}","qty":1}}]}}"#, random_id(), sku(number))
}
