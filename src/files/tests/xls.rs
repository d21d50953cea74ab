//! Old workbooks, written here record by record.

use super::{refused, summary};
use crate::files::xls::packed;

fn record(kind: u16, data: &[&[u8]]) -> Vec<u8> {
    let data = data.concat();
    [&kind.to_le_bytes()[..], &(data.len() as u16).to_le_bytes(), &data].concat()
}

fn cell(kind: u16, row: u16, column: u16, value: &[u8]) -> Vec<u8> {
    record(kind, &[&row.to_le_bytes(), &column.to_le_bytes(), &[0, 0], value])
}

fn text(row: u16, column: u16, index: u32) -> Vec<u8> {
    cell(0xFD, row, column, &index.to_le_bytes())
}

fn number(row: u16, column: u16, value: f64) -> Vec<u8> {
    cell(0x203, row, column, &value.to_le_bytes())
}

/// The records of one sheet, which `entries` entries point at. Each text runs on into a record of its own.
pub fn records(texts: &[&str], cells: &[Vec<u8>], entries: u8) -> Vec<u8> {
    let (begin, end) = (|part: u8| record(0x809, &[&[0, 6, part, 0], &[0; 12]]), record(0x0A, &[]));
    let mut table = record(0xFC, &[&[0; 8]]);
    for text in texts {
        table.extend(record(0x3C, &[&(text.len() as u16).to_le_bytes(), &[0], &text.as_bytes()[..1]]));
        table.extend(record(0x3C, &[&[0], &text.as_bytes()[1..]]));
    }
    let first_part = |sheet_at: u32| {
        let sheets = (0..entries).flat_map(|n| record(0x85, &[&sheet_at.to_le_bytes(), &[0, 0, 1, 0, b'A' + n]]));
        [begin(5), sheets.collect(), table.clone(), end.clone()].concat()
    };
    [first_part(first_part(0).len() as u32), begin(0x10), cells.concat(), end.clone()].concat()
}

fn workbook(texts: &[&str], cells: &[Vec<u8>], entries: u8) -> Vec<u8> {
    packed(records(texts, cells, entries)).unwrap().into_inner()
}

pub fn sample() -> Vec<u8> {
    let one_plus_one = [&2_f64.to_le_bytes()[..], &[0; 6], &[7, 0, 0x1E, 1, 0, 0x1E, 1, 0, 3]].concat();
    let cells = [
        [text(1, 1, 0), text(1, 2, 1)],
        [text(2, 1, 2), number(2, 2, 7.0)],
        [number(3, 1, 42.0), cell(0x06, 3, 2, &one_plus_one)],
        [number(4, 1, 43.0), number(4, 2, 1.234)],
    ];
    records(&["SKU", "Qty", "0042"], &cells.concat(), 1)
}

#[test]
fn an_old_workbook_is_read_with_the_results_of_its_formulas() {
    let file = packed(sample()).unwrap().into_inner();
    assert_eq!(summary(&file, ""), "plain: 0042=7; 42=2; line 5 InvalidQuantity");
    refused(&file[..600], "", "damaged");
    refused("<html><table><tr><td>sku", "", "web page");
}

#[test]
fn a_small_old_workbook_that_would_unfold_is_refused_first() {
    let repeats: Vec<_> = (0..10_000).map(|row| text(row, 0, 0)).collect();
    refused(workbook(&[&"x".repeat(60_000)], &repeats, 1), "", "too large");
    refused(workbook(&[], &[number(0, 0, 1.0), number(65_535, 255, 1.0)], 1), "", "too large");
    refused(workbook(&[], &[number(0, 0, 1.0)], 20), "", "damaged");
    refused(workbook(&[], &[record(0x2F, &[&[1, 0]])], 1), "", "password");
}

#[test]
fn an_excel_95_workbook_is_read_in_its_code_page() {
    let label =
        |row, column, text: &[u8]| cell(0x204, row, column, &[&(text.len() as u16).to_le_bytes(), text].concat());
    let sku = encoding_rs::WINDOWS_1251.encode("КРУЖКА-синяя-большая").0;
    let (begin, end) = (|part: u8| record(0x809, &[&[0, 5, part, 0], &[0; 4]]), record(0x0A, &[]));
    let first_part = |at: u32| [begin(5), record(0x85, &[&at.to_le_bytes(), &[0, 0, 1, b'A']]), end.clone()].concat();
    let cells = [label(0, 0, b"sku"), label(0, 1, b"qty"), label(1, 0, &sku), number(1, 1, 2.0)];
    let mut file = cfb::CompoundFile::create(std::io::Cursor::new(Vec::new())).unwrap();
    let records = [first_part(first_part(0).len() as u32), begin(0x10), cells.concat(), end.clone()].concat();
    std::io::Write::write_all(&mut file.create_stream("Book").unwrap(), &records).unwrap();
    let file = file.into_inner().into_inner();
    assert_eq!(summary(&file, ""), "plain: КРУЖКА-синяя-большая=2");
    assert!(summary(&file, "encoding=windows-1252").starts_with("plain: ÊÐÓÆÊÀ-"));
}
