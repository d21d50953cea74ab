//! Reads each row: its SKU, its quantity, and what it says of the product.

use std::ops::ControlFlow;

use csv::StringRecord;

use super::{
    barcodes, cells,
    cells::{cell, filled_cell, filled_cells, flag, plain, quoted, trimmed, unmarked},
    destinations::Destination,
    formats::{Means, Rows},
    locations::FileLocations,
    mapping::Mapping,
    not_for_sale::NotForSale,
    numbers,
    numbers::{EXACT, Unclear},
    own::OwnColumns,
    prices::{NoPrice, Prices},
    remarks::{Remark, Remarks},
    row::{Flaw, Row, add_problem},
    source::Source,
    survey::Survey,
    variants::{Kind, Products},
};
use crate::{
    contract::{Count, Counted, Currency, ImportReport, Money, Note, RowCode, SetStock, Sku, Whole},
    stock::rules::ImportTerms,
};

/// It goes by the mapping alone.
pub fn read(
    source: &Source,
    mapping: &Mapping,
    survey: &mut Survey,
    currency: &Currency,
    report: &mut ImportReport,
) -> super::Result<Vec<Row>> {
    let (layout, Survey { locations, destinations, rows }) = (&mapping.layout, survey);
    let mut reader = Reader {
        mapping,
        locations,
        is_sheet: source.sheet().is_some(),
        report,
        destinations,
        apart: (layout.is_wide && locations.are_kept_apart())
            .then(|| layout.quantities.iter().map(|at| locations.number(&layout.location_of(*at))).collect()),
        rows: Vec::with_capacity(*rows),
        prices: Prices::new(mapping, currency),
        own: OwnColumns::of(mapping),
        products: Products::of(layout),
        not_for_sale: NotForSale::new(layout),
        remarks: Remarks::default(),
    };
    source.rows(&mut |line, cells| {
        if layout.is_data(line, cells) {
            reader.report.rows += 1;
            reader.row(line, cells);
        }
        Ok(ControlFlow::Continue(()))
    })?;
    let Reader { report, mut rows, not_for_sale, mut remarks, .. } = reader;
    barcodes::drop_shared(&mut rows, &mut remarks);
    report.notes.extend(not_for_sale.note().into_iter().chain(remarks.notes()));
    Ok(rows)
}

struct Reader<'a> {
    mapping: &'a Mapping,
    locations: &'a FileLocations,
    is_sheet: bool,
    report: &'a mut ImportReport,
    destinations: &'a mut [Destination],
    /// For a wide file that is loaded by location: the location of each column of quantities.
    apart: Option<Vec<u32>>,
    rows: Vec<Row>,
    prices: Prices<'a>,
    own: Option<OwnColumns>,
    products: Products,
    not_for_sale: NotForSale,
    remarks: Remarks,
}

impl Reader<'_> {
    fn row(&mut self, line: u64, cells: &StringRecord) {
        let layout = &self.mapping.layout;
        let kind = self.products.read(cells, self.name(cells));
        self.not_for_sale.read(cells, matches!(kind, Kind::Variant | Kind::NoProduct));
        // A product's row tells of its variants even if it has no SKU itself.
        let (price, tracking) = (self.price(cells, kind), self.tracking(cells, kind));
        let Some(location) = self.locations.of(cells) else { return };
        let has_count = filled_cells(cells, &layout.quantities).next().is_some();
        if kind == Kind::Variant && has_count && matches!(tracking, Ok(Means::Tracked | Means::Nothing)) {
            self.leave_parent_out();
        }

        let written = trimmed(cells.get(layout.skus[0]).unwrap_or_default());
        if unmarked(written).is_empty() {
            self.report.skipped.no_sku += 1;
            return;
        }
        let sku = match self.sku(written) {
            Ok(sku) => sku,
            Err(flaw) => return add_problem(self.report, line, written, flaw),
        };
        if kind == Kind::NoProduct || self.is_left_out(&sku, cells, kind, has_count, tracking.as_ref().ok()) {
            self.report.skipped.no_quantity += 1;
            return;
        }
        let mut row = Row {
            location,
            is_price_only: layout.is_price_list(),
            is_physical: self.mapping.counts == Some(Counted::Physical),
            expects_physical: matches!(self.mapping.expected, Some((_, Counted::Physical))),
            terms: ImportTerms {
                needs_sku: layout.is_price_list(),
                is_ambiguous: self.mapping.counts.is_none(),
                archives_if_new: false,
                adds_barcodes: true,
            },
            // Where SKUs are numbers, a row of totals has their sum, and its label at the start.
            may_be_total: cells::is_total(written)
                || (written.bytes().all(|byte| byte.is_ascii_digit()) && cells::is_total(trimmed(&cells[0]))),
            name: self.products.current.name.clone(),
            ..Row::new(sku, line as u32)
        };
        if let Err(flaw) = self.fill(&mut row, cells, tracking) {
            add_problem(self.report, line, row.sku.as_str(), flaw);
            return self.rows.push(Row { has_problem: true, ..row });
        }
        let has_bad_price = matches!(price, Err(NoPrice::Invalid(_)));
        match price {
            Ok(price) => row.price = price,
            Err(NoPrice::Invalid(why)) => {
                add_problem(self.report, line, row.sku.as_str(), (RowCode::InvalidPrice, why))
            }
            Err(NoPrice::Several) => self.remarks.add(Remark::SeveralPrices, &row.sku),
        }
        match self.mapping.barcode.and_then(|column| cells.get(column)).map(barcodes::read) {
            Some(Some(barcodes)) => row.barcodes = barcodes,
            Some(None) => self.remarks.add(Remark::RuinedBarcode, &row.sku),
            None => {}
        }
        let has_nothing = if row.is_price_only {
            row.price.is_none() && row.name.is_none() && row.barcodes.is_empty()
        } else {
            row.qty.is_none() && row.tracked != Some(false) && row.components().is_empty()
        };
        if has_nothing {
            self.report.skipped.no_quantity += u64::from(!(row.is_price_only && has_bad_price));
            return;
        }
        row.terms.archives_if_new = self.not_for_sale.imported(&row.sku);
        if kind != Kind::Variant && layout.format.variants.have_parent_row {
            self.products.current.row = Some(self.rows.len());
        }
        match self.apart.as_ref().filter(|_| row.qty.is_some()) {
            Some(locations) => {
                let counts = layout.quantities.iter().zip(locations).take_while(|(at, _)| **at < cells.len());
                let counts =
                    counts.filter_map(|(at, location)| Some((self.quantity(filled_cell(cells, *at)?), *location)));
                // `fill` has seen that each is a count.
                let at = |(units, location): (Result<i64, Flaw>, u32)| Row {
                    qty: units.and_then(count).ok(),
                    location,
                    ..row.clone()
                };
                let rows: Vec<_> = counts.map(at).collect();
                self.rows.extend(rows);
            }
            None => self.rows.push(row),
        }
    }

    fn sku(&self, written: &str) -> Result<Sku, Flaw> {
        let mut listed = written.split(',').map(trimmed).filter(|sku| !sku.is_empty());
        let only = match self.mapping.layout.format.lists_skus.then(|| listed.next()).flatten() {
            Some(first) if listed.any(|other| other != first) => {
                let detail = "The row has one count for several SKUs. Give each a row and a count of its own.";
                return Err((RowCode::InvalidSku, detail.to_owned()));
            }
            first => first.unwrap_or(written),
        };
        cells::sku(only).map_err(|why| (RowCode::InvalidSku, format!("This is not a usable SKU: {why}.")))
    }

    /// The current product's own count is only the sum of its variants', or means nothing.
    fn leave_parent_out(&mut self) {
        if let Some(index) = self.products.current.row.take() {
            self.remarks.add(Remark::Parent, &self.rows.remove(index).sku);
            self.report.skipped.no_quantity += 1;
        }
    }

    /// Whether the row's stock is that of another row.
    fn is_left_out(
        &mut self,
        sku: &Sku,
        cells: &StringRecord,
        kind: Kind,
        has_count: bool,
        tracking: Option<&Means>,
    ) -> bool {
        let count = cell(cells, self.mapping.layout.quantities.first().copied());
        if count.is_some_and(|count| count.eq_ignore_ascii_case("parent"))
            || (kind == Kind::Variant && tracking == Some(&Means::SharedCount))
        {
            self.remarks.add(Remark::SharedCount, sku);
            return true;
        }
        let has_component = cell(cells, self.mapping.component).is_some_and(|component| !component.is_empty());
        if has_component {
            self.remarks.add(Remark::Composite, sku);
        }
        has_component && !has_count && self.rows.last().is_some_and(|last| last.sku == *sku)
    }

    fn fill(&mut self, row: &mut Row, cells: &StringRecord, tracking: Result<Means, Flaw>) -> Result<(), Flaw> {
        let layout = &self.mapping.layout;
        if !layout.header.is_empty()
            && !self.is_sheet
            && cells.iter().skip(layout.header.len()).any(|cell| !trimmed(cell).is_empty())
        {
            let detail = "The row has more cells than the header. Is there a separator in a cell without quotes?";
            return Err((RowCode::InvalidRow, detail.to_owned()));
        }
        for (_, written) in filled_cells(cells, &layout.quantities).filter(|(_, cell)| !self.is_unlimited(cell)) {
            row.qty = Some(count(count(self.quantity(written)?)?.get().saturating_add(row.qty.map_or(0, Whole::get)))?);
        }
        row.tracked = match tracking? {
            Means::Nothing => None,
            means => Some(means != Means::Untracked),
        };
        let expected = self.mapping.expected.and_then(|(at, _)| filled_cell(cells, at)).filter(|_| row.qty.is_some());
        let unreadable =
            |written| (RowCode::InvalidRow, format!("{} will not do for the expected count.", quoted(written)));
        let read = |written| self.quantity(written).and_then(count).map_err(|_| unreadable(written));
        row.expected = expected.map(read).transpose()?;
        row.own = self.own.as_ref().map(|own| own.read(cells).map(Box::new)).transpose()?;
        if let Some(threshold) = self.threshold(cells)?.filter(|_| row.qty.is_some()) {
            let (safety, backorder) = (threshold.max(0).try_into().ok(), (-threshold).max(0).try_into().ok());
            row.own = Some(Box::new(SetStock { safety, backorder, ..SetStock::default() }));
        }
        if row.touches_counts() && !row.components().is_empty() {
            let detail = "A kit has no units of its own. Leave `on_hand` and `safety` blank.";
            return Err((RowCode::InvalidRow, detail.to_owned()));
        }
        let destination = self.destinations.get_mut((row.location as usize).wrapping_sub(1));
        match (&self.own, destination) {
            (Some(own), Some(destination)) => own.read_terms(cells, &mut destination.terms),
            (None, None) if self.locations.are_kept_apart() && !layout.is_wide && row.qty.is_some() => {
                Err((RowCode::LocationRequired, "The row has a count, but names no location.".to_owned()))
            }
            _ => Ok(()),
        }
    }

    /// How low the count may go by sales.
    fn threshold(&self, cells: &StringRecord) -> Result<Option<i64>, Flaw> {
        let threshold = self.mapping.threshold.filter(|(_, unless)| cell(cells, *unless).and_then(flag) != Some(true));
        let written = threshold.and_then(|(column, _)| filled_cell(cells, column));
        written.map(|written| Ok(count(self.quantity(written)?)?.get())).transpose()
    }

    fn is_unlimited(&self, written: &str) -> bool {
        is_one_of(written, self.mapping.layout.format.unlimited)
    }

    fn quantity(&self, written: &str) -> Result<i64, Flaw> {
        if is_one_of(written, self.mapping.layout.format.sold_out) {
            return Ok(0);
        }
        numbers::read(written, self.mapping.decimal, 0).map_err(|why| {
            let (code, why) = match why {
                Unclear::NotANumber => (RowCode::InvalidQuantity, "is not a number"),
                Unclear::Fraction => (RowCode::InvalidQuantity, "is not a whole number"),
                Unclear::Ambiguous => (RowCode::AmbiguousQuantity, "could mean thousands or decimals. Set `decimal`"),
            };
            (code, format!("{} {why}.", quoted(written)))
        })
    }

    fn name(&self, cells: &StringRecord) -> Option<Note> {
        let written = self.mapping.name.and_then(|column| cells.get(column)).unwrap_or_default();
        let text = cells::marked(written).unwrap_or(trimmed(written)).trim_end_matches(EXACT);
        (!text.is_empty()).then(|| text.chars().take(1000).collect::<String>().try_into().ok()).flatten()
    }

    fn price(&mut self, cells: &StringRecord, kind: Kind) -> Result<Option<Money>, NoPrice> {
        let product = &mut self.products.current;
        let price = self.prices.read(cells, &product.price);
        if kind == Kind::Product && self.mapping.layout.format.variants.have_parent_row {
            product.price = price.clone();
        }
        let out_of_range = |rule| NoPrice::Invalid(format!("In minor units, a price {rule}."));
        price?.map(|minor| minor.try_into().map_err(out_of_range)).transpose()
    }

    fn tracking(&mut self, cells: &StringRecord, kind: Kind) -> Result<Means, Flaw> {
        let layout = &self.mapping.layout;
        if !self.mapping.reads_tracking {
            return Ok(Means::Nothing);
        }
        let count = filled_cells(cells, &layout.quantities).next().map(|(_, count)| count);
        let rules = match count {
            Some(_) => Rows::WithCount,
            None if kind != Kind::Container && cell(cells, layout.quantities.first().copied()) == Some("") => {
                Rows::WithoutCount
            }
            None => Rows::All,
        };
        let is_capped = self.threshold(cells)?.is_some_and(|threshold| threshold < 0);
        let (stated, product) =
            (self.mapping.tracking.read(layout, cells, rules, is_capped)?, &mut self.products.current);
        if kind == Kind::Product {
            product.tracking = stated;
        }
        let stated = if stated == Means::Nothing { product.tracking } else { stated };
        Ok(match count {
            Some(count) if self.is_unlimited(count) => Means::Untracked,
            Some(_) if stated == Means::Nothing && layout.format.count_means_tracked => Means::Tracked,
            _ => stated,
        })
    }
}

fn is_one_of(written: &str, words: &[&str]) -> bool {
    !words.is_empty() && words.contains(&&*plain(written))
}

fn count(units: i64) -> Result<Count, Flaw> {
    units.try_into().map_err(|rule| (RowCode::InvalidQuantity, format!("The quantity {rule}.")))
}
