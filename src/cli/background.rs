//! What a service does besides answering requests. None of these tasks ever ends.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use futures::future::OptionFuture;
use tokio::task::JoinSet;

use super::instances;
use crate::{
    common::{Job, Next, Read, Time, store},
    customers::Eraser,
    database::instances::Instance,
    feed::Receiver,
    http::App,
    promotions::catalog::CATALOG_POLL,
    shop::sweep::SWEEPS,
    stock::LOCATIONS_POLL,
};

/// `http` sends the pings.
pub fn start(app: &Arc<App>, instance: Instance, http: &reqwest::Client, tasks: &mut JoinSet<()>) {
    let (settings, every) = (&app.settings, app.settings.sweep_every.0);
    // Until the other instances are known to agree.
    app.shop.sweeper.keeps_orders.store(settings.order_retention.is_some(), Relaxed);
    for sweeps in SWEEPS {
        spawn_writer(tasks, app, move |app, since| async move {
            app.shop.sweeper.keep_sweeping(sweeps, every, since).await
        });
    }
    spawn_writer(tasks, app, upgrade);
    spawn_writer(tasks, app, move |app, _| async move { app.shop.waitlist_server.keep_serving(every).await });
    spawn_writer(tasks, app, move |app, _| async move { app.shop.filler.keep_filling(every).await });
    spawn_writer(tasks, app, move |app, _| async move {
        Eraser { shop: &app.shop, mongo: &app.mongo }.keep_finishing(every).await
    });
    spawn(tasks, app, keep_reading_locations);
    spawn(tasks, app, |app| async move { instances::keep_reporting(&app, instance).await });
    spawn_writer(tasks, app, |app, _| keep_announcing_locations(app));
    spawn(tasks, app, |app| async move { app.activity.keep_taking(&app.shop).await });
    spawn(tasks, app, keep_reading_promotions);
    spawn_writer(tasks, app, move |app, _| async move { app.payments.keep_following_up(every).await });
    if let Some(migration) = &app.migration {
        let (looking, following) = (migration.clone(), migration.clone());
        spawn(tasks, app, |app| async move { looking.keep_looking(&app.shop).await });
        tasks.spawn(async move { following.keep_following().await });
    }
    spawn(tasks, app, |app| async move { app.feed.keep_writing().await });
    spawn(tasks, app, |app| async move { app.feed.keep_folding(app.settings.compact_after.0, every).await });
    for (url, secret) in settings.ping_urls.0.iter().filter_map(|url| Some((url, settings.ping_secret.as_ref()?))) {
        let receiver = Receiver { http: http.clone(), url: url.0.clone(), secret: secret.0.clone() };
        spawn(tasks, app, |app| async move { app.feed.keep_pinging(receiver).await });
    }
}

/// Upgrades what an earlier format stored, while the service is in use, and then only waits.
async fn upgrade(app: Arc<App>, since: Time) {
    let passes = || async { crate::upgrade::upgrade(&app.shop, &app.mongo, since).await.map(|()| Next::Never) };
    Job::every(app.settings.sweep_every.0, "upgrading the stored documents").run(passes).await;
    app.shop.is_upgraded.send_replace(true);
    tracing::info!("the stored documents are up to date");
    let pull = || async { crate::upgrade::pull_history(&app.payments, &app.mongo).await.map(|()| Next::Never) };
    Job::every(app.settings.scanpay_pull_every.0, "pulling the providers' history").run(pull).await;
    std::future::pending().await
}

async fn keep_reading_locations(app: Arc<App>) {
    let read = || async { app.shop.locations.refresh(Read::MayBeStale).await.map(drop) };
    Job::every(LOCATIONS_POLL, "reading the locations").run(read).await;
}

async fn keep_reading_promotions(app: Arc<App>) {
    Job::every(CATALOG_POLL, "reading the promotions").run(|| app.promotions.catalog.refresh()).await;
}

/// Puts in the feed the SKUs of each location that has begun or stopped selling.
async fn keep_announcing_locations(app: Arc<App>) {
    let announce = || async {
        let locations = app.shop.locations.current();
        for terms in
            locations.in_order().iter().filter(|terms| terms.announce_at.is_some_and(|due| due <= app.shop.now()))
        {
            app.mongo.announce_location(terms).await?;
            // Otherwise the next step could still find it due.
            app.shop.locations.refresh(Read::MayBeStale).await?;
        }
        store::Result::Ok(())
    };
    Job::every(LOCATIONS_POLL, "putting a location's SKUs in the feed").run(announce).await;
}

fn spawn<Task>(tasks: &mut JoinSet<()>, app: &Arc<App>, task: impl FnOnce(Arc<App>) -> Task)
where
    Task: Future<Output = ()> + Send + 'static,
{
    tasks.spawn(task(app.clone()));
}

/// A task that runs only while the shop has authority, and is told since when it has.
fn spawn_writer<Task>(tasks: &mut JoinSet<()>, app: &Arc<App>, task: impl Fn(Arc<App>, Time) -> Task + Send + 'static)
where
    Task: Future<Output = ()> + Send + 'static,
{
    let (app, mut authority) = (app.clone(), app.shop.authority.subscribe());
    tasks.spawn(async move {
        loop {
            let work: OptionFuture<_> = authority.borrow_and_update().map(|since| task(app.clone(), since)).into();
            tokio::select! {
                Some(()) = work => return,
                _ = authority.changed() => {}
            }
        }
    });
}
