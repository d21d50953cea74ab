//! What the protocol needs of a document before it can hold stock for it.

use std::{
    collections::BTreeMap,
    fmt::{Debug, Display},
};

use serde::{Deserialize, Serialize};

use super::{
    Policy, hold::HoldId, inventory::PageId, order::Order, settlement::Settlement, stock_move::Move, time::Time,
};
use crate::contract::CartId;

/// How many commits a holder remembers, for writers that need to learn whether theirs was stored.
const COMMITS_KEPT: usize = 16;

/// A document that lists holds, and changes only by numbered commits.
pub trait Holder: Clone + Debug + Send + Sync + 'static {
    type Id: Clone + Ord + Debug + Display + Into<HolderId> + Send + Sync;

    /// The id in `holder`, if it names a document of this kind.
    fn own_id(holder: &HolderId) -> Option<&Self::Id>;

    /// A document that lists nothing and that callers never see. It is inserted to fence an id that is not stored.
    /// A kind of holder that is stored before anything is held for it has none.
    fn placeholder(id: Self::Id, commit_number: i64, policy: &Policy, now: Time) -> Option<Self>;

    fn id(&self) -> &Self::Id;

    /// The number of its latest commit or fence. At 0 it is not stored.
    fn commit_number(&self) -> i64;

    fn recent_commits(&self) -> &RecentCommits;

    /// Roughly its encoded size, in bytes.
    fn size(&self) -> usize;

    /// Makes this the content of the next commit.
    fn prepare_commit(&mut self, random_id: i64) -> CommitId;

    /// How many units of a hold it lists.
    fn listed_units(&self, hold: HoldId) -> i64;

    /// What is to become of a hold whose commit number it has reached.
    fn settlement_of(&self, hold: HoldId) -> Settlement;

    /// Set for as long as it owes steps: what will record that they are done.
    fn settled_mark(&self) -> Option<SettledMark<Self::Id>>;

    /// The effects of its commits on other documents. Repeating them does no harm.
    fn steps(&self) -> Vec<Step>;

    /// Does to this copy what [`Self::settled_mark`] does to the stored document.
    fn mark_settled(&mut self);
}

/// Names a holder of any kind.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(untagged)]
pub enum HolderId {
    Cart(CartId),
}

impl Display for HolderId {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self::Cart(id) = self;
        f.write_str(id.as_str())
    }
}

impl From<CartId> for HolderId {
    fn from(id: CartId) -> Self {
        Self::Cart(id)
    }
}

/// An effect that a commit has decided on and that cannot be refused. Anyone may carry it out, any number of times.
#[derive(Clone, Debug)]
pub enum Step {
    Settle {
        page: PageId,
        hold: HoldId,
        settlement: Settlement,
    },
    /// The draft has no number yet. There is none if the cart was read without its lines.
    MakeOrder {
        cart: CartId,
        draft: Option<Box<Order>>,
    },
    Move(Move),
}

/// Records that a holder owes no more steps. It has no effect if another commit has come first.
#[derive(Clone, Debug)]
pub struct SettledMark<Id> {
    pub id: Id,
    pub commit_number: i64,
    pub effect: MarkEffect,
}

impl<Id: Clone> SettledMark<Id> {
    /// The ids of marks that are otherwise alike, which can share one statement.
    pub fn grouped(marks: &[Self]) -> impl Iterator<Item = ((i64, MarkEffect), Vec<Id>)> {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for mark in marks {
            groups.entry((mark.commit_number, mark.effect)).or_default().push(mark.id.clone());
        }
        groups.into_iter()
    }
}

/// What a settled mark records besides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum MarkEffect {
    Nothing,
    /// The cart was only waiting for this to be expired.
    Expired,
    OrderMade,
}

/// Tells a commit from rivals with the same number.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CommitId {
    #[serde(rename = "rev")]
    pub number: i64,
    #[serde(rename = "id")]
    pub random_id: i64,
}

/// A holder's latest commits, oldest first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct RecentCommits(Vec<CommitId>);

impl RecentCommits {
    pub fn push(&mut self, commit: CommitId) {
        self.0.push(commit);
        self.0.drain(..self.0.len().saturating_sub(COMMITS_KEPT));
    }

    /// Whether a commit was stored, given that the holder has reached its number. `None` if it is too old to tell.
    pub fn includes(&self, commit: CommitId) -> Option<bool> {
        let reaches_back = self.0.len() < COMMITS_KEPT || self.0[0].number <= commit.number;
        reaches_back.then(|| self.0.contains(&commit))
    }
}
