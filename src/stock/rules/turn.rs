//! What the stock means for a SKU's line, and the line for the stock.

use super::{
    Locations, Stock, StockMap, WaitlistSummary,
    availability::{Claims, Supply},
    kit,
    location::Preference,
};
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

    /// What the places in the SKU's line want, but for those that are passed over.
    fn wanted(&self, sku: &Sku, locations: &Locations) -> i64 {
        let line = self.get(&sku.into()).filter(|stock| stock.waitlist.waiting > 0);
        line.and_then(|stock| Some(stock.wanted.up_to(self.attainable(sku, locations)?))).unwrap_or(0)
    }

    /// How many units of a SKU are kept from a cart for waiting lines: for its own, and those of its kits. From a place
    /// in the line of `turn_of`, they are kept only for a component's own line.
    pub fn kept_for_waitlists(&self, piece: &Sku, turn_of: Option<&Sku>, locations: &Locations) -> i64 {
        let for_kit = |kit: &Sku| Some(self.units_in_kit(piece, kit)?.saturating_mul(self.wanted(kit, locations)));
        let kits = self.get(&piece.into()).into_iter().flat_map(|stock| &stock.kit_lines);
        let own = if turn_of == Some(piece) { 0 } else { self.wanted(piece, locations) };
        kits.filter(|_| turn_of.is_none()).filter_map(for_kit).fold(own, i64::saturating_add)
    }

    fn units_in_kit(&self, piece: &Sku, kit: &Sku) -> Option<i64> {
        Some(self.product(kit)?.components.iter().find(|component| component.sku == *piece)?.qty.get())
    }

    /// What a new cart or a place could have of a SKU that is no kit.
    pub(super) fn free(&self, piece: &Sku, turn_of: Option<&Sku>, locations: &Locations) -> i64 {
        let claims = Claims { for_waitlists: self.kept_for_waitlists(piece, turn_of, locations), let_go: &[] };
        Supply::of(piece, self, Preference { all: locations, named: None }, claims).total()
    }

    /// Whether somebody waits for a kit that has this component.
    pub fn is_awaited_in(&self, piece: &Sku, kit: &Sku) -> bool {
        self.waitlist(kit).is_some() && self.units_in_kit(piece, kit).is_some()
    }

    /// The components of a kit that do not know of its line.
    pub fn unaware_of_line(&self, kit: &Sku) -> impl Iterator<Item = &Stock> {
        let components = self.waitlist(kit).and(self.product(kit)).into_iter().flat_map(|kit| &kit.components);
        components.filter_map(|piece| self.get(&(&piece.sku).into())).filter(|piece| !piece.kit_lines.contains(kit))
    }

    /// `None` if nobody waits for the SKU. The lines of a kit's components come before the kit's own.
    pub fn turn(&self, sku: &Sku, locations: &Locations) -> Option<Turn> {
        let (waitlist, product) = (self.waitlist(sku)?, self.product(sku)?);
        let free = |piece: &Sku| self.free(piece, Some(sku), locations);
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
