//! The refunds that staff ask for, by themselves or with a cancellation or a return.

use std::collections::BTreeMap;

use super::{
    Order, Refund,
    credits::Credits,
    goods::{Picked, line_indexes, pick},
    journal::Part,
    refund::Claim,
};
use crate::{
    carts::rules::sending::RefundStatus,
    common::{Refusal, Time, limits},
    contract::{Money, NewRefund, Note, OrderItem, OrderStatus, RefundState, Whole},
};

/// What every request for a refund may say.
pub struct Terms<'a> {
    pub send: Option<bool>,
    pub fee: Option<Money>,
    pub reason: &'a Option<Note>,
    pub is_dry_run: bool,
}

fn invalid(detail: &str) -> Refusal {
    Refusal::Invalid(detail.to_owned())
}

pub fn is_for_all(request: &NewRefund) -> bool {
    request.items.is_none() && request.shipping.is_none() && request.amount.is_none()
}

pub fn refund(order: &mut Order, request: &NewRefund, now: Time) -> Result<(), Refusal> {
    let terms = Terms { send: request.send, fee: request.fee, reason: &request.reason, is_dry_run: request.dry_run };
    check(order, &terms)?;
    let claim = if is_for_all(request) { order.claim_to_all() } else { claim_of(order, request, now)? };
    match make(order, claim, &terms, now)? {
        true => Ok(()),
        false => {
            Err(Refusal::ExceedsOrder("Nothing is left to refund: this would credit nothing and pay nothing.".into()))
        }
    }
}

/// For units that have just been cancelled or returned, if `is_asked`. Those that were refunded before are left out.
pub fn refund_goods(
    order: &mut Order,
    picked: &Picked,
    is_asked: bool,
    terms: &Terms,
    now: Time,
) -> Result<(), Refusal> {
    if !is_asked {
        let has_terms = terms.send.is_some() || terms.fee.is_some();
        return if has_terms { Err(invalid("`send` and `fee` need `refund: true`.")) } else { Ok(()) };
    }
    check(order, terms)?;
    let unrefunded = |(index, qty): (&usize, &i64)| {
        let counts = order.items[*index].counts;
        (Part::Line(*index), (counts.cancelled + counts.returned - counts.refunded).min(*qty))
    };
    let shipping = order.claim_to_all().units.pop().filter(|(part, _)| *part == Part::Shipping);
    let units = picked.iter().map(unrefunded).chain(shipping.filter(|_| order.status == OrderStatus::Cancelled));
    let units = units.filter(|(_, qty)| *qty > 0).collect();
    make(order, Claim { units, ..Claim::default() }, terms, now).map(drop)
}

fn check(order: &Order, terms: &Terms) -> Result<(), Refusal> {
    match (terms.send, order.provider) {
        _ if order.totals.is_none() => Err(invalid("The order has a line with no price, so it cannot be refunded.")),
        (Some(true), None) => {
            Err(invalid("`send` needs an order that was paid through a provider. Pay this one back yourself."))
        }
        (None, Some(_)) if !terms.is_dry_run => {
            Err(invalid("`send` must be true, for the provider to pay this back, or false if you do that yourself."))
        }
        _ => Ok(()),
    }
}

/// Returns false, and adds no refund, if it would credit nothing and pay nothing.
fn make(order: &mut Order, claim: Claim, terms: &Terms, now: Time) -> Result<bool, Refusal> {
    let credited = order.credited();
    let refund = order.credit_claim(&Claim { fee: terms.fee.map_or(0, Whole::get), ..claim }, now)?;
    let has_credited_units = order.entries[refund.first_entry..].iter().any(|entry| entry.qty > 0);
    if refund.money.amount == 0 && refund.fee == 0 && !has_credited_units && order.credited() == credited {
        order.entries.truncate(refund.first_entry);
        return Ok(false);
    }
    let (amount, send, left) = (refund.money.amount, terms.send == Some(true), order.left_at_provider());
    if send && amount > left {
        let detail =
            format!("The provider has {left} left to give back, not {amount}, in minor units. Pay the rest yourself.");
        return Err(Refusal::ExceedsOrder(detail));
    }
    let uncaptured = amount.min(order.left_to_capture());
    let state = match (send, amount - uncaptured) {
        (_, 0) if send || uncaptured > 0 => RefundState::Succeeded,
        (true, _) => RefundState::Pending,
        (false, _) => RefundState::Recorded,
    };
    order.record_refund(Refund { uncaptured, state, reason: terms.reason.clone(), ..refund });
    Ok(true)
}

fn claim_of(order: &mut Order, request: &NewRefund, now: Time) -> Result<Claim, Refusal> {
    let [shipping, amount] = [request.shipping, request.amount].map(|amount| amount.map_or(0, Whole::get));
    let items = request.items.as_deref().unwrap_or_default();
    limits::lines(items.len())?;
    if items.is_empty() && shipping == 0 && amount == 0 {
        return Err(invalid("This refunds nothing. To refund all, leave out `items`, `shipping` and `amount`."));
    }
    let mut reductions = BTreeMap::<_, i64>::new();
    for (number, (index, item)) in line_indexes(order, items)?.into_iter().zip(items).enumerate() {
        if item.qty.is_some() == item.amount.is_some() {
            return Err(invalid(&format!("`items[{number}]` must have either `qty` or `amount`.")));
        }
        let own = reductions.entry(index).or_default();
        *own = own.saturating_add(item.amount.map_or(0, Whole::get));
    }
    let of_units: Vec<OrderItem> = items.iter().filter(|item| item.qty.is_some()).cloned().collect();
    let picked = pick(order, Some(&of_units), |line| line.bought.qty - line.counts.refunded, "refund")?;

    let exceeds = |what: &str, left, asked| {
        Refusal::ExceedsOrder(format!("{what} has {left} left to refund, not {asked}, in minor units."))
    };
    let shipping_left = order.sold(Part::Shipping).0 - order.refunded_units()[&Part::Shipping].0;
    if shipping > shipping_left {
        return Err(exceeds("The shipping", shipping_left, shipping));
    }
    reductions.retain(|_, amount| *amount > 0);
    let accounts = Credits::of(order, now).accounts;
    for (index, amount) in &reductions {
        let (line, account) = (&order.items[*index], &accounts[&Part::Line(*index)]);
        let credited_now = (line.counts.refunded + picked.get(index).unwrap_or(&0) - line.counts.credited).max(0);
        let left = (account.left() - account.next(credited_now)).amount;
        if *amount > left {
            return Err(exceeds(&format!("Line {} ({})", line.id(), line.bought.sku), left, *amount));
        }
    }
    let by_part = |(index, qty)| (Part::Line(index), qty);
    Ok(Claim {
        units: picked.into_iter().map(by_part).chain((shipping > 0).then_some((Part::Shipping, shipping))).collect(),
        reductions: reductions.into_iter().map(by_part).collect(),
        amount,
        ..Claim::default()
    })
}

/// Only staff can know that a refund which is in doubt will never be made.
pub fn cancel(order: &mut Order, id: &str) -> Result<(), Refusal> {
    let refund = order.refunds.iter_mut().find(|refund| refund.id == id).ok_or(Refusal::NoSuchRefund)?;
    if !refund.is_in_doubt() && refund.state != RefundState::Failed {
        return Err(invalid("Only a refund that is `in_doubt` can be cancelled, and this one is not."));
    }
    refund.move_on(RefundStatus::Failed("Cancelled by staff.".into()));
    Ok(())
}
