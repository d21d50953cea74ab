mod mapping;
mod platforms;
mod rivals;
pub mod workbooks;
pub mod xls;

use std::io::Write;

use proptest::{prelude::*, test_runner::RngSeed};

use super::{Result, numbers, numbers::Unclear, reading::read, row::Row};
use crate::{contract::ImportReport, spreadsheet::written, stock::rules::Locations};

pub fn reading(content: &[u8], query: &str) -> Result<(Vec<Row>, ImportReport)> {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(content).unwrap();
    let options = serde_html_form::from_str(query).unwrap();
    read(&file, &options, &[], &"USD".parse().unwrap(), &Locations::default()).map(|file| (file.rows, file.report))
}

/// The format, each SKU with what is set, and each problem.
pub fn summary(content: impl AsRef<[u8]>, query: &str) -> String {
    let (rows, report) = match reading(content.as_ref(), query) {
        Ok(read) => read,
        Err(problem) => return format!("refused: {problem}"),
    };
    let rows = rows.iter().map(|row| {
        let set = row.fields();
        let extras = [
            set.name.flatten().map(|name| format!(" {name}")),
            set.price.flatten().map(|price| format!(" ${}", price.get())),
            set.tracked.filter(|tracked| !tracked).map(|_| " untracked".to_owned()),
        ];
        let qty = set.on_hand.or(set.physical).map_or("?".to_owned(), |qty| qty.get().to_string());
        format!("{}={qty}{}", row.sku, extras.into_iter().flatten().collect::<String>())
    });
    let problems = report.problems.iter().map(|problem| format!("line {} {:?}", problem.line, problem.code));
    format!("{}: {}", report.format, rows.chain(problems).collect::<Vec<_>>().join("; "))
}

#[track_caller]
pub fn refused(content: impl AsRef<[u8]>, query: &str, cause: &str) {
    let summary = summary(content, query);
    assert!(summary.starts_with("refused") && summary.contains(cause), "{summary}");
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let table = "sku,qty\n0042,7\n\n\"GRÖSSE\"\"M\",0\nBAD,x\n";
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    for content in [
        table.as_bytes().to_vec(),
        format!("\u{feff}{}", table.replace('\n', "\r\n")).into_bytes(),
        table.replace('\n', "\r").replace(',', "|").into_bytes(),
        encoding_rs::WINDOWS_1252.encode(&table.replace(',', ";")).0.into_owned(),
        utf16(&format!("\u{feff}{}", table.replace(',', "\t")), u16::to_le_bytes),
        utf16(&format!("\u{feff}{table}"), u16::to_be_bytes),
        table.replace("sku,qty", " Art.-Nr.\u{a0},MENGE:,,").trim_end().as_bytes().to_vec(),
    ] {
        assert_eq!(summary(content, ""), "plain: 0042=7; GRÖSSE\"M=0; line 5 InvalidQuantity");
    }
    assert_eq!(
        summary("sep=;\nStock, 3 May\n\nRéférence;Quantité\nA;1\n;\nRéférence;Quantité\nB;2", ""),
        "plain: A=1; B=2"
    );
    refused(utf16(table, u16::to_be_bytes), "", "`encoding`");
    for (encoding, sku) in [("windows-1251", "КРУЖКА-синяя-большая"), ("shift_jis", "青い茶碗とお皿")]
    {
        let content = format!("sku,qty\n{}{sku},1", "A,0\n".repeat(3000));
        let encoding = encoding_rs::Encoding::for_label(encoding.as_bytes()).unwrap();
        assert_eq!(summary(encoding.encode(&content).0, ""), format!("plain: A=0; {sku}=1"));
    }
    assert_eq!(summary(b"sku,qty\n\xa3\xf3d\x9f,1", "encoding=windows-1250"), "plain: Łódź=1");
}

#[test]
fn each_platforms_export_is_recognised() {
    for (content, query, expected) in [
        (
            "Handle,Title,Variant SKU,Variant Inventory Tracker,Variant Inventory Qty,Variant Inventory Policy,Variant Price\n\
             mug,\"Mug\",A,shopify,1,deny,9.950000\nmug,,B,shopify,'-2,continue,$6\nmug,,,,,,\njug,,C,,3,deny,variable",
            "",
            "shopify_products: A=1 Mug $995; B=-2 Mug $600 untracked; C=3 untracked; line 5 InvalidPrice",
        ),
        (
            "Title,SKU,Price,Inventory tracker,Inventory quantity,Continue selling when out of stock\nMug,A,1,shopify,4,TRUE",
            "",
            "shopify_products: A=4 Mug $100 untracked",
        ),
        (
            "Handle,Title,SKU,COO,Location,Available (not editable),On hand (current),On hand (new)\n\
             m,Mug,A,,Shop,3,5,\nm,Mug,A,,Van,not stocked,not stocked,",
            "",
            "shopify_inventory: A=3 Mug",
        ),
        (
            "Handle,Title,SKU,HS Code,COO,North,South\nm,Mug,A,,,3,4\nm,,B,,,not stocked,1",
            "location=all",
            "shopify_inventory: A=7 Mug; B=1 Mug",
        ),
        (
            "Type,SKU,Name,In stock?,Stock,Backorders allowed?,Regular price\nsimple,A,Mug,1,5,0,\"69,9\"\n\
             simple,B,,1,2,notify,\nsimple,C,,1.0,,0.0,\nsimple,D,,0,,0,\nvariable,E,,1,,0,\nvariation,F,,1,parent,0,",
            "",
            "woocommerce: A=5 Mug $6990; B=2 untracked; C=? untracked",
        ),
        ("UGS;Nom;En stock ?;Stock;Tarif régulier\nA;Bol;1;19.;1.299,00 $", "", "woocommerce: A=19 Bol $129900"),
        (
            "sku,qty,manage_stock,use_config_manage_stock,allow_backorders\nA,1.0000,0,1,0\nB,2.0000,0,0,0\nC,3.0000,1,0,2\nA,,,,",
            "",
            "magento: A=1; B=2 untracked; C=3 untracked",
        ),
        ("source_code,sku,status,quantity\nn,A,1,5\ns,A,0,2\nn,B,1,0.5", "location=S", "magento_msi: A=2"),
        (
            "Item Name,SKU,Price,Current Quantity Old Town,New Quantity Old Town,Current Quantity Pier\nMug,A,2.5,7,,1",
            "location=old+town",
            "square: A=7 Mug $250",
        ),
    ] {
        assert_eq!(summary(content, query), expected);
    }
}

#[test]
fn doubtful_rows_are_reported_with_their_lines_and_spoil_their_skus() {
    let content = "name,sku,qty\n\"two\nlines\",A,1\n,B,2.5\n,B,1\n,C,#N/A\n,4.2E+12,9\n,'4.2E+12,8\n,D,1.000\n,E,1,5\n,F\n,Total,7";
    let problems = "line 4 InvalidQuantity; line 6 InvalidQuantity; line 7 InvalidSku; line 9 AmbiguousQuantity; \
                    line 10 InvalidRow; line 12 InvalidSku";
    assert_eq!(summary(content, ""), format!("plain: 4.2E+12=8; A=1 two\nlines; {problems}"));
    assert_eq!(summary("sku,qty\nTOTAL,3\n\"=\"\"007\"\"\",1\nB,2", ""), "plain: 007=1; B=2");
}

#[test]
fn repeats_count_once_conflict_or_follow_the_option() {
    let content = "sku,qty\nA,2\nB,3\nA,2\nB,4";
    assert_eq!(summary(content, ""), "plain: A=2; line 5 ConflictingDuplicate");
    assert_eq!(summary(content, "duplicates=sum"), "plain: A=4; B=7");
    assert_eq!(summary(content, "duplicates=last"), "plain: A=2; B=4");
}

#[test]
fn the_rest_of_the_file_settles_what_a_mark_means() {
    assert_eq!(summary("sku;qty\nA;1.000\nB;2.000.000", ""), "plain: A=1000; B=2000000");
    assert_eq!(summary("sku;qty\nA;1.000\nB;1200.000", ""), "plain: A=1; B=1200");
    assert_eq!(summary("sku;qty;price\nA;1.000;2,50", ""), "plain: A=1000 $250");
    assert_eq!(summary("sku;qty;price\nA;1.000;2,50\nB;3.00;", ""), "plain: B=3; line 2 AmbiguousQuantity");
    for (text, expected) in [
        ("0000002.00", Ok(2)),
        ("1\u{202f}200", Ok(1200)),
        ("−3,0", Ok(-3)),
        ("10.55", Err(Unclear::Fraction)),
        ("12 5", Err(Unclear::NotANumber)),
        ("1e3", Err(Unclear::NotANumber)),
        ("-", Err(Unclear::NotANumber)),
    ] {
        assert_eq!(numbers::read(text, None, 0), expected, "{text}");
    }
}

#[test]
fn a_doubtful_file_is_refused_with_the_option_that_settles_it() {
    refused("", "", "empty");
    refused("A,1\nB,2", "", "`sku_column` and `qty_column`");
    assert_eq!(summary("A,1\nB,2", "sku_column=1&qty_column=2"), "plain: A=1; B=2");
    assert_eq!(summary("vare;rest\nB;2", "sku_column=1&qty_column=2"), "plain: B=2");
    refused("sku,qty,stock\nA,1,2", "", "`qty_column`");
    assert_eq!(summary("sku,qty,stock\nA,1,2", "qty_column=Stock"), "plain: A=2");
    assert_eq!(summary("sku,qty,stock\nA,,2", ""), "plain: A=2");
    refused("sku,qty\nA,1", "qty_column=9", "`qty_column`");
    refused("sku,name,qty\n,Mug,1", "", "`sku_column`");
    refused("sku,warehouse,qty\nA,north,1\nA,south,1", "", "\"north\", \"south\"");
    refused("sku,warehouse,qty\nA,north,1", "location=west", "\"north\"");
    refused("sku,qty\nA,1\n\"B,2\nC,3\n", "", "line 3");
    refused(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01\0\0\0\x01", "", "neither text");
    refused(b"PK\x03\x04 and no more", "", "cannot be read");
}

#[test]
fn what_only_looks_like_a_header_a_count_or_a_price_is_not_taken_for_one() {
    let numbered = "sku_column=1&qty_column=2";
    refused("Type,SKU,In stock?,Regular price\nsimple,A,1,9", "", "`qty_column`");
    for (content, query, expected) in [
        ("A,5,Sold out\nB,3,In stock", numbered, "plain: A=5; B=3"),
        ("A;5,00\nB;3,00", numbered, "plain: A=5; B=3"),
        ("Inventory,\nEAN,Qty\n1001,5", "sku_column=1", "plain: 1001=5"),
        (
            "sku,qty,price\nA,5,#DIV/0!\nB,1,50p\nC,1,Err:502",
            "",
            "plain: A=5; B=1; C=1; line 2 InvalidPrice; line 3 InvalidPrice; line 4 InvalidPrice",
        ),
        ("sku,warehouse,qty\nA,north,5\nA,,5", "", "plain: A=5"),
        ("group,sku,qty\ncups,11,2\ncups,12,3\nTotal,23,5", "", "plain: 11=2; 12=3"),
        ("Référence;Quantité\nA;1\nTotal général;1", "", "plain: A=1"),
        (
            "Typ,Artikelnummer,Vorrätig?,Bestand,Lieferrückstände erlaubt?,Regulärer Preis\nsimple,A,1,5,1,\nvariable,P,1,,0,",
            "",
            "woocommerce: A=5 untracked",
        ),
    ] {
        assert_eq!(summary(content, query), expected);
    }
}

fn workbook(sheets: &[&str]) -> Vec<u8> {
    zipped(&parts(sheets, ""))
}

const OFFICE: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";

/// The names and XML of a workbook's parts.
pub fn parts(sheets: &[&str], shared_strings: &str) -> Vec<(String, Vec<u8>)> {
    let numbered = || (1..).zip(sheets);
    let listed: String =
        numbered().map(|(n, _)| format!(r#"<sheet name="S{n}" sheetId="{n}" r:id="r{n}"/>"#)).collect();
    let targets: String = numbered()
        .map(|(n, _)| format!(r#"<Relationship Id="r{n}" Type="{OFFICE}/worksheet" Target="worksheets/{n}.xml"/>"#))
        .collect();

    let root = format!(r#"<Relationship Id="r" Type="{OFFICE}/officeDocument" Target="xl/workbook.xml"/>"#);
    let mut parts = vec![
        ("_rels/.rels".to_owned(), format!("<Relationships>{root}</Relationships>")),
        ("xl/sharedStrings.xml".to_owned(), format!("<sst>{shared_strings}</sst>")),
        ("xl/workbook.xml".to_owned(), format!("<workbook><sheets>{listed}</sheets></workbook>")),
        ("xl/_rels/workbook.xml.rels".to_owned(), format!("<Relationships>{targets}</Relationships>")),
    ];
    parts.extend(numbered().map(|(n, rows)| {
        (format!("xl/worksheets/{n}.xml"), format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"))
    }));
    parts.into_iter().map(|(name, xml)| (name, xml.into_bytes())).collect()
}

pub fn zipped(parts: &[(String, Vec<u8>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, xml) in parts {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(xml).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn a_workbook_is_read_from_the_one_sheet_that_has_stock() {
    let cell = |at: String, value: &str| match value.parse::<f64>() {
        Ok(_) if !value.starts_with('0') => format!(r#"<c r="{at}"><v>{value}</v></c>"#),
        _ => format!(r#"<c r="{at}" t="inlineStr"><is><t>{value}</t></is></c>"#),
    };
    let rows = [
        (2, "SKU", "Qty"),
        (3, "0042", "7"),
        (5, "4200000000000", "1000"),
        (6, "1.2e19", "1"),
        (7, "A", "1.234"),
        (8, "100.001", "2"),
    ];
    let row =
        |(n, sku, qty)| format!(r#"<row r="{n}">{}{}</row>"#, cell(format!("B{n}"), sku), cell(format!("D{n}"), qty));
    let stock = rows.map(row).concat();
    let expected = "plain: 0042=7; 100.001=2; 4200000000000=1000; line 6 InvalidSku; line 7 InvalidQuantity";
    assert_eq!(summary(workbook(&["", &stock]), ""), expected);
    refused(workbook(&[&stock, &stock]), "", "`sheet`");
    assert_eq!(summary(workbook(&[&stock, &stock]), "sheet=s2"), expected);
}

#[test]
fn a_file_without_counts_is_a_price_list_only_if_nothing_in_it_could_be_a_count() {
    for (content, query, expected) in [
        ("sku,price\nA,7.00\nB,", "", "price_list: A=? $700"),
        ("Artikelnummer;Bezeichnung;Preis;EAN;Tracked\nA;Mug;4,50;4006381333931;0", "", "price_list: A=? Mug $450"),
        ("Variant SKU,Variant Price,Cost per item,Colour\nA,3,1,red", "", "price_list: A=? $300"),
        ("sku,name,price,max_per_cart,expected_on_hand\nA,Mug,2,5,9", "", "price_list: A=? Mug $200"),
        ("sku,price\nA,1\nA,2\nB,3\nB,3", "", "price_list: B=? $300; line 3 ConflictingDuplicate"),
        ("sku,price\nA,1\nA,2", "duplicates=last", "price_list: A=? $200"),
        ("sku,price,qty\nA,1,9", "qty_column=none", "price_list: A=? $100"),
    ] {
        assert_eq!(summary(content, query), expected);
    }
    for doubtful in ["sku,price,left\nA,1,9", "sku,price,Stock ID 3\nA,1,9", "sku,name,\nA,Mug,5 pcs"] {
        refused(doubtful, "", "could be one. Set `qty_column`");
    }
}

#[test]
fn the_expected_count_is_read_and_merged_as_the_count_is() {
    let expected = |rows: &str, query| {
        let (rows, report) = reading(format!("sku,qty,Expected on hand\n{rows}").as_bytes(), query).unwrap();
        (rows.first().and_then(|row| row.expected).map(|count| count.get()), report.problems.len())
    };
    assert_eq!(expected("A,5,3", ""), (Some(3), 0));
    assert_eq!(expected("A,5,", ""), (None, 0));
    assert_eq!(expected("A,5,x", ""), (None, 1));
    assert_eq!(expected("A,5,x", "force=true"), (None, 0));
    assert_eq!(expected("A,5,3\nA,5,4", ""), (None, 1));
    assert_eq!(expected("A,5,3\nA,5,4", "duplicates=sum"), (Some(7), 0));
    assert_eq!(expected("A,5,3\nA,5,", "duplicates=sum"), (None, 1));
}

#[test]
fn goods_that_the_file_marks_as_not_for_sale_are_named_and_archived_if_new() {
    for (content, named) in [
        ("Handle,Variant SKU,Variant Inventory Qty,Status\na,A,1,draft\na,B,1,\nc,C,1,active\nc,D,1,", "AB"),
        ("SKU,Published,Stock,Regular price\nA,-1,1,\nB,1,1,\nC,0,1,", "AC"),
        ("sku,qty,product_online,is_in_stock\nA,1,1,1\nB,1,2,1", "B"),
        ("sku,qty,Discontinued\nA,1,no\nD,1,yes", "D"),
        ("sku,on_hand,max_per_cart,archived\nA,1,,true", ""),
        ("source_code,sku,status,quantity\nn,A,0,0", ""),
    ] {
        let (rows, ImportReport { notes, .. }) = reading(content.as_bytes(), "").unwrap();
        let archived = rows.iter().filter(|row| row.terms.archives_if_new).map(|row| row.sku.as_str());
        assert_eq!(String::from_iter(archived), named);
        let note = notes.iter().find(|note| note.contains("not for sale")).cloned().unwrap_or_default();
        assert_eq!("ABCD".replace(|sku| !note.contains(&format!("\"{sku}\"")), ""), named, "{note}");
    }
}

#[test]
fn a_small_file_that_would_unfold_is_refused_first() {
    let text = |text: &str| format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#);
    let header = format!("<row>{}</row>", ["sku", "qty", "name"].map(text).concat());
    let (long, shared) = (format!("<si><t>{}</t></si>", "x".repeat(100_000)), r#"<c t="s"><v>0</v></c>"#);
    for (rows, cause) in [
        (format!("<row>{}</row>", shared.repeat(10_000)), "8 MiB"),
        (format!("{header}{}", format!("<row>{}{}{shared}</row>", text("A"), text("1")).repeat(10_000)), "too large"),
        (
            format!("{header}{}", (2..5000).map(|n| format!(r#"<c r="XFD{n}"><v>1</v></c>"#)).collect::<String>()),
            "too large",
        ),
        (format!("<row>{}</row>", text(&"x".repeat(9 << 20))), "too large"),
        ("<row/>".repeat(8 << 20), "too large"),
    ] {
        refused(zipped(&parts(&[&rows], &long)), "", cause);
    }
    refused(workbook(&[""; 101]), "", "more than 100 worksheets");
    refused(format!("sku,qty\nA,1\n{}", ",".repeat(1 << 20)), "", "after line 2");
    refused(format!("sku,qty\nA,\"{}", "x\n".repeat(5 << 20)), "", "after line 1");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_file_causes_a_panic(rows in "[AB0-9,,,;.'\" \n\n\r−€é#=(-]{0,80}", header in 0..3_usize) {
        let header = ["sku,qty,price\n", "Handle,SKU,HS Code,COO,A,B\n", "sku,price,on_hand,max_per_cart\n"][header];
        if let Ok((rows, report)) = reading(format!("{header}{rows}").as_bytes(), "location=all") {
            prop_assert!(rows.len() as u64 + report.skipped.no_sku + report.skipped.no_quantity <= report.rows);
        }
    }

    #[test]
    fn any_sku_is_written_so_that_it_reads_back(text in "[=+@'\",; #!E.0-9a-c茶-]{1,8}|TOTAL|4\\.2E\\+12") {
        if let Ok(sku) = text.parse::<crate::contract::Sku>() {
            let cell = written(sku.as_str());
            prop_assert!(!cell.trim_start_matches('"').starts_with(['=', '+', '-', '@']) || cell.starts_with("\"\"\""));
            prop_assert_eq!(summary(format!("sku,qty\n{cell},1"), ""), format!("plain: {sku}=1"));
        }
    }
}
