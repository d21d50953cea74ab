//! What the engine needs of a document before it can hold stock for it.

use std::{
    collections::BTreeMap,
    fmt::{Debug, Display},
};

use serde::{Deserialize, Serialize};

use crate::{
    common::{Policy, Time, UsedKey},
    stock::rules::{
        Basket, ExactHold, Hold, HoldId, HoldMode, HoldRef, HoldRequest, HolderId, Move, PageId, Settlement,
    },
};

/// How many commits a holder remembers, for writers that need to learn whether theirs was stored.
const COMMITS_KEPT: usize = 16;

/// A document that lists holds, and changes only by numbered commits.
pub trait Holder: Clone + Debug + Send + Sync + 'static {
    type Id: Clone + Ord + Debug + Display + Send + Sync + for<'a> From<&'a str>;

    /// What the stock stores before the id of a holder of this kind. It is part of the format.
    const PREFIX: &str;

    /// The id in `holder`, if it names a document of this kind.
    fn own_id(holder: &HolderId) -> Option<Self::Id> {
        holder.after(Self::PREFIX).map(Into::into)
    }

    fn holder_id(&self) -> HolderId {
        HolderId::new(Self::PREFIX, self.id())
    }

    /// A document that lists nothing and that callers never see. It is inserted to fence an id that is not stored.
    /// A kind of holder that is stored before anything is held for it has none: if it is not there, it is gone for good.
    fn placeholder(id: Self::Id, commit_number: i64, policy: &Policy, now: Time) -> Option<Self>;

    fn id(&self) -> &Self::Id;

    /// The number of its latest commit or fence. At 0 it is not stored.
    fn commit_number(&self) -> i64;

    fn recent_commits(&self) -> &RecentCommits;

    /// Two reads that agree in this show the same document.
    fn progress(&self) -> (i64, Time) {
        (self.commit_number(), Time(0))
    }

    fn used_keys(&self) -> &[UsedKey];

    fn use_key(&mut self, key: UsedKey);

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

    /// `None` until it has reached the hold's commit number, as a commit that lists the hold could still land.
    fn decision_on(&self, hold: &Hold) -> Option<Settlement> {
        (self.commit_number() >= hold.commit_number).then(|| self.settlement_of(hold.id))
    }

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

    /// The effects of its commits on the stock. Repeating them does no harm.
    fn steps(&self) -> Vec<Step>;

    /// Does to this copy what [`Self::settled_mark`] does to the stored document.
    fn mark_settled(&mut self);
}

/// Implements the methods of [`Holder`] that only reach the field of their name.
macro_rules! holder_fields {
    () => {
        fn id(&self) -> &Self::Id {
            &self.id
        }
        fn commit_number(&self) -> i64 {
            self.commit_number
        }
        fn recent_commits(&self) -> &crate::engine::RecentCommits {
            &self.recent_commits
        }
        fn used_keys(&self) -> &[crate::common::UsedKey] {
            &self.used_keys
        }
        fn use_key(&mut self, key: crate::common::UsedKey) {
            self.used_keys.push(key);
        }
        fn holds(&self) -> &[HoldRef] {
            &self.holds
        }
        fn settle_at(&self) -> Option<Time> {
            self.settle_at
        }
    };
}
pub(crate) use holder_fields;

/// A holder that is the record of goods on the move. The units that it holds are sold, or leave their location, as
/// soon as it lists them.
pub trait Record: Holder + PartialEq {
    /// What the API calls its `rev`.
    fn version(&self) -> i64;

    fn list_holds(&mut self, holds: &[HoldRef]);
}

/// The steps of a [`Record`].
pub fn settling(holds: &[HoldRef], settlement: impl Fn(&HoldRef) -> Settlement, moves: &[Move]) -> Vec<Step> {
    let settle = |hold: &HoldRef| Step::Settle { page: hold.page_id(), hold: hold.id, settlement: settlement(hold) };
    holds.iter().map(settle).chain(moves.iter().cloned().map(Step::Move)).collect()
}

/// What an action takes.
#[derive(Debug, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "a plan is used at once, and never kept")]
pub enum Plan {
    /// Nothing: the holder already shows the result, and always will.
    Done,
    Commit,
    HoldThenCommit(HoldRequest),
}

impl Plan {
    pub fn holding(mode: HoldMode, basket: Basket, needs: Vec<ExactHold>) -> Self {
        let request = HoldRequest { mode, basket, needs };
        if request.is_empty() { Self::Commit } else { Self::HoldThenCommit(request) }
    }
}

/// An effect that a commit has decided on and that cannot be refused. Anyone may carry it out, any number of times.
#[derive(Clone, Debug)]
pub enum Step {
    Settle { page: PageId, hold: HoldId, settlement: Settlement },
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
    /// The holder was only waiting for this to be expired.
    Expired,
    /// What follows from its sale has been stored.
    SaleRecorded,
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
