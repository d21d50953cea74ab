//! Taking over the lines, codes and holds of another cart, the source.

use std::collections::BTreeMap;

use crate::{
    carts::rules::{Cart, Line, Status},
    common::{Refusal, Time, limits},
    contract::{CartStatus, Dropped, MergeCart, Quantities},
    engine::Plan,
    promotions::rules::plain,
    stock::rules::{Basket, HoldMode, HoldResult},
};

#[derive(Clone, Debug)]
pub struct Merge {
    pub request: MergeCart,
    /// The cart that `from` names, as it was read for this try.
    pub source: Option<Box<Cart>>,
}

impl Merge {
    pub(super) fn plan(&self, cart: &Cart, now: Time) -> Result<Plan, Refusal> {
        if self.request.from == cart.id {
            return Err(Refusal::Invalid("`from` must name another cart.".into()));
        }
        let source = self.source()?;
        if source.status_at(now) != CartStatus::Active {
            return Err(Refusal::CannotMerge(Some(source.status_at(now))));
        }
        if source.currency != cart.currency {
            let (theirs, ours) = (&source.currency, &cart.currency);
            return Err(Refusal::Invalid(format!("`from`: that cart is in {theirs}, and this one in {ours}.")));
        }
        let more = self.lines_to_add(source, cart).into_iter().map(|line| (line.goods(), line.qty));
        Ok(Plan::holding(HoldMode::Merge, Basket { offered: source.held(), ..cart.basket_with(more) }, Vec::new()))
    }

    /// Lists all of the source's holds, and lets go of those that it has no use for. Returns what was cut off.
    pub(super) fn apply(&self, cart: &mut Cart, taken: &HoldResult) -> Result<Vec<Dropped>, Refusal> {
        let source = self.source()?;
        let mut arriving = Cart { items: self.lines_to_add(source, cart), ..source.clone() };
        let dropped = arriving.cut_lines_to(taken.cut_to.clone());
        for line in arriving.items {
            cart.additions += 1;
            cart.items.push(Line { id: cart.additions, ..line });
        }
        cart.merge_lines(limits::MAX_UNITS);
        for coupon in arriving.pricing.coupons {
            let coupons = &mut cart.pricing.coupons;
            if coupons.iter().all(|own| own.promotion != coupon.promotion && plain(&own.code) != plain(&coupon.code)) {
                coupons.push(coupon);
            }
        }
        limits::coupons(cart.pricing.coupons.len())?;
        cart.holds.extend(arriving.holds);
        cart.list_holds(taken);
        cart.release_surplus();
        cart.merged_from.push(arriving.id);
        Ok(dropped)
    }

    fn source(&self) -> Result<&Cart, Refusal> {
        self.source.as_deref().filter(|source| source.status != Status::Unborn).ok_or(Refusal::CannotMerge(None))
    }

    /// The source's lines, each with the units that it adds to the cart's.
    fn lines_to_add(&self, source: &Cart, cart: &Cart) -> Vec<Line> {
        let kept_once = cart.items.iter().filter(|_| self.request.quantities == Quantities::Max);
        let had: BTreeMap<_, _> = kept_once.map(|line| (line.identity(), line.qty)).collect();
        let mut lines = source.items.clone();
        for line in &mut lines {
            let more = line.qty - had.get(&line.identity()).unwrap_or(&0);
            line.set_quantity(more.max(0));
        }
        lines.retain(|line| line.qty > 0);
        lines
    }
}
