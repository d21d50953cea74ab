//! The documents of some SKUs at all their locations, and each SKU as callers see it.

use std::collections::BTreeMap;

use super::{Locations, Product, Stock, StockKey, kit, of_sku};
use crate::{
    common::Time,
    contract,
    contract::{Sku, StockLevel},
};

/// With each document, it should have those that are [related](Stock::related_keys) to it.
#[derive(Clone, Debug, Default)]
pub struct StockMap(pub BTreeMap<StockKey, Stock>);

impl FromIterator<Stock> for StockMap {
    fn from_iter<All: IntoIterator<Item = Stock>>(all: All) -> Self {
        Self(all.into_iter().map(|stock| (stock.key.clone(), stock)).collect())
    }
}

impl Extend<Stock> for StockMap {
    fn extend<All: IntoIterator<Item = Stock>>(&mut self, all: All) {
        self.0.extend(all.into_iter().map(|stock| (stock.key.clone(), stock)));
    }
}

impl StockMap {
    pub fn get(&self, key: &StockKey) -> Option<&Stock> {
        self.0.get(key)
    }

    pub fn product(&self, sku: &Sku) -> Option<&Product> {
        Some(&self.get(&sku.into())?.product)
    }

    /// A SKU's documents, with that of `main` first.
    pub fn kept(&self, sku: &Sku) -> impl Iterator<Item = &Stock> + use<'_> {
        of_sku(&self.0, sku).map(|(_, stock)| stock)
    }

    /// What callers see as a SKU's `rev`: the sum over all the documents that its counts come from.
    pub fn rev(&self, sku: &Sku) -> i64 {
        self.kept(sku).map(|stock| stock.rev).sum::<i64>() + self.rev_of_components(sku)
    }

    pub fn rev_of_components(&self, sku: &Sku) -> i64 {
        let components = self.product(sku).into_iter().flat_map(|product| &product.components);
        components.flat_map(|component| self.kept(&component.sku)).map(|stock| stock.rev).sum()
    }

    /// Whether carts hold more of the SKU than there is, at some location.
    pub fn is_short(&self, sku: &Sku) -> bool {
        self.product(sku).is_some_and(|product| self.kept(sku).any(|stock| stock.shortfall(product) > 0))
    }

    /// How many whole units `count` allows of each piece. `None` if none of the pieces is tracked.
    pub fn whole_units(&self, sku: &Sku, product: &Product, count: impl Fn(&Sku) -> i64) -> Option<i64> {
        let is_tracked = |piece: &Sku| self.product(piece).is_none_or(|product| product.tracked);
        let tracked = kit::pieces(sku, &product.components).filter(|(piece, _)| is_tracked(piece));
        tracked.map(|(piece, each)| count(piece).div_euclid(each)).min()
    }

    fn sellable(&self, sku: &Sku, product: &Product, locations: &Locations) -> Option<i64> {
        let spare = self.whole_units(sku, product, |piece| self.free(piece, None, locations))?;
        let is_archived = |(sku, _)| self.product(sku).is_some_and(|product| product.archived);
        Some(if kit::with_pieces(sku, &product.components).any(is_archived) { 0 } else { spare })
    }

    fn selling<'a>(&'a self, sku: &Sku, locations: &'a Locations) -> impl Iterator<Item = &'a Stock> + use<'a> {
        self.kept(sku).filter(|stock| stock.key.location().is_some_and(|location| locations.sells(location)))
    }

    fn available_to_sell(&self, sku: &Sku, locations: &Locations) -> i64 {
        self.selling(sku, locations).map(|stock| stock.counts.available).sum()
    }

    /// Whether what is available at the locations that sell is down to its `low_at`.
    pub fn is_low(&self, sku: &Sku, locations: &Locations) -> bool {
        let available = |piece: &Sku| self.available_to_sell(piece, locations);
        self.product(sku).is_some_and(|product| {
            let kits = || self.whole_units(sku, product, available).unwrap_or(0).max(0);
            product.low_at.is_some_and(|low_at| low_at >= if product.is_kit() { kits() } else { available(sku) })
        })
    }

    /// There is more of a kit once each of its scarcest components has arrived.
    fn restock_at(&self, sku: &Sku, product: &Product, locations: &Locations) -> Option<Time> {
        let expected = |piece| self.selling(piece, locations).filter_map(|stock| stock.expected.earliest()).min();
        if !product.is_kit() {
            return expected(sku);
        }
        let available = |piece: &Sku| self.available_to_sell(piece, locations);
        let kits = self.whole_units(sku, product, available)?.max(0);
        let mut scarcest = kit::pieces(sku, &product.components).filter(|(piece, each)| {
            self.product(piece).is_some_and(|product| product.tracked) && available(piece).div_euclid(*each) <= kits
        });
        scarcest.try_fold(Time(0), |latest, (piece, _)| Some(latest.max(expected(piece)?)))
    }

    pub fn view(&self, sku: &Sku, locations: &Locations) -> Option<contract::Stock> {
        let product = self.product(sku)?;
        let Product {
            name,
            price,
            kind,
            tax_class,
            tracked,
            backorder,
            max_per_cart,
            max_per_customer,
            low_at,
            archived,
            components,
            barcodes,
            metadata,
        } = product.clone();
        let own = || self.kept(sku).filter(|_| !product.is_kit());
        let sum = |of: fn(StockLevel) -> i64| own().map(|stock| of(stock.level())).sum();
        let through_components = |of: fn(StockLevel) -> i64| match product.is_kit() {
            true => self
                .whole_units(sku, product, |piece| self.kept(piece).map(|stock| of(stock.level())).sum())
                .unwrap_or(0)
                .max(0),
            false => sum(of),
        };
        Some(contract::Stock {
            sku: sku.clone(),
            name,
            price,
            kind,
            tax_class: tax_class.view(),
            on_hand: through_components(|level| level.on_hand),
            held: sum(|level| level.held),
            available: through_components(|level| level.available),
            sold: own().map(|stock| stock.counts.sold).sum(),
            committed: sum(|level| level.committed),
            physical: sum(|level| level.physical),
            incoming: sum(|level| level.incoming),
            restock_at: self.restock_at(sku, product, locations).map(Into::into),
            sellable: self.sellable(sku, product, locations),
            waiting: self.get(&sku.into())?.waitlist.waiting,
            locations: own().filter_map(|stock| Some((stock.key.location()?.to_string(), stock.level()))).collect(),
            components: kit::shown(&components),
            tracked,
            backorder,
            max_per_cart,
            max_per_customer,
            low_at,
            archived,
            barcodes,
            metadata: metadata.unwrap_or_default().view(),
            rev: self.rev(sku),
        })
    }
}
