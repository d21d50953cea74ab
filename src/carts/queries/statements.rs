//! Updates of carts, in MongoDB's language.

use std::collections::BTreeMap;

use bson::{RawArrayBuf, RawDocumentBuf, cstr, rawbson, rawdoc};

use crate::{
    carts::{rules::Cart, store::CartUpdate},
    common::store::Result,
    engine::MarkEffect,
    mongo::{Diff, any_of, date, encode, fence, groups, own_value, update_many, update_one},
};

/// A larger commit is not merged with others, so that a merged statement always fits a command.
const MAX_MERGED_BYTES: usize = 8 << 10;

pub fn statements(updates: &[CartUpdate], may_merge: bool) -> Result<Vec<RawDocumentBuf>> {
    let (mut all, mut alike) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    for update in updates {
        match update {
            CartUpdate::Commit { before, cart } if may_merge => {
                let commit = Commit::new(before, cart)?;
                if commit.diff.only_sets_whole_fields() && commit.diff.set.as_bytes().len() <= MAX_MERGED_BYTES {
                    alike.entry(commit.keeps_later_deadline()).or_default().push(commit);
                } else {
                    all.push(commit.statement());
                }
            }
            _ => all.push(single(update)?),
        }
    }
    all.extend(alike.values().flat_map(|commits| groups(commits)).map(|group| match group {
        [commit] => commit.statement(),
        _ => merged(group),
    }));
    Ok(all)
}

fn single(update: &CartUpdate) -> Result<RawDocumentBuf> {
    Ok(match update {
        CartUpdate::Commit { before, cart } => Commit::new(before, cart)?.statement(),
        CartUpdate::Fence { id, commit_number } => fence(id, *commit_number),
        CartUpdate::Refresh { ids, now, until } => update_many(
            rawdoc! { "_id": any_of(ids), "status": "active", "expires_at": { "$gt": date(*now) } },
            rawbson!([{ "$set": { "expires_at": { "$max": ["$expires_at", { "$min": [date(*until), "$ends_by"] }] } } }]),
        ),
        CartUpdate::Expire { ids, now, settle_at } => update_many(
            rawdoc! {
                "_id": any_of(ids),
                "status": { "$in": ["active", "pending"] },
                "expires_at": { "$lte": date(*now) },
                // `$inc` on a damaged cart would end the statement before it reached the others.
                "rev": { "$type": "number" },
                "version": { "$type": "number" },
            },
            rawdoc! {
                "$set": { "status": "expiring", "settle_at": date(*settle_at), "last_modified": date(*now) },
                "$inc": { "rev": 1_i64, "version": 1_i64 },
            },
        ),
        CartUpdate::Settled { ids, commit_number, effect: MarkEffect::Expired } => update_many(
            rawdoc! { "_id": any_of(ids), "rev": *commit_number, "status": "expiring" },
            rawdoc! {
                "$set": { "status": "expired", "settle_at": null, "lowered": [] },
                "$unset": { "merged_from": 1 },
                "$inc": { "rev": 1_i64, "version": 1_i64 },
            },
        ),
        CartUpdate::Settled { ids, commit_number, effect } => {
            let mut fields = rawdoc! { "settle_at": null, "lowered": [] };
            if *effect == MarkEffect::SaleRecorded {
                fields.append(cstr!("order_made"), true);
            }
            update_many(
                rawdoc! { "_id": any_of(ids), "rev": *commit_number, "status": { "$ne": "expiring" } },
                rawdoc! { "$set": fields, "$unset": { "merged_from": 1 } },
            )
        }
    })
}

/// A commit sets only the fields that differ, which the server does sooner than it replaces the whole.
struct Commit<'a> {
    before: &'a Cart,
    cart: &'a Cart,
    diff: Diff,
}

impl<'a> Commit<'a> {
    fn new(before: &'a Cart, cart: &'a Cart) -> Result<Self> {
        // A refresh and a settled mark change these without a commit, so the stored values may not be those of `before`.
        let must_set = |field: &str| match field {
            "expires_at" => Some(!cart.keeps_later_deadline(before)),
            "settle_at" | "lowered" | "merged_from" if cart.settle_at.is_some() => Some(true),
            _ => None,
        };
        Ok(Self { before, cart, diff: Diff::between(&encode(before)?, &encode(cart)?, must_set) })
    }

    fn keeps_later_deadline(&self) -> bool {
        self.cart.keeps_later_deadline(self.before)
    }

    fn statement(&self) -> RawDocumentBuf {
        let Self { before, cart, diff } = self;
        let filter =
            rawdoc! { "_id": cart.id.as_str(), "rev": before.commit_number, "created_at": date(before.created_at) };
        let mut update = diff.operators();
        if self.keeps_later_deadline() {
            update.append(cstr!("$max"), rawdoc! { "expires_at": date(cart.expires_at) });
        }
        update_one(filter, update)
    }
}

/// Commits that agree on whether to keep a later deadline.
fn merged(commits: &[Commit]) -> RawDocumentBuf {
    let ids: RawArrayBuf = commits.iter().map(|commit| commit.cart.id.as_str()).collect();
    let guard = |Commit { before, .. }: &Commit| rawbson!([before.commit_number, date(before.created_at)]);
    let guards: RawArrayBuf = commits.iter().map(guard).collect();
    let guard = own_value(rawbson!({ "$literal": guards }), rawbson!({ "$literal": ids.clone() }));
    let filter = rawdoc! { "_id": { "$in": ids.clone() }, "$expr": { "$eq": [["$rev", "$created_at"], guard] } };
    let mut parts: RawArrayBuf = ["$$ROOT".into(), own_value("$$fields", "$$ids")].into_iter().collect();
    let fields: RawArrayBuf = commits.iter().map(|commit| &commit.diff.set).collect();
    let mut constants = rawdoc! { "ids": ids, "fields": fields };
    if commits[0].keeps_later_deadline() {
        let deadlines: RawArrayBuf = commits.iter().map(|commit| date(commit.cart.expires_at)).collect();
        constants.append(cstr!("deadlines"), deadlines);
        parts.push(rawdoc! { "expires_at": { "$max": ["$expires_at", own_value("$$deadlines", "$$ids")] } });
    }
    let mut statement = update_many(filter, rawbson!([{ "$replaceWith": { "$mergeObjects": parts } }]));
    statement.append(cstr!("c"), constants);
    statement
}
