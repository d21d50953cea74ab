//! Measures an .ods workbook before it is opened. calamine holds all of one in memory, where each repeated row and
//! cell is spelled out, and it does not say which cells are merged.

use std::io::{BufReader, Read};

use calamine::Dimensions;
use quick_xml::events::{BytesStart, Event};

use super::error::{Result, cannot_read, workbook_too_large};

/// What a cell costs in memory, besides its text.
const CELL_BYTES: u64 = 64;

fn times(tag: &BytesStart, attribute: &str) -> u64 {
    let given = tag.try_get_attribute(attribute).ok().flatten();
    given.map_or(1, |given| given.value.parse::<u32>().unwrap_or(u32::MAX).max(1).into())
}

/// Returns the merged cells of each sheet, unless the cells would take more than `allowed` bytes.
pub fn measure(content: impl Read, allowed: u64) -> Result<Vec<Vec<Dimensions>>> {
    let (mut xml, mut buffer, mut sheets) =
        (quick_xml::Reader::from_reader(BufReader::new(content)), Vec::new(), Vec::new());
    xml.config_mut().expand_empty_elements = true;
    // The current row and cell each stand for a range, as they may be repeated.
    let (mut rows, mut columns, mut has_value) = (0..0_u64, 0..0_u64, false);
    let (mut earlier_sheets, mut extent, mut text) = (0_u64, (0_u64, 0_u64), 0_u64);
    loop {
        buffer.clear();
        let bytes = match xml.read_event_into(&mut buffer).map_err(cannot_read)? {
            Event::Eof => return Ok(sheets),
            Event::Start(tag) => match tag.name().0 {
                "table:table" => {
                    earlier_sheets += extent.0 * extent.1;
                    (rows, extent) = (0..0, (0, 0));
                    sheets.push(Vec::new());
                    0
                }
                "table:table-row" => {
                    (rows, columns) = (rows.end..rows.end + times(&tag, "table:number-rows-repeated"), 0..0);
                    0
                }
                "table:table-cell" | "table:covered-table-cell" => {
                    columns = columns.end..columns.end + times(&tag, "table:number-columns-repeated");
                    let span = [times(&tag, "table:number-rows-spanned"), times(&tag, "table:number-columns-spanned")];
                    if let Some(sheet) = sheets.last_mut().filter(|_| span != [1, 1]) {
                        let (top, left) = (rows.start, columns.start);
                        let end = ((top + span[0] - 1) as u32, (left + span[1] - 1) as u32);
                        sheet.push(Dimensions::new((top as u32, left as u32), end));
                    }
                    let values = tag
                        .attributes()
                        .flatten()
                        .filter(|own| own.key.0.contains("value") || own.key.0.contains("formula"));
                    let bytes = values.map(|own| own.value.len() as u64 + 1).sum();
                    has_value = bytes > 0;
                    bytes
                }
                "text:s" => times(&tag, "text:c"),
                _ => 1,
            },
            Event::End(tag) => {
                has_value &= !tag.name().0.ends_with("table-cell");
                0
            }
            other => other.len() as u64,
        };
        if has_value {
            let copies = (rows.end - rows.start).saturating_mul(columns.end - columns.start);
            (extent, text) = ((rows.end, extent.1.max(columns.end)), text.saturating_add(bytes.saturating_mul(copies)));
            let cells = extent.0.saturating_mul(extent.1).saturating_add(earlier_sheets);
            if cells.saturating_mul(CELL_BYTES).saturating_add(text) > allowed {
                return Err(workbook_too_large());
            }
        }
    }
}
