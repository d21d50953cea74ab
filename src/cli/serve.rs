//! `carted serve`: listen, set the database up, serve and sweep until told to stop.

use std::{
    net::{SocketAddr, TcpListener},
    sync::Arc,
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use futures::{FutureExt, future::BoxFuture};
use reqwest::ClientBuilder;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::{
    net::{TcpSocket, lookup_host},
    signal::unix::{SignalKind, signal},
    task::JoinSet,
};

use super::{OWN, background, connect, database, http_client, instances, open_shop, traces::Traces};
use crate::{
    common::{REQUEST_TIMEOUT, Read},
    database::instances::SILENT_FOR,
    http,
    http::App,
    migrate,
    mongo::{Mongo, SetupError},
    settings::Settings,
};

/// Room for a flash sale's connections to arrive all at once.
const BACKLOG: u32 = 4096;
const RETRY: Duration = Duration::from_millis(500);

pub async fn run(settings: Settings) -> Result<()> {
    require_keys(&settings)?;
    let uri = settings.mongo_uri.as_ref().context("set `mongo_uri` (CARTED_MONGO_URI), or try `carted dev`")?;
    let stop = stop_signal()?;
    let mongo = connect(uri, &settings.database, OWN).await?;
    let listener = bind(&settings.listen).await?;
    serve(settings, mongo, listener, stop, |_| ()).await
}

pub fn require_keys(settings: &Settings) -> Result<()> {
    ensure!(
        !settings.admin_key.is_empty(),
        "no keys: set `admin_key` (CARTED_ADMIN_KEY), and `storefront_key` (CARTED_STOREFRONT_KEY) for storefronts; \
         `carted make-secrets` puts new ones in carted.toml"
    );
    let weak = settings.weak_keys();
    ensure!(weak.is_empty(), "{}", weak.join("; "));
    Ok(())
}

/// Resolves on SIGTERM or Ctrl-C. Signals are caught from this call on, not from the first poll.
pub fn stop_signal() -> Result<BoxFuture<'static, ()>> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    }
    .boxed())
}

pub async fn bind(listen: &str) -> Result<TcpListener> {
    // The usual soft limit of 1,024 open files is fewer than a busy shop has connections.
    let files = getrlimit(Resource::Nofile);
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: files.maximum.or(Some(65_536)), ..files }) {
        tracing::warn!(%error, limit = files.current, "cannot raise the limit on open files, and so on connections");
    }
    let bound = async {
        let address: SocketAddr = lookup_host(listen).await?.next().ok_or(std::io::ErrorKind::NotFound)?;
        let socket = if address.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        socket.listen(BACKLOG)?.into_std()
    };
    bound.await.with_context(|| format!("cannot listen on {listen}; change the `listen` setting (CARTED_LISTEN)"))
}

/// Serves until `stop` resolves. `on_ready` is called once requests are let in.
pub async fn serve(
    settings: Settings,
    mongo: Mongo,
    listener: TcpListener,
    stop: impl Future<Output = ()>,
    on_ready: impl FnOnce(&Arc<App>),
) -> Result<()> {
    let (address, traces) = (listener.local_addr()?, Traces::start());
    let shop = Arc::new(open_shop(&mongo, &settings));
    let (calls, instance) = (http_client().build()?, instances::this_one(&settings, address));
    let authorities = settings.ping_ca.iter().flat_map(|authorities| authorities.0.clone());
    let pings =
        authorities.fold(http_client(), ClientBuilder::add_root_certificate).build().context("setting `ping_ca`")?;
    let migration = super::migrate::open(&settings, &mongo).await?;
    let app = Arc::new(App::new(shop, mongo, migration, &calls, settings)?);
    let server = http::server(app.clone(), listener, crate::routes::all)?;
    let (handle, mut serving) = (server.handle(), tokio::spawn(server));
    tracing::info!("listening on http://{address}");

    let mut background = JoinSet::new();
    let work = async {
        set_up(&app).await?;
        learn_authority(&app).await?;
        while let Err(error) =
            futures::try_join!(app.promotions.catalog.refresh(), app.shop.locations.refresh(Read::Latest))
        {
            tracing::warn!(%error, "cannot read the promotions and locations yet; trying again");
            tokio::time::sleep(RETRY).await;
        }
        if let Err(error) = app.feed.begin().await {
            tracing::debug!(%error, "the feed has not begun; its own task tries again");
        }
        background::start(&app, instance.clone(), &pings, &mut background);
        app.open();
        tracing::info!("ready");
        on_ready(&app);
        // A service whose sweeps have died would strand stock for good. Stopping lets a supervisor restart it.
        tokio::select! {
            restore = database::watch_for_restore(&app.mongo, &app.settings) => Err(restore.into()),
            ended = &mut serving => anyhow::bail!("the HTTP server ended: {ended:?}"),
            ended = background.join_next() => anyhow::bail!("a background task ended: {ended:?}"),
        }
    };
    let outcome = tokio::select! {
        failure = work => failure,
        () = stop => Ok(()),
    };
    tracing::info!("stopping");
    background.abort_all();
    if tokio::time::timeout(REQUEST_TIMEOUT + Duration::from_secs(1), app.drain()).await.is_err() {
        tracing::warn!("some requests did not finish; the sweeps will mend what they left");
    }
    handle.stop(true).await;
    let (forgotten, ()) =
        tokio::join!(tokio::time::timeout(RETRY, app.mongo.forget_instance(&instance.id)), traces.end());
    if !matches!(forgotten, Ok(Ok(()))) {
        tracing::info!("could not say that this instance has stopped; it is taken to have in {SILENT_FOR:?}");
    }
    outcome
}

/// Waits for the database as long as it takes. Meanwhile the service is alive, but not ready.
async fn set_up(app: &App) -> Result<(), SetupError> {
    loop {
        let attempt = async {
            database::prepare(&app.mongo, &app.settings).await?;
            database::record_settings(&app.mongo, &app.settings).await?;
            app.mongo.forget_silent_instances().await?;
            Result::<_, SetupError>::Ok(app.payments.begin().await?)
        };
        match attempt.await {
            Err(error) if error.may_pass() => tracing::warn!(%error, "cannot set the database up yet; trying again"),
            done => return done,
        }
        tokio::time::sleep(RETRY).await;
    }
}

async fn learn_authority(app: &App) -> migrate::Result<()> {
    loop {
        let learnt = match &app.migration {
            Some(migration) => migration.look(&app.shop).await,
            None => migrate::require_authority(&app.mongo)
                .await
                .map(|since| _ = app.shop.authority.send_replace(Some(since))),
        };
        match learnt {
            Err(error) if error.may_pass() => tracing::warn!(%error, "cannot read who has authority yet; trying again"),
            done => return done,
        }
        tokio::time::sleep(RETRY).await;
    }
}
