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
    Storefront,
    Admin,
}

/// Returns what the request's key allows, if that is enough.
pub fn authorise(settings: &Settings, request: &HttpRequest, needed: Access) -> Result<Access> {
    let bearer = request.headers().get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let key = bearer.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, key)| key.trim().as_bytes());
    let access =
        match key.map(Keys::hash).map(|key| (settings.admin_key.admit(&key), settings.storefront_key.admit(&key))) {
            Some((true, _)) => Access::Admin,
            Some((_, true)) => Access::Storefront,
            _ => Access::Anyone,
        };
    require(access, needed).map(|()| access)
}

pub fn require(access: Access, needed: Access) -> Result<()> {
    match access {
        _ if access >= needed => Ok(()),
        Access::Anyone => Err(Problem::new(Code::Unauthorized, "Send a valid key, as `Authorization: Bearer KEY`.")),
        _ => Err(Problem::new(Code::Forbidden, "This needs an admin key.")),
    }
}
