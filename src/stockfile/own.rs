//! Reads the columns that only carted's own format has. There a blank cell clears its field.

use csv::StringRecord;

use super::{
    cells::{cell, flag, quoted},
    header::Layout,
    numbers,
    row::Flaw,
};
use crate::contract::{RowCode, SetStock};

pub struct OwnColumns([Option<usize>; 6]);

impl OwnColumns {
    pub fn of(layout: &Layout) -> Option<Self> {
        let names = ["name", "price", "backorder", "max per cart", "low at", "archived"];
        layout.format.is_own().then(|| Self(names.map(|name| layout.column(&[name]))))
    }

    pub fn read(&self, cells: &StringRecord) -> Result<SetStock, Flaw> {
        let [name, price, backorder, max_per_cart, low_at, archived] = self.0.map(|column| cell(cells, column));
        Ok(SetStock {
            name: (name == Some("")).then_some(None),
            price: (price == Some("")).then_some(None),
            backorder: number("backorder", backorder)?.flatten(),
            max_per_cart: number("max_per_cart", max_per_cart)?,
            low_at: number("low_at", low_at)?,
            archived: yes_or_no("archived", archived)?,
            ..SetStock::default()
        })
    }
}

/// `None` without the column, and `Some(None)` for a blank cell.
fn number<T: TryFrom<i64>>(name: &str, cell: Option<&str>) -> Result<Option<Option<T>>, Flaw> {
    let read = |cell| numbers::read(cell, None, 0).ok().and_then(|number| number.try_into().ok());
    let invalid = |cell| (RowCode::InvalidRow, format!("{} will not do for `{name}`.", quoted(cell)));
    let given = |cell| read(cell).ok_or_else(|| invalid(cell));
    cell.map(|cell| (!cell.is_empty()).then(|| given(cell)).transpose()).transpose()
}

fn yes_or_no(name: &str, cell: Option<&str>) -> Result<Option<bool>, Flaw> {
    let invalid = |cell| (RowCode::InvalidRow, format!("`{name}` must be true or false, not {}.", quoted(cell)));
    cell.filter(|cell| !cell.is_empty()).map(|cell| flag(cell).ok_or_else(|| invalid(cell))).transpose()
}
