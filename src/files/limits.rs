//! How much a file may ask of the reader. A workbook is compressed, so its limits grow with its size on disk.

pub const MAX_FILE_BYTES: u64 = 200 << 20;
pub const MAX_ROWS: usize = 2_000_000;
/// A description with pictures in it can run to megabytes.
pub const MAX_ROW_BYTES: usize = 8 << 20;
/// As in a worksheet.
pub const MAX_COLUMNS: usize = 16_384;
/// How many worksheets are searched for stock.
pub const MAX_SHEETS: usize = 100;

/// Any workbook may unpack to this much, and have this much text in its cells.
const ALWAYS_ALLOWED: u64 = 16 << 20;

/// Real workbooks unpack to about ten times their size.
pub fn unpacked_bytes(file_bytes: u64) -> u64 {
    ALWAYS_ALLOWED + 100 * file_bytes
}

/// Cells can share one text, so this can be far more than the workbook unpacks to.
pub fn cell_bytes(file_bytes: u64) -> u64 {
    (ALWAYS_ALLOWED + 50 * file_bytes).min(2 * MAX_FILE_BYTES)
}
