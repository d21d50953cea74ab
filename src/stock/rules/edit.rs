//! Counts, adjustments and changes to a product.

use super::{Counts, Location, Movement, Product, Stock, StockKey, barcode, kit};
use crate::{
    common::{Digest, Refusal, Time, json::Json, limits},
    contract::{AdjustStock, Barcode, Component, KeyName, MAX_COUNT, SetStock, StockEdit, Whole},
};

#[derive(Clone, Debug)]
pub enum Edit {
    Set(SetStock),
    Adjust(AdjustStock),
    /// One SKU of a file. The count that it expects is the one when the file was made, which may be long ago.
    Import(SetStock, ImportTerms),
    /// Changes nothing, but uses up the request's idempotency key.
    UseKey,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct ImportTerms {
    pub needs_sku: bool,
    /// Nothing says whether the count includes the units that wait to be shipped.
    pub is_ambiguous: bool,
    pub archives_if_new: bool,
    /// Its barcodes are added to the SKU's, as far as they can be.
    pub adds_barcodes: bool,
}

impl TryFrom<StockEdit> for Edit {
    type Error = Refusal;

    fn try_from(edit: StockEdit) -> Result<Self, Refusal> {
        let (delta, set) = (edit.delta, SetStock::from(edit));
        let (reason, location) = (set.reason.clone(), set.location.clone());
        match delta {
            None => Ok(Self::Set(set)),
            Some(delta) if SetStock { reason: None, location: None, ..set.clone() } == SetStock::default() => {
                Ok(Self::Adjust(AdjustStock { delta, reason, location }))
            }
            Some(_) => Err(Refusal::Invalid(
                "`delta` goes only with `reason` and `location`. Make other changes in an edit of their own.".into(),
            )),
        }
    }
}

/// What an edit does to the stock that it was worked out from.
#[derive(Clone, Debug, PartialEq)]
pub struct PlannedEdit {
    pub product: Product,
    pub safety: i64,
    pub movement: Movement,
    /// It takes away units that carts or orders have.
    pub leaves_short: bool,
    /// How much it adds to `rev`, unless it changes nothing.
    pub rev_step: i64,
    /// The id of the movement that it replaces. Holds do not touch that, so it can guard an edit of a busy SKU.
    pub follows: Option<String>,
    /// Set under `expected_on_hand`: the edit applies only if `sold` and `moved_out` are still these. A plain count has no such guard,
    /// or it could lose for ever on a SKU that sells fast. A sale that races it is taken to come after it.
    pub if_gone: Option<(i64, i64)>,
    /// Set under `If-Match`, and for a new kit.
    pub if_rev: Option<i64>,
}

/// Names one edit across all its tries.
#[derive(Clone, Debug)]
pub struct EditId {
    pub key: StockKey,
    pub movement: String,
    pub request: Option<Digest>,
    pub by: Option<KeyName>,
}

impl Edit {
    /// Whether the edit depends on `on_hand`.
    pub fn is_count(&self) -> bool {
        matches!(self, Self::Set(set) | Self::Import(set, _) if [set.on_hand, set.expected_on_hand, set.physical, set.expected_physical].iter().any(Option::is_some))
    }

    /// Whether it is about the units at one location, and not only about the product.
    pub fn touches_counts(&self) -> bool {
        self.is_count() || matches!(self, Self::Adjust(_)) || self.fields().is_some_and(|set| set.safety.is_some())
    }

    pub fn is_empty(&self) -> bool {
        matches!(self, Self::UseKey) || self.fields() == Some(&SetStock::default())
    }

    pub fn is_count_of_no_location(&self) -> bool {
        self.is_count() && self.fields().is_some_and(|set| set.location.is_none())
    }

    fn fields(&self) -> Option<&SetStock> {
        if let Self::Set(set) | Self::Import(set, _) = self { Some(set) } else { None }
    }

    pub fn location(&self) -> Location {
        let named = if let Self::Adjust(adjust) = self {
            adjust.location.as_ref()
        } else {
            self.fields().and_then(|set| set.location.as_ref())
        };
        Location::or_main(named)
    }

    /// The same count, of `main` alone.
    pub fn naming_main(&self) -> Self {
        let mut edit = self.clone();
        if let Self::Set(set) | Self::Import(set, _) = &mut edit {
            set.location = Some(Location::Main.into());
        }
        edit
    }

    /// The components that it gives the SKU, which are none if it makes a kit an ordinary SKU.
    pub fn components(&self) -> Option<Option<&[Component]>> {
        Some(self.fields()?.components.as_ref()?.as_deref())
    }

    /// The barcodes that it gives the SKU.
    pub fn barcodes(&self) -> &[Barcode] {
        self.fields().and_then(|set| set.barcodes.as_ref()?.as_deref()).unwrap_or_default()
    }

    /// The same edit with only those of its barcodes that are free, if it may do without the others.
    pub fn with_free_barcodes(&self, old: &[Barcode], is_free: impl Fn(&Barcode) -> bool) -> Option<Self> {
        let Self::Import(set, terms @ ImportTerms { adds_barcodes: true, .. }) = self else { return None };
        let free = set.barcodes.as_ref()?.iter().flatten().filter(|barcode| is_free(barcode));
        let mut all = barcode::distinct(Some(old.iter().chain(free).cloned().collect()));
        all.truncate(barcode::MAX_BARCODES);
        Some(Self::Import(SetStock { barcodes: Some(Some(all)), ..set.clone() }, *terms))
    }

    /// The checks that need no document.
    pub fn check_limits(&self) -> Result<(), Refusal> {
        barcode::check_count(self.barcodes())?;
        self.fields()
            .and_then(|set| set.metadata.as_ref())
            .map(|given| Json::checked("metadata", Some(given)))
            .transpose()
            .map(drop)
    }

    /// For another location than `main`: the edit of the counts there, and that of the product, which is at `main`.
    pub fn split(&self) -> (Self, Self) {
        let Some(set) = self.fields() else { return (self.clone(), Self::UseKey) };
        let mut product = set.clone();
        let counts = SetStock {
            location: product.location.take(),
            safety: product.safety.take(),
            on_hand: product.on_hand.take(),
            expected_on_hand: product.expected_on_hand.take(),
            physical: product.physical.take(),
            expected_physical: product.expected_physical.take(),
            reason: product.reason.take(),
            ..SetStock::default()
        };
        match self {
            Self::Import(_, terms) => (Self::Import(counts, *terms), Self::Import(product, *terms)),
            _ => (Self::Set(counts), Self::Import(product, ImportTerms::default())),
        }
    }

    pub fn plan(&self, id: &EditId, stock: Option<&Stock>, now: Time) -> Result<PlannedEdit, Refusal> {
        let needs_stock = !matches!(self, Self::Set(_) | Self::Import(_, ImportTerms { needs_sku: false, .. }));
        if let Some(sku) = id.key.sku().filter(|_| needs_stock && stock.is_none()) {
            return Err(Refusal::NoSuchSku(sku.clone()));
        }
        let counts = stock.map(|stock| stock.counts).unwrap_or_default();
        let on_hand = counts.on_hand();
        let mut product = stock.map(|stock| stock.product.clone()).unwrap_or_default();
        let (mut delta, mut reason, mut if_gone) = (0, None, None);
        let mut safety = stock.map_or(0, |stock| stock.safety);
        match self {
            Self::UseKey => {}
            Self::Adjust(adjust) => (delta, reason) = (adjust.delta.get(), adjust.reason.clone()),
            Self::Set(set) | Self::Import(set, _) => {
                let (mut count, mut expected) = (counted_on_hand(set, counts)?, set.expected_on_hand.map(Whole::get));
                let mut on_shelf = set.expected_physical.map(|physical| physical.get() - counts.committed);
                let terms = if let Self::Import(_, terms) = self { Some(*terms) } else { None };
                // At a location that is new to the SKU, there is no count that a file could be behind.
                let is_kept = stock.is_some_and(|stock| stock.rev > 0 || !stock.key.is_elsewhere());
                if terms.is_some() && is_kept && sets_nothing(count, expected.or(on_shelf), on_hand) {
                    count = None;
                }
                if terms.is_some() && (!is_kept || count.is_none()) {
                    (expected, on_shelf) = (None, None);
                }
                if on_shelf.is_some_and(|expected| expected != on_hand) {
                    return Err(Refusal::ShelfChanged { physical: counts.physical() });
                }
                let is_kept_elsewhere = stock.is_some_and(|stock| !stock.elsewhere.is_empty());
                if let Some(sku) =
                    id.key.sku().filter(|_| is_kept_elsewhere && set.location.is_none() && count.or(expected).is_some())
                {
                    return Err(Refusal::LocationRequired(sku.clone()));
                }
                if expected.is_some_and(|expected| expected != on_hand) {
                    return Err(Refusal::CountChanged { on_hand });
                }
                let terms = terms.unwrap_or_default();
                if terms.is_ambiguous && count.is_some() && counts.committed > 0 {
                    return Err(Refusal::AmbiguousCount { committed: counts.committed });
                }
                if_gone = expected.and(stock).map(|stock| (stock.counts.sold, stock.counts.moved_out));
                safety = set.safety.map_or(safety, Whole::get);
                product.update(set);
                product.archived |= terms.archives_if_new && stock.is_none();
                (delta, reason) = (count.map_or(0, |count| count.saturating_sub(on_hand)), set.reason.clone());
            }
        }
        if let Some(sku) = id.key.sku().filter(|_| product.is_kit() && self.touches_counts()) {
            return Err(kit::has_no_count(sku));
        }
        check_count("on_hand", on_hand, delta)?;
        let is_no_change = delta == 0
            && stock.is_some_and(|stock| stock.rev > 0 && (&stock.product, stock.safety) == (&product, safety));
        let latest = stock.map(|stock| &stock.movement);
        let movement = Movement {
            id: id.movement.clone(),
            key: id.key.clone(),
            seq: latest.map_or(1, Movement::next_seq),
            delta,
            reason,
            at: now,
            request: id.request.clone(),
            by: id.by.clone(),
            edits: stock.map(|stock| product.edits_since(&stock.product)).unwrap_or_default(),
            is_no_change,
            refusal: None,
        };
        Ok(PlannedEdit {
            product,
            safety,
            movement,
            leaves_short: delta < 0 && counts.available + delta < 0,
            rev_step: 1,
            follows: latest.map(|latest| latest.id.clone()),
            if_gone,
            if_rev: None,
        })
    }
}

/// A return cannot be refused, and may take a count past the limit. It may then stay there, or come back.
pub fn check_count(name: &str, count: i64, delta: i64) -> Result<(), Refusal> {
    let is_within = count.saturating_add(delta).unsigned_abs() <= MAX_COUNT.unsigned_abs().max(count.unsigned_abs());
    limits::within(is_within, &format!("`{name}` must stay within {MAX_COUNT} of zero."))
}

/// The `on_hand` that a request sets, by either kind of count. A sale leaves `physical` alone, and a shipment
/// replaces the latest movement, so [`PlannedEdit::follows`] is all the guard that a count of the shelf needs.
fn counted_on_hand(set: &SetStock, counts: Counts) -> Result<Option<i64>, Refusal> {
    if set.on_hand.is_some() && set.physical.is_some() {
        return Err(Refusal::Invalid("`physical` and `on_hand` are two ways to give a count. Give only one.".into()));
    }
    Ok(set.on_hand.map(Whole::get).or(set.physical.map(|physical| physical.get().saturating_sub(counts.committed))))
}

/// A row of a file that was not edited says only what the count was when the file was made.
fn sets_nothing(count: Option<i64>, expected: Option<i64>, on_hand: i64) -> bool {
    expected.is_some() && (count == expected || count == Some(on_hand))
}

impl PlannedEdit {
    /// The stock as this edit leaves it.
    pub fn applied_to(&self, stock: Option<&Stock>) -> Stock {
        let (product, movement) = (self.product.clone(), self.movement.clone());
        match stock {
            Some(old) => {
                let counts = Counts { available: old.counts.available + movement.delta, ..old.counts };
                Stock {
                    counts,
                    rev: old.rev + if movement.is_no_change { 0 } else { self.rev_step },
                    safety: self.safety,
                    product,
                    movement,
                    earlier: Vec::new(),
                    ..old.clone()
                }
            }
            None => Stock { safety: self.safety, ..Stock::new(product, movement) },
        }
    }
}
