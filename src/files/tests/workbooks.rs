//! Merged cells, and .ods workbooks.

use rust_xlsxwriter::{Format, Workbook};

use super::{refused, summary, zipped};

/// Each merged area is its first row and column, and its last.
fn xlsx(rows: &[&[&str]], merged: &[(u32, u16, u32, u16)]) -> Vec<u8> {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet();
    for &(top, left, bottom, right) in merged {
        sheet.merge_range(top, left, bottom, right, "", &Format::new()).unwrap();
    }
    for (row, cells) in (0..).zip(rows) {
        for (column, cell) in (0..).zip(*cells).filter(|(_, cell)| !cell.is_empty()) {
            cell.parse::<f64>()
                .map(|number| sheet.write(row, column, number).map(drop))
                .unwrap_or_else(|_| sheet.write(row, column, *cell).map(drop))
                .unwrap();
        }
    }
    workbook.save_to_buffer().unwrap()
}

#[test]
fn merged_cells_count_for_all_that_they_cover() {
    let rows: [&[_]; 6] = [
        &["Stock"],
        &["Warehouse", "SKU", "Qty"],
        &["Mugs"],
        &["North", "MUG", "2"],
        &["", "JUG", "3"],
        &["South", "PAN", "4"],
    ];
    let file = xlsx(&rows, &[(0, 0, 0, 2), (2, 0, 2, 2), (3, 0, 4, 0)]);
    assert_eq!(summary(file, "location=North"), "plain: JUG=3; MUG=2");

    let file =
        xlsx(&[&["SKU", "Stock"], &["", "Forecast", "On hand"], &["POT", "100", "2"]], &[(0, 0, 1, 0), (0, 1, 0, 2)]);
    refused(&file, "", "two rows");
    for query in ["header_row=2", "qty_column=3"] {
        assert_eq!(summary(&file, query), "plain: POT=2");
    }
    let wide = "x".repeat(30_000);
    refused(xlsx(&[&["sku", "qty"], &["A", "1", &wide]], &[(1, 2, 1, 16_000)]), "", "too large");
}

#[test]
fn a_sheets_text_shows_its_decimal_mark_and_its_numbers_do_not() {
    let file = xlsx(&[&["sku", "qty", "price"], &["A", "3,000", "10,00"], &["B", "1", "2.5"]], &[]);
    assert_eq!(summary(file, ""), "plain: A=3 $1000; B=1 $250");
}

pub const ODS_ROWS: &str = r#"<table:table-row>
<table:table-cell office:value-type="string"><text:p>Warehouse</text:p></table:table-cell>
<table:table-cell office:value-type="string"><text:p>sku</text:p></table:table-cell>
<table:table-cell office:value-type="string"><text:p>qty</text:p></table:table-cell></table:table-row>
<table:table-row table:number-rows-repeated="2"><table:table-cell table:number-columns-repeated="1024"/></table:table-row>
<table:table-row><table:table-cell office:value-type="string" table:number-rows-spanned="2"><text:p>North</text:p></table:table-cell>
<table:table-cell office:value-type="float" office:value="7" table:number-columns-repeated="2"/></table:table-row>
<table:table-row><table:covered-table-cell/><table:table-cell office:value-type="string"><text:p>00<text:s/>42</text:p></table:table-cell>
<table:table-cell office:value-type="float" office:value="3"/></table:table-row>
<table:table-row table:number-rows-repeated="1048000"><table:table-cell table:number-columns-repeated="1024"/></table:table-row>"#;

pub fn ods(rows: &[u8]) -> Vec<u8> {
    let content = [
        br#"<office:document-content><table:table table:name="S">"#,
        rows,
        b"</table:table></office:document-content>",
    ];
    let parts = [
        ("mimetype", b"application/vnd.oasis.opendocument.spreadsheet".to_vec()),
        ("META-INF/manifest.xml", b"<manifest:manifest/>".to_vec()),
        ("content.xml", content.concat()),
    ];
    zipped(&parts.map(|(name, bytes)| (name.to_owned(), bytes)))
}

#[test]
fn an_ods_file_is_read_unless_it_would_unfold() {
    assert_eq!(summary(ods(ODS_ROWS.as_bytes()), "location=North"), "plain: 00 42=3; 7=7");
    for (from, to) in [
        (r#"repeated="1024"/></table:table-row>"#, r#"repeated="1024" office:value="1"/></table:table-row>"#),
        (r#"repeated="2"><table:table-cell"#, r#"repeated="1000000"><table:table-cell"#),
        ("<text:s/>", r#"<text:s text:c="2000000000"/>"#),
    ] {
        refused(ods(ODS_ROWS.replace(from, to).as_bytes()), "", "too large");
    }
}
