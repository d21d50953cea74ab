//! Operators' commands: `audit` and `health`.

use std::time::Duration;

use anyhow::Result;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    time::timeout,
};

use super::{database, open_shop, progress, say};
use crate::{audit, audit::Report, migrate::require_authority, settings::Settings};

pub async fn audit(settings: &Settings, json: bool, repair: bool, accept_mixture: bool) -> Result<bool> {
    let mongo = database::open(settings).await?;
    let settings = &database::as_recorded(&mongo, settings).await?;
    if repair {
        mongo.require_privileges().await?;
        require_authority(&mongo).await?;
    }
    let (shop, sweep_every) = (open_shop(&mongo, settings), settings.sweep_every.0);
    let show = |Report { skus, carts, orders, transfers, .. }: &Report| {
        progress::show(format_args!(
            "Checked so far: {skus} SKUs, {carts} carts, {orders} orders, {transfers} transfers"
        ));
    };
    let report = match repair {
        true => audit::repair(&shop, &mongo, sweep_every, accept_mixture, show).await?,
        false => audit::audit(&shop, &mongo, sweep_every, show).await?,
    };
    if json {
        let mut fields = serde_json::to_value(&report)?;
        fields["ok"] = report.is_clean().into();
        say(format_args!("{fields:#}"));
    } else {
        say(&report);
    }
    Ok(report.is_clean())
}

pub async fn health(settings: &Settings) -> Result<bool> {
    let probe = async {
        let mut link = TcpStream::connect(&settings.listen).await?;
        link.write_all(b"GET /readyz HTTP/1.0\r\n\r\n").await?;
        let mut status_line = [0; 12];
        link.read_exact(&mut status_line).await?;
        std::io::Result::Ok(status_line.ends_with(b"200"))
    };
    let is_ready = timeout(Duration::from_secs(10), probe).await.is_ok_and(|ok| ok.unwrap_or(false));
    say(if is_ready { "ready" } else { "not ready" });
    Ok(is_ready)
}
