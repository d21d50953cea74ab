//! A row that has been read, and the problems of those that could not be.

use crate::{
    contract::{
        Barcode, Component, Count, ImportReport, LocationName, Money, Note, RowCode, RowProblem, SetStock, Sku, Whole,
    },
    stock::rules::{Edit, ImportTerms},
};

const MAX_PROBLEMS: usize = 10_000;

/// It is kept small, as a million of them may be in memory.
#[derive(Clone)]
pub struct Row {
    pub sku: Sku,
    pub line: u32,
    /// See [`super::locations::FileLocations::number`].
    pub location: u32,
    pub qty: Option<Count>,
    /// What the count was when the file was made.
    pub expected: Option<Count>,
    pub expects_physical: bool,
    pub terms: ImportTerms,
    /// It is from a file that has no counts.
    pub is_price_only: bool,
    /// Its `qty` is a count of the shelf.
    pub is_physical: bool,
    /// The row has a problem, so its SKU is left as it was.
    pub has_problem: bool,
    /// Its SKU reads like the label of a row of totals.
    pub may_be_total: bool,
    pub tracked: Option<bool>,
    pub name: Option<Note>,
    pub price: Option<Money>,
    pub barcodes: Box<[Barcode]>,
    /// The fields that only carted's own format has.
    pub own: Option<Box<SetStock>>,
}

impl Row {
    pub fn new(sku: Sku, line: u32) -> Self {
        let (qty, expected, tracked, name, price, own) = Default::default();
        let (is_price_only, is_physical, has_problem, may_be_total, expects_physical, terms) = Default::default();
        Self {
            sku,
            line,
            location: 0,
            qty,
            expected,
            expects_physical,
            terms,
            is_price_only,
            is_physical,
            has_problem,
            may_be_total,
            tracked,
            name,
            price,
            barcodes: Box::default(),
            own,
        }
    }

    pub fn edit(&self, location: Option<LocationName>) -> Edit {
        Edit::Import(SetStock { location: location.filter(|_| self.touches_counts()), ..self.fields() }, self.terms)
    }

    pub fn safety(&self) -> Option<i64> {
        Some(self.own.as_ref()?.safety?.get())
    }

    /// Whether it is about the units at a location, and not only about the product.
    pub fn touches_counts(&self) -> bool {
        self.qty.is_some() || self.safety().is_some()
    }

    pub fn units(&self) -> i64 {
        self.qty.map_or(0, Whole::get)
    }

    /// Empty unless the row makes its SKU a kit.
    pub fn components(&self) -> &[Component] {
        self.own.as_ref().and_then(|own| own.components.as_ref()?.as_deref()).unwrap_or_default()
    }

    /// What it says of the product, wherever that is kept.
    pub fn product(&self) -> SetStock {
        SetStock {
            on_hand: None,
            physical: None,
            expected_on_hand: None,
            expected_physical: None,
            safety: None,
            ..self.fields()
        }
    }

    /// Leaves only what it says of the units at its location.
    pub fn forget_product(&mut self) {
        let safety = self.own.as_ref().and_then(|own| own.safety);
        (self.tracked, self.name, self.price, self.barcodes) = Default::default();
        self.own = safety.map(|_| Box::new(SetStock { safety, ..SetStock::default() }));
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
            expected_on_hand: self.expected.filter(|_| !self.expects_physical),
            expected_physical: self.expected.filter(|_| self.expects_physical),
            reason: "import".parse().ok(),
            name: self.name.clone().map(Some).or(own.name.clone()),
            price: self.price.map(Some).or(own.price),
            tracked: self.tracked,
            barcodes: (!self.barcodes.is_empty()).then(|| Some(self.barcodes.to_vec())),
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
