//! Like updates of many documents, as one statement. MongoDB plans each statement by itself, and that is half of
//! what a small update costs. Guards and effects are those of [`statements`], and each document is still its own.
//!
//! This is not for a mongos. It sends such a statement to every shard, and may count a stale copy of a document that
//! is being moved.

use std::collections::BTreeMap;

use bson::{RawArrayBuf, RawBson, RawDocumentBuf, cstr, rawbson, rawdoc};

use super::{
    date,
    statements::{self, array, each},
};
use crate::{
    rules::{cart::Cart, shelf::units},
    store::{CartUpdate, Result, StockUpdate},
};

/// Fewer updates than this are quicker one by one.
const FEWEST: usize = 3;
/// A statement takes at most this many updates, of at most `MAX_BYTES` each, and so fits a command.
const MOST: usize = 256;
const MAX_BYTES: usize = 8 << 10;

pub fn carts(updates: &[CartUpdate]) -> Result<Vec<RawDocumentBuf>> {
    let (mut all, mut alike) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    for update in updates {
        let CartUpdate::Commit { before, cart } = update else {
            all.push(statements::cart(update)?);
            continue;
        };
        let fields = statements::changed_fields(before, cart)?;
        match fields.as_bytes().len() {
            ..=MAX_BYTES => {
                alike.entry(cart.keeps_later_deadline(before)).or_default().push((&**before, &**cart, fields))
            }
            _ => all.push(statements::commit(before, cart, fields)),
        }
    }
    for (keeps_deadline, group) in &alike {
        for part in group.chunks(MOST) {
            match part.len() {
                ..FEWEST => {
                    all.extend(part.iter().map(|(before, cart, set)| statements::commit(before, cart, set.clone())))
                }
                _ => all.push(commits(part, *keeps_deadline)),
            }
        }
    }
    Ok(all)
}

fn commits(commits: &[(&Cart, &Cart, RawDocumentBuf)], keeps_deadline: bool) -> RawDocumentBuf {
    let ids: RawArrayBuf = commits.iter().map(|(_, cart, _)| cart.id.as_str()).collect();
    let guards: RawArrayBuf = commits.iter().map(|(was, ..)| rawbson!([was.rev, date(was.created_at)])).collect();
    let guard = own(rawbson!({ "$literal": guards }), rawbson!({ "$literal": ids.clone() }));
    let filter = rawdoc! { "_id": { "$in": ids.clone() }, "$expr": { "$eq": [["$rev", "$created_at"], guard] } };
    let mut parts: RawArrayBuf = ["$$ROOT".into(), own("$$fields", "$$ids")].into_iter().collect();
    let mut constants = rawdoc! { "ids": ids, "fields": commits.iter().map(|(.., set)| set).collect::<RawArrayBuf>() };
    if keeps_deadline {
        let deadlines: RawArrayBuf = commits.iter().map(|(_, cart, _)| date(cart.expires_at)).collect();
        constants.append(cstr!("deadlines"), deadlines);
        parts.push(rawdoc! { "expires_at": { "$max": ["$expires_at", own("$$deadlines", "$$ids")] } });
    }
    let mut statement = each(filter, rawbson!([{ "$replaceWith": { "$mergeObjects": parts } }]));
    statement.append(cstr!("c"), constants);
    statement
}

/// Of `values`, the one in the place that the document's id has in `ids`.
fn own(values: impl Into<RawBson>, ids: impl Into<RawBson>) -> RawBson {
    rawbson!({ "$arrayElemAt": [values.into(), { "$indexOfArray": [ids.into(), "$_id"] }] })
}

pub fn stock(updates: &[StockUpdate]) -> Result<Vec<RawDocumentBuf>> {
    let (mut all, mut holds, mut removals) = (Vec::new(), BTreeMap::<_, Vec<_>>::new(), BTreeMap::<_, Vec<_>>::new());
    for (index, update) in updates.iter().enumerate() {
        let follows_a_seal = index > 0 && matches!(updates[index - 1], StockUpdate::Seal { .. });
        match update {
            StockUpdate::Hold { page, floor, holds: new, check_at } if new.len() == 1 && !follows_a_seal => {
                holds.entry((page.page, *floor, units(new), *check_at)).or_default().push(update);
            }
            StockUpdate::Remove { cuts, .. } if cuts.len() == 1 => {
                removals.entry((cuts[0].from, cuts[0].sold)).or_default().push(update);
            }
            _ => all.push(statements::stock(update)?),
        }
    }
    for part in holds.values().chain(removals.values()).flat_map(|group| group.chunks(MOST)) {
        match part.len() {
            ..FEWEST => all.extend(part.iter().map(|update| statements::stock(update)).collect::<Result<Vec<_>>>()?),
            _ => all.push(alike(part)?),
        }
    }
    Ok(all)
}

/// Holds, or removals, that differ only in their SKU and their one hold.
fn alike(updates: &[&StockUpdate]) -> Result<RawDocumentBuf> {
    let (mut keys, mut entries) = (RawArrayBuf::new(), RawArrayBuf::new());
    for update in updates {
        keys.push(update.key().as_str());
        match update {
            StockUpdate::Hold { holds, .. } => entries.push(array(holds)?),
            StockUpdate::Remove { cuts, .. } => entries.push(cuts[0].id.0),
            _ => {}
        }
    }
    let mut filter = rawdoc! { "_id": { "$in": keys.clone() } };
    let StockUpdate::Hold { page, floor, holds, check_at } = updates[0] else {
        // A hold's id is on one shelf only, so each document loses the one hold that was meant for it.
        let (from, mut counts) = (updates[0].released_and_sold().0, statements::counts(updates[0]));
        filter.append(cstr!("carted"), rawdoc! { "$elemMatch": { "id": { "$in": entries.clone() }, "qty": from } });
        counts.append(cstr!("entries"), -1_i64);
        return Ok(each(filter, rawdoc! { "$pull": { "carted": { "id": { "$in": entries } } }, "$inc": counts }));
    };
    let units = units(holds);
    statements::guard_hold(&mut filter, page, *floor, units);
    let push = rawbson!([{ "$set": {
        "carted": { "$concatArrays": [{ "$ifNull": ["$carted", []] }, own("$$entries", "$$keys")] },
        "qty": { "$subtract": ["$qty", units] },
        "held": { "$add": ["$held", units] },
        "entries": { "$add": ["$entries", 1_i64] },
        "rev": { "$add": ["$rev", 1_i64] },
        "check_at": { "$min": ["$check_at", date(*check_at)] },
    } }]);
    let mut statement = each(filter, push);
    statement.append(cstr!("c"), rawdoc! { "keys": keys, "entries": entries });
    Ok(statement)
}
