//! Reads an order that format 2 stored as one of today's, so that nothing else need know that shape. The result depends
//! on the document alone, and the order's next commit stores it. `upgrade/` makes that commit for every order.

use std::collections::{BTreeMap, BTreeSet};

use bson::{Bson, Document, RawDocument};
use serde::Deserialize;

use super::rules::{Credits, Entry, EntryKind, Order, Part, Portions, RefundedPart, Sum};
use crate::{
    carts::rules::{Cart, Tax, Taxes},
    common::{Time, money},
    contract::{LineUnits, OrderStatus, RefundState, Sku, Timestamp},
    mongo::decode,
    stock::rules::totals,
};

#[derive(Deserialize)]
struct OldOrder {
    #[serde(default)]
    counted_skus: BTreeSet<Sku>,
    items: Vec<OldLine>,
    refunds: Vec<OldRefund>,
}

#[derive(Deserialize)]
struct OldLine {
    #[serde(default)]
    left_elsewhere: Portions,
}

#[derive(Deserialize)]
struct OldRefund {
    sum: OldSum,
}

/// Its lines and shipping are without tax. What they and the tax leave over was goodwill.
#[derive(Deserialize)]
struct OldSum {
    lines: Vec<OldLineSum>,
    shipping: i64,
    tax: i64,
    amount: i64,
}

#[derive(Deserialize)]
struct OldLineSum {
    id: String,
    qty: i64,
    amount: i64,
}

pub fn decode_order(raw: &RawDocument) -> bson::error::Result<Order> {
    if raw.get("entries")?.is_some() {
        return decode(raw);
    }
    let (old, mut order): (OldOrder, Order) = (decode(raw)?, bson::deserialize_from_document(with_new_fields(raw)?)?);
    let indexes: BTreeMap<_, _> = order.items.iter().map(|line| line.id()).zip(0..).collect();
    for line in &mut order.items {
        line.counted_skus = line.bought.skus_among(&old.counted_skus);
    }
    order.left_elsewhere = Portions::sum(old.items.iter().map(|line| line.left_elsewhere.clone()));
    let lines: i64 = order.items.iter().filter_map(|line| line.total).sum();
    order.shipping = order.totals.map_or(0, |totals| (totals.total - totals.tax - lines).max(0));
    for (refund, OldRefund { sum }) in order.refunds.iter_mut().zip(&old.refunds) {
        (refund.money, refund.parts) = (Sum { amount: sum.amount, tax: sum.tax }, parts_of(sum, &indexes));
        // A refund that had failed credited nothing then, and has no entries.
        refund.is_reversed = refund.state == RefundState::Failed;
    }
    spread_tax(&mut order);
    order.enter_first_sale(true);
    enter_history(&mut order, &indexes);
    order.tally();
    (order.journal_from, order.is_stored_in_old_format) = (Some(0), true);
    Ok(order)
}

/// Format 2 kept these on the cart alone.
pub fn complete_from(order: &mut Order, cart: &Cart) {
    (order.token_hash, order.locations, order.coupon_uses) =
        (cart.token_hash.clone(), cart.locations.clone(), cart.coupon_uses());
}

/// The fields that today's orders must have, all empty.
fn with_new_fields(raw: &RawDocument) -> bson::error::Result<Document> {
    let mut order = Document::try_from(raw)?;
    order.extend(bson::doc! { "payments": [], "entries": [] });
    if let Ok(totals) = order.get_document_mut("totals") {
        totals.insert("shipping_tax", 0);
    }
    for refund in order.get_array_mut("refunds")?.iter_mut().filter_map(Bson::as_document_mut) {
        refund.extend(bson::doc! { "money": { "amount": 0, "tax": 0 }, "parts": [] });
    }
    Ok(order)
}

/// What a refund was for, with its tax in proportion.
fn parts_of(sum: &OldSum, indexes: &BTreeMap<String, usize>) -> Vec<RefundedPart> {
    let lines = sum.lines.iter().filter_map(|line| Some((Part::Line(*indexes.get(&line.id)?), line.qty, line.amount)));
    let parts = Vec::from_iter(lines.chain((sum.shipping > 0).then_some((Part::Shipping, sum.shipping, sum.shipping))));
    let taxes = by_weight(sum.tax, parts.iter().map(|(.., price)| *price).collect());
    let part = |((part, qty, price), tax)| RefundedPart { part, qty, worth: Sum::of_price(price, tax, false) };
    parts.into_iter().zip(taxes).map(part).collect()
}

/// Shares an amount out, evenly if nothing has weight.
fn by_weight(amount: i64, mut weights: Vec<i64>) -> Vec<i64> {
    if weights.iter().all(|weight| *weight == 0) {
        weights.fill(1);
    }
    money::apportion(if weights.is_empty() { 0 } else { amount }, &weights)
}

/// The tax is spread as a cart's one sum is. If refunds have taken it in other shares, each part keeps what it was
/// refunded with, and the parts that are left share the rest.
fn spread_tax(order: &mut Order) {
    let (sum, parts) = (order.totals.map_or(0, |totals| totals.tax), Vec::from_iter(order.parts()));
    let mut taxable = Vec::from_iter(order.items.iter().map(|line| line.bought.taxable(line.discount)));
    taxable.push(order.shipping);
    let spread = Taxes::spread(sum, taxable.clone());
    let mut taxes = Vec::from_iter(
        (0..order.items.len()).map(|index| spread.of_line(index)).chain([spread.shipping]).map(|tax| tax.amount),
    );

    let refunded = || order.standing_refunds().flat_map(|refund| &refund.parts);
    let by_part = |of: fn(&RefundedPart) -> i64| {
        let sums = totals(refunded().map(|part| (part.part, of(part))));
        Vec::from_iter(parts.iter().map(|part| sums.get(part).copied().unwrap_or(0)))
    };
    let (units, taken) = (by_part(|part| part.qty), by_part(|part| part.worth.tax));
    let is_open = |index: usize| units[index] < order.sold(parts[index]).0;
    if (0..parts.len()).any(|index| {
        taken[index] > taxes[index] || (taken[index] < taxes[index] && units[index] > 0 && !is_open(index))
    }) {
        let open = Vec::from_iter((0..parts.len()).filter(|index| is_open(*index)));
        let sharers = if open.is_empty() { vec![0] } else { open };
        let rest =
            by_weight((sum - taken.iter().sum::<i64>()).max(0), sharers.iter().map(|index| taxable[*index]).collect());
        taxes = taken;
        sharers.into_iter().zip(rest).for_each(|(index, share)| taxes[index] += share);
    }
    order.shipping_tax = Tax::given(taxes.pop().unwrap_or(0));
    order.items.iter_mut().zip(taxes).for_each(|(line, tax)| line.tax = Tax::given(tax));
    order.has_given_tax = sum > 0;
    if let Some(totals) = &mut order.totals {
        totals.shipping_tax = order.shipping_tax.amount;
    }
}

/// Refunded units are credited at what they were refunded at, and the other cancelled and returned ones as they would be now.
fn enter_history(order: &mut Order, indexes: &BTreeMap<String, usize>) {
    let standing = Vec::from_iter((0..order.refunds.len()).filter(|index| !order.refunds[*index].is_reversed));
    for refund in standing.iter().map(|index| &order.refunds[*index]) {
        let credit = |part: &RefundedPart| {
            Entry::new(EntryKind::Credit, part.worth, refund.sending.since).of(part.part, part.qty)
        };
        order.entries.extend(refund.parts.iter().map(credit));
    }

    let record = |kind, items: &[LineUnits], at: Timestamp| {
        (Time::from(at.0), kind, totals(items.iter().filter_map(|item| Some((*indexes.get(&item.id)?, item.qty)))))
    };
    let cancelled = order.cancellations.iter().map(|one| record(EntryKind::Cancellation, &one.items, one.created_at));
    let mut records = Vec::from_iter(
        cancelled.chain(order.returns.iter().map(|one| record(EntryKind::Return, &one.items, one.created_at))),
    );
    records.sort_by_key(|(at, ..)| *at);
    let (first_unrefunded, mut gone) = (order.entries.len(), BTreeMap::<usize, i64>::new());
    let mut credits = Credits::of(order, Time(0));
    for (at, kind, picked) in &records {
        credits.now = *at;
        credits.order.enter_units(*kind, picked, *at);
        for (index, qty) in picked {
            credits
                .first_units(Part::Line(*index), *gone.entry(*index).and_modify(|units| *units += qty).or_insert(*qty));
        }
    }
    if credits.order.status == OrderStatus::Cancelled {
        credits.first_units(Part::Shipping, credits.order.sold(Part::Shipping).0);
    }

    // A further sum first paid off what the shop owed by then, and only the rest was goodwill.
    let debts =
        Vec::from_iter(credits.order.entries[first_unrefunded..].iter().map(|entry| (entry.at, entry.sum.amount)));
    let mut paid_off = 0;
    for index in standing {
        let refund = &credits.order.refunds[index];
        let (at, further) = (
            refund.sending.since,
            refund.money.amount - refund.parts.iter().map(|part| part.worth.amount).sum::<i64>(),
        );
        let owed = debts.iter().filter(|(since, _)| *since <= at).map(|(_, amount)| amount).sum::<i64>() - paid_off;
        let pays_off = further.min(owed).max(0);
        (paid_off, credits.now) = (paid_off + pays_off, credits.now.max(at));
        credits
            .order
            .entries
            .extend((further != pays_off).then(|| Entry::new(EntryKind::Credit, Sum::untaxed(further - pays_off), at)));
        credits.order.refunds[index].first_entry = credits.order.entries.len();
        credits.order.enter_refund(index);
    }
    credits.keep_within_total();
}
