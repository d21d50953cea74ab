//! Turns the guards and effects of stock updates into MongoDB's language, for one document or for many at once.

use std::collections::BTreeMap;

use bson::{RawArrayBuf, RawBson, RawDocumentBuf, cstr, raw::CStr, rawbson, rawdoc};

use crate::{
    common::{Unknown, store::Result},
    mongo::{array, date, encode, groups, own_value, update_many, update_one},
    stock::{
        Guard, NextCheck, Number, StockUpdate,
        rules::{HoldId, search},
        update::Effect,
    },
};

pub fn statements(updates: &[StockUpdate], may_merge: bool) -> Result<Vec<RawDocumentBuf>> {
    let (mut all, mut alike) = (Vec::new(), Vec::<Vec<&StockUpdate>>::new());
    for (index, update) in updates.iter().enumerate() {
        // Updates of one document must stay in order, as a hold would miss if it came before the seal that it follows.
        let follows_its_own = index > 0 && updates[index - 1].key == update.key;
        if !may_merge || follows_its_own || !has_one_hold(update) {
            all.push(statement(&[update])?);
        } else if let Some(like) = alike.iter_mut().find(|like| differ_only_by_hold(like[0], update)) {
            like.push(update);
        } else {
            alike.push(vec![update]);
        }
    }
    for group in alike.iter().flat_map(|like| groups(like)) {
        all.push(statement(group)?);
    }
    Ok(all)
}

/// Whether it adds or removes exactly one hold, as most do when shoppers want many different SKUs.
fn has_one_hold(update: &StockUpdate) -> bool {
    update.effects.iter().any(|effect| match effect {
        Effect::AddHolds(holds) => holds.len() == 1,
        Effect::RemoveHolds(ids) => ids.len() == 1,
        _ => false,
    })
}

fn differ_only_by_hold(a: &StockUpdate, b: &StockUpdate) -> bool {
    let guards_agree = |pair: (&Guard, &Guard)| match pair {
        (Guard::HasHolds(a), Guard::HasHolds(b)) => a[0].1 == b[0].1,
        (a, b) => a == b,
    };
    let effects_agree = |pair: (&Effect, &Effect)| match pair {
        (Effect::AddHolds(_), Effect::AddHolds(_)) | (Effect::RemoveHolds(_), Effect::RemoveHolds(_)) => true,
        (a, b) => a == b,
    };
    (a.guards.len(), a.effects.len()) == (b.guards.len(), b.effects.len())
        && a.guards.iter().zip(&b.guards).all(guards_agree)
        && a.effects.iter().zip(&b.effects).all(effects_agree)
}

/// One statement for a single update, or for a group that differ only by their hold.
fn statement(group: &[&StockUpdate]) -> Result<RawDocumentBuf> {
    let (first, is_merged) = (group[0], group.len() > 1);
    let effects = || group.iter().flat_map(|update| &update.effects);
    // A hold's id is on one document only, so each document loses just the holds that were meant for it.
    let removed = effects().flat_map(|effect| if let Effect::RemoveHolds(ids) = effect { &ids[..] } else { &[] });
    let removed = one_of(removed.map(|id| id.0).collect());

    let ids = || group.iter().map(|update| update.key.to_string());
    let mut filter = rawdoc! { "_id": one_of(ids().collect()) };
    for guard in &first.guards {
        let (path, condition) = match guard {
            Guard::HasHolds(holds) if is_merged => (cstr!("carted"), has_hold(removed.clone(), holds[0].1)),
            _ => condition(guard),
        };
        filter.append(path, condition);
    }

    // Operators are quicker, but only a pipeline can read the document, or give each document a value of its own.
    let needs_pipeline = first.effects.iter().any(|effect| match effect {
        Effect::Seal | Effect::ScheduleCheck(_) => true,
        Effect::AddHolds(_) => is_merged,
        _ => false,
    });
    let update = if needs_pipeline { pipeline(&first.effects)? } else { operators(first, &removed)? };
    let mut statement = if is_merged { update_many(filter, update) } else { update_one(filter, update) };
    let added = effects().filter_map(|effect| if let Effect::AddHolds(holds) = effect { Some(holds) } else { None });
    if needs_pipeline && is_merged {
        let holds = added.map(|holds| array(holds)).collect::<Result<RawArrayBuf>>()?;
        statement.append(cstr!("c"), rawdoc! { "ids": ids().collect::<RawArrayBuf>(), "holds": holds });
    }
    Ok(statement)
}

fn path(number: Number) -> &'static CStr {
    match number {
        Number::Available => cstr!("qty"),
        Number::Held => cstr!("held"),
        Number::Sold => cstr!("sold"),
        Number::Committed => cstr!("committed"),
        Number::Backordered => cstr!("backordered"),
        Number::Incoming => cstr!("incoming"),
        Number::MovedOut => cstr!("moved_out"),
        Number::Safety => cstr!("safety"),
        Number::Rev => cstr!("rev"),
        Number::Page => cstr!("page"),
        Number::Entries => cstr!("entries"),
        Number::Backorder => cstr!("listing.backorder"),
        Number::WaitlistStamp => cstr!("line.stamp"),
        Number::Fence => cstr!("owed.fence"),
        Number::ReliedOn => cstr!("owed.relied_on"),
        Number::ShortAt => cstr!("owed.short_at"),
        Number::CountedRound => cstr!("owed.counted_round"),
        Number::Round => cstr!("owed.round"),
        Number::KitLinesRev => cstr!("owed.kit_lines_rev"),
    }
}

/// A single value is written as an equality, which the server plans sooner.
fn one_of<T: Into<RawBson>>(values: Vec<T>) -> RawBson {
    match <[T; 1]>::try_from(values) {
        Ok([value]) => value.into(),
        Err(values) => rawbson!({ "$in": values.into_iter().map(Into::into).collect::<RawArrayBuf>() }),
    }
}

fn has_hold(id: RawBson, qty: i64) -> RawBson {
    rawbson!({ "$elemMatch": { "id": id, "qty": qty } })
}

fn condition(guard: &Guard) -> (&'static CStr, RawBson) {
    match guard {
        // A document may leave this out while it is 0.
        Guard::Is(number @ (Number::MovedOut | Number::WaitlistStamp), 0) => {
            (path(*number), rawbson!({ "$in": [0, null] }))
        }
        Guard::AtMost(number, value) => (path(*number), rawbson!({ "$not": { "$gt": *value } })),
        Guard::Is(number, value) => (path(*number), (*value).into()),
        Guard::AtLeast(number, value) => (path(*number), rawbson!({ "$gte": *value })),
        Guard::LatestMovement(id) => (cstr!("movement._id"), id.as_str().into()),
        Guard::ReclaimRound(0) => (cstr!("reclaim"), RawBson::Null),
        Guard::ReclaimRound(number) => (cstr!("reclaim.number"), (*number).into()),
        Guard::Elsewhere(count) => (cstr!("elsewhere"), rawbson!({ "$size": *count as i64 })),
        Guard::Untracked => (cstr!("listing.tracked"), false.into()),
        Guard::Sealing(is_sealing) => (cstr!("sealing"), (*is_sealing).into()),
        Guard::HasHolds(holds) => {
            let has = |(id, qty): &(HoldId, i64)| has_hold(id.0.into(), *qty);
            let all = || rawbson!({ "$all": holds.iter().map(has).collect::<RawArrayBuf>() });
            (cstr!("carted"), if let [hold] = &holds[..] { has(hold) } else { all() })
        }
        Guard::PageHolds { page, held } => {
            (cstr!("pages"), rawbson!({ "$elemMatch": { "page": *page, "held": *held } }))
        }
    }
}

fn operators(StockUpdate { key, effects, .. }: &StockUpdate, removed: &RawBson) -> Result<RawBson> {
    const SET: &CStr = cstr!("$set");
    let mut update = BTreeMap::<_, (&CStr, RawDocumentBuf)>::new();
    let mut write = |operator: &'static CStr, path: &CStr, value: RawBson| {
        update.entry(operator.as_str()).or_insert_with(|| (operator, RawDocumentBuf::new())).1.append(path, value);
    };
    for effect in effects {
        match effect {
            Effect::Add(number, amount) => write(cstr!("$inc"), path(*number), (*amount).into()),
            Effect::Set(number, value) => write(SET, path(*number), (*value).into()),
            Effect::SetProduct(product) => {
                write(SET, cstr!("listing"), encode(product)?.into());
                let terms = search::terms(key, product);
                if !terms.is_empty() {
                    write(SET, cstr!("search_terms"), RawArrayBuf::from_iter(terms).into());
                }
            }
            Effect::AddLocation(location) => write(cstr!("$addToSet"), cstr!("elsewhere"), location.name().into()),
            Effect::SetMovement(movement) => write(SET, cstr!("movement"), encode(movement)?.into()),
            Effect::SetEarlierMovements(movements) => write(SET, cstr!("earlier"), array(movements)?.into()),
            Effect::AddHolds(holds) => write(cstr!("$push"), cstr!("carted"), rawbson!({ "$each": array(holds)? })),
            Effect::RemoveHolds(_) => write(cstr!("$pull"), cstr!("carted"), rawbson!({ "id": removed.clone() })),
            Effect::LowerHold(_, qty) => write(SET, cstr!("carted.$.qty"), (*qty).into()),
            Effect::DropSealed => {
                write(SET, cstr!("sealing"), false.into());
                write(cstr!("$unset"), cstr!("sealed"), 1.into());
            }
            Effect::UpdatePageTotals(totals) if totals.held == 0 => {
                write(cstr!("$pull"), cstr!("pages"), rawbson!({ "page": totals.page }));
            }
            Effect::UpdatePageTotals(totals) => write(SET, cstr!("pages.$"), encode(totals)?.into()),
            Effect::SetAllPageTotals(pages) => write(SET, cstr!("pages"), array(pages)?.into()),
            Effect::CheckBy(time) => write(cstr!("$min"), cstr!("check_at"), date(*time).into()),
            Effect::SetReclaimRound(round) => write(SET, cstr!("reclaim"), encode(round)?.into()),
            Effect::SetPurgeAt(time) => write(SET, cstr!("purge_at"), date(*time).into()),
            Effect::SetWaitlist(summary, places) => {
                write(SET, cstr!("line"), encode(summary)?.into());
                write(SET, cstr!("line_places"), encode(places)?.into());
            }
            Effect::AddKitLine(kit) => write(cstr!("$addToSet"), cstr!("kit_lines"), kit.as_str().into()),
            Effect::RemoveKitLine(kit) => write(cstr!("$pull"), cstr!("kit_lines"), kit.as_str().into()),
            Effect::SetExpected(expected) => {
                let times = expected.0.iter().map(|(at, units)| rawbson!([date(*at), *units]));
                write(SET, cstr!("expected"), RawArrayBuf::from_iter(times).into());
            }
            Effect::SetRound(Some((ends, orders))) => {
                let orders = orders.iter().map(|(id, commit_number)| rawbson!([id.as_str(), *commit_number]));
                write(SET, cstr!("owed.round_ends"), date(*ends).into());
                write(SET, cstr!("round_orders"), RawArrayBuf::from_iter(orders).into());
            }
            Effect::SetRound(None) => {
                write(cstr!("$unset"), cstr!("owed.round_ends"), 1.into());
                write(cstr!("$unset"), cstr!("round_orders"), 1.into());
            }
            Effect::MarkSalesPurged => write(SET, cstr!("sales_purged"), true.into()),
            Effect::Seal | Effect::ScheduleCheck(_) => return Err(cannot_write(effect, "with operators")),
        }
    }
    Ok(update.into_values().collect::<RawDocumentBuf>().into())
}

fn pipeline(effects: &[Effect]) -> Result<RawBson> {
    let appended = |field: &str, more: RawBson| rawbson!({ "$concatArrays": [{ "$ifNull": [field, []] }, more] });
    let mut set = RawDocumentBuf::new();
    for effect in effects {
        match effect {
            Effect::Add(number, amount) => {
                set.append(path(*number), rawdoc! { "$add": [format!("${}", path(*number).as_str()), *amount] });
            }
            Effect::Set(number, value) => set.append(path(*number), rawdoc! { "$literal": *value }),
            Effect::AddHolds(_) => set.append(cstr!("carted"), appended("$carted", own_value("$$holds", "$$ids"))),
            Effect::Seal => {
                let totals =
                    rawbson!([{ "page": "$page", "held": { "$sum": "$carted.qty" }, "sold": { "$literal": 0_i64 } }]);
                set.append(cstr!("pages"), appended("$pages", totals));
                set.append(cstr!("sealed"), "$carted");
                set.append(cstr!("sealing"), true);
                set.append(cstr!("carted"), RawArrayBuf::new());
            }
            Effect::CheckBy(time) => set.append(cstr!("check_at"), rawdoc! { "$min": ["$check_at", date(*time)] }),
            Effect::ScheduleCheck(NextCheck { rev, if_unchanged, if_changed }) => {
                let if_unchanged = if_unchanged.map_or(rawbson!("$$REMOVE"), |time| date(time).into());
                set.append(
                    cstr!("check_at"),
                    rawdoc! { "$cond": [{ "$eq": ["$rev", *rev] }, if_unchanged, date(*if_changed)] },
                );
            }
            _ => return Err(cannot_write(effect, "in a pipeline")),
        }
    }
    Ok(rawbson!([{ "$set": set }]))
}

fn cannot_write(effect: &Effect, how: &str) -> Unknown {
    Unknown(format!("{effect:?} cannot be written {how}"))
}
