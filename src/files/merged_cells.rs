//! A merged cell counts for all that it covers, though a workbook keeps its text only in the first.

use std::cmp::Reverse;

use calamine::Dimensions;
use csv::StringRecord;

use super::{
    error::{Result, row_too_large, workbook_too_large},
    limits::{MAX_COLUMNS, MAX_ROW_BYTES},
};

pub struct Merged {
    /// Those that begin further down, the nearest last.
    ahead: Vec<Dimensions>,
    /// Those that have begun, with their texts.
    open: Vec<(Dimensions, String)>,
}

impl Merged {
    pub fn new(mut ahead: Vec<Dimensions>) -> Self {
        ahead.retain(|area| area.start.1 <= area.end.1);
        ahead.sort_by_key(|area| Reverse(area.start));
        Self { ahead, open: Vec::new() }
    }

    /// Must be shown the rows in order. One with no text of its own stays blank. What is added counts against `allowed`.
    pub fn fill(&mut self, line: u64, row: &mut StringRecord, allowed: &mut u64) -> Result<()> {
        let Some(index) = line.checked_sub(1).filter(|_| !row.is_empty()) else { return Ok(()) };
        let mut spend =
            |bytes: u64| allowed.checked_sub(bytes).map(|left| *allowed = left).ok_or_else(workbook_too_large);
        while let Some(area) = self.ahead.pop_if(|area| u64::from(area.start.0) <= index) {
            let first =
                row.get(area.start.1 as usize).filter(|text| u64::from(area.start.0) == index && !text.is_empty());
            spend(first.map_or(0, str::len) as u64)?;
            self.open.extend(first.map(|text| (area, text.to_owned())));
        }
        self.open.retain(|(area, _)| u64::from(area.end.0) >= index);
        if self.open.is_empty() {
            return Ok(());
        }
        let (mut cells, mut bytes) = (Vec::from_iter(&*row), row.as_slice().len());
        for (area, text) in &self.open {
            let columns = area.start.1 as usize..(area.end.1 as usize + 1).min(MAX_COLUMNS);
            spend((columns.len() * text.len() + columns.end.saturating_sub(cells.len())) as u64)?;
            bytes += columns.len() * text.len();
            cells.resize(cells.len().max(columns.end), "");
            cells[columns].fill(text);
        }
        if bytes > MAX_ROW_BYTES {
            return Err(row_too_large(line));
        }
        *row = StringRecord::from(cells);
        Ok(())
    }
}
