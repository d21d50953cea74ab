//! A row that has been read, and the problems of those that could not be.

use crate::{
    contract::{Count, ImportReport, Money, Note, RowCode, RowProblem, SetStock, Sku},
    rules::edit::Edit,
};

const MAX_PROBLEMS: usize = 10_000;

/// It is kept small, as a million of them may be in memory.
#[derive(Clone)]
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
    pub tracked: Option<bool>,
    pub name: Option<Note>,
    pub price: Option<Money>,
    /// The fields that only carted's own format has.
    pub own: Option<Box<SetStock>>,
}

impl Row {
    pub fn new(sku: Sku, line: u32) -> Self {
        let (qty, expected, tracked, name, price, own) = Default::default();
        let (is_price_only, is_physical, is_spoiled, may_be_total) = Default::default();
        Self {
            sku,
            line,
            location: 0,
            qty,
            expected,
            is_price_only,
            is_physical,
            is_spoiled,
            may_be_total,
            tracked,
            name,
            price,
            own,
        }
    }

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
