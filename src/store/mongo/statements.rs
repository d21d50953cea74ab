//! The protocol's updates, in MongoDB's language. Every filter names its `_id`s, so it goes only to their shards.

use bson::{RawArrayBuf, RawBson, RawDocumentBuf, cstr, rawbson, rawdoc};
use serde::Serialize;

use super::{date, encode};
use crate::{
    contract::CartId,
    rules::{
        cart::Cart,
        edit::Edited,
        ids::{PageId, StockKey},
        shelf::{Hold, PageTotals, units},
        stock::{Floor, Stock},
        time::Time,
        verdict::Cut,
    },
    store::{CartUpdate, Check, PageUpdate, Result, StockUpdate},
};

pub fn one(filter: RawDocumentBuf, update: impl Into<RawBson>) -> RawDocumentBuf {
    rawdoc! { "q": filter, "u": update.into() }
}

pub fn each(filter: RawDocumentBuf, update: impl Into<RawBson>) -> RawDocumentBuf {
    rawdoc! { "q": filter, "u": update.into(), "multi": true, "hint": "_id_" }
}

fn any_of(ids: &[CartId]) -> RawDocumentBuf {
    rawdoc! { "$in": ids.iter().map(CartId::as_str).collect::<RawArrayBuf>() }
}

pub fn array<T: Serialize>(items: &[T]) -> Result<RawArrayBuf> {
    items.iter().map(encode).collect()
}

pub fn cart(update: &CartUpdate) -> Result<RawDocumentBuf> {
    Ok(match update {
        CartUpdate::Commit { before, cart } => commit(before, cart, changed_fields(before, cart)?),
        CartUpdate::Fence { id, rev } => {
            one(rawdoc! { "_id": id.as_str(), "rev": { "$lt": *rev } }, rawdoc! { "$set": { "rev": *rev } })
        }
        CartUpdate::Refresh { ids, now, until } => each(
            rawdoc! { "_id": any_of(ids), "status": "active", "expires_at": { "$gt": date(*now) } },
            rawbson!([{ "$set": { "expires_at": { "$max": ["$expires_at", { "$min": [date(*until), "$ends_by"] }] } } }]),
        ),
        CartUpdate::Expire { ids, now, settle_at } => each(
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
        CartUpdate::Settled { ids, rev, expiring: true } => each(
            rawdoc! { "_id": any_of(ids), "rev": *rev, "status": "expiring" },
            rawdoc! {
                "$set": { "status": "expired", "settle_at": null, "lowered": [] },
                "$inc": { "rev": 1_i64, "version": 1_i64 },
            },
        ),
        CartUpdate::Settled { ids, rev, expiring: false } => each(
            rawdoc! { "_id": any_of(ids), "rev": *rev, "status": { "$ne": "expiring" } },
            rawdoc! { "$set": { "settle_at": null, "lowered": [] } },
        ),
    })
}

/// A commit sets only the fields that differ, which the server does sooner than it replaces the whole.
pub fn changed_fields(before: &Cart, cart: &Cart) -> Result<RawDocumentBuf> {
    let (old, new, mut fields) = (encode(before)?, encode(cart)?, RawDocumentBuf::new());
    let keeps_deadline = cart.keeps_later_deadline(before);
    for ((_, was), (name, is)) in old.iter().flatten().zip(new.iter().flatten()) {
        let set = match name.as_str() {
            "expires_at" => !keeps_deadline,
            // These are cleared without a new rev, so they may not be as they were read.
            "settle_at" | "lowered" => was != is || cart.settle_at.is_some(),
            _ => was != is,
        };
        if set {
            fields.append(name, is);
        }
    }
    Ok(fields)
}

pub fn commit(before: &Cart, cart: &Cart, fields: RawDocumentBuf) -> RawDocumentBuf {
    let filter = rawdoc! { "_id": cart.id.as_str(), "rev": before.rev, "created_at": date(before.created_at) };
    let mut update = rawdoc! { "$set": fields };
    if cart.keeps_later_deadline(before) {
        update.append(cstr!("$max"), rawdoc! { "expires_at": date(cart.expires_at) });
    }
    one(filter, update)
}

pub fn delete_cart((id, rev): &(CartId, i64)) -> RawDocumentBuf {
    rawdoc! { "q": { "_id": id.as_str(), "rev": *rev }, "limit": 1 }
}

pub fn stock(update: &StockUpdate) -> Result<RawDocumentBuf> {
    Ok(match update {
        StockUpdate::Hold { page, floor, holds, check_at } => hold(page, *floor, holds, *check_at)?,
        StockUpdate::Seal { page, check_at } => seal(page, *check_at),
        StockUpdate::Unseal { page } => one(
            rawdoc! { "_id": page.key.as_str(), "page": page.page + 1, "sealing": true },
            rawdoc! { "$set": { "sealing": false }, "$unset": { "sealed": 1 }, "$inc": { "rev": 1_i64 } },
        ),
        StockUpdate::Remove { key, cuts } => remove(key, cuts, counts(update)),
        StockUpdate::Lower { key, cut } => one(
            rawdoc! { "_id": key.as_str(), "carted": entry(cut) },
            rawdoc! { "$set": { "carted.$.qty": cut.to }, "$inc": counts(update) },
        ),
        StockUpdate::Credit { key, was, is } => credit(key, *was, *is, counts(update))?,
        StockUpdate::Edit(edited) => edit(edited)?,
        StockUpdate::Recount { stock: Stock { key, rev, qty, held, sold, entries, .. }, pages, check_at } => one(
            rawdoc! { "_id": key.as_str(), "rev": *rev },
            rawdoc! {
                "$set": { "qty": *qty, "held": *held, "sold": *sold, "entries": *entries, "pages": array(pages)? },
                "$inc": { "rev": 1_i64 },
                "$min": { "check_at": date(*check_at) },
            },
        ),
        StockUpdate::Checked { key, check } => checked(key, *check),
        StockUpdate::SalesPurged { key } => {
            one(rawdoc! { "_id": key.as_str() }, rawdoc! { "$set": { "sales_purged": true } })
        }
    })
}

pub fn guard_hold(filter: &mut RawDocumentBuf, page: &PageId, floor: Floor, units: i64) {
    filter.append(cstr!("page"), page.page);
    if let Some(level) = floor.level() {
        filter.append(cstr!("qty"), rawdoc! { "$gte": level + units });
    }
    match floor {
        Floor::Untracked => filter.append(cstr!("listing.tracked"), false),
        Floor::Backorder(most) => filter.append(cstr!("listing.backorder"), most),
        Floor::Uses(_) => {}
    }
}

fn hold(page: &PageId, floor: Floor, holds: &[Hold], check_at: Time) -> Result<RawDocumentBuf> {
    let (units, mut filter) = (units(holds), rawdoc! { "_id": page.key.as_str() });
    guard_hold(&mut filter, page, floor, units);
    Ok(one(
        filter,
        rawdoc! {
            "$push": { "carted": { "$each": array(holds)? } },
            "$inc": { "qty": -units, "held": units, "entries": holds.len() as i64, "rev": 1_i64 },
            "$min": { "check_at": date(check_at) },
        },
    ))
}

fn seal(page: &PageId, check_at: Time) -> RawDocumentBuf {
    one(
        rawdoc! { "_id": page.key.as_str(), "page": page.page, "sealing": false, "entries": { "$gt": 0 } },
        rawbson!([{ "$set": {
            "sealed": "$carted",
            "sealing": true,
            "carted": [],
            "entries": { "$literal": 0_i64 },
            "page": { "$literal": page.page + 1 },
            "pages": { "$concatArrays": [
                { "$ifNull": ["$pages", []] },
                [{ "page": "$page", "held": { "$sum": "$carted.qty" }, "sold": { "$literal": 0_i64 } }],
            ] },
            "check_at": { "$min": ["$check_at", date(check_at)] },
            "rev": { "$add": ["$rev", 1_i64] },
        } }]),
    )
}

fn entry(cut: &Cut) -> RawDocumentBuf {
    rawdoc! { "$elemMatch": { "id": cut.id.0, "qty": cut.from } }
}

fn remove(key: &StockKey, cuts: &[Cut], mut counts: RawDocumentBuf) -> RawDocumentBuf {
    // The server plans the plainer form sooner.
    let (still_held, ids) = match cuts {
        [cut] => (entry(cut), cut.id.0.into()),
        _ => (
            rawdoc! { "$all": cuts.iter().map(entry).collect::<RawArrayBuf>() },
            rawbson!({ "$in": cuts.iter().map(|cut| cut.id.0).collect::<RawArrayBuf>() }),
        ),
    };
    counts.append(cstr!("entries"), -(cuts.len() as i64));
    one(
        rawdoc! { "_id": key.as_str(), "carted": still_held },
        rawdoc! { "$pull": { "carted": { "id": ids } }, "$inc": counts },
    )
}

pub fn counts(update: &StockUpdate) -> RawDocumentBuf {
    let (released, sold) = update.released_and_sold();
    rawdoc! { "qty": released - sold, "held": -released, "sold": sold, "rev": 1_i64 }
}

fn credit(key: &StockKey, was: PageTotals, is: PageTotals, counts: RawDocumentBuf) -> Result<RawDocumentBuf> {
    let mut update = rawdoc! { "$inc": counts };
    match is.held {
        0 => update.append(cstr!("$pull"), rawdoc! { "pages": { "page": is.page } }),
        _ => update.append(cstr!("$set"), rawdoc! { "pages.$": encode(&is)? }),
    }
    Ok(one(rawdoc! { "_id": key.as_str(), "pages": { "$elemMatch": { "page": was.page, "held": was.held } } }, update))
}

fn edit(Edited { listing, movement, if_sold, if_rev }: &Edited) -> Result<RawDocumentBuf> {
    let mut filter = rawdoc! { "_id": movement.sku.as_str(), "movement.seq": movement.seq - 1 };
    for (field, expected) in [(cstr!("sold"), if_sold), (cstr!("rev"), if_rev)] {
        if let Some(expected) = expected {
            filter.append(field, *expected);
        }
    }
    Ok(one(
        filter,
        rawdoc! {
            "$set": { "listing": encode(listing)?, "movement": encode(movement)? },
            "$inc": { "qty": movement.delta, "rev": 1_i64 },
        },
    ))
}

fn checked(key: &StockKey, Check { rev, if_unchanged, if_changed }: Check) -> RawDocumentBuf {
    let if_unchanged = if_unchanged.map_or(rawbson!("$$REMOVE"), |time| date(time).into());
    one(
        rawdoc! { "_id": key.as_str() },
        rawbson!([{ "$set": { "check_at": { "$cond": [{ "$eq": ["$rev", rev] }, if_unchanged, date(if_changed)] } } }]),
    )
}

pub fn page(update: &PageUpdate) -> Result<RawDocumentBuf> {
    Ok(match update {
        PageUpdate::Cut { page, was_held } => one(
            rawdoc! { "_id": page.id.to_string(), "held": *was_held },
            rawdoc! { "$set": { "carted": array(&page.carted)?, "held": page.held, "sold": page.sold } },
        ),
        PageUpdate::Checked { id, check_at } => {
            one(rawdoc! { "_id": id.to_string() }, rawdoc! { "$set": { "check_at": date(*check_at) } })
        }
    })
}

pub fn delete_page(id: &PageId) -> RawDocumentBuf {
    rawdoc! { "q": { "_id": id.to_string() }, "limit": 1 }
}
