//! How a *holder*, which is any document that holds stock, changes together with that stock, with no lock and no
//! transaction. The engine knows holders only by the trait in [`holder`].
//!
//! 1. **To take more, hold first** ([`hold`]), and then commit the holder, listing the holds ([`holders`]).
//! 2. **Compensate.** Holds whose commit was never sent, or is known to have lost, are freed ([`writer`]).
//! 3. **Never send a hold twice.** One whose outcome is unknown is left to the reconciler ([`reconcile`]).
//! 4. **To give back, commit first,** and then settle the holds.
//! 5. **Settle a hold only when its holder has reached the hold's commit number.** If it has not, fence it.
//! 6. **A commit stores the steps that it owes** ([`steps`]), and a sweep finishes those that a crash left.
//!
//! Start at [`writer`]. docs/how-it-works.md has the glossary.
pub mod bookmarks;
pub mod decided;
pub mod heirs;
pub mod hold;
pub mod hold_batch;
pub mod holder;
pub mod holders;
pub mod orphans;
pub mod queries;
pub mod reconcile;
pub mod records;
pub mod steps;
pub mod store;
pub mod writer;

pub(crate) use self::holder::holder_fields;
pub use self::{
    bookmarks::Bookmarks,
    decided::{Decided, HoldLog},
    heirs::HoldersAndHeirs,
    hold::HoldTaker,
    hold_batch::HoldBatch,
    holder::{CommitId, Holder, MarkEffect, Plan, RecentCommits, Record, SettledMark, Step, settling},
    holders::{Fence, HOLDERS_PER_READ, Holders, LARGE},
    orphans::Orphans,
    queries::StoredRecord,
    reconcile::Reconciler,
    steps::{OwnSteps, Steps, Workers},
    store::{HolderStore, RecordStore},
    writer::{Change, Writer},
};
