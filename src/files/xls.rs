//! Opens an old .xls workbook, once it is known not to unfold to far more than its size.
//!
//! calamine reads all of such a workbook at once: it copies a shared text for each cell that shows it, reads a sheet
//! once for each entry that points at it, and spells out every formula. So formulas are blanked, leaving their results,
//! and a trial copy that shows each text once tells how long they are. The records are described in Microsoft's [MS-XLS].

use std::{
    collections::{BTreeMap, BTreeSet},
    fs::File,
    io,
    io::{BufReader, Cursor, Read, Write},
    panic::{AssertUnwindSafe, catch_unwind},
};

use calamine::{Data, Reader, Xls, XlsError, XlsOptions};
use cfb::CompoundFile;
use encoding_rs::Encoding;

use super::{
    error::{Result, cannot_read, unreadable, workbook_too_large},
    limits,
    source::guess_encoding,
};
use crate::contract::Problem;

pub type Workbook = Xls<Cursor<Vec<u8>>>;

const FORMULA: usize = 0x0006;
const END: usize = 0x000A;
const DEFINED_NAME: usize = 0x0018;
const PASSWORD: usize = 0x002F;
const CODE_PAGE: usize = 0x0042;
const SHEET: usize = 0x0085;
const SHARED_TEXT_CELL: usize = 0x00FD;
const TEXT_CELL: usize = 0x0204;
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

/// Also returns the code page that it was read in, unless that is the workbook's own.
pub fn open(
    file: File,
    file_bytes: u64,
    named: Option<&'static Encoding>,
) -> Result<(Workbook, Option<&'static Encoding>)> {
    let (mut file, mut records) = (CompoundFile::open(BufReader::new(file)).map_err(|_| damaged())?, Vec::new());
    // Excel 95 calls it `Book`, and keeps its text in a code page.
    let is_old = !file.is_stream("Workbook");
    let stream = file.open_stream(if is_old { "Book" } else { "Workbook" }).map_err(|_| locked())?;
    stream.take(file_bytes).read_to_end(&mut records).map_err(|_| damaged())?;

    let (allowed, Prepared { trial, uses, unmarked_text }) =
        (limits::cell_bytes(file_bytes) as usize, prepare(&mut records)?);
    let encoding = named.or(unmarked_text.map(|text| guess_encoding(&text))).filter(|_| is_old);
    let read = |records| {
        let mut options = XlsOptions::default();
        (options.max_cells, options.force_codepage) =
            (allowed / size_of::<Data>(), encoding.and_then(codepage::from_encoding));
        let file = packed(records).map_err(cannot_read)?;
        // calamine panics on a table of texts that is cut short.
        catch_unwind(AssertUnwindSafe(|| Xls::new_with_options(file, options))).map_err(|_| damaged())?.map_err(
            |error| match error {
                XlsError::CellLimitExceeded { .. } => workbook_too_large(),
                error => unreadable(format!("The file is not an .xls workbook: {error}.")),
            },
        )
    };
    let mut bytes = 0;
    for (_, range) in read(trial)?.worksheets() {
        let (top, left) = range.start().unwrap_or_default();
        let times = |row, column| uses.get(&((top as usize + row) * 256 + left as usize + column)).unwrap_or(&1);
        bytes +=
            range.used_cells().map(|(row, column, text)| times(row, column) * text.to_string().len()).sum::<usize>();
    }
    if bytes > allowed { Err(workbook_too_large()) } else { Ok((read(records)?, encoding)) }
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

struct Prepared {
    /// Its only cells are one for each shared text, which stands where its index says, in rows of 256.
    trial: Vec<u8>,
    /// How many cells show each shared text.
    uses: BTreeMap<usize, usize>,
    /// The text of the cells, unless the workbook states its code page.
    unmarked_text: Option<Vec<u8>>,
}

fn prepare(records: &mut [u8]) -> Result<Prepared> {
    let (mut trial, mut uses, mut unmarked_text) = (records.to_vec(), BTreeMap::new(), Some(Vec::new()));
    let (mut at, mut depth, mut sheets, mut beginnings) = (0, 0_usize, Vec::new(), BTreeSet::new());
    while let Some((kind, length)) = number(records, at, 2).zip(number(records, at + 2, 2)) {
        let Some(data) = records.get_mut(at + 4..at + 4 + length) else { break };
        let mut is_in_trial = beginnings.len() < 2 || [BEGIN, END].contains(&kind);
        match kind {
            PASSWORD => return Err(locked()),
            BEGIN => {
                beginnings.extend((depth == 0).then_some(at));
                depth += 1;
            }
            END => depth = depth.saturating_sub(1),
            SHEET => sheets.push(number(data, 0, 4).ok_or_else(damaged)?),
            CODE_PAGE => unmarked_text = None,
            TEXT_CELL => unmarked_text.iter_mut().for_each(|text| text.extend(data.iter().skip(8).chain(b"\n"))),
            SHARED_TEXT_CELL => {
                let index = number(data, 6, 4).filter(|index| *index < 1 << 24).ok_or_else(damaged)?;
                is_in_trial = *uses.entry(index).and_modify(|count| *count += 1).or_insert(1) == 1;
                trial[at + 4..at + 8].copy_from_slice(&[(index >> 8) as u8, (index >> 16) as u8, index as u8, 0]);
            }
            FORMULA if length > TOKENS => data[TOKENS..].fill(0),
            DEFINED_NAME | ARRAY_FORMULA | SHARED_FORMULA => {
                records[at..at + 2].fill(0);
                is_in_trial = false;
            }
            _ => {}
        }
        if !is_in_trial {
            trial[at..at + 2].fill(0);
        }
        at += 4 + length;
    }
    // Each sheet has a part of its own after the first, so no record is read twice, and none that was not checked.
    beginnings.pop_first();
    let is_sound = sheets.iter().all(|sheet| beginnings.remove(sheet));
    if is_sound { Ok(Prepared { trial, uses, unmarked_text }) } else { Err(damaged()) }
}
