//! `carted recover`: what can be won back after a restore from backup.

use std::{sync::Arc, time::SystemTime};

use anyhow::{Context, Result};

use super::{database, http_client, open_shop, say};
use crate::{
    common::{Read, Time},
    migrate::require_authority,
    payments::Payments,
    promotions::writer::Promotions,
    settings::Settings,
};

/// Far above any shop's orders, and exact in JavaScript.
const HIGHEST_ORDER_NUMBER: i64 = 1_000_000_000_000_000;

#[derive(clap::Args)]
pub struct Recover {
    /// When the backup began, such as 2026-03-01T02:00:00Z. An earlier time does no harm
    #[arg(long, value_name = "TIME", value_parser = past_time)]
    since: Time,
    /// The highest number that an order had before the restore, or any that is safely above it
    #[arg(long, value_name = "NUMBER", value_parser = clap::value_parser!(i64).range(0..=HIGHEST_ORDER_NUMBER))]
    last_order_number: i64,
}

fn past_time(text: &str) -> Result<Time, &'static str> {
    let time =
        text.parse::<jiff::Timestamp>().map_err(|_| "must be a time with its zone, such as 2026-03-01T02:00:00Z")?;
    Some(Time(time.as_millisecond())).filter(|time| *time <= SystemTime::now().into()).ok_or("must be in the past")
}

pub async fn run(settings: &Settings, Recover { since, last_order_number }: Recover) -> Result<()> {
    let mongo = database::open(settings).await?;
    database::set_up(&mongo, settings).await?;
    let settings = &database::as_recorded(&mongo, settings).await?;
    require_authority(&mongo).await?;
    // Recovered payments make orders, so the numbers come first.
    mongo.use_up_order_numbers(last_order_number).await?;

    let shop = Arc::new(open_shop(&mongo, settings));
    Promotions::new(shop.prices.clone(), shop.env.clone(), mongo.clone()).catalog.refresh().await?;
    shop.locations.refresh(Read::Latest).await?;
    let payments = Payments::new(shop.clone(), Arc::new(mongo.clone()), Arc::new(http_client().build()?), settings);
    match &payments.recover(since).await.context("not all was recovered, so run this again")?[..] {
        [] => say("No provider is set up. Report again the payments that your own server took since the backup."),
        asked => asked.iter().for_each(|provider| say(format_args!("Took in {provider:?}'s payments and refunds."))),
    }
    mongo.record_collections().await?;
    say(format_args!("Orders made again, with new numbers: {}.", shop.metrics.orders_made.get()));
    say(format_args!(
        "Carts with a payment that fits no checkout: {}. Their goods may have been shipped, so look before you refund.",
        mongo.count_to_refund().await?
    ));
    say(format_args!("The next order gets number {}.", mongo.next_order_number().await?));
    Ok(())
}
