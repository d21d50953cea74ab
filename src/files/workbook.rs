//! Reads a worksheet of an .xlsx, .xls or .ods workbook as rows of text.

use std::{
    cell::RefCell,
    collections::BTreeMap,
    fs::File,
    io,
    io::{BufRead, BufReader, Read},
};

use calamine::{Data, DataRef, Dimensions, Ods, Range, Reader, Sheet, SheetType, SheetVisible, Xlsx};
use csv::StringRecord;
use encoding_rs::Encoding;
use zip::ZipArchive;

use super::{
    cells::Visit,
    error::{Result, cannot_read, listed_in_full, row_too_large, unreadable, workbook_too_large},
    limits,
    limits::{MAX_COLUMNS, MAX_FILE_BYTES, MAX_ROW_BYTES, MAX_SHEETS},
    merged_cells::Merged,
    numbers::EXACT,
    ods,
    source::from_start,
    xls,
};

/// An .xlsx's worksheets are read a cell at a time, but the other parts are held in memory whole.
const MAX_SHEET_BYTES: u64 = 5 * MAX_FILE_BYTES;
const MAX_OTHER_BYTES: u64 = MAX_FILE_BYTES / 2;

pub struct Workbook {
    reader: RefCell<Kind>,
    sheets: Vec<Sheet>,
    /// The merged cells of each sheet.
    merged: BTreeMap<String, Vec<Dimensions>>,
    file_bytes: u64,
    /// The code page of an old workbook that does not state its own, or that an option overrides.
    pub encoding: Option<&'static Encoding>,
}

enum Kind {
    Xlsx(Box<Xlsx<BufReader<File>>>),
    Xls(Box<xls::Workbook>),
    Ods(Box<Ods<BufReader<File>>>),
}

/// A cell's row and column, from 0, and its text.
type Cell = (u32, u32, String);

impl Workbook {
    pub fn open_zip(file: File) -> Result<Self> {
        let file_bytes = file.metadata().map_err(cannot_read)?.len();
        let mut archive = ZipArchive::new(file).map_err(cannot_read)?;
        let unpacked = unpack(&mut archive, limits::unpacked_bytes(file_bytes)).map_err(cannot_read)?;
        let has_merged = unpacked.ok_or_else(workbook_too_large)?;
        let content = archive.by_name("content.xml").ok();
        let in_ods = content.map(|content| ods::measure(content, limits::cell_bytes(file_bytes))).transpose()?;
        let file = BufReader::new(from_start(&archive.into_inner())?);
        let not_one =
            |error: &dyn std::fmt::Display| unreadable(format!("The file is not an .xlsx or .ods workbook: {error}."));
        let (reader, sheets, merged) = if let Some(merged) = in_ods {
            let ods = Ods::new(file).map_err(|error| not_one(&error))?;
            let sheets = ods.sheets_metadata().to_vec();
            let merged = sheets.iter().map(|sheet| sheet.name.clone()).zip(merged).collect();
            (Kind::Ods(ods.into()), sheets, merged)
        } else {
            let mut xlsx = Xlsx::new(file).map_err(|error| not_one(&error))?;
            let sheets = xlsx.sheets_metadata().to_vec();
            let searched = sheets.iter().filter(|_| has_merged).take(10 * MAX_SHEETS);
            let of = |sheet: &Sheet| Some((sheet.name.clone(), xlsx.merge_cells_by_sheet_name(&sheet.name).ok()?));
            let merged = searched.filter_map(of).collect();
            (Kind::Xlsx(xlsx.into()), sheets, merged)
        };
        Ok(Self { reader: reader.into(), sheets, merged, file_bytes, encoding: None })
    }

    pub fn open_xls(file: File, encoding: Option<&'static Encoding>) -> Result<Self> {
        let file_bytes = file.metadata().map_err(cannot_read)?.len();
        if file_bytes > MAX_OTHER_BYTES {
            return Err(unreadable("An .xls workbook may be at most 100 MiB. Save its stock as CSV."));
        }
        let (xls, encoding) = xls::open(file, file_bytes, encoding)?;
        let sheets = xls.sheets_metadata().to_vec();
        let of = |sheet: &Sheet| Some((sheet.name.clone(), xls.merge_cells_by_sheet_name(&sheet.name).ok()?));
        let merged = sheets.iter().filter_map(of).collect();
        Ok(Self { reader: Kind::Xls(xls.into()).into(), sheets, merged, file_bytes, encoding })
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
                self.gather(sheet, std::iter::from_fn(next), visit)
            }
            Kind::Xls(xls) => self.gather(sheet, cells_of(&xls.worksheet_range(sheet).map_err(cannot_read)?), visit),
            Kind::Ods(ods) => self.gather(sheet, cells_of(&ods.worksheet_range(sheet).map_err(cannot_read)?), visit),
        }
    }

    /// Puts cells, which come in order, into rows.
    fn gather(&self, sheet: &str, cells: impl Iterator<Item = Result<Cell>>, visit: &mut Visit) -> Result<()> {
        let (mut row, mut line, mut allowed) = (StringRecord::new(), 0, limits::cell_bytes(self.file_bytes));
        let mut merged = Merged::new(self.merged.get(sheet).cloned().unwrap_or_default());
        for cell in cells {
            let (index, column, text) = cell?;
            if u64::from(index) + 1 != line {
                merged.fill(line, &mut row, &mut allowed)?;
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
                return Err(row_too_large(line));
            }
            allowed = allowed.checked_sub((blanks + text.len()) as u64).ok_or_else(workbook_too_large)?;
            (0..blanks).for_each(|_| row.push_field(""));
            row.push_field(&text);
        }
        merged.fill(line, &mut row, &mut allowed)?;
        visit(line, &row).map(drop)
    }
}

/// The sizes that an archive states may be false, so this unpacks it to see. Returns `None` if it is too large, and
/// else whether an .xlsx has merged cells, which cost a pass of their own to find.
fn unpack(archive: &mut ZipArchive<File>, in_all: u64) -> io::Result<Option<bool>> {
    let (mut allowed, mut piece, mut has_merged) = ([MAX_OTHER_BYTES, MAX_SHEET_BYTES, in_all], Vec::new(), false);
    for index in 0..archive.len() {
        let part = archive.by_index(index)?;
        let name = part.name()?;
        let (kind, is_xml) =
            (usize::from(name.contains("worksheets/") || name == "content.xml"), name.ends_with(".xml"));
        let mut part = BufReader::new(part);
        loop {
            // The XML reader holds whatever lies between two tags in memory.
            piece.clear();
            let count = part.by_ref().take(MAX_ROW_BYTES as u64).read_until(b'<', &mut piece)? as u64;
            if count == 0 {
                break;
            }
            if count > allowed[kind].min(allowed[2]) || (is_xml && piece.len() == MAX_ROW_BYTES) {
                return Ok(None);
            }
            let tag = piece.split(|byte| b" >".contains(byte)).next().unwrap_or_default();
            has_merged |= tag.ends_with(b"mergeCells");
            (allowed[kind], allowed[2]) = (allowed[kind] - count, allowed[2] - count);
        }
    }
    Ok(Some(has_merged))
}

fn cells_of(range: &Range<Data>) -> impl Iterator<Item = Result<Cell>> {
    let (top, left) = range.start().unwrap_or_default();
    range.used_cells().map(move |(row, at, cell)| Ok((top + row as u32, left + at as u32, text_of_data(cell))))
}

fn text_of_data(cell: &Data) -> String {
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
            // Its point is no mark of thousands, and says nothing of the numbers that the sheet keeps as text.
            if digits.contains('.') { format!("{digits}{EXACT}") } else { digits }
        }
        DataRef::Error(error) => error.to_string(),
        DataRef::DateTime(_) | DataRef::DateTimeIso(_) | DataRef::DurationIso(_) => "#DATE!".to_owned(),
    }
}
