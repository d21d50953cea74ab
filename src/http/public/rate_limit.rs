//! Counts what each address does in a minute, in bounded memory.
//!
//! This is not left to a crate such as governor because that cannot take a count back, which a valid coupon code needs, and
//! keeps every address until it is told to sweep.

use std::{
    collections::HashMap,
    net::{IpAddr, Ipv6Addr, SocketAddr},
    time::{Duration, Instant},
};

use actix_web::{HttpRequest, http::header::X_FORWARDED_FOR};
use parking_lot::Mutex;

use crate::{
    contract::{Code, Problem},
    http::Result,
    settings::Networks,
};

const WINDOW: Duration = Duration::from_secs(60);
/// Twice this many addresses are remembered at most, in about 6 MiB. Whoever has more of them gains nothing by that.
const GENERATION: usize = 50_000;

pub struct RateLimit {
    per_window: u32,
    /// The addresses seen lately, and those seen before them. When the first is full, the second is forgotten.
    generations: Mutex<[HashMap<IpAddr, Window>; 2]>,
}

/// One address's minute, which begins with its first request.
#[derive(Clone, Copy)]
struct Window {
    ends: Instant,
    count: u32,
}

/// A request that was counted.
pub struct Counted {
    address: IpAddr,
    window_ends: Instant,
}

impl RateLimit {
    pub fn new(per_window: u32) -> Self {
        Self { per_window, generations: Mutex::default() }
    }

    pub fn count(&self, request: &HttpRequest, proxies: &Networks, now: Instant) -> Result<Counted> {
        let (address, [recent, older]) = (network_of(sender(request, proxies)), &mut *self.generations.lock());
        let known = recent.remove(&address).or_else(|| older.remove(&address)).filter(|window| window.ends > now);
        if recent.len() >= GENERATION {
            *older = std::mem::take(recent);
        }
        let window = recent.entry(address).or_insert(known.unwrap_or(Window { ends: now + WINDOW, count: 0 }));
        if window.count >= self.per_window {
            let seconds = (window.ends - now).as_secs_f32().ceil() as u8;
            let detail = format!("Too many tries from this address. Try again in {seconds} s.");
            return Err(Problem { retry_after: Some(seconds), ..Problem::new(Code::RateLimited, detail) });
        }
        window.count += 1;
        Ok(Counted { address, window_ends: window.ends })
    }

    pub fn take_back(&self, Counted { address, window_ends }: Counted) {
        let mut generations = self.generations.lock();
        let windows = generations.iter_mut().filter_map(|generation| generation.get_mut(&address));
        windows.filter(|window| window.ends == window_ends).for_each(|window| window.count -= 1);
    }
}

/// The nearest address that is not a trusted proxy. Each proxy adds at the end of `X-Forwarded-For` whom it heard from,
/// and what stands before that is the sender's own word.
fn sender(request: &HttpRequest, proxies: &Networks) -> IpAddr {
    let mut sender = request.peer_addr().map_or(Ipv6Addr::UNSPECIFIED.into(), |peer| peer.ip().to_canonical());
    let lines = request.headers().get_all(X_FORWARDED_FOR).rev();
    for hop in lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b',')) {
        let hop = str::from_utf8(hop).unwrap_or_default().trim();
        match hop.parse().or_else(|_| hop.parse().map(|with_port: SocketAddr| with_port.ip())) {
            Ok(hop) if proxies.contain(sender) => sender = hop.to_canonical(),
            _ => break,
        }
    }
    sender
}

/// One subscriber has all of an IPv6 /64.
fn network_of(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(_) => address,
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
    }
}

#[cfg(test)]
mod tests {
    use actix_web::test::TestRequest;

    use super::*;

    fn from(peer: IpAddr, forwarded: &[&str]) -> HttpRequest {
        let request = TestRequest::default().peer_addr((peer, 1).into());
        forwarded
            .iter()
            .fold(request, |request, line| request.append_header((X_FORWARDED_FOR, *line)))
            .to_http_request()
    }

    #[test]
    fn only_a_trusted_proxy_is_believed() {
        let proxies = "10.0.0.0/8, 192.0.2.9".to_owned().try_into().unwrap();
        for (peer, forwarded, expected) in [
            ("192.0.2.1", &["192.0.2.2"][..], "192.0.2.1"),
            ("10.0.0.1", &[], "10.0.0.1"),
            ("::ffff:10.0.0.1", &["192.0.2.3, 192.0.2.2:443"], "192.0.2.2"),
            ("10.0.0.1", &["192.0.2.4", "192.0.2.3, 192.0.2.9"], "192.0.2.3"),
            ("10.0.0.1", &["é, [2001:db8::1]:80"], "2001:db8::1"),
            ("10.0.0.1", &["192.0.2.3, unknown"], "10.0.0.1"),
        ] {
            assert_eq!(sender(&from(peer.parse().unwrap(), forwarded), &proxies).to_string(), expected);
        }
    }

    #[test]
    fn an_address_or_a_64_gets_its_share_of_each_minute() {
        let (limit, none, began) = (RateLimit::new(2), String::new().try_into().unwrap(), Instant::now());
        let count = |peer: &str, seconds| {
            let counted = limit.count(&from(peer.parse().unwrap(), &[]), &none, began + Duration::from_secs(seconds));
            counted.map_err(|problem| problem.retry_after)
        };
        limit.take_back(count("2001:db8::1", 0).unwrap());
        assert!(count("2001:db8::2", 1).is_ok() && count("2001:db8::ffff:0:0:3", 2).is_ok());
        assert_eq!(count("2001:db8::4", 20).err(), Some(Some(40)));
        assert!(count("2001:db8:0:1::4", 20).is_ok() && count("2001:db8::4", 60).is_ok());
        assert!(["::ffff:192.0.2.1", "::ffff:192.0.2.2", "::ffff:192.0.2.3"].iter().all(|peer| count(peer, 0).is_ok()));
    }

    #[test]
    fn a_flood_of_addresses_takes_bounded_memory_and_frees_nobody_who_keeps_trying() {
        let (limit, none, now) = (RateLimit::new(1), String::new().try_into().unwrap(), Instant::now());
        let count = |number: u32| limit.count(&from(IpAddr::V4(number.into()), &[]), &none, now).is_ok();
        for number in 0..GENERATION as u32 * 5 / 2 {
            assert!(count(number) && (number % 10_000 > 0 || !count(0)));
        }
        assert!(limit.generations.lock().iter().all(|generation| generation.len() <= GENERATION));
    }
}
