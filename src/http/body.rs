//! Reads a request's body within limits of size, time and memory.

use std::{sync::Arc, time::Duration};

use actix_web::{HttpRequest, http::header, web};
use futures::StreamExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::Result;
use crate::contract::{Code, Problem};

/// How long a caller has to send its headers, and then its body.
pub const READ_TIMEOUT: Duration = Duration::from_secs(10);

/// The memory that the bodies of one kind of sender share. Past it, the answer is `overloaded`.
pub struct Allowance {
    bytes: Arc<Semaphore>,
    /// A body may have this many bytes without a share, so that no crowd of large bodies can keep a payment out.
    free_bytes: usize,
    largest_kib: usize,
}

impl Allowance {
    pub fn for_servers() -> Self {
        Self { bytes: Semaphore::new(16 << 20).into(), free_bytes: 8 << 10, largest_kib: 2048 }
    }

    /// For the callbacks of payment providers, which anyone can send. Their events are larger than a shop's requests.
    pub fn for_providers() -> Self {
        Self { bytes: Semaphore::new(4 << 20).into(), free_bytes: 32 << 10, largest_kib: 2048 }
    }

    pub fn for_browsers() -> Self {
        Self { bytes: Semaphore::new(4 << 20).into(), free_bytes: 8 << 10, largest_kib: 64 }
    }
}

/// The body, and its share of the allowance. A sender gets that only for bytes it has sent.
pub async fn read(
    allowance: &Allowance,
    request: &HttpRequest,
    mut payload: web::Payload,
) -> Result<(Vec<u8>, Option<OwnedSemaphorePermit>)> {
    let most = allowance.largest_kib << 10;
    let too_large =
        || Problem::new(Code::TooLarge, format!("A JSON body may be at most {} KiB.", allowance.largest_kib));
    if declared_length(request).is_some_and(|length| length > most as u64) {
        return Err(too_large());
    }
    let gather = async {
        let (mut body, mut permit) = (Vec::new(), None::<OwnedSemaphorePermit>);
        while let Some(chunk) = payload.next().await {
            let chunk = chunk.map_err(broken)?;
            if body.len() + chunk.len() > most {
                return Err(too_large());
            }
            let charged = (body.len() + chunk.len()).saturating_sub(allowance.free_bytes).min(chunk.len());
            let more = allowance.bytes.clone().try_acquire_many_owned(charged as u32).map_err(|_| overloaded())?;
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
