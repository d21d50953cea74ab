//! The files that shops arrive with, known by their headers. A format is a preset of the mapping, and is data:
//! to add one, add a row to [`PLATFORMS`].
//!
//! Names and words are written as [`super::cells::plain`] leaves them: in lower case, with no accents or punctuation.

mod platforms;
mod usual;
pub mod words;

pub use self::{
    platforms::PLATFORMS,
    usual::{PLAIN, VAGUE_SKU},
};

use crate::contract::Counted;

pub type Names = &'static [&'static str];

pub struct Format {
    pub name: &'static str,
    /// One of these columns must be there, as well as a SKU and a quantity. `a + b` asks for both. Empty if any will do.
    pub marks: Names,
    /// Lists of names, the surer first. Two columns from one list are ambiguous.
    pub sku: &'static [Names],
    pub qty: Quantities,
    /// What the platform's quantities count.
    pub counts: Option<Counted>,
    pub location: Names,
    /// The first of these that the file has is taken, unless they are rivals, between which the shop must choose.
    pub price: Names,
    pub has_rival_prices: bool,
    /// The word before a location's name, if each location has a column of prices.
    pub price_prefix: Option<&'static str>,
    pub title: Names,
    /// A SKU is untracked if any of these says so.
    pub tracking: &'static [Tracking],
    /// The column of how low the count may go, and the one that defers it to a setting that the file does not have.
    pub threshold: Option<(&'static str, &'static str)>,
    /// Whether a count shows that the SKU is tracked, where no column says otherwise.
    pub count_means_tracked: bool,
    /// What stands in place of a count for goods that are sold without limit, and for those that are sold out.
    pub unlimited: Names,
    pub sold_out: Names,
    pub variants: Variants,
    /// The column that names a part, in the row of a product that is made of others.
    pub component: Names,
    /// Whether one cell may list several SKUs, which then have one count between them.
    pub lists_skus: bool,
    /// Columns that look as if they could change what the file means, and are known not to.
    pub ignored: Names,
}

impl Format {
    /// carted's own export, in which a blank cell clears its field.
    pub fn is_own(&self) -> bool {
        self.name == "carted"
    }

    /// A list from no known platform, whose columns are known only by their usual names.
    pub fn is_plain(&self) -> bool {
        self.name == PLAIN.name
    }
}

pub enum Quantities {
    /// One column. Lists of names, the surer first.
    Named(&'static [Names]),
    /// A column for each location, after this one.
    After(&'static str),
    /// A column for each location, whose name follows these words.
    Prefixed(&'static str),
}

/// A column that bears on whether a SKU is tracked.
pub struct Tracking {
    pub column: Names,
    /// A yes in this column defers to a setting that the file does not have. The cell is then taken as blank.
    pub unless: Names,
    pub rows: Rows,
    /// It is about backorders, so a threshold below zero overrides it.
    pub yields_to_threshold: bool,
    /// The words that mean each. They come before the rest.
    pub tracked: Names,
    pub untracked: Names,
    pub yes: Means,
    pub no: Means,
    pub blank: Means,
    pub other: Means,
}

/// The rows that a [`Tracking`] column is read for.
#[derive(Clone, Copy, PartialEq)]
pub enum Rows {
    All,
    WithCount,
    /// Those whose count is blank, and that are sold by themselves.
    WithoutCount,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Means {
    Tracked,
    Untracked,
    /// Variants have no counts of their own: they draw on their product's.
    SharedCount,
    Nothing,
    /// The row is a problem.
    Invalid,
}

/// How the rows of a product's variants follow its first row. They take its name and tracking where they have none.
pub struct Variants {
    /// The column that is the same in all the rows of a product.
    pub key: Names,
    /// The column that says what a row is, and its words for a variant, for a product that is only sold as its
    /// variants or elsewhere, and for a row that is no product at all.
    pub kind: Names,
    pub variant: Names,
    pub container: Names,
    pub no_product: Names,
    /// Whether a row without a name is a variant of the row above.
    pub are_unnamed: bool,
    /// Whether the first row stands for the whole product, rather than for its first variant. Its variants take its
    /// price too, and if they have counts it has none of its own.
    pub have_parent_row: bool,
    /// The column of what a variant costs more than its product.
    pub surcharge: Names,
}

/// What most formats have. Each gives only what differs.
const FORMAT: Format = Format {
    name: "",
    marks: &[],
    sku: &[&["sku"]],
    qty: Quantities::Named(&[]),
    counts: Some(Counted::OnHand),
    location: &[],
    price: &["price"],
    has_rival_prices: false,
    price_prefix: None,
    title: &["name"],
    tracking: &[],
    threshold: None,
    count_means_tracked: false,
    unlimited: &[],
    sold_out: &[],
    variants: BY_HANDLE,
    component: &[],
    lists_skus: false,
    ignored: &[],
};

const BY_HANDLE: Variants = Variants {
    key: &["handle", "url handle"],
    kind: &[],
    variant: &[],
    container: &[],
    no_product: &[],
    are_unnamed: false,
    have_parent_row: false,
    surcharge: &[],
};

/// A yes or a no to "is stock tracked?".
pub const IS_TRACKED: Tracking = Tracking {
    column: &["tracked"],
    unless: &[],
    rows: Rows::All,
    yields_to_threshold: false,
    tracked: &[],
    untracked: &[],
    yes: Means::Tracked,
    no: Means::Untracked,
    blank: Means::Nothing,
    other: Means::Invalid,
};

/// A yes or a no to "is it sold beyond its stock?". Backorders without limit mean untracked.
const BACKORDERS: Tracking = Tracking {
    yields_to_threshold: true,
    untracked: &["continue", "notify", "2"],
    yes: Means::Untracked,
    no: Means::Tracked,
    blank: Means::Tracked,
    other: Means::Tracked,
    ..IS_TRACKED
};

/// A type of product, of which only some say anything about tracking.
const PRODUCT_TYPE: Tracking =
    Tracking { yes: Means::Nothing, no: Means::Nothing, other: Means::Nothing, ..IS_TRACKED };
