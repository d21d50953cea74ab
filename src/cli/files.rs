//! `carted import` and `carted export`.

use std::{
    io::{IsTerminal, Write, stderr, stdout},
    path::PathBuf,
};

use anyhow::{Context, Result};
use futures::TryStreamExt;

use super::{connect_as_operator, database, open_shop, say};
use crate::{
    contract::{Counted, Duplicates, FieldChange, ImportOptions, ImportReport, LocationName},
    files,
    migrate::require_authority,
    settings::Settings,
};

#[derive(clap::Args)]
pub struct Import {
    /// A CSV, .xlsx or .xls file
    file: PathBuf,
    /// Report what would be done, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Apply nothing if any row is a problem
    #[arg(long)]
    strict: bool,
    /// Set the counts whatever the file's expected_on_hand column says
    #[arg(long)]
    force: bool,
    /// What the quantities count: the unsold units, or the shelf with what waits to be shipped
    #[arg(long, value_parser = ["on_hand", "physical"])]
    counts: Option<String>,
    /// Which of the file's locations to take, or `all` to add them up
    #[arg(long, value_name = "NAME")]
    location: Option<String>,
    /// The shop's location to load the counts into
    #[arg(long, value_name = "NAME")]
    into: Option<LocationName>,
    /// Load each of the file's locations into the shop's of that name, and make those that are missing
    #[arg(long)]
    by_location: bool,
    /// Add up the rows of a repeated SKU, or take the last
    #[arg(long, value_parser = ["sum", "last"])]
    duplicates: Option<String>,
    /// The column of SKUs: its name, or its number from 1
    #[arg(long, value_name = "COLUMN")]
    sku_column: Option<String>,
    /// The column of quantities: its name, or its number from 1; `none` for only prices and names
    #[arg(long, value_name = "COLUMN")]
    qty_column: Option<String>,
    /// The file's encoding, if it is not UTF-8, UTF-16 or Windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The worksheet of a workbook
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

/// Returns whether no row had a problem.
pub async fn import(settings: &Settings, import: Import) -> Result<bool> {
    let Import {
        file,
        dry_run,
        strict,
        force,
        counts,
        location,
        into,
        by_location,
        duplicates,
        sku_column,
        qty_column,
        encoding,
        sheet,
        json,
    } = import;
    let duplicates = duplicates.map(|rule| if rule == "sum" { Duplicates::Sum } else { Duplicates::Last });
    let counts = counts.map(|what| if what == "physical" { Counted::Physical } else { Counted::OnHand });
    let options = ImportOptions {
        dry_run,
        strict,
        force,
        counts,
        location,
        into,
        by_location,
        duplicates,
        sku_column,
        qty_column,
        encoding,
        sheet,
    };
    let mongo = connect_as_operator(settings).await?;
    if dry_run {
        database::require_stated(&mongo, settings).await?;
        mongo.require_currency(&settings.currency).await?;
    } else {
        database::prepare(&mongo, settings).await?;
        require_authority(&mongo).await?;
    }
    // The file is read more than once, which a pipe does not allow.
    let mut copy = tempfile::NamedTempFile::new()?;
    let source = std::fs::File::open(&file).with_context(|| format!("cannot open {}", file.display()))?;
    std::io::copy(&mut std::io::Read::take(source, files::MAX_FILE_BYTES + 1), &mut copy)
        .with_context(|| format!("cannot read {}", file.display()))?;
    let report = files::import(&open_shop(&mongo, settings), &mongo, copy.path().to_owned(), options, None, progress)
        .await
        .map_err(|problem| anyhow::anyhow!(as_flags(&problem.detail)))
        .with_context(|| file.display().to_string())?;
    say(if json { serde_json::to_string_pretty(&report)? } else { as_text(&report, dry_run) });
    Ok(report.problems.is_empty())
}

/// One line that is rewritten on a terminal; elsewhere, a line for every 50,000 SKUs.
fn progress(done: usize, total: usize) {
    let is_terminal = stderr().is_terminal();
    if is_terminal || done == total || done.is_multiple_of(50_000) {
        let end = if is_terminal && done < total { '\r' } else { '\n' };
        let _ = write!(stderr(), "{done} of {total} SKUs set{end}");
    }
}

/// Messages name options as the API does.
fn as_flags(message: &str) -> String {
    let options = [
        "strict",
        "force",
        "location",
        "into",
        "by_location",
        "duplicates",
        "sku_column",
        "qty_column",
        "encoding",
        "sheet",
    ];
    options.iter().fold(message.to_owned(), |text, name| {
        text.replace(&format!("`{name}`"), &format!("--{}", name.replace('_', "-")))
    })
}

fn as_text(report: &ImportReport, dry_run: bool) -> String {
    let ImportReport { format, rows, applied, created, changes, units, skipped, problems, notes } = report;
    let change = |change: &FieldChange| {
        let place = if change.location == "main" { String::new() } else { format!(" at {:?}", change.location) };
        format!("SKU {:?}{place}: {} from {} to {}", change.sku.as_str(), change.field, change.from, change.to)
    };
    let mut lines: Vec<_> = changes.iter().filter(|_| dry_run).map(change).collect();
    lines.extend(problems.iter().map(|row| format!("line {}, SKU {:?}: {}", row.line, row.sku, as_flags(&row.detail))));
    lines.extend(notes.iter().map(|note| as_flags(note)));
    let verb = if dry_run { "Would set" } else { "Set" };
    lines.push(format!(
        "Read {rows} rows as {format}. {verb} {applied} SKUs, with {units} units. {created} of them are new."
    ));
    let (no_sku, no_quantity) = (skipped.no_sku, skipped.no_quantity);
    lines.push(format!(
        "Rows with no SKU: {no_sku}; with no quantity: {no_quantity}; with a problem: {}.",
        problems.len()
    ));
    lines.join("\n")
}

pub async fn export(settings: &Settings) -> Result<()> {
    let mongo = database::open(settings).await?;
    mongo.require_currency(&settings.currency).await?;
    let mut pieces = files::export(mongo, &settings.currency);
    while let Some(piece) = pieces.try_next().await? {
        match stdout().write_all(piece.as_bytes()) {
            // The reader has all that it wants, as `head` does.
            Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => break,
            written => written.context("cannot write the export")?,
        }
    }
    Ok(())
}
