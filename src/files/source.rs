//! Turns a file's bytes into rows of cells, whatever its encoding, separator and line ends.

use std::{
    fs::File,
    io,
    io::{BufRead, BufReader, Read},
    ops::ControlFlow,
    path::{Path, PathBuf},
    rc::Rc,
};

use csv::StringRecord;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::{
    MAX_FILE_BYTES,
    cells::Visit,
    error::{Result, cannot_read, unreadable},
    limits::{MAX_COLUMNS, MAX_ROW_BYTES},
    too_large,
    workbook::Workbook,
};
use crate::contract::ImportOptions;

const SEPARATORS: [u8; 4] = *b",;\t|";
/// Follows the file as a row of its own. If it does not come out as one, a quote was left open.
const END: &str = "\0end";

/// One way to read a file.
pub enum Source {
    Text { path: PathBuf, encoding: &'static Encoding, separator: u8 },
    Sheet { workbook: Rc<Workbook>, name: String },
}

impl Source {
    /// The ways in which the file could be read: with each separator, or each worksheet.
    pub fn readings(path: &Path, options: &ImportOptions) -> Result<Vec<Self>> {
        let (file, mut head) = (File::open(path).map_err(cannot_read)?, Vec::new());
        if file.metadata().map_err(cannot_read)?.len() > MAX_FILE_BYTES {
            return Err(too_large());
        }
        file.take(4096).read_to_end(&mut head).map_err(cannot_read)?;
        let is_xls = head.starts_with(b"\xD0\xCF\x11\xE0");
        if is_xls || head.starts_with(b"PK\x03\x04") {
            let workbook = Rc::new(if is_xls { Workbook::open_xls(path)? } else { Workbook::open_xlsx(path)? });
            let sheet = |name| Self::Sheet { workbook: workbook.clone(), name };
            return Ok(workbook.sheets(options.sheet.as_deref())?.into_iter().map(sheet).collect());
        }
        let encoding = encoding(path, &head, options.encoding.as_deref())?;
        Ok(SEPARATORS.map(|separator| Self::Text { path: path.to_owned(), encoding, separator }).into())
    }

    pub fn sheet(&self) -> Option<&str> {
        if let Self::Sheet { name, .. } = self { Some(name) } else { None }
    }

    pub fn note(&self) -> Option<String> {
        match self {
            Self::Sheet { name, .. } => Some(format!(
                "Read the worksheet {name:?}. A SKU that is stored as a number has no leading zeros, however it is shown."
            )),
            Self::Text { encoding, .. } => (*encoding == WINDOWS_1252).then(|| {
                "The file is not UTF-8, so it was read as Windows-1252. If letters look wrong, set `encoding`."
                    .to_owned()
            }),
        }
    }

    /// Visits the rows that are not blank.
    pub fn rows(&self, visit: &mut Visit) -> Result<()> {
        let mut unless_blank = |line, row: &StringRecord| match row.iter().all(|cell| cell.trim().is_empty()) {
            true => Ok(ControlFlow::Continue(())),
            false => visit(line, row),
        };
        match self {
            Self::Text { path, encoding, separator } => text_rows(path, encoding, *separator, &mut unless_blank),
            Self::Sheet { workbook, name } => workbook.rows(name, &mut unless_blank),
        }
    }
}

fn encoding(path: &Path, head: &[u8], named: Option<&str>) -> Result<&'static Encoding> {
    let zeros = |offset| head.iter().skip(offset).step_by(2).filter(|byte| **byte == 0).count();
    let start = head.trim_ascii_start().to_ascii_lowercase();
    if head.starts_with(b"\xFF\xFE\0\0") || head.starts_with(b"\0\0\xFE\xFF") {
        Err(unreadable("The file is UTF-32. Save it as UTF-8."))
    } else if let Some((marked, _)) = Encoding::for_bom(head) {
        Ok(marked)
    } else if let Some(name) = named {
        Encoding::for_label_no_replacement(name.as_bytes())
            .ok_or_else(|| unreadable("`encoding` must name an encoding, such as windows-1250 or shift_jis."))
    } else if [&b"<html"[..], b"<!doctype", b"<?xml", b"<table"].iter().any(|tag| start.starts_with(tag)) {
        Err(unreadable("The file is a web page or XML, whatever it is called. Open it, and save it as .xlsx or CSV."))
    } else if zeros(1) > head.len() / 8 && zeros(0) < zeros(1) / 8 + 1 {
        Ok(UTF_16LE)
    } else if zeros(0) > head.len() / 8 && zeros(1) < zeros(0) / 8 + 1 {
        Ok(UTF_16BE)
    } else if head.contains(&0) || head.starts_with(b"%PDF") {
        Err(unreadable("The file is neither text nor an .xlsx or .xls workbook."))
    } else {
        utf8_or_not(path).map_err(cannot_read)
    }
}

/// Text in a code page is seldom valid UTF-8 by chance. So a file that is largely valid is UTF-8 with damage, and
/// its damaged SKUs are reported one by one.
fn utf8_or_not(path: &Path) -> io::Result<&'static Encoding> {
    let (mut file, mut line, mut valid, mut invalid) = (BufReader::new(File::open(path)?), Vec::new(), 0, 0);
    while file.by_ref().take(1 << 20).read_until(b'\n', &mut line)? > 0 {
        for chunk in line.utf8_chunks().filter(|_| !line.is_ascii()) {
            valid += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
            invalid += usize::from(!chunk.invalid().is_empty());
        }
        line.clear();
    }
    Ok(if invalid > valid * 4 { WINDOWS_1252 } else { UTF_8 })
}

fn text_rows(path: &Path, encoding: &'static Encoding, separator: u8, visit: &mut Visit) -> Result<()> {
    let file = File::open(path).map_err(cannot_read)?;
    let text = DecodeReaderBytesBuilder::new().encoding(Some(encoding)).strip_bom(true).build(file);
    let end = format!("\n{END}\n");
    let text = UnixLines { inner: text, after_return: false }.chain(end.as_bytes());
    let text = RowLimit { inner: text, separator, bytes: 0, separators: 0 };
    let mut reader = csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(separator).from_reader(text);
    let (mut row, mut line) = (StringRecord::new(), 0);
    let too_long = |line: u64| {
        unreadable(format!(
            "The row after line {line} has more than 8 MiB or 16,384 cells. A quote in it may never be closed."
        ))
    };
    loop {
        match reader.read_record(&mut row) {
            Ok(false) => break,
            Ok(true) if row.len() <= MAX_COLUMNS => (reader.get_mut().bytes, reader.get_mut().separators) = (0, 0),
            Err(error) if !reader.get_ref().is_exceeded() => return Err(cannot_read(error)),
            _ => return Err(too_long(line)),
        }
        if &row[0] == END {
            return Ok(());
        }
        // The reader's own position for a row is that of any blank lines before it, so count back from its end.
        let is_closed = !row.as_slice().ends_with(&end);
        let breaks = row.as_slice().bytes().filter(|byte| *byte == b'\n').count() + usize::from(is_closed);
        line = reader.position().line() - breaks as u64;
        if is_closed && visit(line, &row)?.is_break() {
            return Ok(());
        }
    }
    Err(unreadable(format!("A quote in the row on line {line} is never closed. The file may have been cut short.")))
}

/// Fails once a row has grown too long, as the CSV reader would otherwise hold all of it. Its user resets the counts.
struct RowLimit<R> {
    inner: R,
    separator: u8,
    bytes: usize,
    separators: usize,
}

impl<R> RowLimit<R> {
    /// Separators within quotes are counted too, so many more are let through than a row may have cells.
    fn is_exceeded(&self) -> bool {
        self.bytes > MAX_ROW_BYTES || self.separators > 32 * MAX_COLUMNS
    }
}

impl<R: Read> Read for RowLimit<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.bytes += count;
        self.separators += buffer[..count].iter().filter(|byte| **byte == self.separator).count();
        if self.is_exceeded() { Err(io::ErrorKind::InvalidData.into()) } else { Ok(count) }
    }
}

/// Reads `\r\n` and `\r` as `\n`.
struct UnixLines<R> {
    inner: R,
    after_return: bool,
}

impl<R: Read> Read for UnixLines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let (count, mut kept) = (self.inner.read(buffer)?, 0);
            for index in 0..count {
                let byte = buffer[index];
                if !(std::mem::replace(&mut self.after_return, byte == b'\r') && byte == b'\n') {
                    buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                    kept += 1;
                }
            }
            if kept > 0 || count == 0 {
                return Ok(kept);
            }
        }
    }
}
