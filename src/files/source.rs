//! Turns a file's bytes into rows of cells, whatever its encoding, separator and line ends.

use std::{
    fs::File,
    io,
    io::{BufRead, BufReader, Read, Seek},
    ops::ControlFlow,
    rc::Rc,
};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use csv::StringRecord;
use encoding_rs::{Encoding, UTF_8};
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
/// How much text beyond ASCII the detector is shown.
const SAMPLE_BYTES: usize = 256 << 10;

/// One way to read a file.
#[derive(Clone)]
pub enum Source {
    Text(Text),
    Sheet { workbook: Rc<Workbook>, name: String },
}

#[derive(Clone)]
pub struct Text {
    file: Rc<File>,
    encoding: &'static Encoding,
    separator: u8,
    /// Whether quotes enclose cells, or are only letters.
    is_quoted: bool,
}

impl Source {
    /// The ways in which the file could be read: with each separator, or each worksheet.
    pub fn readings(file: &File, options: &ImportOptions) -> Result<Vec<Self>> {
        if file.metadata().map_err(cannot_read)?.len() > MAX_FILE_BYTES {
            return Err(too_large());
        }
        let unknown = || unreadable("`encoding` must name an encoding, such as windows-1250 or shift_jis.");
        let named = options
            .encoding
            .as_ref()
            .map(|name| Encoding::for_label_no_replacement(name.as_bytes()).ok_or_else(unknown));
        let (named, mut head) = (named.transpose()?, Vec::new());
        from_start(file)?.take(4).read_to_end(&mut head).map_err(cannot_read)?;
        let workbook = match &head[..] {
            b"\xD0\xCF\x11\xE0" => Rc::new(Workbook::open_xls(from_start(file)?, named)?),
            b"PK\x03\x04" => Rc::new(Workbook::open_zip(from_start(file)?)?),
            _ => {
                let stated = Encoding::for_bom(&head).map(|(marked, _)| marked).or(named);
                let encoding = stated.map_or_else(|| detect(from_start(file)?).map_err(cannot_read), Ok)?;
                let file = Rc::new(from_start(file)?);
                let text = |separator| Self::Text(Text { file: file.clone(), encoding, separator, is_quoted: true });
                return Ok(SEPARATORS.map(text).into());
            }
        };
        let sheet = |name| Self::Sheet { workbook: workbook.clone(), name };
        Ok(workbook.sheets(options.sheet.as_deref())?.into_iter().map(sheet).collect())
    }

    pub fn sheet(&self) -> Option<&str> {
        if let Self::Sheet { name, .. } = self { Some(name) } else { None }
    }

    pub fn encoding(&self) -> Option<&'static Encoding> {
        match self {
            Self::Text(text) => Some(text.encoding),
            Self::Sheet { workbook, .. } => workbook.encoding,
        }
    }

    pub fn notes(&self, options: &ImportOptions) -> impl Iterator<Item = String> {
        let sheet = self.sheet().map(|name| {
            format!("Read the worksheet {name:?}. A SKU that is stored as a number has no leading zeros, however it is shown.")
        });
        let detected = self.encoding().filter(|own| own.output_encoding() != UTF_8 && options.encoding.is_none());
        let detected =
            detected.map(|own| format!("The text was read as {}. If letters look wrong, set `encoding`.", own.name()));
        sheet.into_iter().chain(detected)
    }

    /// Many tab-separated reports quote nothing. One is known by a stray quote, and a whole row on each line.
    pub fn detect_quoting(&mut self, header_line: u64, width: usize) {
        let Self::Text(text @ Text { separator: b'\t', .. }) = self else { return };
        let is_stray = |cell: &str| {
            let inside = cell.strip_prefix('"').map(|rest| rest.strip_suffix('"'));
            inside.is_some_and(|inside| inside.is_none_or(|inside| inside.replace("\"\"", "").contains('"')))
        };
        let (unquoted, mut has_stray, mut is_even) =
            (Self::Text(Text { is_quoted: false, ..text.clone() }), false, true);
        let read = unquoted.rows(&mut |line, row| {
            if line > header_line {
                (has_stray, is_even) = (has_stray || row.iter().any(is_stray), row.len() == width);
            }
            Ok(if is_even { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        });
        text.is_quoted = !(read.is_ok() && has_stray && is_even);
    }

    /// Refuses a row that is several, which a stray quote at each end has made into one.
    pub fn require_one_row(&self, line: u64, row: &StringRecord, width: usize) -> Result<()> {
        let Self::Text(Text { separator, .. }) = self else { return Ok(()) };
        if !row.as_slice().contains('\n') {
            return Ok(());
        }
        let separator = char::from(*separator);
        let lines = Vec::from_iter(row).join(&separator.to_string());
        let is_row = |line: &str| line.is_empty() || line.matches(separator).count() + 1 == width;
        let has_tabs = separator == '\t' && row.iter().any(|cell| cell.contains('\n') && cell.contains('\t'));
        if has_tabs || (width > 2 && lines.split('\n').all(is_row)) {
            let last = line + lines.matches('\n').count() as u64;
            return Err(unreadable(format!(
                "A quote on line {line} is closed only on line {last}, which makes those rows one. Remove it, or quote its cell."
            )));
        }
        Ok(())
    }

    /// Visits the rows that are not blank.
    pub fn rows(&self, visit: &mut Visit) -> Result<()> {
        let mut unless_blank = |line, row: &StringRecord| match row.iter().all(|cell| cell.trim().is_empty()) {
            true => Ok(ControlFlow::Continue(())),
            false => visit(line, row),
        };
        match self {
            Self::Text(text) => text_rows(text, &mut unless_blank),
            Self::Sheet { workbook, name } => workbook.rows(name, &mut unless_blank),
        }
    }
}

/// All handles of a file share one position, so only one is read at a time.
pub fn from_start(file: &File) -> Result<File> {
    file.try_clone().and_then(|mut file| file.rewind().map(|()| file)).map_err(cannot_read)
}

pub fn guess_encoding(sample: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, false);
    detector.guess(None, Utf8Detection::Allow)
}

fn detect(file: File) -> io::Result<&'static Encoding> {
    let (mut file, mut sample, mut kept) = (BufReader::new(file), Vec::new(), 0);
    while kept < SAMPLE_BYTES && file.by_ref().take(SAMPLE_BYTES as u64).read_until(b'\n', &mut sample)? > 0 {
        sample.truncate(if sample[kept..].is_ascii() { kept } else { sample.len() });
        kept = sample.len();
    }
    sample.extend((kept < SAMPLE_BYTES).then_some(b'\n'));
    Ok(guess_encoding(&sample))
}

fn text_rows(&Text { ref file, encoding, separator, is_quoted }: &Text, visit: &mut Visit) -> Result<()> {
    let text = DecodeReaderBytesBuilder::new().encoding(Some(encoding)).strip_bom(true).build(from_start(file)?);
    let end = format!("\n{END}\n");
    let text = UnixLines { inner: text, after_return: false }.chain(end.as_bytes());
    let text = RowLimit { inner: text, separator, bytes: 0, separators: 0 };
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .quoting(is_quoted)
        .from_reader(text);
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
