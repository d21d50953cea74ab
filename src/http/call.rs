//! One request, and how its path, query, headers and body become checked values.

use std::{cell::Cell, fmt::Display, rc::Rc, str::FromStr, sync::Arc};

use actix_web::{
    HttpRequest,
    http::{
        StatusCode, header,
        header::{EntityTag, Header, IfMatch, IfNoneMatch},
    },
    web::{Bytes, Payload},
};
use percent_encoding::percent_decode_str;
use serde::{Serialize, de::DeserializeOwned};
use tokio::sync::OwnedSemaphorePermit;

use super::{
    App, Reply, Result,
    auth::{Access, Caller},
};
use crate::{
    common::{Browser, Conditions, Digest, Idempotency, Refusal, TokenHash, json, limits},
    contract::{CartId, Code, PlaceId, Problem},
};

const MAX_KEY_BYTES: usize = 255;
/// Deeper than any request that can succeed: 16 levels of `details`, in an item, in a list, in the body.
const MAX_LEVELS: usize = 20;
/// How much of a parser's message is passed on. It may quote the caller's input.
const MAX_MESSAGE_CHARS: usize = 400;

pub struct Call {
    pub app: Arc<App>,
    pub request: HttpRequest,
    /// The route's path, with its `{parameters}`.
    pub pattern: &'static str,
    pub caller: Caller,
    pub body: Bytes,
    /// Stands for the whole request, if it has an idempotency key. [`Self::json`] sets it.
    pub request_digest: Option<Digest>,
    /// The token of the cart or place that a browser is making.
    pub new_token: Option<String>,
    /// In place of `body`, for a route that takes a file.
    pub upload: Option<Payload>,
    /// Its share of the limits on requests at work, which it has until its handler ends or takes them out.
    pub admission: Rc<Cell<Vec<OwnedSemaphorePermit>>>,
}

pub fn invalid(field: &str, why: impl Display) -> Problem {
    Problem::new(Code::InvalidRequest, format!("`{}`: {}.", clip(field), clip(&why.to_string())))
}

pub fn clip(text: &str) -> String {
    text.chars().take(MAX_MESSAGE_CHARS).collect()
}

/// Ids are read many to a command, so an endless one is taken to name nothing.
pub fn may_name_something(id: &str) -> bool {
    id.len() <= limits::MAX_ID_BYTES
}

impl Call {
    /// The path's parameters and their values, decoded exactly once.
    fn parameters(&self) -> impl Iterator<Item = (&str, percent_encoding::PercentDecode<'_>)> {
        let segments = self.pattern.split('/').zip(self.request.uri().path().split('/'));
        segments.filter_map(|(name, raw)| Some((name.strip_prefix('{')?.strip_suffix('}')?, percent_decode_str(raw))))
    }

    pub fn path<T: FromStr<Err: Display>>(&self, name: &str) -> Result<T> {
        let (_, value) = self.parameters().find(|(found, _)| *found == name).ok_or_else(|| invalid(name, "missing"))?;
        let text = value.decode_utf8().map_err(|_| invalid(name, "must be percent-encoded UTF-8"))?;
        text.parse().map_err(|why| invalid(name, why))
    }

    pub fn cart_id(&self) -> Result<CartId> {
        Ok(self.object_id()?.ok_or(Refusal::NoSuchCart)?)
    }

    pub fn place_id(&self) -> Result<PlaceId> {
        Ok(self.object_id()?.ok_or(Refusal::NoSuchPlace)?)
    }

    /// The id of a cart, an order or the like.
    pub fn object_id<Id: for<'a> From<&'a str>>(&self) -> Result<Option<Id>> {
        Ok(Some(self.path::<String>("id")?).filter(|id| may_name_something(id)).map(|id| id.as_str().into()))
    }

    pub fn query<T: DeserializeOwned>(&self) -> Result<T> {
        let query = self.request.query_string();
        percent_decode_str(query).decode_utf8().map_err(|_| invalid("query", "must be percent-encoded UTF-8"))?;
        serde_path_to_error::deserialize(serde_html_form::Deserializer::from_bytes(query.as_bytes()))
            .map_err(|error| invalid(&field_or(error.path(), "query"), error.inner()))
    }

    pub fn conditions(&self) -> Result<Conditions> {
        let if_match = match IfMatch::parse(&self.request) {
            _ if !self.request.headers().contains_key(header::IF_MATCH) => None,
            Ok(IfMatch::Any) => None,
            // A proxy that compresses marks a tag as weak, but the `rev` in it is as exact as it was.
            Ok(IfMatch::Items(tags)) if !tags.is_empty() => Some(tags.iter().filter_map(rev_of).collect()),
            _ => return Err(invalid("If-Match", "must be an `ETag` with its double quotes, such as \"3\", or *")),
        };
        Ok(Conditions { if_match, ..self.conditions_without_if_match()? })
    }

    /// For a route that takes no notice of `If-Match`.
    pub fn conditions_without_if_match(&self) -> Result<Conditions> {
        let idempotency =
            self.idempotency_key()?.zip(self.request_digest.clone()).map(|(key, request)| Idempotency { key, request });
        let browser = (self.caller.access == Access::Public).then(|| Browser {
            max_units: self.app.settings.public_max_units.get().into(),
            new_token: self.new_token.as_ref().map(|token| TokenHash::of(token.as_bytes())),
        });
        Ok(Conditions { idempotency, if_match: None, browser, is_own_key: false, by: self.caller.name.clone() })
    }

    /// Tells whether `If-None-Match` says that the caller has a version already.
    pub fn version_check(&self) -> impl Fn(i64) -> bool + Send + use<> {
        let header = IfNoneMatch::parse(&self.request).ok();
        move |rev| match &header {
            Some(IfNoneMatch::Any) => true,
            Some(IfNoneMatch::Items(tags)) => tags.iter().any(|tag| rev_of(tag) == Some(rev)),
            None => false,
        }
    }

    /// Answers with an object at this version, or with 304 if the caller has that already.
    pub fn unless_cached<T: Serialize>(&self, rev: i64, view: impl FnOnce() -> T) -> Reply<T> {
        if self.version_check()(rev) { Reply::empty(StatusCode::NOT_MODIFIED) } else { Reply::ok(view()) }.at_rev(rev)
    }

    /// A browser's keys never meet a server's.
    pub fn idempotency_key(&self) -> Result<Option<Digest>> {
        let scope = (self.caller.access == Access::Public).then_some("public");
        Ok(self.idempotency_text()?.map(|key| Digest::of(scope.into_iter().chain([key.as_str()]))))
    }

    pub fn idempotency_text(&self) -> Result<Option<String>> {
        let Some(value) = self.request.headers().get("idempotency-key") else { return Ok(None) };
        let key = value.to_str().unwrap_or_default().trim();
        let key = match key.strip_prefix('"').and_then(|quoted| quoted.strip_suffix('"')) {
            Some(escaped) => {
                escaped.split("\\\\").map(|part| part.replace("\\\"", "\"")).collect::<Vec<_>>().join("\\")
            }
            None => key.to_owned(),
        };
        if !(1..=MAX_KEY_BYTES).contains(&key.len()) {
            return Err(invalid("Idempotency-Key", "must be 1 to 255 printable ASCII characters"));
        }
        Ok(Some(key))
    }

    /// Parses the body and, if the request has an idempotency key, works out `request_digest`.
    pub async fn json<T: DeserializeOwned + Send + 'static>(&mut self) -> Result<T> {
        // A request is its method, route, parameters and JSON, however they are spelled. The first parameter is left
        // out: it names the cart or SKU, which is the key's scope.
        let parts = self.request.headers().contains_key("idempotency-key").then(|| {
            let route = [self.request.method().as_str().into(), self.pattern.into()];
            Vec::<Vec<u8>>::from_iter(
                route.into_iter().chain(self.parameters().skip(1).map(|(_, value)| value.collect())),
            )
        });
        let body = self.body.clone();
        let read = async move {
            let (text, parsed) = text(&body).and_then(|text| Ok((text, parse(text)?)))?;
            let digest = parts.map(|mut parts| {
                // What cannot be made canonical is over a limit, and is refused before its key matters.
                parts.insert(
                    2,
                    json::canonical(text, MAX_LEVELS, usize::MAX).unwrap_or_else(|_| text.to_owned()).into(),
                );
                Digest::of(parts)
            });
            Ok((parsed, digest))
        };
        let parsed;
        (parsed, self.request_digest) = self.app.heavy.run(self.body_weight(), read).await?;
        Ok(parsed)
    }

    /// About how many bytes the body comes to, once it is lines and holds.
    pub fn body_weight(&self) -> usize {
        self.body.len() * 4
    }
}

/// The body as text. None at all is the same as `{}`.
pub fn text(body: &[u8]) -> Result<&str> {
    match str::from_utf8(body.trim_ascii()).map_err(|_| invalid("body", "must be UTF-8"))? {
        "" => Ok("{}"),
        text if text.starts_with('{') => Ok(text),
        _ => Err(invalid("body", "must be a JSON object")),
    }
}

fn parse<T: DeserializeOwned>(text: &str) -> Result<T> {
    // Tracking the path costs time, so it is done only to explain a failure.
    serde_json::from_str(text).map_err(|plain| {
        match serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_str(text)) {
            Err(error) if plain.is_data() => {
                let message = plain.to_string();
                let why = message.rsplit_once(" at line ").map_or(message.as_str(), |(why, _)| why);
                invalid(&field_or(error.path(), "body"), why)
            }
            Err(error) => invalid(&field_or(error.path(), "body"), format!("is not valid JSON: {plain}")),
            Ok(_) => invalid("body", format!("is not valid JSON: {plain}")),
        }
    })
}

fn rev_of(tag: &EntityTag) -> Option<i64> {
    tag.tag().parse().ok().filter(|rev: &i64| rev.to_string() == tag.tag())
}

fn field_or(path: &serde_path_to_error::Path, whole: &str) -> String {
    Some(path.to_string()).filter(|path| path != "." && path != "?").unwrap_or_else(|| whole.to_owned())
}
