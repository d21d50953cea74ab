//! Who is calling, and what their kind of key opens.

use std::sync::{Arc, LazyLock};

use actix_web::{HttpRequest, http::header};

use super::{App, Result};
use crate::{
    contract::{Code, KeyName, Problem, Role},
    keys::{NAMES_IN_SETTINGS, SECRET_PREFIX},
    settings::Keys,
};

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Access {
    /// No key.
    Anyone,
    /// A monitoring system. Only an admin key includes this.
    Metrics,
    /// A browser. No route asks for this: [`super::public`] lists what is open to it.
    Public,
    Storefront,
    /// A key with some of the staff's roles. No route asks for this: [`super::roles`] lists what is open to it.
    Staff,
    Admin,
}

#[derive(Clone)]
pub struct Caller {
    pub access: Access,
    pub name: Option<KeyName>,
    pub roles: Arc<[Role]>,
}

impl Caller {
    pub fn nobody() -> Self {
        Self { access: Access::Anyone, name: None, roles: Arc::default() }
    }

    /// Whose key the request has.
    pub async fn of(app: &App, request: &HttpRequest) -> Result<Self> {
        static OF_SETTINGS: LazyLock<[Caller; 4]> = LazyLock::new(|| {
            let [admin, storefront, public, metrics] = NAMES_IN_SETTINGS;
            let caller =
                |access, name: &str, roles: &[Role]| Caller { access, name: name.parse().ok(), roles: roles.into() };
            [
                caller(Access::Admin, admin, &[Role::Admin]),
                caller(Access::Storefront, storefront, &[Role::Storefront]),
                caller(Access::Public, public, &[]),
                caller(Access::Metrics, metrics, &[]),
            ]
        });
        let (Some(secret), settings) = (bearer(request), &app.settings) else { return Ok(Self::nobody()) };
        let lists = [&settings.admin_key, &settings.storefront_key, &settings.public_key, &settings.metrics_key];
        let hash = Keys::hash(secret.as_bytes());
        if let Some(list) = lists.map(|keys| keys.admit(&hash)).iter().position(|admits| *admits) {
            return Ok(OF_SETTINGS[list].clone());
        } else if !secret.starts_with(SECRET_PREFIX) {
            return Ok(Self::nobody());
        }
        app.require_ready()?;
        let Some(key) = Box::pin(app.keyring.admit(secret)).await? else { return Ok(Self::nobody()) };
        let access = match key.roles[..] {
            _ if key.roles.contains(&Role::Admin) => Access::Admin,
            [Role::Storefront] => Access::Storefront,
            _ => Access::Staff,
        };
        Ok(Self { access, name: Some(key.name), roles: key.roles.into() })
    }
}

pub fn bearer(request: &HttpRequest) -> Option<&str> {
    let (scheme, secret) = request.headers().get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| secret.trim())
}

pub fn require(access: Access, needed: Access) -> Result<()> {
    match access {
        Access::Public | Access::Storefront | Access::Staff if needed == Access::Metrics => {
            Err(Problem::new(Code::Forbidden, "This needs a metrics key or an admin key."))
        }
        _ if access >= needed => Ok(()),
        Access::Metrics => Err(Problem::new(Code::Forbidden, "A metrics key opens only `/metrics`.")),
        Access::Anyone => Err(Problem::new(Code::Unauthorized, "Send a valid key, as `Authorization: Bearer KEY`.")),
        Access::Public => Err(Problem::new(Code::Forbidden, "The public key cannot do this. The shop's server must.")),
        _ => Err(Problem::new(Code::Forbidden, "This needs an admin key.")),
    }
}
