//! The kinds of value that settings take.

use std::{fmt, net::IpAddr, time::Duration};

use ipnet::IpNet;
use reqwest::{Certificate, Url};
use serde::Deserialize;
use sha2::{Digest, Sha256};
use subtle::{Choice, ConstantTimeEq};

use crate::{
    common::Rates,
    contract::{InvalidValue, TaxRates},
    ping_secret::PingSecret,
};

const LONGEST_SPAN: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

/// What a comma-separated list has.
fn entries(list: &str) -> impl Iterator<Item = &str> {
    list.split(',').map(str::trim).filter(|entry| !entry.is_empty())
}

/// A duration such as `90s`, `15m` or `30d`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct TimeSpan(pub Duration);

impl TryFrom<String> for TimeSpan {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let span = humantime::parse_duration(&text).ok();
        let span = span.filter(|span| (Duration::from_millis(1)..=LONGEST_SPAN).contains(span));
        span.map(Self).ok_or(format!("must be a duration from 1ms to 100y, such as 90s, 15m or 30d, not {text:?}"))
    }
}

impl fmt::Display for TimeSpan {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        humantime::format_duration(self.0).fmt(f)
    }
}

/// Tax rates, such as `standard=19,reduced=7`.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct RateList(pub Rates);

impl RateList {
    pub fn shown(&self) -> Option<String> {
        Some(Vec::from_iter(self.0.view()?.iter().map(|(class, rate)| format!("{class}={rate}"))).join(","))
    }
}

impl TryFrom<String> for RateList {
    type Error = String;

    fn try_from(list: String) -> Result<Self, String> {
        let mut rates = TaxRates::new();
        for entry in entries(&list) {
            let parsed = entry.rsplit_once('=').and_then(|(class, rate)| {
                Some((class.trim().parse().ok()?, rate.trim().parse::<f64>().ok()?.try_into().ok()?))
            });
            if parsed.is_none_or(|(class, rate)| rates.insert(class, rate).is_some()) {
                return Err(format!(
                    "must give each class one percentage from 0 to 100, such as standard=19,reduced=5.5, not {entry:?}"
                ));
            }
        }
        Rates::checked(&rates).map(Self).map_err(|_| "may have at most 100 classes".to_owned())
    }
}

/// Text that does not print.
#[derive(Clone, Deserialize)]
#[serde(transparent)]
pub struct Secret(String);

impl Secret {
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Self(text)
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("<secret>")
    }
}

/// A comma-separated list of API keys. Only their hashes are kept, so comparing them gives away no length either.
#[derive(Clone, Deserialize)]
#[serde(try_from = "String")]
pub struct Keys {
    hashes: Vec<[u8; 32]>,
    shortest: Option<usize>,
}

impl Keys {
    pub fn hash(key: &[u8]) -> [u8; 32] {
        Sha256::digest(key).into()
    }

    pub fn is_empty(&self) -> bool {
        self.hashes.is_empty()
    }

    /// The length of the shortest.
    pub fn shortest(&self) -> Option<usize> {
        self.shortest
    }

    /// Takes the same time whichever key matches, and however nearly.
    pub fn admit(&self, hash: &[u8; 32]) -> bool {
        self.hashes.iter().fold(Choice::from(0), |any, known| any | known.ct_eq(hash)).into()
    }

    pub fn shares_a_key_with(&self, other: &Self) -> bool {
        self.hashes.iter().any(|hash| other.hashes.contains(hash))
    }
}

impl TryFrom<String> for Keys {
    type Error = &'static str;

    fn try_from(list: String) -> Result<Self, Self::Error> {
        let hash = |key: &str| key.bytes().all(|byte| byte.is_ascii_graphic()).then(|| Self::hash(key.as_bytes()));
        let hashes =
            entries(&list).map(hash).collect::<Option<_>>().ok_or("a key must be printable ASCII, with no spaces")?;
        Ok(Self { hashes, shortest: entries(&list).map(str::len).min() })
    }
}

impl fmt::Debug for Keys {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "<{} keys>", self.hashes.len())
    }
}

/// An http or https URL.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Address(pub Url);

impl Address {
    /// Ready for a path to be added.
    pub fn base(&self) -> String {
        self.0.as_str().trim_end_matches('/').to_owned()
    }
}

impl TryFrom<String> for Address {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let url = Url::parse(&text).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
        url.map(Self).ok_or("must be an http or https URL")
    }
}

/// A comma-separated list of URLs.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Urls(pub Vec<Address>);

impl TryFrom<String> for Urls {
    type Error = &'static str;

    fn try_from(list: String) -> Result<Self, Self::Error> {
        entries(&list).map(|url| url.to_owned().try_into()).collect::<Result<_, _>>().map(Self)
    }
}

/// A comma-separated list of origins, each spelled as a browser sends it, or `*`.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Origins(Vec<String>);

impl Origins {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn allow(&self, origin: &[u8]) -> bool {
        self.0.iter().any(|own| own == "*" || own.as_bytes() == origin)
    }
}

impl TryFrom<String> for Origins {
    type Error = String;

    fn try_from(list: String) -> Result<Self, String> {
        let origin = |text: &str| {
            let url = Address::try_from(text.to_owned()).ok().filter(|_| !text.contains('*'));
            let origin = url.and_then(|Address(url)| {
                Some(url.origin().ascii_serialization()).filter(|origin| url.as_str() == format!("{origin}/"))
            });
            let rule =
                || format!("must list origins such as https://shop.example, with no path, or be *, not {text:?}");
            origin.or((text == "*").then(|| text.to_owned())).ok_or_else(rule)
        };
        entries(&list).map(origin).collect::<Result<_, _>>().map(Self)
    }
}

/// A comma-separated list of IP addresses and networks.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Networks(Vec<IpNet>);

impl Networks {
    pub fn contain(&self, address: IpAddr) -> bool {
        self.0.iter().any(|network| network.contains(&address))
    }
}

impl TryFrom<String> for Networks {
    type Error = String;

    fn try_from(list: String) -> Result<Self, String> {
        let network = |text: &str| {
            let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
            network.map_err(|_| format!("must list IP addresses or networks such as 10.0.0.0/8, not {text:?}"))
        };
        entries(&list).map(network).collect::<Result<_, _>>().map(Self)
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct SigningSecret(pub PingSecret);

impl TryFrom<String> for SigningSecret {
    type Error = InvalidValue;

    fn try_from(text: String) -> Result<Self, InvalidValue> {
        text.parse().map(Self)
    }
}

/// One or more certificates, as PEM text.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Certificates(pub Vec<Certificate>);

impl TryFrom<String> for Certificates {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let certificates = Certificate::from_pem_bundle(text.as_bytes()).ok().filter(|all| !all.is_empty());
        certificates
            .map(Self)
            .ok_or("must be certificates in PEM; to name a file of them, add `_file` to the setting's name")
    }
}
