//! Writes an export as CSV, or as a workbook in which text stays text.

use std::{fs::File, io::Seek};

use futures::{Stream, TryStreamExt, stream::BoxStream};
use rust_xlsxwriter::{Format, Workbook, Worksheet, XlsxError};
use tokio::sync::mpsc;

use super::error::Result;
use crate::{
    contract::{Code, Problem},
    spreadsheet::{Cell, for_import},
};

pub const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
/// As many as a worksheet has.
const MAX_ROWS: usize = 1 << 20;
/// A spreadsheet keeps this many digits of a number.
const DIGITS: usize = 15;

/// The rows, a batch at a time. The first batch has the header, and comes only once the database has answered.
pub type Table = BoxStream<'static, Result<Vec<Vec<Cell>>>>;

pub fn csv(table: Table) -> impl Stream<Item = Result<String>> + Unpin {
    let line = |row: &Vec<Cell>| Vec::from_iter(row.iter().map(Cell::as_csv)).join(",") + "\r\n";
    table.map_ok(move |rows| rows.iter().map(line).collect())
}

/// A temporary file, to be read from its start. Only a batch of rows is in memory at a time.
pub async fn xlsx(mut table: Table) -> Result<File> {
    let ((sender, batches), mut count) = (mpsc::channel(1), 0);
    let writing = tokio::task::spawn_blocking(|| write(batches));
    while let Some(rows) = table.try_next().await? {
        count += rows.len();
        if count > MAX_ROWS {
            return Err(Problem::new(
                Code::LimitExceeded,
                "A worksheet has at most 1,048,576 rows. Export CSV instead.",
            ));
        } else if sender.send(rows).await.is_err() {
            break;
        }
    }
    drop(sender);
    let written =
        writing.await.map_err(|error| error.to_string()).and_then(|file| file.map_err(|error| error.to_string()));
    written.map_err(|error| {
        tracing::error!(error, "cannot write a workbook to the temporary folder");
        Problem::new(Code::Unavailable, "The service cannot store the workbook. Its log says why.")
    })
}

fn write(mut batches: mpsc::Receiver<Vec<Vec<Cell>>>) -> std::result::Result<File, XlsxError> {
    let (mut workbook, formats, mut line) = (Workbook::new(), Formats::new(), 0);
    let sheet = workbook.add_worksheet_with_constant_memory()?;
    sheet.set_freeze_panes(1, 0)?;
    while let Some(rows) = batches.blocking_recv() {
        for row in rows {
            (0..).zip(&row).try_for_each(|(column, cell)| formats.write(sheet, (line, column), cell))?;
            line += 1;
        }
    }
    let mut file = tempfile::tempfile()?;
    workbook.save_to_writer(&mut file)?;
    file.rewind()?;
    Ok(file)
}

struct Formats {
    title: Format,
    /// What is typed over such a cell is text too.
    text: Format,
    /// By their decimal places.
    numbers: [Format; 5],
}

impl Formats {
    fn new() -> Self {
        let of = |code| Format::new().set_num_format(code);
        Self { title: of("@").set_bold(), text: of("@"), numbers: ["0", "0.0", "0.00", "0.000", "0.0000"].map(of) }
    }

    fn write(
        &self,
        sheet: &mut Worksheet,
        (row, column): (u32, u16),
        cell: &Cell,
    ) -> std::result::Result<(), XlsxError> {
        match cell {
            Cell::Blank => return Ok(()),
            Cell::Title(title) => {
                sheet.set_column_width(column, title.len().max(12) as u32 + 2)?;
                sheet.write_string_with_format(row, column, *title, &self.title)
            }
            Cell::Text(text) => sheet.write_string_with_format(row, column, text, &self.text),
            Cell::ForImport(text) => sheet.write_string_with_format(row, column, for_import(text), &self.text),
            Cell::Flag(flag) => sheet.write_boolean(row, column, *flag),
            Cell::Number(digits) => {
                let places = digits.split_once('.').map_or(0, |(_, decimals)| decimals.len());
                let fits = digits.bytes().filter(u8::is_ascii_digit).count() <= DIGITS;
                match digits.parse::<f64>().ok().filter(|_| fits).zip(self.numbers.get(places)) {
                    Some((number, format)) => sheet.write_number_with_format(row, column, number, format),
                    None => sheet.write_string_with_format(row, column, digits, &self.text),
                }
            }
        }
        .map(drop)
    }
}
