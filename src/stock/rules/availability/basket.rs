//! Whether a cart may have what it wants. A basket is judged as a whole, so a kit and its loose parts share the stock.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    Supply,
    allowance::Allowance,
    routing::{UnitsToFind, route},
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

/// One SKU of the stock, while the holds for a basket are planned.
struct SkuPlan {
    supply: Supply,
    /// What the cart holds and can go on holding.
    kept: Vec<(Location, i64)>,
    /// The units that the other lines and the wants so far take.
    used: i64,
}

impl SkuPlan {
    fn kept_units(&self) -> i64 {
        self.kept.iter().map(|(_, qty)| qty).sum()
    }

    /// The units that the cart holds and nothing takes yet.
    fn spare(&self) -> i64 {
        (self.kept_units() - self.used).max(0)
    }

    fn left(&self) -> i64 {
        (self.supply.total().saturating_add(self.kept_units()) - self.used).max(0)
    }
}

/// Plans the holds for one basket.
struct Planner<'a> {
    basket: &'a Basket,
    mode: HoldMode,
    stock: &'a StockMap,
    preference: Preference<'a>,
    pieces: BTreeMap<&'a Sku, SkuPlan>,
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
        let mut judge = Planner { basket: self, mode, stock, preference, pieces: BTreeMap::new(), allowance };
        for want in &self.wants {
            let sku = &want.goods.sku;
            result.products.extend(stock.product(sku).map(|product| (sku.clone(), product.clone())));
            if let Some(shortage) = judge.grant(want) {
                result.cut_to.insert(want.goods.clone(), shortage.available);
                result.shortages.push(shortage);
            }
            limits::pieces(judge.pieces.len())?;
        }
        let is_refused = !mode.takes_part() && !result.shortages.is_empty();
        Ok(if is_refused || mode == HoldMode::DryRun { Vec::new() } else { judge.takes(&mut result.replaced) })
    }
}

impl<'a> Planner<'a> {
    /// Gives a want as much as it may have, and says why if that is not all.
    fn grant(&mut self, want: &'a RequestedItem) -> Option<Shortage> {
        let (sku, stock) = (&want.goods.sku, self.stock);
        let unknown = |why| Some(Shortage::unknown(sku.into(), why));
        let Some(product) = stock.product(sku) else { return unknown("no stock record") };
        let components = want.goods.components.as_deref().unwrap_or(&product.components);
        let pieces = kit::pieces(sku, components);
        pieces.clone().for_each(|(piece, _)| self.meet(piece));
        let in_cart = pieces.clone().map(|(piece, each)| self.pieces[piece].spare() / each).min().unwrap_or(0);
        let is_more = want.is_more;
        let must_be_on_sale = is_more && self.mode.needs_it_on_sale();
        let is_archived = |sku| stock.product(sku).is_none_or(|product| product.archived);
        if must_be_on_sale && (product.archived || pieces.clone().any(|(piece, _)| is_archived(piece))) {
            return unknown("archived");
        }
        let in_stock = match self.mode {
            HoldMode::DryRun => i64::MAX,
            _ if is_more && !components.is_empty() && self.must_yield_to_waitlist(sku) => in_cart,
            _ => pieces.clone().map(|(piece, each)| self.pieces[piece].left() / each).min().unwrap_or(0),
        };
        let (room, limit) = self.allowance.room(sku, components, is_more);
        let granted = want.qty.min(in_stock).min(room);
        for (piece, each) in pieces.clone() {
            self.pieces.entry(piece).and_modify(|piece| piece.used += granted * each);
        }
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

    /// Looks a SKU up, the first time that a want takes it.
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
            _ if self.must_yield_to_waitlist(sku) => Supply::default(),
            _ => Supply::of(sku, self.stock, self.preference),
        };
        self.pieces.insert(sku, SkuPlan { supply, kept, used });
    }

    fn must_yield_to_waitlist(&self, sku: &Sku) -> bool {
        let is_its_turn = self.mode == HoldMode::Turn && self.basket.wants.iter().any(|want| want.goods.sku == *sku);
        self.mode.needs_it_on_sale() && !is_its_turn && self.stock.is_kept_for_waitlist(sku, self.preference.all)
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

    /// Routes what the cart does not hold yet, and notes in `replaced` what it holds and cannot keep.
    fn takes(mut self, replaced: &mut BTreeMap<StockKey, i64>) -> Vec<PlannedHold> {
        let is_relocating = self.mode == HoldMode::Relocate;
        if is_relocating {
            for SkuPlan { supply, kept, .. } in self.pieces.values_mut() {
                kept.iter().for_each(|(location, qty)| supply.add_own(location, *qty));
            }
        }
        let demands = self.pieces.iter().map(|(sku, piece)| UnitsToFind {
            sku,
            qty: piece.used - if is_relocating { 0 } else { piece.kept_units() },
            supply: &piece.supply,
        });
        let in_use: BTreeSet<_> =
            self.basket.held.keys().filter(|_| !is_relocating).filter_map(StockKey::location).collect();
        let mut takes =
            route(&Vec::from_iter(demands.filter(|demand| demand.qty > 0)), |location| in_use.contains(location));
        let indexes: BTreeMap<_, _> =
            takes.iter().filter(|_| is_relocating).map(|take| take.key.clone()).zip(0..).collect();
        for (sku, piece) in &self.pieces {
            for (location, mut staying) in piece.kept.iter().cloned() {
                let key = StockKey::at(sku, &location);
                if is_relocating {
                    // What is routed to where the cart holds it already stays there, and is not taken again.
                    let routed: Option<&mut PlannedHold> = indexes.get(&key).map(|index: &usize| &mut takes[*index]);
                    staying = staying.min(routed.as_ref().map_or(0, |take| take.qty));
                    routed.into_iter().for_each(|take| take.qty -= staying);
                }
                let leaving = self.basket.units_under(&key) - staying;
                replaced.extend((leaving > 0).then_some((key, leaving)));
            }
        }
        takes.retain(|take| take.qty > 0);
        takes.extend(self.allowance.takes());
        takes
    }
}
