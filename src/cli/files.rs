//! `carted import` and `carted export`.

use std::{
    fs::File,
    io,
    io::{IsTerminal, Read, Write, stdout},
    path::PathBuf,
};

use anyhow::{Context, Result, anyhow, bail, ensure};
use futures::{StreamExt, TryStreamExt};
use serde::Serialize;

use super::{connect_as_operator, database, import_report, note, open_shop, progress, say, serve::stop_signal};
use crate::{
    contract::{ImportOptions, LocationName},
    files,
    files::download,
    migrate::require_authority,
    settings::Settings,
};

/// Its flags are the API's options, by the same names.
#[derive(clap::Args, Serialize)]
pub struct Import {
    /// A CSV, .xlsx, .xls or .ods file
    #[serde(skip)]
    file: PathBuf,
    /// Report what would be done, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Apply nothing if any row is a problem
    #[arg(long)]
    strict: bool,
    /// Set the counts whatever the file's expected_on_hand or expected_physical column says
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
    /// The column of prices, or `none`
    #[arg(long, value_name = "COLUMN")]
    price_column: Option<String>,
    /// The column of names, or `none`
    #[arg(long, value_name = "COLUMN")]
    name_column: Option<String>,
    /// The column of locations, or `none`
    #[arg(long, value_name = "COLUMN")]
    location_column: Option<String>,
    /// The column that says whether a SKU is tracked, or `none`
    #[arg(long, value_name = "COLUMN")]
    tracked_column: Option<String>,
    /// The column of barcodes, or `none`
    #[arg(long, value_name = "COLUMN")]
    barcode_column: Option<String>,
    /// The line of the header, from 1; 0 if there is none
    #[arg(long, value_name = "LINE")]
    header_row: Option<u32>,
    /// What comes before a number's decimals
    #[arg(long, value_parser = ["point", "comma"])]
    decimal: Option<String>,
    /// Keep the options that say how to read the file, for later files with the same header
    #[arg(long)]
    save_mapping: bool,
    /// The file's encoding, if it is not the one that is detected
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The worksheet of a workbook
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// Print the report as JSON
    #[arg(long)]
    #[serde(skip)]
    json: bool,
}

/// Returns whether no row had a problem.
pub async fn import(settings: &Settings, import: Import) -> Result<bool> {
    let options: ImportOptions = serde_json::from_value(serde_json::to_value(&import)?)?;
    let Import { file, dry_run, json, .. } = import;
    let mongo = connect_as_operator(settings).await?;
    if dry_run {
        database::require_stated(&mongo, settings).await?;
        mongo.require_currency(&settings.currency).await?;
    } else {
        database::prepare(&mongo, settings).await?;
        require_authority(&mongo).await?;
    }
    progress::show("Reading the file");
    // The file is read more than once, which a pipe does not allow. The copy has no name, and so ends with the process.
    let mut copy = tempfile::tempfile()?;
    let source = File::open(&file).with_context(|| format!("cannot open {}", file.display()))?;
    io::copy(&mut source.take(files::MAX_FILE_BYTES + 1), &mut copy)
        .with_context(|| format!("cannot read {}", file.display()))?;
    let (shop, stop) = (open_shop(&mongo, settings), stop_signal()?);
    let report = tokio::select! {
        report = files::import(&shop, &mongo, copy, options, files::Sender::default(), tell_progress) => report,
        () = stop => bail!("stopped. To go on, run the same command again: it does not set a SKU twice"),
    };
    let report = report
        .map_err(|problem| anyhow!(import_report::refusal(&problem)))
        .with_context(|| file.display().to_string())?;
    say(if json {
        serde_json::to_string_pretty(&report)?
    } else {
        import_report::text(&report, dry_run, &settings.currency)
    });
    Ok(report.problems.is_empty())
}

/// A log gets a line for every 50,000 SKUs that are set.
fn tell_progress(files::Progress { done, total, writes }: files::Progress) {
    let news = format!("{done} of {total} SKUs {}", if writes { "set" } else { "checked" });
    if progress::is_shown() {
        progress::show(news);
    } else if writes && (done == total || done.is_multiple_of(50_000)) {
        note(news);
    }
}

pub async fn export(settings: &Settings, as_workbook: bool) -> Result<()> {
    ensure!(!(as_workbook && stdout().is_terminal()), "send the workbook to a file: carted export --xlsx > stock.xlsx");
    let mongo = database::open(settings).await?;
    mongo.require_currency(&settings.currency).await?;
    // Rows that go to the terminal are their own progress.
    let (shows_progress, mut rows, mut written) = (!stdout().is_terminal(), 0, Ok(()));
    let count = move |batch: &Vec<_>| {
        rows += batch.len();
        if shows_progress {
            progress::show(format_args!("Rows exported: {}", rows - 1));
        }
    };
    let table = files::export(mongo, &settings.currency).inspect_ok(count).boxed();
    if as_workbook {
        written = io::copy(&mut download::xlsx(table).await?, &mut stdout()).and_then(|_| stdout().flush());
    } else {
        let mut pieces = download::csv(table);
        while let Some(piece) = pieces.try_next().await?.filter(|_| written.is_ok()) {
            written = stdout().write_all(piece.as_bytes());
        }
    }
    match written {
        // The reader has all that it wants, as `head` does.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write the export"),
    }
}
