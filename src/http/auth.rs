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
    /// A browser. No route asks for this: [`super::public`] lists what is open to it.
    Public,
    Storefront,
    Admin,
}

/// What the request's key allows.
pub fn access_of(settings: &Settings, request: &HttpRequest) -> Access {
    let bearer = request.headers().get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let key = bearer.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, key)| key.trim().as_bytes());
    let lists = [&settings.admin_key, &settings.storefront_key, &settings.public_key];
    match key.map(Keys::hash).map(|key| lists.map(|keys| keys.admit(&key))) {
        Some([true, _, _]) => Access::Admin,
        Some([_, true, _]) => Access::Storefront,
        Some([_, _, true]) => Access::Public,
        _ => Access::Anyone,
    }
}

pub fn require(access: Access, needed: Access) -> Result<()> {
    match access {
        _ if access >= needed => Ok(()),
        Access::Anyone => Err(Problem::new(Code::Unauthorized, "Send a valid key, as `Authorization: Bearer KEY`.")),
        Access::Public => Err(Problem::new(Code::Forbidden, "The public key cannot do this. The shop's server must.")),
        _ => Err(Problem::new(Code::Forbidden, "This needs an admin key.")),
    }
}
