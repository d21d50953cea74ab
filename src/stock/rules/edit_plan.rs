//! Works out a list of edits, in order, as one write for each document.
//!
//! Most edits have one part, at `main`. One that counts another location has two: the counts there, which can be
//! refused and are written first, and the product at `main`. An edit whose write must follow one that is planned, as
//! a kit's follows the making of its components, waits for the next plan.

use std::collections::{BTreeMap, BTreeSet};

use super::{Edit, EditId, Location, Locations, Movement, PlannedEdit, Stock, StockKey, StockMap, barcode, kit};
use crate::{
    common::{Conditions, Error, Refusal, Result, Time},
    contract::{Barcode, Component, Sku},
};

/// A kit's `rev` includes those of its components. When they change, the kit's own makes up for the old ones, and for
/// this many more changes that they may have had since they were read.
const REV_MARGIN: i64 = 1 << 16;

/// What an edit did to one document.
#[derive(Clone, Debug)]
pub struct EditResult {
    /// The stock before it. `None` if it made the SKU, found nothing to write, or is a repeat.
    pub before: Option<Stock>,
    pub stock: Stock,
    pub created: bool,
}

/// What an edit did to a SKU.
#[derive(Clone, Debug)]
pub struct EditedSku {
    pub main: EditResult,
    /// What it did at the location that it named, unless that was `main`.
    pub elsewhere: Option<EditResult>,
}

/// One edit of a SKU, across its tries.
pub struct EditJob {
    pub sku: Sku,
    /// The SKU at the location that it names.
    pub named: StockKey,
    /// How many earlier edits of the same SKU the request has.
    pub earlier: usize,
    pub main: Part,
    pub elsewhere: Option<Part>,
    pub error: Option<Error>,
}

/// An edit of one document. All its tries carry one movement id, and at most one of them can land.
pub struct Part {
    pub id: EditId,
    pub edit: Edit,
    /// What its latest write would have done.
    pub sent: Option<EditResult>,
    /// Whether the latest plan has a write for it.
    pub is_planned: bool,
    pub done: Option<EditResult>,
}

impl EditJob {
    pub fn new(
        (sku, edit): &(Sku, Edit),
        earlier: usize,
        locations: &Locations,
        id_of: impl Fn(StockKey) -> EditId,
    ) -> Self {
        let part = |key, edit| Part { id: id_of(key), edit, sent: None, is_planned: false, done: None };
        let location = edit.location();
        let (main, elsewhere) = if location == Location::Main || !edit.touches_counts() {
            (part(sku.into(), edit.clone()), None)
        } else {
            let (counts, product) = edit.split();
            (part(sku.into(), product), Some(part(StockKey::at(sku, &location), counts)))
        };
        let checked = locations.require("location", &location).and_then(|()| match edit.components().flatten() {
            Some(_) if edit.touches_counts() => Err(kit::has_no_count(sku)),
            Some(components) => kit::check_list(sku, components),
            None => Ok(()),
        });
        let (named, error) =
            (StockKey::at(sku, &location), checked.and_then(|()| edit.check_limits()).err().map(Into::into));
        Self { sku: sku.clone(), named, earlier, main, elsewhere, error }
    }

    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        self.elsewhere.iter().chain([&self.main])
    }

    pub fn parts_mut(&mut self) -> impl Iterator<Item = &mut Part> {
        self.elsewhere.iter_mut().chain([&mut self.main])
    }

    pub fn is_open(&self) -> bool {
        self.error.is_none() && self.parts().any(|part| part.done.is_none())
    }

    pub fn sets_components(&self) -> bool {
        self.main.edit.components().is_some()
    }

    /// Those that it gives a kit.
    pub fn components(&self) -> &[Component] {
        self.main.edit.components().flatten().unwrap_or_default()
    }

    /// The documents that it names.
    pub fn keys(&self) -> impl Iterator<Item = StockKey> {
        let components = self.components().iter().map(|component| (&component.sku).into());
        self.parts().map(|part| part.id.key.clone()).chain(components)
    }

    /// Whether it depends on all the documents that are [related](Stock::related_keys) to its SKU's.
    pub fn needs_related(&self, conditions: &Conditions) -> bool {
        conditions.if_match.is_some() || self.sets_components() || self.main.edit.is_count_of_no_location()
    }

    pub fn result(self) -> Result<EditedSku> {
        match (self.error, self.main.done) {
            (None, Some(main)) => Ok(EditedSku { main, elsewhere: self.elsewhere.and_then(|part| part.done) }),
            (error, _) => Err(error.unwrap_or(Error::OutOfTime)),
        }
    }
}

/// The edits of one document, which land together or not at all.
pub struct DocumentEdits {
    /// `None` if they make it.
    pub read: Option<Stock>,
    pub edits: Vec<PlannedEdit>,
}

impl DocumentEdits {
    /// Their movements: the earlier ones, and the latest.
    pub fn movements(&self) -> (Vec<Movement>, Movement) {
        let mut all = Vec::from_iter(self.edits.iter().map(|edit| edit.movement.clone()));
        let latest = all.pop().expect("a document is listed with its first edit");
        (all, latest)
    }
}

pub struct EditPlan<'a> {
    /// As the edits so far leave it.
    pub stock: StockMap,
    pub writes: BTreeMap<StockKey, DocumentEdits>,
    /// The movements that are known to have been made.
    made: BTreeMap<&'a str, &'a Movement>,
    /// For the SKUs that are to become kits, the kits that have them as a component.
    part_of: BTreeMap<Sku, BTreeSet<Sku>>,
    /// The SKU of each barcode that the edits name, by its [key](barcode::key).
    owners: BTreeMap<String, Sku>,
    /// `None` for a preview, in which nothing has to wait.
    order: Option<WriteOrder>,
    conditions: &'a Conditions,
    now: Time,
}

/// What later edits must wait for. The writes of one plan may land in any order, except that other locations' come
/// before those at `main`.
#[derive(Default)]
struct WriteOrder {
    /// The SKUs that are being made, or given other components.
    reshaped: BTreeSet<Sku>,
    /// The components that those had.
    released: BTreeSet<Sku>,
    /// The keys of the barcodes that SKUs are giving up.
    freed: BTreeSet<String>,
    /// The SKUs with a count that names no location, which units elsewhere would make ambiguous.
    counted_whole: BTreeSet<Sku>,
    /// The SKUs of the edits that wait, and so hold up those after them.
    waiting: BTreeSet<Sku>,
}

enum Stop {
    Refused(Refusal),
    Waits,
}

impl From<Refusal> for Stop {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl<'a> EditPlan<'a> {
    /// `history` must have been read after `stock`, so that a movement that is in neither was never made. `others` are
    /// the SKUs that have one of the edits' barcodes, or have a component which is to become a kit.
    pub fn new(
        stock: &'a [Stock],
        history: &'a [Movement],
        others: &[Stock],
        conditions: &'a Conditions,
        is_preview: bool,
        now: Time,
    ) -> Self {
        let made = history.iter().chain(stock.iter().flat_map(Stock::latest_movements));
        let mut plan = Self {
            stock: stock.iter().cloned().collect(),
            writes: BTreeMap::new(),
            made: made.map(|movement| (movement.id.as_str(), movement)).collect(),
            part_of: BTreeMap::new(),
            owners: BTreeMap::new(),
            order: (!is_preview).then(WriteOrder::default),
            conditions,
            now,
        };
        for (sku, stock) in others.iter().filter_map(|stock| Some((stock.key.sku()?, stock))) {
            plan.note_components(sku, &[], &stock.product.components);
            plan.note_barcodes(sku, &[], &stock.product.barcodes);
        }
        plan
    }

    /// Plans an open job, refuses it, finds it done or lets it wait. It fails if the key belongs to another request.
    pub fn add(&mut self, job: &mut EditJob) -> Result<()> {
        for part in job.parts_mut().filter(|part| part.done.is_none()) {
            if let Some((made, stock)) = self.made.get(part.id.movement.as_str()).zip(self.stock.get(&part.id.key)) {
                if made.request != part.id.request {
                    return Err(Refusal::KeyReused.into());
                }
                let before = part.sent.take().and_then(|sent| sent.before);
                part.done = Some(EditResult { before, stock: stock.clone(), created: made.seq == 1 });
            }
        }
        let old = self.stock.product(&job.sku).filter(|_| job.sets_components());
        let old = old.map(|product| product.components.clone()).unwrap_or_default();
        let components = old.iter().chain(job.components()).map(|component| &component.sku);
        let concerned = Vec::from_iter(components.chain([&job.sku]).cloned());
        let outcome = match job.is_open() {
            true => self
                .wait_if(|order| concerned.iter().any(|sku| order.waiting.contains(sku)))
                .and_then(|()| self.plan_job(job, &old)),
            false => Ok(()),
        };
        match (outcome, &mut self.order) {
            (Err(Stop::Refused(refusal)), _) => job.error = Some(refusal.into()),
            (Err(Stop::Waits), Some(order)) => order.waiting.extend(concerned),
            _ => {}
        }
        Ok(())
    }

    fn wait_if(&self, must_wait: impl Fn(&WriteOrder) -> bool) -> std::result::Result<(), Stop> {
        if self.order.as_ref().is_some_and(must_wait) { Err(Stop::Waits) } else { Ok(()) }
    }

    fn plan_job(&mut self, job: &mut EditJob, old_components: &[Component]) -> std::result::Result<(), Stop> {
        let has_begun = job.parts().any(|part| part.done.is_some());
        if !has_begun {
            self.conditions.check_version(self.stock.rev(&job.sku))?;
        }
        if job.main.done.is_none() {
            self.check_barcodes(&job.sku, &job.main.edit)?;
        }
        let mut guards_rev = !has_begun && self.conditions.if_match.is_some();
        let EditJob { sku, main, elsewhere, .. } = job;
        if let Some(counts) = elsewhere.as_mut().filter(|counts| counts.done.is_none()) {
            match self.stock.product(sku) {
                Some(product) if product.is_kit() && main.edit.components().is_none() => {
                    return Err(kit::has_no_count(sku).into());
                }
                Some(_) => {}
                None => {
                    // A SKU is made before it is kept elsewhere, but not for counts that would then be refused.
                    counts.edit.plan(&counts.id, None, self.now)?;
                    self.plan_main(sku, main, old_components, false)?;
                }
            }
            self.wait_if(|order| order.reshaped.contains(sku) || order.counted_whole.contains(sku))?;
            self.plan_elsewhere(counts, std::mem::take(&mut guards_rev))?;
        }
        if main.done.is_some() || main.is_planned {
            return Ok(());
        }
        // With nothing to change there, `main` need only use up a key that a caller could send again.
        if elsewhere.is_some() && main.edit.is_empty() && !self.conditions.has_callers_key() {
            main.done = self.stock.get(&main.id.key).map(unchanged);
            return Ok(());
        }
        self.plan_main(sku, main, old_components, guards_rev)
    }

    /// Returns the edit to make in place of this one, if that can do without the barcodes that other SKUs have.
    fn check_barcodes(&self, sku: &Sku, edit: &Edit) -> std::result::Result<Option<Edit>, Stop> {
        self.wait_if(|order| edit.barcodes().iter().any(|wanted| order.freed.contains(barcode::key(wanted))))?;
        let other_owner = |wanted: &Barcode| self.owners.get(barcode::key(wanted)).filter(|owner| *owner != sku);
        let old = self.stock.product(sku).map_or(&[][..], |product| &product.barcodes);
        let instead = edit.with_free_barcodes(old, |wanted| other_owner(wanted).is_none());
        match edit.barcodes().iter().find_map(|wanted| Some((wanted, other_owner(wanted)?))) {
            Some((wanted, owner)) if instead.is_none() => {
                Err(Refusal::Invalid(format!("`barcodes`: {wanted} is the barcode of {owner}.")).into())
            }
            _ => Ok(instead),
        }
    }

    fn note_barcodes(&mut self, sku: &Sku, old: &[Barcode], new: &[Barcode]) {
        for freed in old.iter().filter(|old| !barcode::is_among(old, new)).map(barcode::key) {
            self.owners.remove(freed);
            self.order.iter_mut().for_each(|order| _ = order.freed.insert(freed.to_owned()));
        }
        self.owners.extend(new.iter().map(|new| (barcode::key(new).to_owned(), sku.clone())));
    }

    fn plan_elsewhere(&mut self, part: &mut Part, guards_rev: bool) -> std::result::Result<(), Stop> {
        let key = &part.id.key;
        let before = self.stock.get(key).cloned().unwrap_or_else(|| Stock::unstocked(key.clone(), self.now));
        let planned = part.edit.plan(&part.id, Some(&before), self.now)?;
        if let Some((main, location)) = self.stock.0.get_mut(&key.in_main()).zip(key.location())
            && !main.elsewhere.contains(location)
        {
            main.elsewhere.push(location.clone());
        }
        self.record(part, Some(before), planned, guards_rev);
        Ok(())
    }

    fn plan_main(
        &mut self,
        sku: &Sku,
        part: &mut Part,
        old_components: &[Component],
        guards_rev: bool,
    ) -> std::result::Result<(), Stop> {
        let components = part.edit.components().map(|components| components.unwrap_or_default().to_vec());
        let new_kit = components.as_ref().filter(|components| !components.is_empty());
        if let Some(components) = new_kit {
            kit::check(sku, components, self.part_of.get(sku).and_then(BTreeSet::first), &self.stock)?;
            self.wait_if(|order| {
                order.released.contains(sku)
                    || components.iter().any(|component| order.reshaped.contains(&component.sku))
            })?;
        }
        let before = self.stock.get(&part.id.key).cloned();
        let instead = self.check_barcodes(sku, &part.edit)?;
        let edit = instead.as_ref().unwrap_or(&part.edit);
        let mut planned = match edit.plan(&part.id, before.as_ref(), self.now) {
            // A shopper's backorder can give a SKU a document elsewhere. That alone does not make a count ambiguous.
            Err(Refusal::LocationRequired(_)) if self.stock.kept(sku).skip(1).all(Stock::has_had_no_units) => {
                edit.naming_main().plan(&part.id, before.as_ref(), self.now)
            }
            planned => planned,
        }?;
        let old_barcodes = before.as_ref().map_or(&[][..], |stock| &stock.product.barcodes);
        self.note_barcodes(sku, old_barcodes, &planned.product.barcodes);
        let is_reshaped = components.as_ref().is_some_and(|components| components != old_components);
        if let Some(components) = &components {
            let old_revs = self.stock.rev_of_components(sku);
            planned.rev_step += if old_revs > 0 { old_revs + REV_MARGIN } else { 0 };
            self.note_components(sku, old_components, components);
        }
        if let Some(order) = &mut self.order {
            order.reshaped.extend((before.is_none() || is_reshaped).then(|| sku.clone()));
            order.released.extend(old_components.iter().map(|component| component.sku.clone()));
            order.counted_whole.extend(part.edit.is_count_of_no_location().then(|| sku.clone()));
        }
        // A SKU that is being made a kit must not gain units meanwhile.
        self.record(part, before, planned, guards_rev || new_kit.is_some());
        Ok(())
    }

    fn note_components(&mut self, kit: &Sku, old: &[Component], new: &[Component]) {
        old.iter().for_each(|component| _ = self.part_of.entry(component.sku.clone()).or_default().remove(kit));
        new.iter().for_each(|component| _ = self.part_of.entry(component.sku.clone()).or_default().insert(kit.clone()));
    }

    /// An edit that changes nothing is written all the same if it has a key, as its repeat could undo a later change,
    /// or if it follows one that may yet miss.
    fn record(&mut self, part: &mut Part, before: Option<Stock>, mut planned: PlannedEdit, guards_rev: bool) {
        let key = &part.id.key;
        if planned.movement.is_no_change && part.id.request.is_none() && !self.writes.contains_key(key) {
            part.done = before.as_ref().map(unchanged);
            return;
        }
        let stock = planned.applied_to(before.as_ref());
        let document =
            self.writes.entry(key.clone()).or_insert_with(|| DocumentEdits { read: before.clone(), edits: Vec::new() });
        planned.if_rev = document.read.as_ref().map(|read| read.rev).filter(|_| guards_rev);
        document.edits.push(planned);
        self.stock.0.insert(key.clone(), stock.clone());
        (part.sent, part.is_planned) = (Some(EditResult { created: before.is_none(), before, stock }), true);
    }
}

fn unchanged(stock: &Stock) -> EditResult {
    EditResult { before: None, stock: stock.clone(), created: false }
}
