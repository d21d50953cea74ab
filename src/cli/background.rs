//! What a service does besides answering requests. None of these tasks ever ends.

use std::sync::Arc;

use tokio::task::JoinSet;

use crate::{feed::Receiver, http::App, protocol::SWEEPS};

pub fn start(app: &Arc<App>, http: &reqwest::Client, tasks: &mut JoinSet<()>) {
    let (settings, every) = (&app.settings, app.settings.sweep_every.0);
    for chores in SWEEPS {
        spawn(tasks, app, |app| async move { app.shop.books.keep_sweeping(chores, every).await });
    }
    spawn(tasks, app, |app| async move { app.pulse.keep_taking(&app.shop.books).await });
    spawn(tasks, app, |app| async move { app.promotions.keep_refreshing().await });
    spawn(tasks, app, |app| async move { app.payments.keep_pulling().await });
    spawn(tasks, app, |app| async move { app.feed.keep_writing().await });
    spawn(tasks, app, |app| async move { app.feed.keep_folding(app.settings.compact_after.0, every).await });
    for (url, secret) in settings.ping_urls.0.iter().filter_map(|url| Some((url, settings.ping_secret.as_ref()?))) {
        let receiver = Receiver { http: http.clone(), url: url.0.clone(), secret: secret.0.clone() };
        spawn(tasks, app, |app| async move { app.feed.keep_pinging(receiver).await });
    }
}

fn spawn<Task>(tasks: &mut JoinSet<()>, app: &Arc<App>, task: impl FnOnce(Arc<App>) -> Task)
where
    Task: Future<Output = ()> + Send + 'static,
{
    tasks.spawn(task(app.clone()));
}
