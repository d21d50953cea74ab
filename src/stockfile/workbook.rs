//! Reads an .xlsx worksheet as rows of text.

use std::{
    cell::RefCell,
    fs::File,
    io::{self, BufRead, BufReader, Read},
    path::Path,
};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use csv::StringRecord;

use super::{
    cells::Visit,
    error::{Result, cannot_read, listed, unreadable},
    limits::{self, MAX_COLUMNS, MAX_FILE_BYTES, MAX_ROW_BYTES, MAX_SHEETS},
    numbers::EXACT,
};
use crate::contract::Problem;

/// Worksheets are read a cell at a time, but the other parts are held in memory whole.
const MAX_SHEET_BYTES: u64 = 5 * MAX_FILE_BYTES;
const MAX_OTHER_BYTES: u64 = MAX_FILE_BYTES / 2;

pub struct Workbook {
    xlsx: RefCell<Xlsx<BufReader<File>>>,
    file_bytes: u64,
}

fn too_large() -> Problem {
    unreadable("The workbook is too large when unpacked. Save its stock as CSV.")
}

impl Workbook {
    pub fn open(path: &Path) -> Result<Self> {
        let file_bytes = path.metadata().map_err(cannot_read)?.len();
        if !unpacks_within_limits(path, limits::unpacked_bytes(file_bytes)).map_err(cannot_read)? {
            return Err(too_large());
        }
        let xlsx = calamine::open_workbook(path)
            .map_err(|error| unreadable(format!("The file is not an .xlsx workbook: {error}.")))?;
        Ok(Self { xlsx: RefCell::new(xlsx), file_bytes })
    }

    /// The worksheet that was asked for, or else all that are visible.
    pub fn sheets(&self, wanted: Option<&str>) -> Result<Vec<String>> {
        let xlsx = self.xlsx.borrow();
        let sheets = xlsx.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        let chosen = sheets.filter(|sheet| {
            wanted
                .map_or(sheet.visible == SheetVisible::Visible, |name| name.to_lowercase() == sheet.name.to_lowercase())
        });
        let chosen: Vec<_> = chosen.map(|sheet| sheet.name.clone()).collect();
        let names = || listed(xlsx.sheet_names());
        match chosen.len() {
            0 => Err(unreadable(format!("Set `sheet` to one of {}.", names()))),
            1..=MAX_SHEETS => Ok(chosen),
            _ => Err(unreadable(format!(
                "The workbook has more than 100 worksheets. Set `sheet` to one of {}.",
                names()
            ))),
        }
    }

    pub fn rows(&self, sheet: &str, visit: &mut Visit) -> Result<()> {
        let mut xlsx = self.xlsx.borrow_mut();
        let mut cells = xlsx.worksheet_cells_reader(sheet).map_err(cannot_read)?;
        let (mut row, mut line, mut allowed) = (StringRecord::new(), 0, limits::cell_bytes(self.file_bytes));
        while let Some(cell) = cells.next_cell().map_err(cannot_read)? {
            let (index, column) = cell.get_position();
            if u64::from(index) + 1 != line {
                if visit(line, &row)?.is_break() {
                    return Ok(());
                }
                row.clear();
                line = u64::from(index) + 1;
            }
            let text = text(cell.get_value());
            if text.is_empty() {
                continue;
            }
            let blanks = (column as usize).saturating_sub(row.len());
            if row.len() + blanks >= MAX_COLUMNS || row.as_slice().len() + text.len() > MAX_ROW_BYTES {
                return Err(unreadable(format!("Row {line} has more than 8 MiB or 16,384 cells.")));
            }
            allowed = allowed.checked_sub((blanks + text.len()) as u64).ok_or_else(too_large)?;
            (0..blanks).for_each(|_| row.push_field(""));
            row.push_field(&text);
        }
        visit(line, &row).map(drop)
    }
}

/// The sizes that an archive states may be false, so this unpacks it to see.
fn unpacks_within_limits(path: &Path, in_all: u64) -> io::Result<bool> {
    let (mut archive, mut allowed) =
        (zip::ZipArchive::new(File::open(path)?)?, [MAX_OTHER_BYTES, MAX_SHEET_BYTES, in_all]);
    let mut piece = Vec::new();
    for index in 0..archive.len() {
        let part = archive.by_index(index)?;
        let name = part.name()?;
        let (kind, is_xml) = (usize::from(name.contains("worksheets/")), name.ends_with(".xml"));
        let mut part = BufReader::new(part);
        loop {
            // The XML reader holds whatever lies between two tags in memory.
            piece.clear();
            let count = part.by_ref().take(MAX_ROW_BYTES as u64).read_until(b'<', &mut piece)? as u64;
            if count == 0 {
                break;
            }
            if count > allowed[kind].min(allowed[2]) || (is_xml && piece.len() == MAX_ROW_BYTES) {
                return Ok(false);
            }
            (allowed[kind], allowed[2]) = (allowed[kind] - count, allowed[2] - count);
        }
    }
    Ok(true)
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
