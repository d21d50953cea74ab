//! An import from start to end: the file is read, tried if need be, and applied.

use std::fs::File;

use sha2::{Digest as _, Sha256};

use super::{
    apply::{Import, Progress},
    destinations::Destination,
    error::{Result, cannot_read, unreadable},
    reading::{Contents, read},
    resume::Run,
    row::Row,
    saved::SavedMapping,
    source::from_start,
};
use crate::{
    common::{Conditions, Digest, Read},
    contract::{Code, ImportOptions, ImportReport, KeyName, Problem, SetStock},
    mongo::Mongo,
    shop::Shop,
    stock::{
        InventoryStore,
        queries::lists::StockFilter,
        rules::{Location, StockKey},
    },
};

const SKUS_PER_READ: usize = 2000;

/// Gives the first of these fields that a sender may not set.
pub type ClosedField<'a> = dyn Fn(&SetStock) -> Result<Option<String>> + 'a;

/// Who has sent a file.
#[derive(Default)]
pub struct Sender<'a> {
    pub idempotency_key: Option<Digest>,
    pub name: Option<KeyName>,
    /// Set for a key with only some roles. It cannot make or change locations either.
    pub closed_field: Option<&'a ClosedField<'a>>,
}

/// Sets each SKU as a count would, so holds are left alone.
pub async fn import(
    shop: &Shop,
    mongo: &Mongo,
    file: File,
    options: ImportOptions,
    Sender { idempotency_key: key, name: by, closed_field }: Sender<'_>,
    mut progress: impl FnMut(Progress),
) -> Result<ImportReport> {
    check_options(shop, &options).await?;
    let (locations, saved) = (shop.locations.refresh(Read::Latest).await?, SavedMapping::all(mongo).await?);
    let given = (options.clone(), saved.clone(), shop.policy.currency.clone(), locations.clone());
    let reading = tokio::task::spawn_blocking(move || {
        let mut hash = Sha256::new();
        std::io::copy(&mut from_start(&file)?, &mut hash).map_err(cannot_read)?;
        Result::Ok((read(&file, &given.0, &given.1, &given.2, &given.3)?, hash.finalize()))
    });
    let (Contents { mut rows, destinations, mut report, to_save }, hash) =
        reading.await.map_err(|_| unreadable("The file is damaged."))??;

    if let Some(closed_field) = closed_field {
        let is_new = |destination: &Destination| locations.get(&destination.location).is_none();
        let refusal = match rows.iter().find_map(|row| closed_field(&row.fields()).transpose()).transpose()? {
            Some(field) => {
                Some(format!("The file sets `{field}`, which this key's roles do not allow. Leave that column out."))
            }
            None => {
                destinations.iter().any(is_new).then(|| "Only an admin key can make the file's locations.".to_owned())
            }
        };
        if let Some(detail) = refusal {
            return Err(Problem { mapping: Some(report.mapping.into()), ..Problem::new(Code::Forbidden, detail) });
        }
    }
    let has_stock = mongo.list_stock(&StockFilter::default(), "", 1).await?.count() > 0;
    let is_own_key = key.is_none();
    let (mut run, since) =
        (Run::new(key.filter(|_| !options.dry_run), &options, &hash, shop.now()), shop.now() - shop.policy.retention);
    let is_resumed = run.unfinished(mongo, since).await?.map(|earlier| run = earlier).is_some();
    if is_resumed {
        report
            .notes
            .push("This goes on with an import that stopped. The SKUs that it had set are not set again.".to_owned());
    } else if has_stock && rows.iter().any(|row| row.expected.is_some()) {
        run.had_skus = has_any(mongo, &rows).await?;
    }
    rows.iter_mut().for_each(|row| row.terms.needs_sku |= run.had_skus && row.expected.is_some());
    let conditions = Conditions {
        is_own_key: is_own_key && !is_resumed,
        by,
        ..Conditions::keyed((is_resumed || !options.dry_run).then(|| run.idempotency()))
    };
    let into = options.into.map(Location::from);
    let may_set_locations = closed_field.is_none();
    let import = Import {
        shop,
        mongo,
        rows: &rows,
        destinations,
        into,
        locations: &locations,
        has_stock,
        may_set_locations,
        conditions,
    };

    if options.dry_run || options.strict {
        let mut report = import.run(report.clone(), false, &mut progress).await?;
        if options.strict && !report.problems.is_empty() {
            (report.applied, report.created, report.units, report.changes) = Default::default();
            report.notes.push("Nothing is applied, as there are problems and `strict` is set.".to_owned());
            return Ok(report);
        } else if options.dry_run {
            report.notes.push("This was a dry run: nothing was changed.".to_owned());
            return Ok(report);
        }
    }
    if let Some(mapping) = to_save {
        mapping.save(mongo, &saved).await?;
        report.notes.push("The mapping is saved for files with this header.".to_owned());
    }
    if !is_resumed {
        run.begin(mongo, since).await?;
    }
    let report = import.run(report, true, &mut progress).await?;
    run.end(mongo).await?;
    Ok(report)
}

/// Refuses options that no file could be loaded with.
pub async fn check_options(shop: &Shop, options: &ImportOptions) -> Result<()> {
    let other = [("into", options.into.is_some()), ("location", options.location.is_some())];
    if let Some((other, _)) = other.into_iter().find(|(_, is_set)| *is_set && options.by_location) {
        let detail =
            format!("`by_location` loads each of the file's locations into its own, so `{other}` cannot go with it.");
        return Err(Problem::new(Code::InvalidRequest, detail));
    }
    Ok(shop.locations.require("into", options.into.as_slice()).await?)
}

async fn has_any(mongo: &Mongo, rows: &[Row]) -> Result<bool> {
    for rows in rows.chunks(SKUS_PER_READ) {
        let keys = Vec::from_iter(rows.iter().map(|row| StockKey::from(&row.sku)));
        if mongo.stock(&keys, Read::Latest).await?.count() > 0 {
            return Ok(true);
        }
    }
    Ok(false)
}
