//! Opens an old .xls workbook, once it is known not to unfold to far more than its size.
//!
//! calamine reads all of such a workbook at once: it copies a shared text for each cell that shows it, reads a sheet
//! once for each entry that points at it, and spells out every formula. So the records are checked first, and the
//! formulas are blanked, leaving their results. The records are described in Microsoft's [MS-XLS].

use std::{
    collections::BTreeSet,
    fs::File,
    io,
    io::{BufReader, Cursor, Read, Write},
    ops::Range,
    path::Path,
};

use calamine::{Data, Xls, XlsError, XlsOptions};
use cfb::CompoundFile;

use super::{
    error::{Result, cannot_read, unreadable, workbook_too_large},
    limits,
};
use crate::contract::Problem;

pub type Workbook = Xls<Cursor<Vec<u8>>>;

const FORMULA: usize = 0x0006;
const END: usize = 0x000A;
const DEFINED_NAME: usize = 0x0018;
const PASSWORD: usize = 0x002F;
const CONTINUE: usize = 0x003C;
const SHEET: usize = 0x0085;
const SHARED_TEXTS: usize = 0x00FC;
const SHARED_TEXT_CELL: usize = 0x00FD;
const ARRAY_FORMULA: usize = 0x0221;
const SHARED_FORMULA: usize = 0x04BC;
const BEGIN: usize = 0x0809;
/// Where a formula's record has the length of its tokens.
const TOKENS: usize = 20;

fn damaged() -> Problem {
    unreadable("The .xls workbook is damaged. Open it, and save it as .xlsx or CSV.")
}

fn locked() -> Problem {
    unreadable("The file has a password, or is not a workbook. Save it without one, as .xlsx or CSV.")
}

pub fn open(path: &Path, file_bytes: u64) -> Result<Workbook> {
    let file = BufReader::new(File::open(path).map_err(cannot_read)?);
    let (mut file, mut records) = (CompoundFile::open(file).map_err(|_| damaged())?, Vec::new());
    let stream = file.open_stream("Workbook").or_else(|_| file.open_stream("Book")).map_err(|_| locked())?;
    stream.take(file_bytes).read_to_end(&mut records).map_err(|_| damaged())?;

    let allowed = limits::cell_bytes(file_bytes) as usize;
    check_and_blank_formulas(&mut records, allowed)?;
    let mut options = XlsOptions::default();
    options.max_cells = allowed / size_of::<Data>();
    Xls::new_with_options(packed(records).map_err(cannot_read)?, options).map_err(|error| match error {
        XlsError::CellLimitExceeded { .. } => workbook_too_large(),
        error => unreadable(format!("The file is not an .xls workbook: {error}.")),
    })
}

/// A file with these records and nothing else.
pub fn packed(records: Vec<u8>) -> io::Result<Cursor<Vec<u8>>> {
    let mut file = CompoundFile::create(Cursor::new(Vec::new()))?;
    let mut stream = file.create_stream("Workbook")?;
    stream.write_all(&records)?;
    stream.flush()?;
    drop(stream);
    Ok(file.into_inner())
}

/// The little-endian number of `width` bytes at `at`.
fn number(bytes: &[u8], at: usize, width: usize) -> Option<usize> {
    Some(bytes.get(at..at + width)?.iter().rev().fold(0, |number, byte| number << 8 | usize::from(*byte)))
}

/// The type of the record at `at`, and where its data is.
fn record(records: &[u8], at: usize) -> Option<(usize, Range<usize>)> {
    let data = at + 4..at + 4 + number(records, at + 2, 2)?;
    (data.end <= records.len()).then_some((number(records, at, 2)?, data))
}

fn check_and_blank_formulas(records: &mut [u8], mut allowed: usize) -> Result<()> {
    let (mut at, mut depth, mut lengths) = (0, 0_usize, None);
    let (mut sheets, mut beginnings) = (Vec::new(), BTreeSet::new());
    while let Some((kind, data)) = record(records, at) {
        match kind {
            PASSWORD => return Err(locked()),
            BEGIN => {
                beginnings.extend((depth == 0).then_some(at));
                depth += 1;
            }
            END => depth = depth.saturating_sub(1),
            SHEET => sheets.push(number(&records[data.clone()], 0, 4).ok_or_else(damaged)?),
            // The one table of texts is in the first part, before any sheet.
            SHARED_TEXTS if lengths.is_some() || beginnings.len() > 1 => return Err(damaged()),
            SHARED_TEXTS => lengths = Some(text_lengths(records, data.clone()).ok_or_else(damaged)?),
            SHARED_TEXT_CELL => {
                let index = number(&records[data.clone()], 6, 4).ok_or_else(damaged)?;
                let length = lengths.as_ref().and_then(|lengths| lengths.get(index)).ok_or_else(damaged)?;
                allowed = allowed.checked_sub(*length).ok_or_else(workbook_too_large)?;
            }
            FORMULA if data.len() > TOKENS => records[data.start + TOKENS..data.end].fill(0),
            DEFINED_NAME | ARRAY_FORMULA | SHARED_FORMULA => records[at..at + 2].fill(0),
            _ => {}
        }
        at = data.end;
    }
    // Each sheet has a part of its own, so no record is read twice, and none that was not checked.
    if sheets.iter().all(|sheet| beginnings.remove(sheet)) { Ok(()) } else { Err(damaged()) }
}

/// The most bytes that each shared text takes as UTF-8.
fn text_lengths(records: &[u8], data: Range<usize>) -> Option<Vec<usize>> {
    let (mut table, mut lengths) = (Continued { records, data }, Vec::new());
    table.skip(8)?;
    while !table.data.is_empty() || table.next_record().is_some() {
        if table.data.is_empty() {
            continue;
        }
        let (mut letters, mut flags) = (table.number(2)?, table.number(1)?);
        let runs = if flags & 8 == 0 { 0 } else { table.number(2)? };
        let phonetics = if flags & 4 == 0 { 0 } else { table.number(4)? };
        let mut length = 0;
        loop {
            let width = 1 + (flags & 1);
            let here = letters.min(table.data.len() / width);
            table.skip(here * width)?;
            (letters, length) = (letters - here, length + here * (width + 1));
            if letters == 0 {
                break;
            }
            // A text that runs on into the next record says anew how wide its letters are.
            table.next_record()?;
            flags = table.number(1)?;
        }
        table.skip(4 * runs + phonetics)?;
        lengths.push(length);
    }
    Some(lengths)
}

/// What is left of a record's data, which may go on in further records.
struct Continued<'a> {
    records: &'a [u8],
    data: Range<usize>,
}

impl Continued<'_> {
    fn next_record(&mut self) -> Option<()> {
        self.data = record(self.records, self.data.end).filter(|(kind, _)| *kind == CONTINUE)?.1;
        Some(())
    }

    fn number(&mut self, width: usize) -> Option<usize> {
        let number = number(&self.records[self.data.clone()], 0, width)?;
        self.data.start += width;
        Some(number)
    }

    fn skip(&mut self, mut count: usize) -> Option<()> {
        while count > self.data.len() {
            count -= self.data.len();
            self.next_record()?;
        }
        self.data.start += count;
        Some(())
    }
}
