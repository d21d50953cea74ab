//! Taking over the lines, codes and holds of another cart, the source.

use std::collections::{BTreeMap, VecDeque};

use crate::{
    carts::rules::{Cart, Line, Status},
    common::{Refusal, TaxClass, Time, json::Json, limits},
    contract::{CartStatus, Dropped, ItemKind, MergeCart, Quantities},
    engine::Plan,
    promotions::rules::plain,
    stock::rules::{Basket, Goods, HoldMode, HoldResult, totals},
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
        let mut owner = cart.clone();
        take_over(&mut owner, source);
        Ok(Plan::holding(HoldMode::Merge, Basket { offered: source.held(), ..owner.basket_with(more) }, Vec::new()))
    }

    /// Lists all of the source's holds, and lets go of those that it has no use for. Returns what was cut off.
    pub(super) fn apply(&self, cart: &mut Cart, taken: &HoldResult) -> Result<Vec<Dropped>, Refusal> {
        let source = self.source()?;
        take_over(cart, source);
        let mut arriving = Cart { items: self.lines_to_add(source, cart), ..source.clone() };
        let dropped = arriving.cut_lines_to(taken.cut_to.clone());
        if self.request.quantities == Quantities::Max {
            arriving.items = replace_smaller(&mut cart.items, &source.items, &arriving.items);
        }
        for line in arriving.items {
            cart.additions += 1;
            cart.items.push(Line { id: cart.additions, tax: 0, ..line });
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
        // A counter must count all of the cart's units of its SKU. Those from before the limit meet it at checkout.
        let (mut held, wanted) = (cart.held(), cart.units_to_hold());
        held.retain(|key, qty| key.limited_sku().is_some() && wanted.get(key) != Some(qty));
        cart.release(&held);
        cart.merged_from.push(arriving.id);
        Ok(dropped)
    }

    fn source(&self) -> Result<&Cart, Refusal> {
        self.source.as_deref().filter(|source| source.status != Status::Unborn).ok_or(Refusal::CannotMerge(None))
    }

    /// The source's lines, each with the units that it adds to the cart's.
    fn lines_to_add(&self, source: &Cart, cart: &Cart) -> Vec<Line> {
        let kept_once = cart.items.iter().filter(|_| self.request.quantities == Quantities::Max);
        let mut had = totals(kept_once.map(|line| (Article::of(line), line.qty)));
        let beyond_those = |line: &Line| {
            let had = had.entry(Article::of(line)).or_default();
            let (more, mut line) = (line.qty - line.qty.min(*had), line.clone());
            *had -= line.qty - more;
            line.set_quantity(more);
            line
        };
        source.items.iter().map(beyond_those).filter(|line| line.qty > 0).collect()
    }
}

/// What `max` compares: a line, without its price and whatever else it has from its SKU that may have changed since.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Article(Goods, Json, Option<ItemKind>, Option<TaxClass>);

impl Article {
    fn of(line: &Line) -> Self {
        let own_kind = (line.kind != line.stock_kind).then_some(line.kind);
        Self(line.goods(), line.details.clone(), own_kind, line.own_tax_class.then(|| line.tax_class.clone()))
    }
}

/// Where the source has more of an article, its lines take the place of the cart's, prices included. `more` is what it
/// has been granted beyond the cart's units. Returns the lines that have no such place.
fn replace_smaller(lines: &mut Vec<Line>, source: &[Line], more: &[Line]) -> Vec<Line> {
    let mut units = totals(more.iter().map(|line| (Article::of(line), line.qty)));
    let mut indexes = BTreeMap::<_, VecDeque<_>>::new();
    for (index, line) in lines.iter_mut().enumerate() {
        if let Some(units) = units.get_mut(&Article::of(line)) {
            *units += std::mem::take(&mut line.qty);
            indexes.entry(Article::of(line)).or_default().push_back(index);
        }
    }
    let mut further = Vec::new();
    for mut line in source.iter().cloned() {
        let Some(left) = units.get_mut(&Article::of(&line)).filter(|left| **left > 0) else { continue };
        line.set_quantity(line.qty.min(*left));
        *left -= line.qty;
        match indexes.get_mut(&Article::of(&line)).and_then(VecDeque::pop_front) {
            Some(index) => lines[index] = Line { id: lines[index].id, tax: 0, ..line },
            None => further.push(line),
        }
    }
    lines.retain(|line| line.qty > 0);
    further
}

/// A guest's cart becomes the source's customer's, and an empty one draws on the source's locations.
fn take_over(cart: &mut Cart, source: &Cart) {
    if cart.customer_id.is_none() && source.customer_id.is_some() {
        cart.customer_id = source.customer_id.clone();
        if cart.customer_group_ids.is_empty() {
            cart.customer_group_ids = source.customer_group_ids.clone();
        }
    }
    if cart.items.is_empty() && source.locations.is_some() {
        cart.locations = source.locations.clone();
    }
}
