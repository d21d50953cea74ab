//! Requests from browsers, which come with the public key. [`allowed`] lists what they may do, and this sees to it.

pub mod allowed;
pub mod cors;
pub mod fields;
mod rate_limit;

use std::time::Instant;

use actix_web::{HttpResponse, body::MessageBody, web::Bytes};

use self::allowed::{JOIN, LIST_STOCK, PublicRoute, Token};
pub use self::rate_limit::RateLimit;
use super::{
    Call, Result,
    call::{clip, text},
    invalid,
    route::Handler,
};
use crate::{
    common::{Digest, Read, Refusal, TokenHash},
    contract::{Code, Problem},
};

/// A repeated create answers the same token, so its key must be as hard to guess.
const MIN_KEY_CHARS: usize = 32;

/// Runs a route's handler for a browser, if the request keeps to what is open.
pub async fn serve(public_route: &'static PublicRoute, mut call: Call, handler: &Handler) -> Result<HttpResponse> {
    require_open_fields(public_route, &call)?;
    match public_route.token {
        Token::NotNeeded => {}
        Token::Given => call.new_token = Some(new_token(&call)?),
        Token::OfCart => require_cart_token(&call).await?,
        Token::OfOrder => require_order_token(&call).await?,
        Token::OfPlace => {
            let place = call.app.shop.waitlist.find(&call.place_id()?).await?;
            require_token(&call, place.token_hash, Refusal::NoSuchPlace)?;
        }
    }
    let (app, is_create) = (call.app.clone(), public_route.token == Token::Given);
    // It is counted first and taken back afterwards, or many requests at once would all get through.
    let counted = public_route
        .is_rate_limited()
        .then(|| app.public_rate.count(&call.request, &app.settings.trusted_proxies, Instant::now()))
        .transpose()?;
    let outcome = handler(call).await;
    let does_count = match &outcome {
        Ok(_) => is_create,
        // A refused join leaves a document too.
        Err(problem) if public_route.route == JOIN => problem.code == Code::ItemsUnavailable,
        Err(problem) => problem.code == Code::CouponUnavailable,
    };
    counted.filter(|_| !does_count).into_iter().for_each(|counted| app.public_rate.take_back(counted));

    let (head, body) = outcome.map_err(without_counts)?.into_parts();
    let json = body.try_into_bytes().map_err(|_| unfit_answer())?;
    let shown = app.heavy.run(json.len(), async move { open_part(public_route, json) }).await?;
    Ok(head.set_body(shown).map_into_boxed_body())
}

fn require_open_fields(public_route: &PublicRoute, call: &Call) -> Result<()> {
    let closed = |field: &str| {
        Problem::new(
            Code::Forbidden,
            format!("`{}`: the public key cannot send this. The shop's server must.", clip(field)),
        )
    };
    let mut query = url::form_urlencoded::parse(call.request.query_string().as_bytes());
    if let Some((name, _)) = query.clone().find(|(name, _)| !public_route.query.contains(&&**name)) {
        return Err(closed(&name));
    }
    if public_route.route == LIST_STOCK && !query.any(|(name, value)| name == "sku" && !value.is_empty()) {
        return Err(Problem::new(Code::Forbidden, "The public key cannot list the stock. Name each SKU with `sku`."));
    }
    match fields::Fields::first_other(&[&public_route.body], text(&call.body)?) {
        Ok(other) => other.map_or(Ok(()), |field| Err(closed(&field))),
        Err(why) => Err(invalid("body", why)),
    }
}

fn new_token(call: &Call) -> Result<String> {
    match call.idempotency_text()? {
        None => Ok(format!("{:032x}", rand::random::<u128>())),
        Some(key) if key.len() >= MIN_KEY_CHARS => Ok(Digest::of(["token", &key]).as_str().to_owned()),
        Some(_) => {
            Err(invalid("Idempotency-Key", "must be at least 32 characters here, and secret: use a random UUID"))
        }
    }
}

pub async fn require_cart_token(call: &Call) -> Result<()> {
    let (app, id) = (call.app.clone(), call.cart_id()?);
    let bytes = app.shop.cart_reader.size_if_large(&id).unwrap_or(0);
    let read = async move { Ok(app.shop.cart_reader.find(&id).await?.token_hash) };
    require_token(call, call.app.heavy.run(bytes, read).await?, Refusal::NoSuchCart)
}

async fn require_order_token(call: &Call) -> Result<()> {
    let (app, id) = (call.app.clone(), call.object_id()?.ok_or(Refusal::NoSuchOrder)?);
    let bytes = app.shop.order_writer.size_if_large(&id).unwrap_or(0);
    let read = async move { Ok(app.shop.order_writer.get(&id, Read::MayBeStale).await?.token_hash) };
    require_token(call, call.app.heavy.run(bytes, read).await?, Refusal::NoSuchOrder)
}

/// A wrong token gets the answer that a wrong id does.
fn require_token(call: &Call, hash: Option<TokenHash>, not_found: Refusal) -> Result<()> {
    let sent = call.request.headers().get("cart-token");
    if hash.zip(sent).is_some_and(|(hash, sent)| hash.admits(sent.as_bytes())) { Ok(()) } else { Err(not_found.into()) }
}

fn open_part(public_route: &PublicRoute, json: Bytes) -> Result<String> {
    if json.is_empty() {
        return Ok(String::new());
    }
    let picked = str::from_utf8(&json).ok().and_then(|json| public_route.answer.pick(json).ok());
    Ok(Box::<str>::from(picked.ok_or_else(unfit_answer)?).into())
}

fn unfit_answer() -> Problem {
    Problem::new(Code::Internal, "The answer could not be cut down to what a browser may see.")
}

/// `debug` has counts that a browser is not shown.
fn without_counts(mut problem: Problem) -> Problem {
    problem.errors.iter_mut().for_each(|error| error.debug.clear());
    problem
}
