//! Work on large bodies and large carts. It gets a thread of its own, at a lower priority, so that it holds up no
//! ordinary request. Only so many bytes are at work at once, which bounds the memory that it takes.

use std::time::Duration;

use futures::{FutureExt, future::BoxFuture};
use opentelemetry::context::FutureExt as _;
use tokio::{
    runtime::{Builder, Handle},
    sync::Semaphore,
    time::timeout,
};
use tracing::Instrument;

use super::{Result, body::overloaded};

/// Work on fewer bytes than this is done where it is.
const LARGE: usize = 64 << 10;
/// Work takes about ten times its bytes in memory.
const MAX_BYTES_AT_WORK: usize = 4 << 20;
const MAX_WAITING: usize = 256;
/// Leaves a request half its time for the work itself.
const LONGEST_WAIT: Duration = Duration::from_secs(4);

pub struct HeavyWork {
    runtime: Handle,
    bytes: Semaphore,
    waiting: Semaphore,
}

impl HeavyWork {
    /// The thread ends with the process.
    pub fn start() -> std::io::Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let handle = runtime.handle().clone();
        std::thread::Builder::new().name("heavy".to_owned()).spawn(move || {
            // Elsewhere this would lower the priority of the whole process.
            #[cfg(target_os = "linux")]
            let _ = rustix::process::nice(5);
            runtime.block_on(std::future::pending::<()>());
        })?;
        Ok(Self { runtime: handle, bytes: Semaphore::new(MAX_BYTES_AT_WORK), waiting: Semaphore::new(MAX_WAITING) })
    }

    /// `bytes` is roughly how much the work has to go through.
    pub fn run<T: Send + 'static>(
        &self,
        bytes: usize,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> impl Future<Output = Result<T>> {
        // An `async fn` has room for a future that it is given twice over, and each request would pay for that.
        self.run_boxed(bytes, work.boxed())
    }

    async fn run_boxed<T: Send + 'static>(&self, bytes: usize, work: BoxFuture<'static, Result<T>>) -> Result<T> {
        if bytes < LARGE {
            return work.await;
        }
        let waiting = self.waiting.try_acquire().map_err(|_| overloaded())?;
        let share = self.bytes.acquire_many(bytes.min(MAX_BYTES_AT_WORK) as u32);
        let _share = timeout(LONGEST_WAIT, share).await.map_err(|_| overloaded())?;
        drop(waiting);
        let outcome = self.runtime.spawn(work.in_current_span().with_current_context()).await;
        outcome.unwrap_or_else(|failure| std::panic::resume_unwind(failure.into_panic()))
    }
}
