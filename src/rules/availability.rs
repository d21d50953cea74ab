//! Who gets the units that are left. This is the one place where availability is worked out.

use std::collections::BTreeMap;

use super::{hold::HoldRef, product::Product, stock::Stock, stock_key::StockKey};
use crate::contract::{ItemCode, ItemProblem, Sku};

/// What one commit asks of the stock.
#[derive(Clone, Debug, PartialEq)]
pub struct HoldRequest {
    pub mode: HoldMode,
    /// One for each stock key.
    pub needs: Vec<Need>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum HoldMode {
    /// All or nothing, of SKUs that are on sale, within their limits per cart.
    Add,
    /// As much as is on sale.
    Restore,
    /// All or nothing, within the limits per cart. A SKU that has been archived since it was added may still be bought.
    Checkout,
    /// All or nothing, whatever the shop's limits are now: they were checked when the checkout began.
    Payment,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Need {
    pub key: StockKey,
    /// Further units to hold. With 0, the request only checks that the units in the cart exist.
    pub qty: i64,
    /// Units that the cart holds already.
    pub in_cart: i64,
    /// For a coupon's counter: how many uses there may be.
    pub max_uses: Option<i64>,
}

impl Need {
    pub fn new(key: StockKey, qty: i64, in_cart: i64) -> Self {
        Self { key, qty, in_cart, max_uses: None }
    }
}

/// What a [`HoldRequest`] got.
#[derive(Clone, Debug, Default)]
pub struct HoldResult {
    pub holds: Vec<HoldRef>,
    /// The products of those holds, as they were when the holds were taken.
    pub products: BTreeMap<Sku, Product>,
    pub shortages: Vec<Shortage>,
}

/// Why a need cannot be met in full.
#[derive(Clone, Debug, PartialEq)]
pub struct Shortage {
    pub key: StockKey,
    pub code: ItemCode,
    pub requested: i64,
    pub available: i64,
    pub debug: String,
}

impl Shortage {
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

/// Serves one request out of `stock`, and lowers its counts so that the next request sees what remains.
/// `new_hold` is called for each need that gets any units.
pub fn serve(
    request: &HoldRequest,
    stock: &mut BTreeMap<StockKey, Stock>,
    mut new_hold: impl FnMut(&Stock, &Need, i64) -> HoldRef,
) -> HoldResult {
    let shortages: Vec<_> =
        request.needs.iter().map(|need| shortage(need, stock.get(&need.key), request.mode)).collect();
    let mut result = HoldResult::default();
    if request.mode == HoldMode::Restore || shortages.iter().all(Option::is_none) {
        for (need, shortage) in request.needs.iter().zip(&shortages) {
            let qty = shortage.as_ref().map_or(need.qty, |shortage| shortage.available);
            let Some(stock) = stock.get_mut(&need.key).filter(|_| qty > 0) else { continue };
            stock.counts.available -= qty;
            result.holds.push(new_hold(stock, need, qty));
            result.products.extend(need.key.sku().map(|sku| (sku.clone(), stock.product.clone())));
        }
    }
    result.shortages.extend(shortages.into_iter().flatten());
    result
}

fn shortage(need: &Need, stock: Option<&Stock>, mode: HoldMode) -> Option<Shortage> {
    let short = |code, requested, available: i64, debug| {
        Some(Shortage { key: need.key.clone(), code, requested, available: available.max(0), debug })
    };
    // With nothing more asked for, it is the units in the cart that are in question.
    let (requested, in_cart) = if need.qty == 0 { (need.in_cart, 0) } else { (need.qty, need.in_cart) };
    let stock = match stock {
        None => return short(ItemCode::UnknownSku, need.qty, 0, "no stock record".into()),
        Some(stock) if stock.product.archived && matches!(mode, HoldMode::Add | HoldMode::Restore) => {
            return short(ItemCode::UnknownSku, need.qty, 0, "archived".into());
        }
        Some(stock) => stock,
    };
    let allowed = stock.spare(need.max_uses).unwrap_or(i64::MAX).saturating_add(requested - need.qty);
    let max_per_cart = stock.product.max_per_cart.filter(|_| mode != HoldMode::Payment);
    if let Some(most) = max_per_cart.filter(|most| in_cart + requested > *most) {
        let debug = format!("max_per_cart={most} in_cart={}", need.in_cart);
        return short(ItemCode::OverCartLimit, requested, allowed.min(most - in_cart), debug);
    }
    if requested <= allowed {
        return None;
    }
    let debug =
        format!("available={} backorder={} in_cart={}", stock.counts.available, stock.product.backorder, need.in_cart);
    short(ItemCode::InsufficientStock, requested, allowed, debug)
}
