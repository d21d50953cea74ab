//! Stock as files: reading what shops' platforms and spreadsheets write, and writing a file that reads back the same.
//!
//! A file is read whole before anything is changed. What is in doubt is reported, never guessed.

mod apply;
mod barcodes;
mod cells;
mod currencies;
mod destinations;
pub mod download;
mod error;
mod export;
mod formats;
mod header;
mod import;
mod limits;
mod locations;
mod mapping;
mod merge;
mod merged_cells;
mod not_for_sale;
mod numbers;
mod ods;
mod outcome;
mod own;
mod preview;
mod prices;
mod reading;
mod remarks;
mod resume;
mod rivals;
pub mod routes;
mod row;
mod rows;
mod saved;
mod source;
mod survey;
mod tracking;
mod variants;
mod workbook;
mod xls;

use self::error::Result;
pub use self::{
    apply::Progress,
    error::too_large,
    export::export,
    import::{Sender, check_options, import},
    limits::MAX_FILE_BYTES,
};

#[cfg(test)]
mod fuzz;
#[cfg(test)]
mod tests;
