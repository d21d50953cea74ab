//! Who may call what.

use actix_web::{HttpRequest, http::header};

use super::Result;
use crate::{
    contract::{Code, Problem},
    settings::{Keys, Settings},
};

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Access {
    /// No key.
    Anyone,
    /// A monitoring system. The public and storefront keys do not include this.
    Metrics,
    /// A browser. No route asks for this: [`super::public`] lists what is open to it.
    Public,
    Storefront,
    Admin,
}

/// What the request's key allows.
pub fn access_of(settings: &Settings, request: &HttpRequest) -> Access {
    let bearer = request.headers().get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let key = bearer.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, key)| key.trim().as_bytes());
    let lists = [&settings.admin_key, &settings.storefront_key, &settings.public_key, &settings.metrics_key];
    match key.map(Keys::hash).map(|key| lists.map(|keys| keys.admit(&key))) {
        Some([true, ..]) => Access::Admin,
        Some([_, true, ..]) => Access::Storefront,
        Some([_, _, true, _]) => Access::Public,
        Some([.., true]) => Access::Metrics,
        _ => Access::Anyone,
    }
}

pub fn require(access: Access, needed: Access) -> Result<()> {
    match access {
        Access::Public | Access::Storefront if needed == Access::Metrics => {
            Err(Problem::new(Code::Forbidden, "This needs a metrics key or an admin key."))
        }
        _ if access >= needed => Ok(()),
        Access::Metrics => Err(Problem::new(Code::Forbidden, "A metrics key opens only `/metrics`.")),
        Access::Anyone => Err(Problem::new(Code::Unauthorized, "Send a valid key, as `Authorization: Bearer KEY`.")),
        Access::Public => Err(Problem::new(Code::Forbidden, "The public key cannot do this. The shop's server must.")),
        _ => Err(Problem::new(Code::Forbidden, "This needs an admin key.")),
    }
}
