//! What the protocol needs of a document before it can hold stock for it.

use std::{
    collections::BTreeMap,
    fmt::{Debug, Display},
};

use serde::{Deserialize, Serialize};

use super::{
    Policy,
    hold::{HoldId, HoldRef},
    idempotency::UsedKey,
    inventory::PageId,
    order::Order,
    settlement::Settlement,
    stock_move::Move,
    time::Time,
};
use crate::contract::{CartId, TransferId};

/// How many commits a holder remembers, for writers that need to learn whether theirs was stored.
const COMMITS_KEPT: usize = 16;

/// A document that lists holds, and changes only by numbered commits.
pub trait Holder: Clone + Debug + Send + Sync + 'static {
    type Id: Clone + Ord + Debug + Display + Send + Sync;

    /// The id in `holder`, if it names a document of this kind.
    fn own_id(holder: &HolderId) -> Option<&Self::Id>;

    fn holder_id(&self) -> HolderId;

    /// A document that lists nothing and that callers never see. It is inserted to fence an id that is not stored.
    /// A kind of holder that is stored before anything is held for it has none: if it is not there, it is gone for good.
    fn placeholder(id: Self::Id, commit_number: i64, policy: &Policy, now: Time) -> Option<Self>;

    fn id(&self) -> &Self::Id;

    /// The number of its latest commit or fence. At 0 it is not stored.
    fn commit_number(&self) -> i64;

    fn recent_commits(&self) -> &RecentCommits;

    /// Roughly its encoded size, in bytes.
    fn size(&self) -> usize;

    /// Makes this the content of the next commit.
    fn prepare_commit(&mut self, random_id: i64) -> CommitId;

    fn holds(&self) -> &[HoldRef];

    /// How many units of a hold it lists.
    fn listed_units(&self, id: HoldId) -> i64 {
        self.holds().iter().find(|hold| hold.id == id).map_or(0, |hold| hold.qty)
    }

    /// The holder that has taken over its holds. The stock still names this one.
    fn heir(&self) -> Option<&Self::Id> {
        None
    }

    /// What is to become of a hold whose commit number it has reached.
    fn settlement_of(&self, hold: HoldId) -> Settlement;

    /// Set for as long as it owes steps: when the sweep should carry them out.
    fn settle_at(&self) -> Option<Time>;

    /// Set for as long as it owes steps: what will record that they are done.
    fn settled_mark(&self) -> Option<SettledMark<Self::Id>> {
        self.settle_at().map(|_| SettledMark {
            id: self.id().clone(),
            commit_number: self.commit_number(),
            effect: MarkEffect::Nothing,
        })
    }

    /// The effects of its commits on other documents. Repeating them does no harm.
    fn steps(&self) -> Vec<Step>;

    /// Does to this copy what [`Self::settled_mark`] does to the stored document.
    fn mark_settled(&mut self);
}

/// A holder that is the record of goods on the move: an order or a transfer. The units that it holds leave their
/// location as soon as it lists them.
pub trait Record: Holder + PartialEq {
    fn used_keys(&self) -> &[UsedKey];

    /// What the API calls its `rev`.
    fn version(&self) -> i64;

    fn list_holds(&mut self, holds: &[HoldRef]);
}

/// The steps of a [`Record`].
pub fn moving_out(holds: &[HoldRef], moves: &[Move]) -> Vec<Step> {
    let settle = |hold: &HoldRef| Step::Settle {
        page: hold.page_id(),
        hold: hold.id,
        settlement: Settlement::MoveOut(hold.qty),
    };
    holds.iter().map(settle).chain(moves.iter().cloned().map(Step::Move)).collect()
}

/// Names a holder of any kind. A cart's id is stored as it is, and the others after a prefix that no cart's has.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub enum HolderId {
    Cart(CartId),
    Order(CartId),
    Transfer(TransferId),
}

const ORDER_PREFIX: &str = "\u{1}order/";
const TRANSFER_PREFIX: &str = "\u{1}transfer/";

impl Display for HolderId {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Cart(id) => f.write_str(id.as_str()),
            Self::Order(id) => write!(f, "{ORDER_PREFIX}{id}"),
            Self::Transfer(id) => write!(f, "{TRANSFER_PREFIX}{id}"),
        }
    }
}

impl From<HolderId> for String {
    fn from(id: HolderId) -> Self {
        id.to_string()
    }
}

impl From<String> for HolderId {
    fn from(stored: String) -> Self {
        let order = stored.strip_prefix(ORDER_PREFIX).map(|id| Self::Order(id.into()));
        let transfer = || stored.strip_prefix(TRANSFER_PREFIX).map(|id| Self::Transfer(id.into()));
        order.or_else(transfer).unwrap_or_else(|| Self::Cart(stored.as_str().into()))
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
    /// Ends this cart, whose lines the holder has taken.
    EndMerge(CartId),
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
    /// Raises a holder's commit number, and remembers the commit that has it.
    pub fn next(&mut self, commit_number: &mut i64, random_id: i64) -> CommitId {
        *commit_number += 1;
        let commit = CommitId { number: *commit_number, random_id };
        self.0.push(commit);
        self.0.drain(..self.0.len().saturating_sub(COMMITS_KEPT));
        commit
    }

    /// Whether a commit was stored, given that the holder has reached its number. `None` if it is too old to tell.
    pub fn includes(&self, commit: CommitId) -> Option<bool> {
        let reaches_back = self.0.len() < COMMITS_KEPT || self.0[0].number <= commit.number;
        reaches_back.then(|| self.0.contains(&commit))
    }
}
