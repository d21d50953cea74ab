//! Answers, and how they go on the wire.

use std::marker::PhantomData;

use actix_web::{
    HttpResponse,
    http::{StatusCode, header},
};
use serde::Serialize;

use crate::contract::{Code, Problem};

pub struct Reply<T> {
    status: StatusCode,
    /// Encoded at once, so that the thread which did the work does this too.
    json: Option<Vec<u8>>,
    kind: PhantomData<fn() -> T>,
    rev: Option<i64>,
    location: Option<String>,
}

impl<T> Reply<T> {
    pub fn ok(body: T) -> Self
    where
        T: Serialize,
    {
        Self {
            json: Some(serde_json::to_vec(&body).expect("the contract's types can be written as JSON")),
            ..Self::empty(StatusCode::OK)
        }
    }

    pub fn empty(status: StatusCode) -> Self {
        Self { status, json: None, kind: PhantomData, rev: None, location: None }
    }

    /// Adds the `ETag`.
    pub fn at_rev(self, rev: i64) -> Self {
        Self { rev: Some(rev), ..self }
    }

    pub fn created_at(self, location: String) -> Self {
        Self { status: StatusCode::CREATED, location: Some(location), ..self }
    }
}

impl<T> From<Reply<T>> for HttpResponse {
    fn from(reply: Reply<T>) -> Self {
        let mut response = Self::build(reply.status);
        if let Some(rev) = reply.rev {
            response.insert_header((header::ETAG, format!("\"{rev}\"")));
        }
        if let Some(location) = reply.location {
            response.insert_header((header::LOCATION, location));
        }
        match reply.json {
            Some(json) => response.content_type("application/json").body(json),
            None => response.finish(),
        }
    }
}

pub fn problem(mut problem: Problem, request_id: &str) -> HttpResponse {
    request_id.clone_into(&mut problem.request_id);
    let status = StatusCode::from_u16(problem.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let mut response = HttpResponse::build(status);
    match problem.code {
        Code::Unauthorized => response.insert_header((header::WWW_AUTHENTICATE, "Bearer")),
        Code::TooLarge | Code::RequestTimeout => response.force_close(),
        Code::RateLimited => response.insert_header((header::RETRY_AFTER, u32::from(problem.retry_after.unwrap_or(1)))),
        _ if status == StatusCode::SERVICE_UNAVAILABLE => response.insert_header((header::RETRY_AFTER, "1")),
        _ => &mut response,
    };
    response.content_type("application/problem+json").json(problem)
}
