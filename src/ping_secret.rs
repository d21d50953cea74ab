//! The signature on a ping, as Standard Webhooks defines it.

use std::{fmt, str::FromStr, time::SystemTime};

use base64::{Engine, prelude::BASE64_STANDARD};
use hmac::{Hmac, Mac};
use sha2::Sha256;

use crate::contract::{InvalidValue, Ping};

/// How far a ping's timestamp may be from now, in seconds.
const TOLERANCE: u64 = 300;

/// The `ping_secret` setting: `whsec_`, then 24 to 64 bytes in base64.
#[derive(Clone)]
pub struct PingSecret(Hmac<Sha256>);

impl PingSecret {
    /// The ping in `body`, if it was signed with this secret in the last five minutes.
    ///
    /// `header` looks up one of the request's headers by its name.
    #[cfg_attr(not(feature = "client"), expect(dead_code, reason = "only a receiver checks pings"))]
    pub fn verify<'a>(&self, header: impl Fn(&str) -> Option<&'a str>, body: &[u8]) -> Option<Ping> {
        let (id, sent) = (header("webhook-id")?, header("webhook-timestamp")?);
        let age = SystemTime::UNIX_EPOCH.elapsed().ok()?.as_secs().abs_diff(sent.parse().ok()?);
        let mut tags = header("webhook-signature")?
            .split(' ')
            .filter_map(|one| BASE64_STANDARD.decode(one.strip_prefix("v1,")?).ok());
        let is_signed = tags.any(|tag| self.mac(id, sent, body).verify_slice(&tag).is_ok());
        (is_signed && age <= TOLERANCE).then(|| serde_json::from_slice(body).ok())?
    }

    #[cfg(feature = "server")]
    pub(crate) fn sign(&self, id: &str, sent: &str, body: &[u8]) -> String {
        format!("v1,{}", BASE64_STANDARD.encode(self.mac(id, sent, body).finalize().into_bytes()))
    }

    fn mac(&self, id: &str, sent: &str, body: &[u8]) -> Hmac<Sha256> {
        self.0.clone().chain_update(format!("{id}.{sent}.")).chain_update(body)
    }
}

impl FromStr for PingSecret {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let key = text.strip_prefix("whsec_").and_then(|key| BASE64_STANDARD.decode(key).ok());
        let mac = key.filter(|key| (24..=64).contains(&key.len())).and_then(|key| Hmac::new_from_slice(&key).ok());
        mac.map(Self).ok_or_else(|| InvalidValue("must be `whsec_` and then 24 to 64 bytes in base64".to_owned()))
    }
}

impl fmt::Debug for PingSecret {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("<secret>")
    }
}
