//! `carted change-currency` and `carted change-setting`, for the settings that the database records.

use anyhow::{Result, ensure};
use bson::doc;

use super::{database, open_shop, say};
use crate::{
    common::Conditions,
    contract::{Currency, SetStock},
    database::instances::SILENT_FOR,
    migrate::require_authority,
    mongo::{Find, Mongo, decode_id, names::INVENTORY},
    promotions::rules::Prepared,
    settings::Settings,
    shop::Shop,
    stock::rules::{Edit, StockKey},
};

const SKUS_PER_BATCH: usize = 500;

#[derive(clap::Args)]
pub struct ChangeCurrency {
    /// The new currency, such as EUR. Carts and orders keep the one that they have
    currency: Currency,
    /// What becomes of the stock's prices
    #[arg(long)]
    prices: Prices,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Prices {
    /// Remove them, for you to set or import new ones
    Clear,
    /// Keep the numbers, as they were in the new currency all along: 1250 is 12.50 USD, but 1,250 JPY
    Keep,
}

#[derive(clap::Args)]
pub struct ChangeSetting {
    #[arg(value_parser = ["track_shipments", "retention"])]
    name: String,
    /// Such as false, or 60d. Orders that exist are tracked, or not, as they were
    value: String,
}

pub async fn setting(settings: &Settings, ChangeSetting { name, value }: ChangeSetting) -> Result<()> {
    let mut changed = settings.clone();
    changed.set_recorded(&name, &value)?;
    let mongo = database::open(settings).await?;
    mongo.require_privileges().await?;
    for (name, value) in changed.recorded().into_iter().filter(|(own, _)| *own == name) {
        if mongo.recorded_setting(name).await?.as_ref() != Some(&value) {
            require_all_stopped(&mongo).await?;
            mongo.replace_setting(name, &value).await?;
        }
        say(format_args!("The database has `{name}` as {value}. Set it to that on every instance."));
    }
    Ok(())
}

async fn require_all_stopped(mongo: &Mongo) -> Result<()> {
    let running = Vec::from_iter(mongo.running_instances().await?.into_iter().map(|instance| instance.name));
    ensure!(
        running.is_empty(),
        "stop every instance first: {} ran within the last {SILENT_FOR:?}",
        running.join(" and ")
    );
    Ok(())
}

pub async fn currency(settings: &Settings, ChangeCurrency { currency, prices }: ChangeCurrency) -> Result<()> {
    let mongo = database::open(settings).await?;
    mongo.require_privileges().await?;
    if mongo.currency().await?.as_ref() == Some(&currency) {
        say(format_args!("The prices are in {currency} already. Nothing was changed."));
        return Ok(());
    }
    require_all_stopped(&mongo).await?;
    if prices == Prices::Clear {
        require_authority(&mongo).await?;
        require_no_amounts_in_promotions(&mongo).await?;
        say(format_args!("Cleared the prices of {} SKUs.", clear_prices(&open_shop(&mongo, settings), &mongo).await?));
    }
    // This comes last, so that no old price is ever read in the new currency.
    mongo.replace_currency(&currency).await?;
    say(format_args!("The prices are now in {currency}. Set `currency` to that on every instance."));
    Ok(())
}

async fn require_no_amounts_in_promotions(mongo: &Mongo) -> Result<()> {
    let promotions =
        mongo.list_promotions(false, None, i32::MAX as usize).await?.whole()?.into_iter().map(Prepared::from);
    let names =
        Vec::from_iter(promotions.filter(Prepared::names_an_amount).map(|promotion| promotion.name.to_string()));
    ensure!(names.is_empty(), "archive the promotions that name an amount in the old currency first: {names:?}");
    Ok(())
}

/// Returns how many there were.
async fn clear_prices(shop: &Shop, mongo: &Mongo) -> Result<usize> {
    let (clear, mut after, mut count) =
        (Edit::Set(SetStock { price: Some(None), ..SetStock::default() }), String::new(), 0);
    loop {
        let mut find = Find::after(INVENTORY, after, SKUS_PER_BATCH).only(&["_id"]);
        find.filter.insert("listing.price", doc! { "$ne": null });
        let keys: Vec<StockKey> = mongo.find(find, decode_id).await?.whole()?;
        let Some(last) = keys.last() else { return Ok(count) };
        after = last.to_string();
        let skus = keys.iter().filter(|key| !key.is_elsewhere()).filter_map(StockKey::sku);
        let edits = Vec::from_iter(skus.map(|sku| (sku.clone(), clear.clone())));
        shop.stock_editor
            .edit_many(&edits, &Conditions::default())
            .await?
            .into_iter()
            .try_for_each(|edited| edited.map(drop))?;
        count += edits.len();
    }
}
