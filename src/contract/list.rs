//! Lists, which come a page at a time.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Whole;

/// How many items a page may hold. The default is 100.
pub type Limit = Whole<1, 1000>;

/// One page of a list.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "{T}List")]
pub struct List<T> {
    /// The page's items.
    pub items: Vec<T>,
    /// Send this as `after` to get the next page. Null on the last one.
    pub next: Option<String>,
}

/// Which page of a list to return.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Paging {
    /// The `next` of the page before.
    pub after: Option<String>,
    /// The most items to return: 100 unless given.
    pub limit: Option<Limit>,
}
