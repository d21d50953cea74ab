//! Reads an .xlsx worksheet as rows of text.

use std::{
    fs::File,
    io::{self, BufReader, Read},
    path::Path,
};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use csv::StringRecord;

use super::{
    MAX_FILE_BYTES, Result,
    cells::Visit,
    error::{cannot_read, listed},
    numbers::EXACT,
    unreadable,
};

/// Worksheets are read a cell at a time, but the other parts are held in memory whole.
const MAX_SHEET_BYTES: u64 = 5 * MAX_FILE_BYTES;
const MAX_OTHER_BYTES: u64 = MAX_FILE_BYTES / 2;
const MAX_COLUMNS: u32 = 16_384;

fn open(path: &Path) -> Result<Xlsx<BufReader<File>>> {
    calamine::open_workbook(path).map_err(|error| unreadable(format!("The file is not an .xlsx workbook: {error}.")))
}

/// The worksheet that was asked for, or else all that are visible.
pub fn sheets(path: &Path, wanted: Option<&str>) -> Result<Vec<String>> {
    if !unpacks_within_limits(path).map_err(cannot_read)? {
        return Err(unreadable("The workbook is too large when unpacked. Save its stock as CSV."));
    }
    let workbook = open(path)?;
    let sheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let chosen = sheets.filter(|sheet| {
        wanted.map_or(sheet.visible == SheetVisible::Visible, |name| name.to_lowercase() == sheet.name.to_lowercase())
    });
    let chosen: Vec<_> = chosen.map(|sheet| sheet.name.clone()).collect();
    match chosen.is_empty() {
        true => Err(unreadable(format!("Set `sheet` to one of {}.", listed(workbook.sheet_names())))),
        false => Ok(chosen),
    }
}

/// The sizes that an archive states may be false, so this unpacks it to see.
fn unpacks_within_limits(path: &Path) -> io::Result<bool> {
    let (mut archive, mut room) = (zip::ZipArchive::new(File::open(path)?)?, [MAX_OTHER_BYTES, MAX_SHEET_BYTES]);
    for index in 0..archive.len() {
        let part = archive.by_index(index)?;
        let room = &mut room[usize::from(part.name().contains("worksheets/"))];
        *room -= io::copy(&mut part.take(*room), &mut io::sink())?;
    }
    Ok(!room.contains(&0))
}

pub fn rows(path: &Path, sheet: &str, visit: &mut Visit) -> Result<()> {
    let mut workbook = open(path)?;
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(cannot_read)?;
    let (mut row, mut line) = (StringRecord::new(), 0);
    while let Some(cell) = cells.next_cell().map_err(cannot_read)? {
        let (index, column) = cell.get_position();
        if u64::from(index) + 1 != line {
            if visit(line, &row)?.is_break() {
                return Ok(());
            }
            row.clear();
            line = u64::from(index) + 1;
        }
        (row.len()..column.min(MAX_COLUMNS) as usize).for_each(|_| row.push_field(""));
        row.push_field(&text(cell.get_value()));
    }
    visit(line, &row).map(drop)
}

/// A cell as text that cannot be misread further on.
fn text(cell: &DataRef) -> String {
    match cell {
        DataRef::Empty => String::new(),
        DataRef::String(text) => text.clone(),
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::Int(number) => number.to_string(),
        // A spreadsheet keeps 15 digits, so a longer code has lost some.
        DataRef::Float(number) if number.abs() >= 1e15 => format!("{number:E}").replace('E', "E+"),
        DataRef::Float(number) => {
            let digits = format!("{number:.14e}").parse::<f64>().unwrap_or(*number).to_string();
            // Three decimals could pass for thousands. The mark says that they are not.
            if digits.rsplit_once('.').is_some_and(|(_, decimals)| decimals.len() == 3) {
                format!("{digits}{EXACT}")
            } else {
                digits
            }
        }
        DataRef::Error(error) => error.to_string(),
        DataRef::DateTime(_) | DataRef::DateTimeIso(_) | DataRef::DurationIso(_) => "#DATE!".to_owned(),
    }
}
