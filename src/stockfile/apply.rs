//! Applies a file that has been read, or only works out what that would do, and completes the report on it.

use std::{collections::BTreeMap, path::PathBuf};

use futures::{StreamExt, TryStreamExt, stream};

use super::{
    error::{Result, listed, unreadable},
    read,
    row::{Row, add_problem},
};
use crate::{
    contract::{FieldChange, ImportOptions, ImportReport, RowCode, Sku, Whole},
    protocol::{Conditions, EditResult, Error, Shop},
    rules::{idempotency::Idempotency, refusal::Refusal, stock::Stock, stock_key::StockKey},
    store::mongo::{Mongo, StockFilter},
};

const SKUS_PER_BATCH: usize = 1000;
const BATCHES_AT_ONCE: usize = 2;
const MAX_CHANGES: usize = 1000;

/// Sets each SKU as a count would, so holds are left alone and an import that stops halfway can simply be repeated.
/// `progress` is told how many SKUs are done, and of how many.
pub async fn import(
    shop: &Shop,
    mongo: &Mongo,
    path: PathBuf,
    options: ImportOptions,
    idempotency: Option<Idempotency>,
    mut progress: impl FnMut(usize, usize),
) -> Result<ImportReport> {
    let (dry_run, strict, currency) = (options.dry_run, options.strict, shop.policy.currency.clone());
    let reading = tokio::task::spawn_blocking(move || read(&path, &options, &currency)).await;
    let (rows, as_read) = reading.map_err(|_| unreadable("The file is damaged."))??;
    let all = StockFilter { archived_too: true, ..StockFilter::default() };
    let has_stock = mongo.list_stock(&all, "", 1).await?.count() > 0;
    let conditions = Conditions { idempotency: idempotency.filter(|_| !dry_run), if_match: None };
    let import = Import { shop, mongo, rows: &rows, has_stock, conditions };

    if dry_run || strict {
        let mut report = import.run(as_read.clone(), false, |_, _| ()).await?;
        if strict && !report.problems.is_empty() {
            (report.applied, report.created, report.units, report.changes) = Default::default();
            report.notes.push("Nothing is applied, as there are problems and `strict` is set.".to_owned());
            return Ok(report);
        } else if dry_run {
            report.notes.push("This was a dry run: nothing was changed.".to_owned());
            return Ok(report);
        }
    }
    import.run(as_read, true, &mut progress).await
}

struct Import<'a> {
    shop: &'a Shop,
    mongo: &'a Mongo,
    /// In the order of their SKUs.
    rows: &'a [Row],
    /// Whether the shop had any SKU before.
    has_stock: bool,
    conditions: Conditions,
}

impl Import<'_> {
    async fn run(
        &self,
        mut report: ImportReport,
        writes: bool,
        mut progress: impl FnMut(usize, usize),
    ) -> Result<ImportReport> {
        let edit_batch = |rows: &[Row]| {
            let (editor, edits) =
                (&self.shop.sku_editor, Vec::from_iter(rows.iter().map(|row| (row.sku.clone(), row.edit()))));
            async move {
                if writes {
                    editor.edit_many(&edits, &self.conditions).await
                } else {
                    editor.preview(&edits, &self.conditions).await
                }
            }
        };
        let mut batches = stream::iter(self.rows.chunks(SKUS_PER_BATCH)).map(edit_batch).buffered(BATCHES_AT_ONCE);
        let (mut rows, mut created) = (self.rows.iter(), Vec::new());
        while let Some(results) = batches.try_next().await? {
            for (result, row) in results.into_iter().zip(&mut rows) {
                match result {
                    Ok(result) if result.main.created => created.push(&row.sku),
                    Ok(result) => note_changes(&mut report.changes, &result.main),
                    Err(error) => note_problem(&mut report, row, error)?,
                }
            }
            progress(self.rows.len() - rows.len(), self.rows.len());
        }
        report.created = created.len() as u64;
        report.problems.sort_by_key(|problem| problem.line);
        if self.has_stock {
            report.notes.extend(self.case_note(&created).await?);
        }
        Ok(report)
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

fn note_changes(changes: &mut Vec<FieldChange>, EditResult { before, stock, .. }: &EditResult) {
    let (Some(before), StockKey::Sku { sku, location }) =
        (before.as_ref().filter(|_| changes.len() < MAX_CHANGES), &stock.key)
    else {
        return;
    };
    let fields = |stock: &Stock| [("on_hand", stock.counts.on_hand().into())].into_iter().chain(stock.product.fields());
    for ((field, from), (_, to)) in fields(before).zip(fields(stock)).filter(|(from, to)| from != to) {
        changes.push(FieldChange {
            sku: sku.clone(),
            location: location.name().to_owned(),
            field: field.to_owned(),
            from,
            to,
        });
    }
    changes.truncate(MAX_CHANGES);
}

/// An error that is not the row's own ends the import.
fn note_problem(report: &mut ImportReport, row: &Row, error: Error) -> Result<()> {
    let flaw = match error {
        Error::Refused(Refusal::CountChanged { on_hand }) => {
            let expected = row.expected.map_or(0, Whole::get);
            (
                RowCode::CountChanged,
                format!(
                    "The file expects {expected} on hand, but there are {on_hand} now. Export again, or set `force`."
                ),
            )
        }
        Error::Refused(Refusal::NoSuchSku(_)) => {
            (RowCode::UnknownSku, "There is no such SKU, and a file without counts makes none.".to_owned())
        }
        other => return Err(other.into()),
    };
    add_problem(report, row.line.into(), row.sku.as_str(), flaw);
    (report.applied, report.units) = (report.applied - 1, report.units.saturating_sub(row.qty.map_or(0, Whole::get)));
    Ok(())
}
