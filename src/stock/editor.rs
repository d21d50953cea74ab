//! Counts, adjustments and changes to a product, as callers ask for them: by SKU.
//!
//! Most are one edit of the SKU's document at `main`. One that names another location is two: the counts there, and
//! the product at `main`. The part that can be refused goes first, and a repeat with the same key finishes the rest.

use std::{collections::BTreeMap, sync::Arc};

use super::{
    DocumentEditor, EditResult, InventoryStore, LocationList,
    document_editor::DocumentEdit,
    read_related,
    refusals::{BatchItem, Refusals},
    rules::{Edit, EditId, Location, Locations, Product, Stock, StockKey, StockMap, kit},
};
use crate::{
    common::{Conditions, Deadline, Environment, Error, Idempotency, KeyedLock, Read, Refusal, Result, Time},
    contract::{Component, Sku},
};

/// A kit's `rev` includes those of its components. When they change, the kit's own makes up for the old ones, and for
/// this many more changes that they may have had since they were read.
const REV_MARGIN: i64 = 1 << 16;

/// What an edit did to a SKU.
#[derive(Clone, Debug)]
pub struct EditedSku {
    pub main: EditResult,
    /// What it did at the location that it named, unless that was `main`.
    pub elsewhere: Option<EditResult>,
}

pub struct StockEditor {
    pub documents: DocumentEditor,
    pub store: Arc<dyn InventoryStore>,
    pub locations: Arc<LocationList>,
    pub locks: KeyedLock<Sku>,
    /// Held while components are checked and written, so that two requests to this instance cannot put a kit inside a kit.
    pub kit_lock: tokio::sync::Mutex<()>,
    pub env: Arc<dyn Environment>,
}

/// One edit of a SKU, on its way.
struct Parts {
    main: DocumentEdit,
    elsewhere: Option<DocumentEdit>,
    /// The SKU must be made before it can be kept elsewhere.
    is_new: bool,
    done_at_main: Option<EditResult>,
    done_elsewhere: Option<EditResult>,
    error: Option<Error>,
}

#[derive(Clone, Copy, PartialEq)]
enum Run {
    Write(Deadline),
    Preview,
}

impl StockEditor {
    pub async fn edit(&self, sku: &Sku, edit: &Edit, conditions: &Conditions) -> Result<EditedSku> {
        let deadline = Deadline::begin();
        let _lock = self.locks.lock(sku).await;
        self.run(&[(sku.clone(), edit.clone())], conditions, Run::Write(deadline), None).await?.remove(0)
    }

    /// Makes many edits with a few commands. Each may be refused by itself, and those of one SKU are made in order.
    /// The outer error is for a database that fails, or an idempotency key that belongs to another request.
    pub async fn edit_many(&self, edits: &[(Sku, Edit)], conditions: &Conditions) -> Result<Vec<Result<EditedSku>>> {
        let run = Run::Write(Deadline::begin());
        let refusals = match &conditions.idempotency {
            Some(idempotency) => {
                let tried = if conditions.key_made_at.is_some() { Vec::new() } else { rounds(edits).concat() };
                let items = tried.into_iter().map(|(index, earlier)| batch_item(&edits[index], earlier));
                Some(Refusals::read(&*self.store, idempotency, items).await?)
            }
            None => None,
        };
        self.run(edits, conditions, run, refusals).await
    }

    /// What [`Self::edit_many`] would do now, if each edit were the only one. It writes nothing.
    pub async fn preview(&self, edits: &[(Sku, Edit)], conditions: &Conditions) -> Result<Vec<Result<EditedSku>>> {
        self.run(edits, conditions, Run::Preview, None).await
    }

    async fn run(
        &self,
        edits: &[(Sku, Edit)],
        conditions: &Conditions,
        run: Run,
        mut refusals: Option<Refusals<'_>>,
    ) -> Result<Vec<Result<EditedSku>>> {
        let named: Vec<_> = edits.iter().map(|(_, edit)| edit.location()).collect();
        let locations = self.locations.knowing(named.iter()).await?;
        let mut results = BTreeMap::new();
        for mut round in rounds(edits) {
            round.retain(|&(index, earlier)| {
                let refusal = refusals.as_ref().and_then(|refusals| refusals.of(&batch_item(&edits[index], earlier)));
                refusal.map(|refusal| results.insert(index, Err(refusal.into()))).is_none()
            });
            let mut parts: Vec<_> = round
                .iter()
                .map(|(index, earlier)| Parts::of(&edits[*index], *earlier, conditions, &locations))
                .collect();
            let _lock = match parts.iter().any(|parts| parts.main.edit.components().is_some()) {
                true => Some(self.kit_lock.lock().await),
                false => None,
            };
            self.check(&mut parts, conditions).await?;
            self.carry_out(&mut parts, conditions.idempotency.as_ref(), run).await?;
            if let Some(refusals) = &mut refusals {
                for (&(index, earlier), parts) in round.iter().zip(&parts) {
                    if let Some(Error::Refused(refusal)) = &parts.error {
                        refusals.add(batch_item(&edits[index], earlier), refusal, self.env.now());
                    }
                }
                refusals.save().await?;
            }
            results.extend(round.into_iter().map(|(index, _)| index).zip(parts.into_iter().map(Parts::result)));
        }
        Ok(results.into_values().collect())
    }

    /// Checks what no single document can tell. An edit at `main` with no components and no `If-Match` costs no read here.
    async fn check(&self, all: &mut [Parts], conditions: &Conditions) -> Result<()> {
        let is_plain = |parts: &Parts| {
            parts.elsewhere.is_none() && parts.main.edit.components().is_none() && conditions.if_match.is_none()
        };
        let mut all: Vec<_> = all.iter_mut().filter(|parts| !is_plain(parts)).collect();
        let keys = all.iter().flat_map(|parts| {
            parts.components().iter().map(|component| (&component.sku).into()).chain([parts.main.key.clone()])
        });
        let found = self.store.stock(&crate::common::distinct(keys), Read::Latest).await?.whole()?;
        // A count at one location needs only the product, however many others the SKU is kept at.
        let has_kit = found.iter().any(|stock| stock.product.is_kit());
        let needs_all =
            has_kit || conditions.if_match.is_some() || all.iter().any(|parts| !parts.components().is_empty());
        let mut stock =
            if needs_all { read_related(&*self.store, found, Read::Latest).await? } else { StockMap::from_iter(found) };
        let new_kits: Vec<_> =
            all.iter().filter(|parts| !parts.components().is_empty()).map(|parts| parts.sku().clone()).collect();
        let mut kits = if new_kits.is_empty() { Vec::new() } else { self.store.kits_with(&new_kits).await?.whole()? };
        all.iter_mut().for_each(|parts| parts.check_counts(&stock, self.env.now()));
        for parts in all.into_iter().filter(|parts| parts.main.edit.components().is_some()) {
            parts.check_components(&mut stock, &mut kits, self.env.now());
        }
        Ok(())
    }

    async fn carry_out(&self, all: &mut [Parts], idempotency: Option<&Idempotency>, run: Run) -> Result<()> {
        let is_split = |parts: &Parts| parts.elsewhere.is_some() && parts.error.is_none();
        if idempotency.is_some() && run != Run::Preview {
            // It is the part at `main` that would show the key to belong to another request.
            let products: Vec<_> = all
                .iter()
                .filter(|parts| is_split(parts) && !parts.is_new && parts.main.key_made_at.is_none())
                .map(|parts| parts.main.clone())
                .collect();
            self.send(&products, idempotency, Run::Preview).await?;
        }
        self.send_main(all.iter_mut().filter(|parts| is_split(parts) && parts.is_new).collect(), idempotency, run)
            .await?;
        let split: Vec<_> = all.iter_mut().filter(|parts| is_split(parts)).collect();
        let results = self
            .send(&Vec::from_iter(split.iter().filter_map(|parts| parts.elsewhere.clone())), idempotency, run)
            .await?;
        for (parts, result) in split.into_iter().zip(results) {
            parts.done_elsewhere = result.map_err(|error| parts.error = Some(error)).ok();
        }
        self.send_main(
            all.iter_mut().filter(|parts| parts.error.is_none() && parts.done_at_main.is_none()).collect(),
            idempotency,
            run,
        )
        .await
    }

    async fn send_main(&self, mut all: Vec<&mut Parts>, idempotency: Option<&Idempotency>, run: Run) -> Result<()> {
        while !all.is_empty() {
            let edits: Vec<_> = all.iter().map(|parts| parts.main.clone()).collect();
            for (parts, result) in all.iter_mut().zip(self.send(&edits, idempotency, run).await?) {
                (parts.done_at_main, parts.error) = (result.clone().ok(), result.err());
            }
            all.retain(|parts| matches!(parts.error, Some(Error::Refused(Refusal::LocationRequired(_)))));
            self.retain_kept_only_at_main(&mut all).await?;
            all.iter_mut().for_each(|parts| parts.main.edit.name_main());
        }
        Ok(())
    }

    /// A shopper's backorder can give a SKU a document at another location. That alone does not make a count ambiguous.
    async fn retain_kept_only_at_main(&self, all: &mut Vec<&mut Parts>) -> Result<()> {
        let keys: Vec<_> = all.iter().map(|parts| parts.main.key.clone()).collect();
        let found = self.store.stock(&keys, Read::Latest).await?.whole()?;
        let stock = read_related(&*self.store, found, Read::Latest).await?;
        all.retain(|parts| stock.kept(parts.sku()).all(|kept| !kept.key.is_elsewhere() || kept.has_had_no_units()));
        Ok(())
    }

    async fn send(
        &self,
        edits: &[DocumentEdit],
        idempotency: Option<&Idempotency>,
        run: Run,
    ) -> Result<Vec<Result<EditResult>>> {
        match run {
            Run::Write(deadline) => self.documents.edit(edits, idempotency, deadline).await,
            Run::Preview => self.documents.preview(edits, idempotency).await,
        }
    }
}

fn batch_item((sku, edit): &(Sku, Edit), earlier: usize) -> BatchItem {
    (StockKey::at(sku, &edit.location()), earlier)
}

/// The edits that can be made together, each as its index and the number of earlier edits of its SKU. An edit of
/// components waits for the other edits before it, which may make those, and holds up those after it.
fn rounds(edits: &[(Sku, Edit)]) -> Vec<Vec<(usize, usize)>> {
    let (mut rounds, mut in_all, mut index) = (Vec::<Vec<_>>::new(), BTreeMap::new(), 0);
    for alike in edits.chunk_by(|(_, a), (_, b)| a.components().is_some() == b.components().is_some()) {
        let (first_round, mut in_these) = (rounds.len(), BTreeMap::new());
        for (sku, _) in alike {
            let [earlier, round] =
                [&mut in_all, &mut in_these].map(|seen| *seen.entry(sku).and_modify(|count| *count += 1).or_insert(0));
            rounds.resize_with(rounds.len().max(first_round + round + 1), Vec::new);
            rounds[first_round + round].push((index, earlier));
            index += 1;
        }
    }
    rounds
}

impl Parts {
    fn of((sku, edit): &(Sku, Edit), earlier: usize, conditions: &Conditions, locations: &Locations) -> Self {
        let part = |key, edit, if_match| DocumentEdit {
            key,
            edit,
            earlier,
            if_match,
            other_revs: 0,
            extra_rev: 0,
            key_made_at: conditions.key_made_at,
            objection: None,
        };
        let (location, if_match) = (edit.location(), conditions.if_match.clone());
        let (main, elsewhere) = if location == Location::Main || !edit.touches_counts() {
            (part(sku.into(), edit.clone(), if_match), None)
        } else {
            let (counts, product) = edit.split();
            (part(sku.into(), product, None), Some(part(StockKey::at(sku, &location), counts, if_match)))
        };
        let checked = locations.require("location", &location).and_then(|()| match edit.components().flatten() {
            Some(_) if edit.touches_counts() => Err(kit::has_no_count(sku)),
            Some(components) => kit::check_list(sku, components),
            None => Ok(()),
        });
        Self {
            main,
            elsewhere,
            is_new: false,
            done_at_main: None,
            done_elsewhere: None,
            error: checked.err().map(Into::into),
        }
    }

    fn sku(&self) -> &Sku {
        self.main.key.sku().expect("it is the key of a SKU")
    }

    /// Those that it gives a kit, unless it has been refused.
    fn components(&self) -> &[Component] {
        self.main.edit.components().flatten().filter(|_| self.error.is_none()).unwrap_or_default()
    }

    fn check_counts(&mut self, stock: &StockMap, now: Time) {
        let sku = self.sku().clone();
        let guarded = self.elsewhere.as_mut().unwrap_or(&mut self.main);
        guarded.other_revs = stock.rev(&sku) - stock.get(&guarded.key).map_or(0, |own| own.rev);
        let Some(counts) = &mut self.elsewhere else { return };
        match stock.product(&sku) {
            Some(product) if product.is_kit() && self.main.edit.components().is_none() => {
                counts.objection = Some(kit::has_no_count(&sku))
            }
            // With nothing to change there, `main` need only use up a key that a caller could send again.
            Some(_) if self.main.key_made_at.is_some() && self.main.edit.is_empty() => {
                let unchanged = |main: &Stock| EditResult { before: None, stock: main.clone(), created: false };
                self.done_at_main = stock.get(&self.main.key).map(unchanged);
            }
            Some(_) => {}
            // Nothing is made for counts that would then be refused.
            None => {
                let id = EditId { key: counts.key.clone(), movement: String::new(), request: None };
                self.main.objection = counts.edit.plan(&id, None, now).err();
                (self.main.if_match, self.is_new) = (counts.if_match.take(), true);
            }
        }
    }

    /// Notes the kit in `stock` and `kits` unless it is refused, so that the request's later edits are judged with it.
    fn check_components(&mut self, stock: &mut StockMap, kits: &mut Vec<Stock>, now: Time) {
        let (sku, components) = (self.sku().clone(), self.components().to_vec());
        let old_revs = stock.rev_of_components(&sku);
        self.main.extra_rev = if old_revs > 0 { old_revs + REV_MARGIN } else { 0 };
        if components.is_empty() {
            return;
        }
        let part_of = kits.iter().find(|kit| kit.product.components.iter().any(|component| component.sku == sku));
        self.main.objection = kit::check(&sku, &components, part_of.and_then(|kit| kit.key.sku()), stock).err();
        if self.main.objection.is_none() {
            let kit = Stock::empty((&sku).into(), Product { components, ..Product::default() }, now);
            stock.0.insert(kit.key.clone(), kit.clone());
            kits.push(kit);
        }
    }

    fn result(self) -> Result<EditedSku> {
        match (self.error, self.done_at_main) {
            (None, Some(main)) => Ok(EditedSku { main, elsewhere: self.done_elsewhere }),
            (error, _) => Err(error.unwrap_or(Error::OutOfTime)),
        }
    }
}
