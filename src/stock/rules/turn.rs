//! What the stock means for a SKU's line, and the line for the stock.

use super::{Locations, StockMap, WaitlistSummary, availability::Supply, kit, location::Preference};
use crate::contract::Sku;

/// What a line has to be served with. It draws on the locations that sell.
#[derive(Clone, Copy, Debug)]
pub struct Turn {
    pub waitlist: WaitlistSummary,
    /// The units that are there for it now.
    pub free: i64,
    /// What would be there if every cart let go. A place that wants more is passed over.
    pub attainable: i64,
    /// A place that wants more than this is refused by a limit, or because the SKU is archived.
    pub allowed: i64,
}

impl Turn {
    /// Whether some place could be served or is refused.
    pub fn needs_a_look(&self) -> bool {
        self.waitlist.least <= self.attainable || self.waitlist.most > self.allowed
    }
}

impl StockMap {
    fn waitlist(&self, sku: &Sku) -> Option<WaitlistSummary> {
        self.get(&sku.into()).map(|stock| stock.waitlist).filter(|waitlist| waitlist.waiting > 0)
    }

    /// `None` if no piece of the SKU is tracked.
    fn attainable(&self, sku: &Sku, locations: &Locations) -> Option<i64> {
        let preference = Preference { all: locations, named: None };
        self.whole_units(sku, self.product(sku)?, |piece| Supply::if_carts_let_go(piece, self, preference).total())
    }

    /// Whether a place waits for the SKU that is not passed over. No other cart then gets more of it.
    pub fn is_kept_for_waitlist(&self, sku: &Sku, locations: &Locations) -> bool {
        self.waitlist(sku)
            .is_some_and(|waitlist| self.attainable(sku, locations).is_some_and(|units| waitlist.least <= units))
    }

    /// `None` if nobody waits for the SKU. The lines of a kit's components come before the kit's own.
    pub fn turn(&self, sku: &Sku, locations: &Locations) -> Option<Turn> {
        let (waitlist, product) = (self.waitlist(sku)?, self.product(sku)?);
        let free = |piece: &Sku| match piece != sku && self.is_kept_for_waitlist(piece, locations) {
            true => 0,
            false => Supply::of(piece, self, Preference { all: locations, named: None }).total(),
        };
        let allowed = |(limited, each): (&Sku, i64)| match self.product(limited).filter(|product| !product.archived) {
            Some(product) => Some([product.max_per_cart, product.max_per_customer].into_iter().flatten().min()? / each),
            None => Some(0),
        };
        Some(Turn {
            waitlist,
            free: self.whole_units(sku, product, free).unwrap_or(i64::MAX),
            attainable: self.attainable(sku, locations).unwrap_or(i64::MAX),
            allowed: kit::with_pieces(sku, &product.components).filter_map(allowed).min().unwrap_or(i64::MAX),
        })
    }
}
