//! Seeded fuzzing of the readers: sound files are damaged at random, and each must be read or refused without a panic.
//!
//! `FUZZ_SEEDS=0..1000000 cargo test --release --lib fuzz` runs more. Run that under `prlimit --data` to cap its memory.

use std::panic::catch_unwind;

use rand::{Rng, SeedableRng, rngs::SmallRng, seq::IndexedRandom};

use super::{
    tests::{
        parts, reading,
        workbooks::{ODS_ROWS, ods},
        xls::sample,
        zipped,
    },
    xls::packed,
};

const TEXT_FILES: [&str; 9] = [
    "sku\titem-name\tprice\tquantity\nA\t\"Mug\t$9.00\t3\nB\tPan 12\"\t1 USD\t7\n",
    "sku,qty,out_of_stock_qty,allow_backorders,Price (USD),expected_physical\nA,1,-5,1,2,1\n",
    "sku,name,price,on_hand,tracked,backorder,max_per_cart,low_at,archived,expected_on_hand\nA,Mug,1.50,3,true,0,,2,false,3\nTOTAL,,,3\n",
    "Handle,Title,SKU,HS Code,COO,North,South\nm,Mug,A,,,3,4\nm,,B,,,not stocked,1\n",
    "Type;SKU;Name;Published;In stock?;Stock;Regular price\nsimple;A;\"two\nlines\";-1;1;1.000;69,9 €\n",
    "source_code\tsku\tstatus\tquantity\nn\tA\t1\t5\ns\tA\t0\t2\n",
    "handleId,fieldType,name,sku,price,surcharge,inventory\np,Product,Cup,C,2,,InStock\np,Variant,,S,,1,3\n",
    "Item,Our ref,Depot,Qty,Qty reserved\nA,A,n,1,0\nA,A,s,1,1\n",
    "Prices\n\nsku,price,ean\nA,$7,4006381333931\nA,7.00,\n",
];
const SHEET: &str = r#"<row r="1"><c r="A1" t="s"><v>0</v></c><c r="B1" t="inlineStr"><is><t>qty</t></is></c></row>
    <row r="2"><c r="A2" t="s"><v>1</v></c><c r="B2" s="1"><f>1+1</f><v>2.125</v></c><c t="b"><v>1</v></c><c t="e"><v>#N/A</v></c></row>"#;
const MERGED: &str = r#"<mergeCells><mergeCell ref="C2:D3"/></mergeCells>"#;
const SHARED_STRINGS: &str = "<si><t>sku</t></si><si><r><t>A</t></r><r><t>&amp;_x0042_</t></r></si>";
#[rustfmt::skip]
const PIECES: &[&str] = &[
    "\"", ",", ";", "\n", "\r", "\0", "'", "=", "-", ".", "0", "9", "é", "−", "\u{2063}", "\u{feff}", "<", ">", "&#0;", "_x", "ZZZZZZZZ",
    "4294967296", "9223372036854775807", "-9223372036854775808", "1e308", "NaN", r#"<dimension ref="C9:A1"/>"#, "<c>", "<si/>",
];
const QUERIES: [&str; 11] = [
    "header_row=2&price_column=3&decimal=comma",
    "header_row=0&sku_column=2&qty_column=1&name_column=3",
    "location_column=1&tracked_column=2&location=all",
    "by_location=true",
    "",
    "",
    "location=all",
    "duplicates=sum&location=all",
    "sku_column=1&qty_column=2",
    "qty_column=none",
    "encoding=utf-16le",
];

fn damage(bytes: &mut Vec<u8>, rng: &mut SmallRng) {
    for _ in 0..rng.random_range(1..5) {
        let start = rng.random_range(0..=bytes.len());
        let end = (start + rng.random_range(0..12)).min(bytes.len());
        let (range, new) = match rng.random_range(0..8) {
            0 => (start..end, Vec::new()),
            1 => (start..end, vec![rng.random()]),
            2 => (start..end, bytes[start..end].repeat(*[2, 2, 50, 3000].choose(rng).unwrap())),
            3..6 => (start..start, PIECES.choose(rng).unwrap().as_bytes().to_vec()),
            _ => (start..end.min(start + 1), PIECES.choose(rng).unwrap().as_bytes().to_vec()),
        };
        bytes.splice(range, new);
    }
}

fn damaged_file(rng: &mut SmallRng) -> Vec<u8> {
    let mut parts = parts(&[&format!("{SHEET}</sheetData>{MERGED}<sheetData>")], SHARED_STRINGS);
    let mut file = match rng.random_range(0..11) {
        9 | 10 => {
            let mut rows = ODS_ROWS.as_bytes().to_vec();
            damage(&mut rows, rng);
            return ods(&rows);
        }
        8 => {
            let mut records = sample();
            for _ in 0..rng.random_range(1..4) {
                let at = rng.random_range(0..records.len());
                records[at] = rng.random();
            }
            return packed(records).unwrap().into_inner();
        }
        0 => zipped(&parts),
        1..4 => TEXT_FILES.choose(rng).unwrap().as_bytes().to_vec(),
        _ => {
            let part = rng.random_range(0..parts.len() + 3).min(parts.len() - 1);
            damage(&mut parts[part].1, rng);
            return zipped(&parts);
        }
    };
    damage(&mut file, rng);
    file
}

#[test]
fn no_damaged_file_causes_a_panic() {
    let range = std::env::var("FUZZ_SEEDS").unwrap_or_else(|_| "0..3000".to_owned());
    let (first, end) = range.split_once("..").expect("FUZZ_SEEDS is a range, such as 0..3000");
    let (mut failed, mut were_read) = (Vec::new(), 0);
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        let mut rng = SmallRng::seed_from_u64(seed);
        let (file, query) = (damaged_file(&mut rng), QUERIES.choose(&mut rng).unwrap());
        match catch_unwind(|| reading(&file, query).is_ok()) {
            Ok(was_read) => were_read += u64::from(was_read),
            Err(_) => failed.push(seed),
        }
    }
    assert!(failed.is_empty(), "{} seeds fail, first {:?}", failed.len(), &failed[..failed.len().min(10)]);
    assert!(were_read > 0, "no file got past its header");
}
