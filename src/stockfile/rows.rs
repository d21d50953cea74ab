//! Reads each row: its SKU, its quantity, and what it says of the product.

use std::ops::ControlFlow;

use csv::StringRecord;

use super::{
    Result,
    cells::{self, flag, plain, quoted, trimmed, unmarked},
    formats::Dialect,
    not_for_sale::NotForSale,
    numbers::{self, Unclear},
    source::Source,
    survey::{Survey, quantities_in, quantity_in},
};
use crate::{
    contract::{Count, ImportReport, Money, Note, RowCode, RowProblem, SetStock, Sku, Whole},
    rules::edit::Edit,
};

const MAX_PROBLEMS: usize = 10_000;

/// It is kept small, as a million of them may be in memory.
pub struct Row {
    pub sku: Sku,
    pub line: u32,
    pub location: u32,
    pub qty: Option<Count>,
    /// What `on_hand` was when the file was made.
    pub expected: Option<Count>,
    /// It is from a file that has no counts.
    pub is_price_only: bool,
    /// Its `qty` is a count of the shelf.
    pub is_physical: bool,
    /// The row has a problem, so its SKU is left as it was.
    pub is_spoiled: bool,
    /// Its SKU reads like the label of a row of totals.
    pub may_be_total: bool,
    tracked: Option<bool>,
    name: Option<Note>,
    price: Option<Money>,
    own: Option<Box<SetStock>>,
}

impl Row {
    pub fn edit(&self) -> Edit {
        if self.is_price_only { Edit::ImportPrice(self.fields()) } else { Edit::Import(self.fields()) }
    }

    /// Whether two rows of a price list contradict each other.
    pub fn has_other_price(&self, other: &Self) -> bool {
        self.is_price_only && self.price != other.price
    }

    pub fn fields(&self) -> SetStock {
        let own = self.own.as_deref().cloned().unwrap_or_default();
        SetStock {
            on_hand: self.qty.filter(|_| !self.is_physical),
            physical: self.qty.filter(|_| self.is_physical),
            expected_on_hand: self.expected,
            reason: "import".parse().ok(),
            name: self.name.clone().map(Some).or(own.name.clone()),
            price: self.price.map(Some).or(own.price),
            tracked: self.tracked,
            ..own
        }
    }
}

pub fn add_problem(report: &mut ImportReport, line: u64, sku: &str, (code, detail): Flaw) {
    if report.problems.len() < MAX_PROBLEMS {
        report.problems.push(RowProblem { line, sku: sku.chars().take(200).collect(), code, detail });
        if report.problems.len() == MAX_PROBLEMS {
            report.notes.push("Only the first 10,000 problems are listed.".to_owned());
        }
    }
}

pub type Flaw = (RowCode, String);

pub fn read(source: &Source, survey: &Survey, report: &mut ImportReport) -> Result<Vec<Row>> {
    let mut reader = Reader {
        survey,
        columns: Columns::of(survey),
        product: Default::default(),
        bad_prices: Vec::new(),
        not_for_sale: NotForSale::new(&survey.layout),
    };
    let mut rows = Vec::with_capacity(survey.rows);
    source.rows(&mut |line, cells| {
        if survey.layout.is_data(line, cells) {
            report.rows += 1;
            rows.extend(reader.row(line, cells, report));
        }
        Ok(ControlFlow::Continue(()))
    })?;
    report.notes.extend(reader.not_for_sale.note());
    if let Some(first) = reader.bad_prices.first() {
        let count = reader.bad_prices.len();
        report
            .notes
            .push(format!("Prices that could not be read were left alone: {count}, the first on line {first}."));
    }
    Ok(rows)
}

struct Columns {
    name: Option<usize>,
    price: Option<usize>,
    handle: Option<usize>,
    /// Whether stock is kept, and what overrides that.
    tracking: [Option<usize>; 2],
    /// Whether it may be sold beyond its stock, and what overrides that.
    backorders: [Option<usize>; 2],
    kind: Option<usize>,
    expected: Option<usize>,
    /// `backorder`, `max_per_cart`, `low_at` and `archived`.
    own: [Option<usize>; 4],
}

impl Columns {
    fn of(Survey { layout, is_forced, .. }: &Survey) -> Self {
        let (at, dialect) = (|names: &[&str]| layout.column(names), layout.format.dialect);
        let (tracking, backorders) = match dialect {
            Dialect::Shopify => (
                [at(&["variant inventory tracker", "inventory tracker"]), None],
                [at(&["variant inventory policy", "continue selling when out of stock"]), None],
            ),
            Dialect::WooCommerce => (
                [at(&["in stock", "en stock", "vorratig", "en inventario", "existencias", "op voorraad"]), None],
                [
                    at(&[
                        "backorders allowed",
                        "autoriser les commandes de produits en rupture",
                        "lieferruckstande erlaubt",
                        "ruckstande erlaubt",
                        "permitir reservas de productos agotados",
                        "abilita gli ordini arretrati",
                    ]),
                    None,
                ],
            ),
            Dialect::Magento => (
                [at(&["manage stock"]), at(&["use config manage stock"])],
                [at(&["allow backorders", "backorders"]), at(&["use config backorders"])],
            ),
            Dialect::Plain | Dialect::Carted => ([at(&["tracked"]), None], [None; 2]),
            Dialect::Silent => ([None; 2], [None; 2]),
        };
        let own = ["backorder", "max per cart", "low at", "archived"]
            .map(|name| at(&[name]).filter(|_| dialect == Dialect::Carted));
        let (name, price) = (layout.name_column(), layout.price_column());
        Self {
            name,
            price,
            handle: at(&["handle", "url handle"]),
            tracking,
            backorders,
            kind: at(&["type", "typ", "tipo"]),
            expected: at(&["expected on hand"]).filter(|column| !is_forced && !layout.quantities.contains(column)),
            own,
        }
    }
}

struct Reader<'a> {
    survey: &'a Survey,
    columns: Columns,
    /// The last handle that had a title, and that title: Shopify gives it only on a product's first row.
    product: (String, Option<Note>),
    bad_prices: Vec<u32>,
    not_for_sale: NotForSale,
}

/// The cell, if the file has that column. A row that stops short has it blank.
fn cell(cells: &StringRecord, column: Option<usize>) -> Option<&str> {
    column.map(|column| unmarked(cells.get(column).unwrap_or_default()))
}

impl Reader<'_> {
    fn row(&mut self, line: u64, cells: &StringRecord, report: &mut ImportReport) -> Option<Row> {
        self.not_for_sale.read(cells, cell(cells, self.columns.handle));
        let (name, location) = (self.name(cells), self.survey.location_of(cells)?);
        let written = trimmed(cells.get(self.survey.layout.skus[0]).unwrap_or_default());
        if unmarked(written).is_empty() {
            report.skipped.no_sku += 1;
            return None;
        }
        let sku = cells::sku(written).map_err(|why| (RowCode::InvalidSku, format!("This is not a usable SKU: {why}.")));
        let sku = sku.map_err(|flaw| add_problem(report, line, written, flaw)).ok()?;
        let (line, may_be_total) = (line as u32, cells::is_total(written));
        let (qty, expected, tracked, price, own) = Default::default();
        let is_price_only = self.survey.layout.is_price_list();
        let mut row = Row {
            sku,
            line,
            location,
            qty,
            expected,
            is_price_only,
            is_spoiled: false,
            is_physical: false,
            may_be_total,
            tracked,
            name,
            price,
            own,
        };
        if let Err(flaw) = self.fill(&mut row, cells) {
            add_problem(report, line.into(), row.sku.as_str(), flaw);
            row.is_spoiled = true;
            return Some(row);
        }
        let has_nothing = if is_price_only {
            row.price.is_none() && row.name.is_none()
        } else {
            row.qty.is_none() && row.tracked != Some(false)
        };
        if has_nothing {
            report.skipped.no_quantity += 1;
            return None;
        }
        if !is_price_only {
            self.not_for_sale.imported(&row.sku);
        }
        Some(row)
    }

    fn fill(&mut self, row: &mut Row, cells: &StringRecord) -> std::result::Result<(), Flaw> {
        let layout = &self.survey.layout;
        if !layout.header.is_empty()
            && !self.survey.is_sheet
            && cells.iter().skip(layout.header.len()).any(|cell| !trimmed(cell).is_empty())
        {
            let detail = "The row has more cells than the header. Is there a separator in a cell without quotes?";
            return Err((RowCode::InvalidRow, detail.to_owned()));
        }
        for (_, written) in quantities_in(cells, &layout.quantities) {
            let sum = self.quantity(written)?.saturating_add(row.qty.map_or(0, Whole::get));
            row.qty = Some(sum.try_into().map_err(|rule| (RowCode::InvalidQuantity, format!("The quantity {rule}.")))?);
        }
        if !row.is_price_only {
            row.tracked = self.tracked(cells, row.qty.is_some())?;
            let expected =
                self.columns.expected.and_then(|column| quantity_in(cells, column)).filter(|_| row.qty.is_some());
            let unreadable =
                |written| (RowCode::InvalidRow, format!("{} will not do for `expected_on_hand`.", quoted(written)));
            let read = |written| {
                self.quantity(written).ok().and_then(|count| count.try_into().ok()).ok_or_else(|| unreadable(written))
            };
            row.expected = expected.map(read).transpose()?;
        }
        let price = cell(cells, self.columns.price).filter(|price| !price.is_empty());
        if let Some(price) = price.map(numbers::bare_price) {
            let minor = numbers::read(price, self.survey.decimal_mark, self.survey.price_places);
            row.price = minor.ok().and_then(|minor| minor.try_into().ok());
            self.bad_prices.extend(row.price.is_none().then_some(row.line));
        }
        if layout.format.dialect == Dialect::Carted {
            row.own = Some(Box::new(self.own_fields(cells)?));
        }
        Ok(())
    }

    fn quantity(&self, written: &str) -> std::result::Result<i64, Flaw> {
        numbers::read(written, self.survey.decimal_mark, 0).map_err(|why| {
            let (code, why) = match why {
                Unclear::NotANumber => (RowCode::InvalidQuantity, "is not a number"),
                Unclear::Fraction => (RowCode::InvalidQuantity, "is not a whole number"),
                Unclear::Ambiguous => {
                    (RowCode::AmbiguousQuantity, "could mean thousands or decimals; write it in plain digits")
                }
            };
            (code, format!("{} {why}.", quoted(written)))
        })
    }

    fn name(&mut self, cells: &StringRecord) -> Option<Note> {
        let written = self.columns.name.and_then(|column| cells.get(column)).unwrap_or_default();
        let text = cells::marked(written).unwrap_or(trimmed(written));
        let name = (!text.is_empty()).then(|| text.chars().take(1000).collect::<String>().try_into().ok()).flatten();
        let Some(handle) = cell(cells, self.columns.handle).filter(|handle| !handle.is_empty()) else { return name };
        if name.is_some() || self.product.0 != handle {
            self.product = (handle.to_owned(), name);
        }
        self.product.1.clone()
    }

    /// A policy that allows backorders without limit means untracked.
    fn tracked(&self, cells: &StringRecord, has_quantity: bool) -> std::result::Result<Option<bool>, Flaw> {
        // Magento's `use_config` columns defer to a setting that the file does not have, whose default is assumed.
        let setting = |[own, deferred]: [Option<usize>; 2]| match cell(cells, deferred).and_then(flag) {
            Some(true) => None,
            _ => cell(cells, own),
        };
        let (tracking, backorders) = (setting(self.columns.tracking), setting(self.columns.backorders));
        let is_unlimited = backorders.map(|policy| {
            flag(policy).unwrap_or_else(|| matches!(plain(policy).as_str(), "continue" | "notify" | "2"))
        });
        let is_kept = match self.survey.layout.format.dialect {
            Dialect::Shopify => tracking.map(|tracker| !tracker.is_empty()),
            Dialect::WooCommerce if has_quantity => Some(true),
            // With no count it is sold without limit, unless it is out of stock, or not sold by itself at all.
            Dialect::WooCommerce => {
                let is_blank = cell(cells, Some(self.survey.layout.quantities[0])) == Some("");
                let kind = cell(cells, self.columns.kind).unwrap_or_default();
                let is_container = ["variable", "grouped", "external"].iter().any(|other| kind.starts_with(other));
                return Ok((is_blank && !is_container && tracking.and_then(flag) == Some(true)).then_some(false));
            }
            Dialect::Magento if self.columns.tracking[0].is_some() => Some(tracking.and_then(flag).unwrap_or(true)),
            _ => tracking.filter(|cell| !cell.is_empty()).map(|cell| required_flag("tracked", cell)).transpose()?,
        };
        Ok(is_kept.or(is_unlimited.map(|_| true)).map(|is_kept| is_kept && is_unlimited != Some(true)))
    }

    /// In carted's own format, a blank cell clears its field.
    fn own_fields(&self, cells: &StringRecord) -> std::result::Result<SetStock, Flaw> {
        fn number<T: TryFrom<i64>>(name: &str, cell: Option<&str>) -> std::result::Result<Option<Option<T>>, Flaw> {
            let read = |cell| numbers::read(cell, None, 0).ok().and_then(|number| number.try_into().ok());
            let invalid = |cell| (RowCode::InvalidRow, format!("{} will not do for `{name}`.", quoted(cell)));
            let given = |cell| read(cell).ok_or_else(|| invalid(cell));
            cell.map(|cell| (!cell.is_empty()).then(|| given(cell)).transpose()).transpose()
        }
        let [backorder, max_per_cart, low_at, archived] = self.columns.own.map(|column| cell(cells, column));
        Ok(SetStock {
            name: (cell(cells, self.columns.name) == Some("")).then_some(None),
            price: (cell(cells, self.columns.price) == Some("")).then_some(None),
            backorder: number("backorder", backorder)?.flatten(),
            max_per_cart: number("max_per_cart", max_per_cart)?,
            low_at: number("low_at", low_at)?,
            archived: archived
                .filter(|cell| !cell.is_empty())
                .map(|cell| required_flag("archived", cell))
                .transpose()?,
            ..SetStock::default()
        })
    }
}

fn required_flag(name: &str, cell: &str) -> std::result::Result<bool, Flaw> {
    flag(cell).ok_or_else(|| (RowCode::InvalidRow, format!("`{name}` must be true or false, not {}.", quoted(cell))))
}
