//! Loads the objects that the log names, as they are now.

use std::collections::BTreeMap;

use super::log::Key;
use crate::{
    carts::{rules::Status, store::CartStore},
    common::Read,
    contract::{Change, ChangeKind, Changed, Problem},
    mongo::Mongo,
    orders::store::OrderStore,
    promotions::store::PromotionStore,
    shop::Shop,
    stock::{
        InventoryStore, LocationStore, read_related,
        rules::{Location, StockKey},
    },
    transfers::store::TransferStore,
    waitlist::{store::WaitlistStore, writer::place_views},
};

/// An object that is gone drops out.
pub async fn load(mongo: &Mongo, shop: &Shop, keys: &[Key]) -> Result<Vec<Change>, Problem> {
    let ids = |kind| keys.iter().filter(move |key| key.kind() == Some(kind)).map(Key::id);
    let (mut changes, read) = (Loaded::default(), Read::MayBeStale);

    let stock = mongo.stock(&typed(ids(ChangeKind::Stock)), read).await?.whole()?;
    let skus: Vec<_> = stock.iter().filter_map(|stock| stock.key.sku().cloned()).collect();
    let stock = read_related(mongo, stock, read).await?;
    let named: Vec<&Location> = stock.0.keys().filter_map(StockKey::location).collect();
    let locations = shop.locations.knowing(named.into_iter()).await?;
    for data in skus.iter().filter_map(|sku| stock.view(sku, &locations)) {
        changes.add(ChangeKind::Stock, Change::Stock, data.sku.clone(), data.rev, data);
    }
    for cart in mongo
        .carts(&typed(ids(ChangeKind::Cart)), read)
        .await?
        .whole()?
        .iter()
        .filter(|cart| cart.status != Status::Unborn)
    {
        changes.add(ChangeKind::Cart, Change::Cart, cart.id.clone(), cart.version, cart.view(shop.now()));
    }
    for order in mongo.orders(&typed(ids(ChangeKind::Order)), read).await?.whole()? {
        changes.add(ChangeKind::Order, Change::Order, order.id.clone(), order.version, order.view());
    }
    for data in mongo
        .transfers(&typed(ids(ChangeKind::Transfer)), read)
        .await?
        .whole()?
        .iter()
        .filter_map(|transfer| transfer.view())
    {
        changes.add(ChangeKind::Transfer, Change::Transfer, data.id.clone(), data.rev, data);
    }
    for data in place_views(mongo, &mongo.places(&typed(ids(ChangeKind::Wait)), read).await?.whole()?).await? {
        changes.add(ChangeKind::Wait, Change::Wait, data.id.clone(), data.rev, data);
    }
    let promotions: Vec<_> = ids(ChangeKind::Promotion).filter_map(|id| id.parse().ok()).collect();
    for promotion in mongo.promotions(&promotions).await?.whole()? {
        changes.add(ChangeKind::Promotion, Change::Promotion, promotion.id.clone(), promotion.rev, promotion.view());
    }
    if ids(ChangeKind::Location).next().is_some() {
        for terms in mongo.locations(read).await?.whole()? {
            changes.add(ChangeKind::Location, Change::Location, terms.location.clone().into(), terms.rev, terms.view());
        }
    }
    Ok(keys.iter().filter_map(|key| changes.0.remove(&(key.kind()?, key.id().to_owned()))).collect())
}

#[derive(Default)]
struct Loaded(BTreeMap<(ChangeKind, String), Change>);

impl Loaded {
    fn add<Id: ToString, T>(
        &mut self,
        kind: ChangeKind,
        change: fn(Changed<Id, T>) -> Change,
        id: Id,
        rev: i64,
        data: T,
    ) {
        self.0.insert((kind, id.to_string()), change(Changed { id, rev, data: data.into() }));
    }
}

fn typed<'a, Id: From<&'a str>>(ids: impl Iterator<Item = &'a str>) -> Vec<Id> {
    ids.map(Id::from).collect()
}
