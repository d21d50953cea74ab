//! Batching. Requests that arrive while a batch is running share the next one; nothing waits for a timer.

use std::{collections::BTreeMap, panic::AssertUnwindSafe, sync::Arc};

use futures::{FutureExt, future::BoxFuture};
use opentelemetry::trace::SpanKind;
use tokio::sync::{mpsc, oneshot};

use super::{Error, Found, Result, store};
use crate::{metrics::BatchSizes, spans};

const MAX_BATCH: usize = 512;
/// A request for more stock keys than this is large.
pub const MAX_BATCHED_KEYS: usize = 100;

/// Its queue needs no bound: each request submits a bounded number of inputs, and requests are admitted by count.
pub struct Batcher<In, Out> {
    name: &'static str,
    queue: mpsc::UnboundedSender<(In, oneshot::Sender<Result<Out>>)>,
    run: Arc<Run<In, Out>>,
}

type Run<In, Out> = dyn Fn(Vec<In>) -> BoxFuture<'static, store::Result<Vec<Result<Out>>>> + Send + Sync;

impl<In, Out> Clone for Batcher<In, Out> {
    fn clone(&self) -> Self {
        Self { name: self.name, queue: self.queue.clone(), run: self.run.clone() }
    }
}

impl<In: Send + 'static, Out: Send + 'static> Batcher<In, Out> {
    /// `run` is given a copy of `state` and a batch. It returns one answer for each input in order, or fails them all.
    pub fn start<State, Work>(
        BatchSizes { name, sizes }: BatchSizes,
        state: State,
        run: impl Fn(State, Vec<In>) -> Work + Send + Sync + 'static,
    ) -> Self
    where
        State: Clone + Send + Sync + 'static,
        Work: Future<Output = store::Result<Vec<Result<Out>>>> + Send + 'static,
    {
        let (queue, mut waiting) = mpsc::unbounded_channel::<(In, oneshot::Sender<Result<Out>>)>();
        let run: Arc<Run<In, Out>> = Arc::new(move |inputs| run(state.clone(), inputs).boxed());
        let batcher = Self { name, queue, run: run.clone() };
        tokio::spawn(async move {
            let mut batch = Vec::new();
            while waiting.recv_many(&mut batch, MAX_BATCH).await > 0 {
                sizes.observe(batch.len() as f64);
                let (inputs, replies): (Vec<_>, Vec<_>) = batch.drain(..).unzip();
                let answers = match AssertUnwindSafe(run(inputs)).catch_unwind().await {
                    Ok(Ok(answers)) => answers,
                    Ok(Err(unknown)) => replies.iter().map(|_| Err(unknown.clone().into())).collect(),
                    // After a panic this batch's callers get an error, and the batcher goes on.
                    Err(_) => continue,
                };
                for (reply, answer) in replies.into_iter().zip(answers) {
                    // A request that has gone away leaves what a crash would, and the sweeps mend that.
                    let _ = reply.send(answer);
                }
            }
        });
        batcher
    }

    /// An input that is large runs by itself, on the caller's thread, so that no batch has to wait for it.
    pub async fn submit_unless(&self, is_large: bool, input: In) -> Result<Out> {
        if is_large { (self.run)(vec![input]).await?.remove(0) } else { self.submit(input).await }
    }

    pub async fn submit(&self, input: In) -> Result<Out> {
        let _span = spans::waiting_for(SpanKind::Internal, || format!("batch {}", self.name));
        let (reply, answer) = oneshot::channel();
        // If the task is gone, `reply` is dropped here and the wait below fails.
        let _ = self.queue.send((input, reply));
        answer.await.map_err(|_| Error::unknown("a batch was abandoned"))?
    }
}

/// Gives each reader of a shared read its own document.
pub fn hand_out<Id: Ord + ToString, Doc: Clone>(
    ids: &[Id],
    found: &Found<Doc>,
    id_of: fn(&Doc) -> &Id,
) -> Vec<Result<Option<Doc>>> {
    let docs: BTreeMap<_, _> = found.docs.iter().map(|doc| (id_of(doc), doc)).collect();
    let answer = |id: &Id| match found.damage(id) {
        Some(damaged) => Err(damaged.into()),
        None => Ok(docs.get(id).copied().cloned()),
    };
    ids.iter().map(answer).collect()
}

/// Success for every input of a batch.
pub fn all_ok(count: usize) -> Vec<Result<()>> {
    vec![Ok(()); count]
}
