//! Who gets the units that are left. This is the one place where availability is worked out.

use std::collections::BTreeMap;

use super::{ids::StockKey, stock::Stock};
use crate::contract::{ItemCode, ItemProblem};

/// What one change to a cart asks of the stock.
#[derive(Clone, Debug, PartialEq)]
pub struct Demand {
    pub terms: Terms,
    /// One for each SKU.
    pub needs: Vec<Need>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Need {
    pub key: StockKey,
    /// Further units to hold.
    pub qty: i64,
    /// Units that the cart holds already.
    pub in_cart: i64,
    /// For a coupon's counter: how many uses there may be.
    pub most: Option<i64>,
}

impl Need {
    pub fn new(key: StockKey, qty: i64, in_cart: i64) -> Self {
        Self { key, qty, in_cart, most: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Terms {
    /// All or nothing, of SKUs that are on sale, within their limits per cart.
    Add,
    /// As much as is on sale.
    Restore,
    /// All or nothing, for a cart that was within the shop's rules when its checkout began.
    Checkout,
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
            sku: self.key.sku()?,
            code: self.code,
            requested: known.then_some(self.requested),
            available: known.then_some(self.available),
            debug: self.debug,
        })
    }
}

#[derive(Debug, Default, PartialEq)]
pub struct Allotment {
    pub granted: Vec<(StockKey, i64)>,
    pub short: Vec<Shortage>,
}

/// Serves one demand out of `left`, lowering its counts, so that the next demand sees what remains.
pub fn allot(left: &mut BTreeMap<StockKey, Stock>, demand: &Demand) -> Allotment {
    let mut allotment = Allotment::default();
    for need in &demand.needs {
        let shortage = shortage(need, left.get(&need.key), demand.terms);
        let qty = shortage.as_ref().map_or(need.qty, |shortage| shortage.available);
        allotment.granted.extend((qty > 0).then(|| (need.key.clone(), qty)));
        allotment.short.extend(shortage);
    }
    if demand.terms != Terms::Restore && !allotment.short.is_empty() {
        allotment.granted.clear();
    }
    for (key, qty) in &allotment.granted {
        left.entry(key.clone()).and_modify(|stock| stock.qty -= qty);
    }
    allotment
}

fn shortage(need: &Need, stock: Option<&Stock>, terms: Terms) -> Option<Shortage> {
    let short = |code, requested, available: i64, debug| {
        Some(Shortage { key: need.key.clone(), code, requested, available: available.max(0), debug })
    };
    let shop_rules = terms != Terms::Checkout;
    let stock = match stock {
        None => return short(ItemCode::UnknownSku, need.qty, 0, "no stock record".into()),
        Some(stock) if stock.listing.archived && shop_rules => {
            return short(ItemCode::UnknownSku, need.qty, 0, "archived".into());
        }
        Some(stock) => stock,
    };
    let spare = stock.spare(need.most).unwrap_or(i64::MAX);
    if let Some(most) = stock.listing.max_per_cart.filter(|most| shop_rules && need.in_cart + need.qty > *most) {
        let debug = format!("max_per_cart={most} in_cart={}", need.in_cart);
        return short(ItemCode::OverCartLimit, need.qty, spare.min(most - need.in_cart), debug);
    }
    if need.qty <= spare {
        return None;
    }
    let debug = format!("available={} backorder={} in_cart={}", stock.qty, stock.listing.backorder, need.in_cart);
    match need.qty {
        // A checkout asks for nothing more, so it is the cart's own units that are in doubt.
        0 => short(ItemCode::InsufficientStock, need.in_cart, need.in_cart + spare, debug),
        _ => short(ItemCode::InsufficientStock, need.qty, spare, debug),
    }
}
