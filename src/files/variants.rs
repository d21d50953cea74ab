//! Follows which product a row belongs to, as variants leave out what their product's first row has said.

use csv::StringRecord;

use super::{
    cells::{cell, plain},
    formats::{Means, Variants},
    header::Layout,
    prices::Price,
};
use crate::contract::Note;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// The first row of a product, or its only one.
    Product,
    /// A product that is sold only as its variants, or elsewhere.
    Container,
    Variant,
    /// A picture, say.
    NoProduct,
}

/// What a product's first row said.
pub struct Product {
    key: String,
    pub name: Option<Note>,
    pub price: Price,
    pub tracking: Means,
    /// Its place among the rows that have been read, if it has one.
    pub row: Option<usize>,
}

pub struct Products {
    rules: &'static Variants,
    key: Option<usize>,
    kind: Option<usize>,
    pub current: Product,
}

impl Product {
    fn new(key: &str) -> Self {
        Self { key: key.to_owned(), name: None, price: Ok(None), tracking: Means::Nothing, row: None }
    }
}

impl Products {
    pub fn of(layout: &Layout) -> Self {
        let rules = &layout.format.variants;
        Self { rules, key: layout.column(rules.key), kind: layout.column(rules.kind), current: Product::new("") }
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> + use<> {
        [self.key, self.kind].into_iter().flatten()
    }

    /// Must be shown every row, with the name that it gives. Afterwards `current` has the name that it takes.
    pub fn read(&mut self, cells: &StringRecord, name: Option<Note>) -> Kind {
        let (key, kind) =
            (cell(cells, self.key).unwrap_or_default(), plain(cell(cells, self.kind).unwrap_or_default()));
        let is = |words: &[&str]| words.contains(&kind.split(' ').next().unwrap_or_default());
        if is(self.rules.no_product) {
            return Kind::NoProduct;
        }
        let has_same_key = !key.is_empty() && key == self.current.key;
        let is_variant = has_same_key || is(self.rules.variant) || (self.rules.are_unnamed && name.is_none());
        // A variant that has strayed from its product must not take after another.
        if !is_variant || !(has_same_key || key.is_empty()) {
            self.current = Product::new(key);
        }
        if name.is_some() && !(self.rules.have_parent_row && self.current.name.is_some()) {
            self.current.name = name;
        }
        match is_variant {
            true => Kind::Variant,
            false if is(self.rules.container) => Kind::Container,
            false => Kind::Product,
        }
    }
}
