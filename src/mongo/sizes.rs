//! A cart or an order can run to megabytes, so a list reads their sizes first, and takes only as many as fit.

use crate::{common::Time, contract::CartId};

/// The most bytes of documents in one answer, unless it has only one.
const MAX_ANSWER_BYTES: usize = 4 << 20;

#[derive(serde::Deserialize)]
pub struct DocumentSize {
    #[serde(rename = "_id")]
    pub id: CartId,
    pub created_at: Time,
    pub size: usize,
}

/// How many of the items with these sizes go in one answer.
pub fn fitting_one_answer(sizes: impl Iterator<Item = usize>) -> usize {
    let mut bytes = 0;
    let fits = |(index, size): &(usize, usize)| {
        bytes += size;
        *index == 0 || bytes <= MAX_ANSWER_BYTES
    };
    sizes.enumerate().take_while(fits).count()
}
