//! Reads a worksheet of an .xlsx or .xls workbook as rows of text.

use std::{
    cell::RefCell,
    fs::File,
    io,
    io::{BufRead, BufReader, Read},
    path::Path,
};

use calamine::{Data, DataRef, Reader, Sheet, SheetType, SheetVisible, Xlsx};
use csv::StringRecord;

use super::{
    cells::Visit,
    error::{Result, cannot_read, listed_in_full, unreadable, workbook_too_large},
    limits,
    limits::{MAX_COLUMNS, MAX_FILE_BYTES, MAX_ROW_BYTES, MAX_SHEETS},
    numbers::EXACT,
    xls,
};

/// Worksheets are read a cell at a time, but the other parts are held in memory whole.
const MAX_SHEET_BYTES: u64 = 5 * MAX_FILE_BYTES;
const MAX_OTHER_BYTES: u64 = MAX_FILE_BYTES / 2;

pub struct Workbook {
    reader: RefCell<Kind>,
    sheets: Vec<Sheet>,
    file_bytes: u64,
}

enum Kind {
    Xlsx(Box<Xlsx<BufReader<File>>>),
    Xls(Box<xls::Workbook>),
}

/// A cell's row and column, from 0, and its text.
type Cell = (u32, u32, String);

impl Workbook {
    pub fn open_xlsx(path: &Path) -> Result<Self> {
        let file_bytes = path.metadata().map_err(cannot_read)?.len();
        if !unpacks_within_limits(path, limits::unpacked_bytes(file_bytes)).map_err(cannot_read)? {
            return Err(workbook_too_large());
        }
        let xlsx: Xlsx<_> = calamine::open_workbook(path)
            .map_err(|error| unreadable(format!("The file is not an .xlsx workbook: {error}.")))?;
        let sheets = xlsx.sheets_metadata().to_vec();
        Ok(Self { reader: Kind::Xlsx(xlsx.into()).into(), sheets, file_bytes })
    }

    pub fn open_xls(path: &Path) -> Result<Self> {
        let file_bytes = path.metadata().map_err(cannot_read)?.len();
        if file_bytes > MAX_OTHER_BYTES {
            return Err(unreadable("An .xls workbook may be at most 100 MiB. Save its stock as CSV."));
        }
        let xls = xls::open(path, file_bytes)?;
        let sheets = xls.sheets_metadata().to_vec();
        Ok(Self { reader: Kind::Xls(xls.into()).into(), sheets, file_bytes })
    }

    /// The worksheet that was asked for, or else all that are visible.
    pub fn sheets(&self, wanted: Option<&str>) -> Result<Vec<String>> {
        let sheets = self.sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        let chosen = sheets.filter(|sheet| {
            wanted
                .map_or(sheet.visible == SheetVisible::Visible, |name| name.to_lowercase() == sheet.name.to_lowercase())
        });
        let chosen: Vec<_> = chosen.map(|sheet| sheet.name.clone()).collect();
        let names = || listed_in_full(self.sheets.iter().map(|sheet| &sheet.name));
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
        match &mut *self.reader.borrow_mut() {
            Kind::Xlsx(xlsx) => {
                let mut cells = xlsx.worksheet_cells_reader(sheet).map_err(cannot_read)?;
                let next = || {
                    let cell = cells.next_cell().map_err(cannot_read).transpose()?;
                    Some(cell.map(|cell| (cell.get_position().0, cell.get_position().1, text(cell.get_value()))))
                };
                self.gather(std::iter::from_fn(next), visit)
            }
            Kind::Xls(xls) => {
                let range = xls.worksheet_range(sheet).map_err(cannot_read)?;
                let (top, left) = range.start().unwrap_or_default();
                let cells = range.used_cells();
                self.gather(
                    cells.map(|(row, at, cell)| Ok((top + row as u32, left + at as u32, xls_text(cell)))),
                    visit,
                )
            }
        }
    }

    /// Puts cells, which come in order, into rows.
    fn gather(&self, cells: impl Iterator<Item = Result<Cell>>, visit: &mut Visit) -> Result<()> {
        let (mut row, mut line, mut allowed) = (StringRecord::new(), 0, limits::cell_bytes(self.file_bytes));
        for cell in cells {
            let (index, column, text) = cell?;
            if u64::from(index) + 1 != line {
                if visit(line, &row)?.is_break() {
                    return Ok(());
                }
                row.clear();
                line = u64::from(index) + 1;
            }
            if text.is_empty() {
                continue;
            }
            let blanks = (column as usize).saturating_sub(row.len());
            if row.len() + blanks >= MAX_COLUMNS || row.as_slice().len() + text.len() > MAX_ROW_BYTES {
                return Err(unreadable(format!("Row {line} has more than 8 MiB or 16,384 cells.")));
            }
            allowed = allowed.checked_sub((blanks + text.len()) as u64).ok_or_else(workbook_too_large)?;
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

fn xls_text(cell: &Data) -> String {
    text(&match cell {
        Data::Empty => DataRef::Empty,
        Data::String(text) => DataRef::SharedString(text),
        Data::Bool(flag) => DataRef::Bool(*flag),
        Data::Int(number) => DataRef::Int(*number),
        Data::Float(number) => DataRef::Float(*number),
        Data::Error(error) => DataRef::Error(error.clone()),
        Data::DateTime(_) | Data::DateTimeIso(_) | Data::DurationIso(_) => DataRef::DateTimeIso(String::new()),
    })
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
