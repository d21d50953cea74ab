//! Whether a cart may have what it wants. A basket is judged as a whole, so a kit and its loose parts share the stock.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    Claims, Supply,
    allowance::Allowance,
    placement::{Placement, SkuPlan},
    routing::Kits,
};
use crate::{
    common::{Refusal, limits},
    contract::{Component, ItemCode, Label, Sku},
    stock::rules::{
        HoldMode, HoldResult, Location, Locations, PlannedHold, Product, Shortage, StockKey, StockMap, kit,
        location::Preference, of_sku,
    },
};

/// What a cart is to have, and what it holds. The difference is what must be taken.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Basket {
    /// In the order in which they are served.
    pub wants: Vec<RequestedItem>,
    /// The units of each SKU that the cart's other lines take, loose or in kits.
    pub other_pieces: BTreeMap<Sku, i64>,
    /// How many of each kit those lines have.
    pub other_kits: BTreeMap<Sku, i64>,
    pub held: BTreeMap<StockKey, i64>,
    /// What a cart that is being merged into this one holds.
    pub offered: BTreeMap<StockKey, i64>,
    pub locations: Option<Vec<Location>>,
    pub customer: Option<Label>,
    /// The cart is changing hands, so all that it wants must fit the new customer's limits.
    pub has_new_customer: bool,
    /// A further limit per cart on every SKU, for a browser.
    pub max_units: Option<i64>,
}

/// A SKU, and what one unit of it is made of.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Goods {
    pub sku: Sku,
    /// Those of a line, which are none unless it is a kit. `None` for a new item: the product has them.
    pub components: Option<Vec<Component>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct RequestedItem {
    pub goods: Goods,
    pub qty: i64,
    /// Whether it is more than the cart has. Only then do archiving and the limits stand in its way before a checkout.
    pub is_more: bool,
}

/// Plans the holds for one basket.
struct Planner<'a> {
    basket: &'a Basket,
    mode: HoldMode,
    stock: &'a StockMap,
    preference: Preference<'a>,
    pieces: BTreeMap<&'a Sku, SkuPlan>,
    kits: Vec<Kits<'a>>,
    allowance: Allowance<'a>,
}

impl Basket {
    /// The SKUs that it names. A new item's components are not known yet.
    pub(super) fn skus(&self) -> impl Iterator<Item = &Sku> {
        self.wants.iter().flat_map(|RequestedItem { goods, .. }| {
            [&goods.sku].into_iter().chain(goods.components.iter().flatten().map(|component| &component.sku))
        })
    }

    /// What the cart holds under a key, or is about to by a merge.
    pub(super) fn units_under(&self, key: &StockKey) -> i64 {
        self.held.get(key).unwrap_or(&0) + self.offered.get(key).unwrap_or(&0)
    }

    /// Returns what to hold, and notes the rest in `result`.
    pub(super) fn plan(
        &self,
        mode: HoldMode,
        stock: &StockMap,
        locations: &Locations,
        result: &mut HoldResult,
    ) -> Result<Vec<PlannedHold>, Refusal> {
        let preference = Preference { all: locations, named: self.locations.as_deref() };
        let allowance = Allowance::new(self, mode, stock);
        let (pieces, kits) = Default::default();
        let mut planner = Planner { basket: self, mode, stock, preference, pieces, kits, allowance };
        for want in &self.wants {
            let sku = &want.goods.sku;
            result.products.extend(stock.product(sku).map(|product| (sku.clone(), product.clone())));
            if let Some(shortage) = planner.grant(want) {
                result.cut_to.insert(want.goods.clone(), shortage.available);
                result.shortages.push(shortage);
            }
            limits::pieces(planner.pieces.len())?;
        }
        let is_refused = !mode.takes_part() && !result.shortages.is_empty();
        if is_refused || mode == HoldMode::DryRun {
            return Ok(Vec::new());
        } else if matches!(mode, HoldMode::Checkout | HoldMode::Payment) {
            result.covers.extend(self.held.keys().filter_map(|key| Some((key.clone(), stock.cover(key, preference)?))));
        }
        let Planner { pieces, kits, allowance, .. } = planner;
        let mut takes = Placement { basket: self, pieces, kits }.takes(mode, &mut result.replaced);
        takes.extend(allowance.takes());
        Ok(takes)
    }
}

impl<'a> Planner<'a> {
    /// Gives a requested item as much as it may have, and says why if that is not all.
    fn grant(&mut self, want: &'a RequestedItem) -> Option<Shortage> {
        let (sku, stock) = (&want.goods.sku, self.stock);
        let unknown = |why| Some(Shortage::unknown(sku.into(), why));
        let Some(product) = stock.product(sku) else { return unknown("no stock record") };
        let components = want.goods.components.as_deref().unwrap_or(&product.components);
        let pieces = kit::pieces(sku, components);
        pieces.clone().for_each(|(piece, _)| self.meet(piece));
        let is_more = want.is_more;
        let must_be_on_sale = is_more && self.mode.needs_it_on_sale();
        let is_archived = |sku| stock.product(sku).is_none_or(|product| product.archived);
        if must_be_on_sale && (product.archived || pieces.clone().any(|(piece, _)| is_archived(piece))) {
            return unknown("archived");
        }
        let in_stock = match self.mode {
            HoldMode::DryRun => i64::MAX,
            _ => pieces.clone().map(|(piece, each)| self.pieces[piece].left() / each).min().unwrap_or(0),
        };
        let (room, limit) = self.allowance.room(sku, components, is_more);
        let granted = want.qty.min(in_stock).min(room);
        for (piece, each) in pieces.clone() {
            self.pieces.entry(piece).and_modify(|piece| piece.used += granted * each);
        }
        self.kits.extend((!components.is_empty()).then_some((components, granted)));
        self.allowance.spend(sku, components, is_more, granted);
        let shelves = pieces.clone().flat_map(|(piece, _)| stock.kept(piece)).map(|kept| kept.key.clone());
        (granted < want.qty).then(|| Shortage {
            key: sku.into(),
            sources: shelves.chain(self.basket.counters_for(&want.goods, stock)).collect(),
            code: if room < want.qty { limit } else { ItemCode::InsufficientStock },
            requested: want.qty,
            available: granted,
            debug: pieces.map(|(piece, _)| self.counts_of(piece)).collect::<Vec<_>>().join("; "),
        })
    }

    /// Looks a SKU up, the first time that a requested item takes it.
    fn meet(&mut self, sku: &'a Sku) {
        if self.pieces.contains_key(sku) {
            return;
        }
        let Basket { held, offered, .. } = self.basket;
        let mut kept = Vec::new();
        for key in of_sku(held, sku).chain(of_sku(offered, sku)).map(|(key, _)| key).collect::<BTreeSet<_>>() {
            let Some(location) = key.location() else { continue };
            let (held, may_draw_on_it) = (*held.get(key).unwrap_or(&0), self.preference.rank(location).is_some());
            let missing =
                self.stock.get(key).zip(self.stock.product(sku)).map_or(0, |(at, product)| at.shortfall(product));
            kept.push((
                location.clone(),
                match self.mode {
                    HoldMode::Relocate if !may_draw_on_it => 0,
                    HoldMode::Relocate | HoldMode::Checkout | HoldMode::Payment => (held - missing).max(0),
                    HoldMode::Merge if may_draw_on_it => self.basket.units_under(key),
                    _ => held,
                },
            ));
        }
        let used = self.basket.other_pieces.get(sku).copied().unwrap_or(0);
        let supply = match self.mode {
            HoldMode::Fact => Supply::without_end(sku, self.stock, self.preference),
            _ => {
                let let_go = |(at, staying): &(Location, i64)| {
                    (at.clone(), self.basket.units_under(&StockKey::at(sku, at)) - staying)
                };
                let claims = Claims {
                    for_waitlists: self.kept_for_waitlists(sku),
                    let_go: &Vec::from_iter(kept.iter().map(let_go)),
                };
                Supply::of(sku, self.stock, self.preference, claims)
            }
        };
        self.pieces.insert(sku, SkuPlan { supply, kept, used });
    }

    fn kept_for_waitlists(&self, sku: &Sku) -> i64 {
        let turn_of = self.basket.wants.first().filter(|_| self.mode == HoldMode::Turn).map(|want| &want.goods.sku);
        if self.mode.needs_it_on_sale() { self.stock.kept_for_waitlists(sku, turn_of, self.preference.all) } else { 0 }
    }

    fn counts_of(&self, sku: &Sku) -> String {
        let available: i64 = self.stock.kept(sku).map(|kept| kept.counts.available).sum();
        let in_cart: i64 = of_sku(&self.basket.held, sku).map(|(_, qty)| qty).sum();
        let Product { backorder, max_per_cart, max_per_customer, .. } =
            self.stock.product(sku).cloned().unwrap_or_default();
        let waiting = self.stock.get(&sku.into()).map(|stock| stock.waitlist.waiting).filter(|waiting| *waiting > 0);
        let limits = [("max_per_cart", max_per_cart), ("max_per_customer", max_per_customer), ("waiting", waiting)];
        let limits: String = limits.iter().filter_map(|(name, most)| Some(format!(" {name}={}", (*most)?))).collect();
        format!("available={available} backorder={backorder} in_cart={in_cart}{limits}")
    }
}
