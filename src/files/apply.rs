//! Applies a file that has been read, or only works out what that would do.

use std::collections::BTreeMap;

use futures::{StreamExt, TryStreamExt, stream};

use super::{
    destinations::Destination,
    error::{Result, listed, listed_in_full},
    outcome::Outcome,
    preview::StandIn,
    row::Row,
};
use crate::{
    common::{Conditions, Error},
    contract::{ImportReport, Sku, Whole},
    mongo::Mongo,
    shop::Shop,
    stock::rules::{Location, LocationTerms, Locations},
};

const SKUS_PER_BATCH: usize = 1000;
/// An edit away from `main` writes two documents, within the same deadline.
const SKUS_PER_BATCH_ELSEWHERE: usize = 500;
/// A kit's edit, or a count that names no location, may read a SKU's document at each. Such batches are smaller in a
/// shop with many.
const DOCUMENTS_PER_BATCH: usize = 10_000;
const BATCHES_AT_ONCE: usize = 2;

/// How many SKUs an import has been through.
pub struct Progress {
    pub done: usize,
    pub total: usize,
    /// False while it only tries them, for `dry_run` or `strict`.
    pub writes: bool,
}

pub struct Import<'a> {
    pub shop: &'a Shop,
    pub mongo: &'a Mongo,
    /// In the order of their SKUs.
    pub rows: &'a [Row],
    pub destinations: Vec<Destination>,
    pub into: Option<Location>,
    /// The shop's, before the import.
    pub locations: &'a Locations,
    /// Whether the shop had any SKU before.
    pub has_stock: bool,
    pub may_set_locations: bool,
    pub conditions: Conditions,
}

impl Import<'_> {
    pub async fn run(
        &self,
        mut report: ImportReport,
        writes: bool,
        mut progress: impl FnMut(Progress),
    ) -> Result<ImportReport> {
        // A SKU has at most one row in each group. Kits come last, as their components must exist.
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for row in self.rows {
            let location = if self.destinations.is_empty() { 0 } else { row.location };
            groups.entry((!row.components().is_empty(), location)).or_default().push(row);
        }
        let used = (1..).zip(&self.destinations).filter(|(number, _)| groups.contains_key(&(false, *number)));
        let used: Vec<_> = used.map(|(_, destination)| destination).collect();
        report.notes.extend(self.prepare_locations(&used, writes).await?);

        let (skus, mut done) = (report.applied as usize, 0);
        let mut outcome = Outcome::new(report);
        for ((are_kits, number), rows) in &groups {
            let destination = (*number as usize).checked_sub(1).map(|index| &self.destinations[index].location);
            let location = destination.or(self.into.as_ref());
            let is_missing = location.is_some_and(|location| self.locations.get(location).is_none());
            let stand_in = (!writes).then(|| StandIn::new(is_missing, are_kits.then(|| outcome.created.clone())));
            let (size, at_once) = match location {
                None | Some(Location::Main) => (SKUS_PER_BATCH, BATCHES_AT_ONCE),
                Some(_) => (SKUS_PER_BATCH_ELSEWHERE, 1),
            };
            let documents = if location.is_none() { self.shop.locations.current().in_order().len() } else { 1 };
            let size = size.min(DOCUMENTS_PER_BATCH / documents);
            let stand_in = stand_in.as_ref();
            let edit_batch = |rows: &[&Row]| {
                let edit = |row: &Row| match stand_in.and_then(|stand_in| stand_in.edit(row)) {
                    Some(edit) => edit,
                    None => row.edit(location.cloned().map(Into::into)),
                };
                let edits: Vec<_> = rows.iter().map(|row| (row.sku.clone(), edit(row))).collect();
                async move {
                    match writes {
                        true => self.shop.stock_editor.edit_many(&edits, &self.conditions).await,
                        false => self.shop.stock_editor.preview(&edits, &self.conditions).await,
                    }
                }
            };
            let mut batches = stream::iter(rows.chunks(size)).map(edit_batch).buffered(at_once);
            let mut rows = rows.iter();
            while let Some(results) = batches.try_next().await? {
                done += results.len();
                for (result, row) in results.into_iter().zip(&mut rows) {
                    let result = match stand_in {
                        Some(stand_in) => result.and_then(|edited| {
                            stand_in.complete(edited, row, location, self.shop.now()).map_err(Error::from)
                        }),
                        None => result,
                    };
                    outcome.add(row, result)?;
                }
                progress(Progress { done: done * skus / self.rows.len(), total: skus, writes });
            }
        }
        let created = Vec::from_iter(outcome.created.iter().copied());
        let mut report = outcome.into_report(self.rows);
        if self.has_stock {
            report.notes.extend(self.case_note(&created).await?);
        }
        Ok(report)
    }

    /// Makes the locations that are missing, unless it is only a preview. Returns the notes on where the counts go.
    async fn prepare_locations(&self, used: &[&Destination], writes: bool) -> Result<Vec<String>> {
        let (mut made, mut kept) = (Vec::new(), Vec::new());
        for Destination { location, terms } in used {
            let own = self.locations.get(location);
            let differs = own.is_some_and(|own| {
                terms.priority.map(Whole::get).is_some_and(|priority| priority != own.priority)
                    || terms.sells.is_some_and(|sells| sells != own.sells)
            });
            let takes_terms = own.is_none_or(|own| differs && self.may_set_locations && is_untouched_main(own));
            if takes_terms && writes {
                self.shop.locations.set(location, terms, &Conditions::default()).await?;
            }
            made.extend(own.is_none().then(|| location.name()));
            kept.extend((differs && !takes_terms).then(|| location.name()));
        }
        let names_none = self.destinations.is_empty() && self.into.is_none() && self.locations.in_order().len() > 1;
        let notes = [
            (!made.is_empty()).then(|| {
                format!("Locations that {} made: {}.", if writes { "were" } else { "would be" }, listed_in_full(&made))
            }),
            (!kept.is_empty()).then(|| {
                format!(
                    "These locations keep their own `priority` and `sells`, which are not the file's: {}.",
                    listed(&kept)
                )
            }),
            (names_none && self.rows.iter().any(Row::touches_counts)).then(|| {
                "The counts are for the location \"main\". For others, set `into` or `by_location`.".to_owned()
            }),
        ];
        Ok(notes.into_iter().flatten().collect())
    }

    /// Names the new SKUs that are probably old ones, typed in another case.
    async fn case_note(&self, created: &[&Sku]) -> Result<Option<String>> {
        let mut pairs = Vec::new();
        for new in created.chunks(SKUS_PER_BATCH) {
            let mut stored = self.mongo.skus_ignoring_case(new).await?;
            stored.retain(|sku| created.binary_search_by(|new| new.as_str().cmp(sku)).is_err());
            let old: BTreeMap<_, _> = stored.iter().map(|sku| (sku.to_lowercase(), sku)).collect();
            pairs.extend(new.iter().filter_map(|new| Some((*new, (*old.get(&new.as_str().to_lowercase())?).clone()))));
        }
        let (new, old) = (listed(pairs.iter().map(|(new, _)| new.as_str())), listed(pairs.iter().map(|(_, old)| old)));
        Ok((!pairs.is_empty()).then(|| format!("These new SKUs differ from old ones only by case, and are separate products: {new}. The old ones are {old}.")))
    }
}

/// Every shop is given `main`, so until its terms are changed they are not the shop's choice.
fn is_untouched_main(terms: &LocationTerms) -> bool {
    terms.rev <= 1 && terms.view() == LocationTerms::new(Location::Main, 0).view()
}
