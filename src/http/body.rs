//! Reads a request's body within limits of size, time and memory.

use std::{sync::Arc, time::Duration};

use actix_web::{HttpRequest, http::header, web};
use futures::StreamExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::Result;
use crate::contract::{Code, Problem};

const MAX_BYTES: usize = 2 << 20;
/// How long a caller has to send its headers, and then its body.
pub const READ_TIMEOUT: Duration = Duration::from_secs(10);

/// A body may have this many bytes without a share of the allowance, so that no crowd of large bodies can keep a
/// payment out. A provider's events are larger than a storefront's requests.
pub const FREE_JSON_BYTES: usize = 8 << 10;
pub const FREE_SIGNED_BYTES: usize = 32 << 10;

/// The body, and its share of the memory that bodies are allowed. A sender gets that only for bytes it has sent.
pub async fn read(
    allowance: &Arc<Semaphore>,
    free_bytes: usize,
    request: &HttpRequest,
    mut payload: web::Payload,
) -> Result<(Vec<u8>, Option<OwnedSemaphorePermit>)> {
    let too_large = || Problem::new(Code::TooLarge, "A JSON body may be at most 2 MiB.");
    if declared_length(request).is_some_and(|length| length > MAX_BYTES as u64) {
        return Err(too_large());
    }
    let gather = async {
        let (mut body, mut permit) = (Vec::new(), None::<OwnedSemaphorePermit>);
        while let Some(chunk) = payload.next().await {
            let chunk = chunk.map_err(broken)?;
            if body.len() + chunk.len() > MAX_BYTES {
                return Err(too_large());
            }
            let charged = (body.len() + chunk.len()).saturating_sub(free_bytes).min(chunk.len());
            let more = allowance.clone().try_acquire_many_owned(charged as u32).map_err(|_| overloaded())?;
            match &mut permit {
                Some(permit) => permit.merge(more),
                None => permit = Some(more),
            }
            body.extend_from_slice(&chunk);
        }
        Ok((body, permit))
    };
    tokio::time::timeout(READ_TIMEOUT, gather).await.map_err(|_| too_slow())?
}

pub fn declared_length(request: &HttpRequest) -> Option<u64> {
    request.headers().get(header::CONTENT_LENGTH)?.to_str().ok()?.parse().ok()
}

pub fn broken(error: actix_web::error::PayloadError) -> Problem {
    Problem::new(Code::InvalidRequest, format!("The body could not be read: {error}."))
}

pub fn too_slow() -> Problem {
    Problem::new(Code::RequestTimeout, "The body did not arrive within 10 seconds.")
}

pub fn overloaded() -> Problem {
    Problem::new(Code::Overloaded, "The service is too busy. Try again in a moment.")
}
