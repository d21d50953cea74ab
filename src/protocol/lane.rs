//! Batching. Requests that arrive while a lane is busy share its next run; nothing waits for a timer.

use std::{collections::BTreeMap, panic::AssertUnwindSafe, sync::Arc};

use futures::FutureExt;
use tokio::sync::{mpsc, oneshot};

use super::{Books, Error, Result};
use crate::store::{self, Found};

/// The most requests that share one run.
const MAX_BATCH: usize = 512;

/// A queue needs no bound of its own: a request waits in one lane at a time, and requests are admitted by count.
pub struct Lane<Ask, Answer> {
    queue: mpsc::UnboundedSender<(Ask, oneshot::Sender<Answer>)>,
}

impl<Ask: Send + 'static, Answer: Send + 'static> Lane<Ask, Answer> {
    /// `run` gives one answer for each ask, in order.
    pub fn start<Run>(name: &'static str, books: &Arc<Books>, run: fn(Arc<Books>, Vec<Ask>) -> Run) -> Self
    where
        Run: Future<Output = Vec<Answer>> + Send + 'static,
    {
        let (queue, mut waiting) = mpsc::unbounded_channel::<(Ask, oneshot::Sender<Answer>)>();
        let books = books.clone();
        tokio::spawn(async move {
            let mut batch = Vec::new();
            while waiting.recv_many(&mut batch, MAX_BATCH).await > 0 {
                books.metrics.batched(name, batch.len());
                let (asks, replies): (Vec<_>, Vec<_>) = batch.drain(..).unzip();
                // A bug costs one batch its answers, not the instance its lane.
                let answers = AssertUnwindSafe(run(books.clone(), asks)).catch_unwind().await.unwrap_or_default();
                for (reply, answer) in replies.into_iter().zip(answers) {
                    // A request that has gone away leaves what a crash would, and the sweeps mend that.
                    let _ = reply.send(answer);
                }
            }
        });
        Self { queue }
    }

    pub async fn ask(&self, ask: Ask) -> Result<Answer> {
        let (reply, answer) = oneshot::channel();
        // If the lane is gone, so is `reply`, and the wait below says so.
        let _ = self.queue.send((ask, reply));
        answer.await.map_err(|_| Error::unknown("a batch was abandoned"))
    }
}

/// The same failure for every ask of a batch.
pub fn fail_all<T>(count: usize, error: impl Into<Error>) -> Vec<Result<T>> {
    let error = error.into();
    (0..count).map(|_| Err(error.clone())).collect()
}

/// Gives each reader of a shared read its own document.
pub fn hand_out<Id: Ord + Clone, Doc: Clone>(
    ids: &[Id],
    found: store::Result<Found<Doc>>,
    id_of: fn(&Doc) -> &Id,
    as_str: fn(&Id) -> &str,
) -> Vec<Result<Option<Doc>>> {
    let found = match found {
        Ok(found) => found,
        Err(unknown) => return fail_all(ids.len(), unknown),
    };
    let docs: BTreeMap<_, _> = found.docs.iter().map(|doc| (id_of(doc), doc)).collect();
    let answer = |id: &Id| match found.damage(as_str(id)) {
        Some(damaged) => Err(damaged.into()),
        None => Ok(docs.get(id).copied().cloned()),
    };
    ids.iter().map(answer).collect()
}
