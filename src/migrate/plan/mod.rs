//! Plans: what differs between the two sides for some carts or SKUs, and the writes that would end that.
//!
//! Copying carries a plan out and verifying prints it, so the two cannot disagree. Every write is guarded by what was
//! read, and a plan whose write misses is simply made again.

mod back;
mod carts;
mod gather;
mod inventory;
mod stock;

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
};

use bson::{Bson, RawDocumentBuf, rawdoc};
use serde::{Deserialize, Serialize};

use self::gather::Gathered;
pub use self::{
    carts::WANTED,
    gather::{Scan, Stretch},
    stock::ORPHANS,
};
use super::recipe::{Style, shown, text_of};
use crate::{
    common::{Digest, Policy, store},
    migrate::queries::ForcedWrites,
    mongo::{Mongo, Verb, names},
};

/// On carted's copy of a document: the old one, as it was last read.
const ORIGIN: &str = "origin";
/// On live carts and on SKUs, for as long as they follow the old side: what the next plan needs to know.
pub const MIRROR: &str = "mirror";
/// Leaves room for a command around a document.
const MAX_BYTES: usize = 15 << 20;

/// The two databases.
#[derive(Clone)]
pub struct Sides {
    pub old: Mongo,
    pub own: Mongo,
    pub names: Names,
    pub policy: Policy,
    pub page_size: i64,
}

/// Where the old collections are.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Names {
    pub database: String,
    pub cart: String,
    pub inventory: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Cart,
    Stock,
}

impl Kind {
    pub fn own(self) -> &'static str {
        if self == Self::Cart { names::CART } else { names::INVENTORY }
    }

    pub fn old(self, names: &Names) -> &str {
        if self == Self::Cart { &names.cart } else { &names.inventory }
    }
}

/// Which side is made to match the other.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    In,
    Back(Style),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finding {
    pub kind: Kind,
    pub id: Bson,
    pub class: Class,
    pub text: String,
    /// Stands for what it was worked out from: the old document, if that was fetched by its id, and the claims on the
    /// SKUs that it concerns. While these change, the follower is still at work on it.
    #[serde(skip)]
    pub seen: Vec<Digest>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Class {
    /// The plan's writes end it.
    Differs,
    /// A difference that a person has to mend.
    Stuck,
    /// Settled by rule, and so no difference.
    Drift,
}

impl Finding {
    /// Tells one cart or SKU from all others.
    pub fn subject(&self) -> String {
        subject(self.kind, &self.id)
    }
}

pub fn subject(kind: Kind, id: &Bson) -> String {
    let id = text_of(id).map_or_else(|| shown(id), |text| format!("{text:?}"));
    format!("{} {id}", if kind == Kind::Cart { "cart" } else { "SKU" })
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let class = match self.class {
            Class::Differs => "differs",
            Class::Stuck => "cannot be carried over",
            Class::Drift => "has drift",
        };
        write!(f, "{} {class}: {}", self.subject(), self.text)
    }
}

#[derive(Default)]
pub struct Plan {
    pub findings: Vec<Finding>,
    pub writes: ForcedWrites,
    /// The SKUs to plan for next, as these carts may bear on them.
    pub touched: BTreeSet<String>,
    /// A scan comes to the SKUs by itself, so it touches only those that the old inventory lacks.
    is_of_a_scan: bool,
    /// It does not look for carts in carted. Should one be there, its insert misses.
    expects_no_copies: bool,
    pub style: Option<Style>,
}

impl Plan {
    fn note(&mut self, kind: Kind, id: &str, class: Class, text: impl Into<String>) {
        self.findings.push(Finding { kind, id: id.into(), class, text: text.into(), seen: Vec::new() });
    }

    fn touch(&mut self, skus: impl Iterator<Item = impl ToString>) {
        if !self.is_of_a_scan {
            self.touched.extend(skus.map(|sku| sku.to_string()));
        }
    }

    /// Inserts the document or, given a guard, puts it in the place of the one that meets that.
    fn put(&mut self, collection: &str, guard: Option<RawDocumentBuf>, document: RawDocumentBuf) {
        match guard {
            None => self.writes.push(Verb::Insert, collection, document),
            Some(guard) => self.writes.push(Verb::Update, collection, rawdoc! { "q": guard, "u": document }),
        }
    }
}

impl Sides {
    /// Plans for these ids, as a change stream or a reader names them.
    pub async fn plan(&self, direction: Direction, kind: Kind, ids: &[Bson]) -> store::Result<Plan> {
        let mut plan = Plan::default();
        let old = self.gather(kind, ids, Vec::new(), &mut plan).await?;
        self.fill(&mut plan, direction, kind, &old).await?;
        let mut digests = BTreeMap::new();
        for finding in
            plan.findings.iter_mut().filter(|finding| (finding.kind, finding.class) == (kind, Class::Differs))
        {
            let Some((id, Some(raw))) = finding.id.as_str().and_then(|id| old.get_key_value(id)) else { continue };
            finding.seen.push(digests.entry(id).or_insert_with(|| Digest::of([raw.as_bytes()])).clone());
        }
        Ok(plan)
    }

    /// Plans for the next stretch of a scan. `None` at its end.
    pub async fn plan_next(&self, direction: Direction, from: &Scan) -> store::Result<Option<(Stretch, Plan)>> {
        let Some((stretch, read)) = self.scan(from).await? else { return Ok(None) };
        let mut plan = Plan { is_of_a_scan: true, expects_no_copies: from.is_first, ..Plan::default() };
        let old = self.gather(stretch.kind, &stretch.ids, read, &mut plan).await?;
        self.fill(&mut plan, direction, stretch.kind, &old).await?;
        Ok(Some((stretch, plan)))
    }

    async fn fill(&self, plan: &mut Plan, direction: Direction, kind: Kind, old: &Gathered) -> store::Result<()> {
        match (direction, kind) {
            (Direction::In, Kind::Cart) => self.copy_carts(old, plan).await,
            (Direction::In, Kind::Stock) => self.copy_stock(old, plan).await,
            (Direction::Back(style), Kind::Cart) => self.write_carts_back(old, style, plan).await,
            (Direction::Back(_), Kind::Stock) => self.write_stock_back(old, plan).await,
        }
    }
}

/// Names the parts that differ, each with what carted has and what the old collections have.
fn contrast<const N: usize>(parts: [(&str, String, String); N]) -> String {
    let brief = |text: &str| text.chars().take(300).collect::<String>();
    let differing = parts.iter().filter(|(_, own, old)| own != old);
    let told: Vec<_> = differing
        .map(|(name, own, old)| format!("{name} {} in carted, {} in the old", brief(own), brief(old)))
        .collect();
    if told.is_empty() { "in its details, dates or other fields".to_owned() } else { told.join("; ") }
}
