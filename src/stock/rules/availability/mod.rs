//! Who gets the units that are left. This is the one place where availability is worked out.
//!
//! [`supply`] says what one SKU has to give, [`allowance`] how much the limits allow, [`basket`] whether a cart may have
//! what it wants, and [`placement`] where, by [`routing`] and [`parcels`].

mod allowance;
mod basket;
mod parcels;
mod placement;
mod routing;
mod supply;

use std::collections::BTreeMap;

pub use self::{
    basket::{Basket, Goods, RequestedItem},
    supply::{Claims, Supply},
};
use super::{Cover, HoldRef, Locations, Product, Stock, StockKey, StockMap};
use crate::{
    common::Refusal,
    contract::{ItemCode, ItemProblem, Sku},
};

/// What one commit asks of the stock.
#[derive(Clone, Debug, PartialEq)]
pub struct HoldRequest {
    pub mode: HoldMode,
    /// A cart's goods, which may come from any location that it draws on.
    pub basket: Basket,
    /// Units under keys that are fixed, one for each key.
    pub needs: Vec<ExactHold>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum HoldMode {
    /// All or nothing, of SKUs that are on sale, within their limits per cart.
    Add,
    /// As for an add, by the place whose turn it is: the SKU's waiting line does not stand in its way.
    Turn,
    /// Holds nothing. It says only whether archiving or a limit would refuse an add, however much stock there were.
    DryRun,
    /// As much as is on sale.
    Restore,
    /// As much of another cart's lines as the limits allow. What that cart holds is kept where this one may draw on it.
    Merge,
    /// All or nothing, routed as if the cart were new. What it holds counts as available to it.
    Relocate,
    /// All or nothing, within the limits per cart. A SKU that has been archived since it was added may still be bought.
    /// Units that a count has found missing are sought at the cart's other locations, and a cart that is split moves
    /// to fewer if it can.
    Checkout,
    /// As for a checkout, whatever the limits per cart are now: they were checked when the checkout began.
    Payment,
    /// All, of a sale that has happened elsewhere. It is a fact, so nothing refuses it but an unknown SKU, and the stock
    /// may go short. It counts towards the customer's limits.
    Fact,
    /// All or nothing, of units that are on the shelf: safety stock may go, but no backorder.
    MoveOut,
}

impl HoldMode {
    /// Whether archiving and waiting lines stop it from getting more of a SKU. The other modes only replace units that a
    /// cart has, or has paid for.
    fn needs_it_on_sale(self) -> bool {
        matches!(self, Self::Add | Self::Turn | Self::DryRun | Self::Restore)
    }

    /// Whether a request takes what it can get, and not all or nothing.
    pub fn takes_part(self) -> bool {
        matches!(self, Self::Restore | Self::Merge)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct ExactHold {
    pub key: StockKey,
    pub qty: i64,
    /// For a coupon's counter: how many uses there may be.
    pub max_uses: Option<i64>,
}

impl ExactHold {
    pub fn new(key: StockKey, qty: i64) -> Self {
        Self { key, qty, max_uses: None }
    }
}

impl HoldRequest {
    pub fn of_needs(mode: HoldMode, needs: Vec<ExactHold>) -> Self {
        Self { mode, basket: Basket::default(), needs }
    }

    pub fn is_empty(&self) -> bool {
        self.needs.is_empty() && self.basket.wants.is_empty()
    }

    /// The documents to read first. They name any others.
    pub fn keys(&self) -> impl Iterator<Item = StockKey> {
        self.needs.iter().map(|need| need.key.in_main()).chain(self.basket.skus().map(StockKey::from))
    }

    /// Notes holds that have landed, so that asking again takes only the rest.
    pub fn note_held(&mut self, holds: &[HoldRef]) {
        for hold in holds {
            *self.basket.held.entry(hold.key.clone()).or_default() += hold.qty;
            self.needs.retain(|need| need.key != hold.key);
        }
    }
}

/// What a [`HoldRequest`] got.
#[derive(Clone, Debug, Default)]
pub struct HoldResult {
    pub holds: Vec<HoldRef>,
    /// Units that the holder had, and is to let go of as the new holds take their place.
    pub replaced: BTreeMap<StockKey, i64>,
    /// For a checkout or a late payment: what the counts say about the units that the cart held.
    pub covers: BTreeMap<StockKey, Cover>,
    /// The products that were wanted, as they were when the holds were taken.
    pub products: BTreeMap<Sku, Product>,
    /// For a restore or a merge: how many units it got of each of the goods that it could not have in full.
    pub cut_to: BTreeMap<Goods, i64>,
    pub shortages: Vec<Shortage>,
}

impl HoldResult {
    pub fn refusal(&self) -> Refusal {
        Refusal::ItemsUnavailable(self.shortages.iter().cloned().filter_map(Shortage::problem).collect())
    }
}

/// Why something cannot be had in full.
#[derive(Clone, Debug, PartialEq)]
pub struct Shortage {
    /// What was asked for. For a kit, it is the kit's key.
    pub key: StockKey,
    /// The keys under which more units would have helped.
    pub sources: Vec<StockKey>,
    pub code: ItemCode,
    pub requested: i64,
    pub available: i64,
    pub debug: String,
}

impl Shortage {
    pub fn unknown(key: StockKey, debug: &str) -> Self {
        Self {
            key,
            sources: Vec::new(),
            code: ItemCode::UnknownSku,
            requested: 0,
            available: 0,
            debug: debug.to_owned(),
        }
    }

    pub fn problem(self) -> Option<ItemProblem> {
        let known = self.code != ItemCode::UnknownSku;
        Some(ItemProblem {
            sku: self.key.sku()?.clone(),
            code: self.code,
            requested: known.then_some(self.requested),
            available: known.then_some(self.available),
            debug: self.debug,
        })
    }
}

/// Units to hold under one key.
#[derive(Clone, Debug)]
pub struct PlannedHold {
    pub key: StockKey,
    pub qty: i64,
    /// How low this may take `available`, unless there is no limit.
    pub floor: Option<i64>,
    /// How many of the units are not on the shelf.
    pub backordered: i64,
    pub reliance: Reliance,
}

impl PlannedHold {
    pub fn new(key: StockKey, qty: i64, floor: Option<i64>) -> Self {
        Self { key, qty, floor, backordered: 0, reliance: Reliance::None }
    }

    pub fn in_stock(&self) -> Option<i64> {
        (self.backordered > 0).then(|| (self.qty - self.backordered).max(0))
    }
}

/// Why a hold's floor is right only while the SKU's other locations have what they were read to have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reliance {
    #[default]
    None,
    /// It uses the SKU's one allowance for backorders.
    Allowance,
    /// Units are kept back, for what is owed or for a waiting line.
    KeptBack,
}

/// Why a request was not served.
#[derive(Clone, Debug)]
pub enum Unserved {
    /// It would hold under these keys, which have no documents yet. Make them, and ask again.
    Unstocked(Vec<StockKey>),
    Refused(Refusal),
}

/// Serves one request out of `stock`, and lowers its counts so that the next request sees what remains.
/// `new_hold` is called for each key that gives any units.
pub fn serve(
    request: &HoldRequest,
    stock: &mut StockMap,
    locations: &Locations,
    mut new_hold: impl FnMut(&Stock, &PlannedHold) -> HoldRef,
) -> Result<HoldResult, Unserved> {
    let mut result = HoldResult::default();
    let mut takes = request.basket.plan(request.mode, stock, locations, &mut result).map_err(Unserved::Refused)?;
    for need in &request.needs {
        match take_for(need, request.mode, stock) {
            Ok(take) => takes.push(take),
            Err(shortage) => result.shortages.push(shortage),
        }
    }
    if !request.mode.takes_part() && !result.shortages.is_empty() {
        return Ok(result);
    }
    let mut unstocked = Vec::from_iter(takes.iter().map(|take| take.key.clone()));
    for take in takes.iter_mut().filter(|take| take.floor.is_some() && request.mode != HoldMode::MoveOut) {
        let Some(here) = stock.get(&take.key) else { continue };
        if here.owed.relied_on > 0 {
            take.reliance = take.reliance.max(Reliance::Allowance);
        }
        if take.in_stock() > Some(0) {
            // Otherwise a rival could take the units that this hold says it has.
            take.floor = take.floor.max(Some(here.counts.available - take.qty));
        }
        let main = stock.get(&take.key.in_main()).filter(|_| take.reliance > Reliance::None);
        unstocked.extend(main.into_iter().flat_map(Stock::related_keys).filter(StockKey::is_elsewhere));
    }
    unstocked.retain(|key| stock.get(key).is_none());
    if !unstocked.is_empty() {
        return Err(Unserved::Unstocked(unstocked));
    }
    for take in &takes {
        let Some(stock) = stock.0.get_mut(&take.key) else { continue };
        result.holds.push(new_hold(stock, take));
        stock.counts.available -= take.qty;
        stock.counts.held += take.qty;
    }
    Ok(result)
}

fn take_for(
    ExactHold { key, qty, max_uses }: &ExactHold,
    mode: HoldMode,
    stock: &StockMap,
) -> Result<PlannedHold, Shortage> {
    let product = &stock.get(&key.in_main()).ok_or_else(|| Shortage::unknown(key.clone(), "no stock record"))?.product;
    let backorder = if mode == HoldMode::MoveOut { 0 } else { product.backorder };
    let floor = max_uses.or(product.tracked.then_some(backorder)).map(|limit| -limit);
    let available = stock.get(key).map_or(0, |stock| stock.counts.available);
    match floor.map(|floor| available.saturating_sub(floor).max(0)).filter(|spare| spare < qty) {
        None => Ok(PlannedHold::new(key.clone(), *qty, floor)),
        Some(spare) => Err(Shortage {
            key: key.clone(),
            sources: vec![key.clone()],
            code: ItemCode::InsufficientStock,
            requested: *qty,
            available: spare,
            debug: format!("available={available} at {}", key.describe()),
        }),
    }
}
