//! Refunds: which may be made, and their records.

use serde::{Deserialize, Serialize};

use super::{
    Order, OrderLine,
    goods::{next_id, pick},
    worth::{Account, LineAccount, Sum, worth},
};
use crate::{
    carts::rules::sending::{RefundStatus, Sending},
    common::{Refusal, Time},
    contract::{NewRefund, Note, RefundState, Whole},
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Refund {
    pub id: String,
    pub sum: Sum,
    /// The part that is given back by never capturing it.
    pub uncaptured: i64,
    pub state: RefundState,
    pub sending: Sending,
    pub reason: Option<Note>,
    pub failure: Option<String>,
}

impl Refund {
    pub(super) fn new(order: &Order, sum: Sum, state: RefundState, now: Time) -> Self {
        Self {
            id: next_id(&order.refunds),
            sum,
            uncaptured: 0,
            state,
            sending: Sending::begin(now),
            reason: None,
            failure: None,
        }
    }

    /// Whether it is to be sent, and the provider has not shown it yet.
    pub fn is_unmade(&self) -> bool {
        self.state == RefundState::Pending && self.sending.provider_id.is_none()
    }

    pub fn is_in_doubt(&self) -> bool {
        self.is_unmade() && self.sending.is_in_doubt()
    }

    /// The money that has to move.
    pub fn amount_to_pay(&self) -> i64 {
        self.sum.amount - self.uncaptured
    }
}

impl Order {
    pub fn pending_refunds(&self) -> impl Iterator<Item = &Refund> {
        self.refunds.iter().filter(|refund| refund.state == RefundState::Pending)
    }

    pub(super) fn standing_refunds(&self) -> impl Iterator<Item = &Refund> {
        self.refunds.iter().filter(|refund| refund.state != RefundState::Failed)
    }

    /// The order with nothing taken. `None` if it has no totals.
    pub(super) fn new_account(&self) -> Option<Account> {
        let line = |line: &OrderLine| LineAccount {
            id: line.id(),
            qty: line.bought.qty,
            total: line.total.unwrap_or(0),
            units_taken: 0,
            amount_taken: 0,
        };
        Some(Account {
            totals: self.totals?,
            lines: self.items.iter().map(line).collect(),
            shipping_taken: 0,
            tax_taken: 0,
            taken: 0,
        })
    }

    /// The order with its refunds taken.
    pub(super) fn account(&self) -> Option<Account> {
        let mut account = self.new_account()?;
        for (line, OrderLine { counts, .. }) in account.lines.iter_mut().zip(&self.items) {
            (line.units_taken, line.amount_taken) = (counts.refunded, counts.refunded_amount);
        }
        for Refund { sum, .. } in self.standing_refunds() {
            account.shipping_taken += sum.shipping;
            account.tax_taken += sum.tax;
            account.taken += sum.amount;
        }
        Some(account)
    }
}

pub fn is_for_all(request: &NewRefund) -> bool {
    request.items.is_none() && request.shipping.is_none() && request.amount.is_none()
}

/// All that is left. A line whose refund was once cut may have money left but no units.
pub(super) fn all_left(account: &Account) -> Sum {
    let lines = account.lines.iter().enumerate();
    let unfinished = lines.filter(|(_, line)| line.units_taken < line.qty || line.amount_taken < line.total);
    let sum =
        worth(account, unfinished.map(|(index, line)| (index, line.qty - line.units_taken)), account.shipping_left());
    Sum { amount: account.left(), ..sum }
}

pub fn add(order: &mut Order, request: &NewRefund, now: Time) -> Result<(), Refusal> {
    let invalid = |detail: &str| Refusal::Invalid(detail.to_owned());
    let account =
        order.account().ok_or_else(|| invalid("The order has a line with no price, so it cannot be refunded."))?;
    let send = match (request.send, order.provider) {
        (Some(true), None) => {
            return Err(invalid("`send` needs an order that was paid through a provider. Pay this one back yourself."));
        }
        (None, Some(_)) if !request.dry_run => {
            return Err(invalid(
                "`send` must be true, for the provider to pay this back, or false if you do that yourself.",
            ));
        }
        (send, _) => send == Some(true),
    };
    let sum = if is_for_all(request) { all_left(&account) } else { some_of(order, &account, request)? };
    // Units that cost nothing may still be marked refunded.
    let has_had_its_worth =
        |line: &LineAccount| line.amount_taken == line.total || sum.lines.iter().all(|refunded| refunded.id != line.id);
    if account.left() == 0 && (sum.lines.is_empty() || !account.lines.iter().all(has_had_its_worth)) {
        return Err(Refusal::ExceedsOrder("Nothing is left to refund.".into()));
    }
    let uncaptured = sum.amount.min(order.left_to_capture());
    let state = match (send, sum.amount - uncaptured) {
        (_, 0) if send || uncaptured > 0 => RefundState::Succeeded,
        (true, _) => RefundState::Pending,
        (false, _) => RefundState::Recorded,
    };
    order.refunds.push(Refund { uncaptured, reason: request.reason.clone(), ..Refund::new(order, sum, state, now) });
    Ok(())
}

/// Only staff can know that a refund which is in doubt will never be made.
pub fn cancel(order: &mut Order, id: &str) -> Result<(), Refusal> {
    let refund = order.refunds.iter_mut().find(|refund| refund.id == id).ok_or(Refusal::NoSuchRefund)?;
    if !refund.is_in_doubt() && refund.state != RefundState::Failed {
        return Err(Refusal::Invalid("Only a refund that is `in_doubt` can be cancelled, and this one is not.".into()));
    }
    refund.move_on(RefundStatus::Failed("Cancelled by staff.".into()));
    Ok(())
}

fn some_of(order: &Order, account: &Account, request: &NewRefund) -> Result<Sum, Refusal> {
    let [shipping, gesture] = [request.shipping, request.amount].map(|amount| amount.map_or(0, Whole::get));
    let items = request.items.as_deref().unwrap_or_default();
    if items.is_empty() && shipping == 0 && gesture == 0 {
        return Err(Refusal::Invalid(
            "This refunds nothing. To refund all, leave out `items`, `shipping` and `amount`.".into(),
        ));
    }
    let picked = pick(order, Some(items), |line| line.bought.qty - line.counts.refunded, "refund")?;
    let exceeds = |what, left, asked| {
        Refusal::ExceedsOrder(format!("{what} has {left} left to refund, not {asked}, in minor units."))
    };
    if shipping > account.shipping_left() {
        return Err(exceeds("The shipping", account.shipping_left(), shipping));
    }
    let sum = worth(account, picked, shipping);
    match sum.amount.saturating_add(gesture) {
        amount if gesture > account.left() - sum.amount => Err(exceeds("The order", account.left(), amount)),
        amount => Ok(Sum { amount, ..sum }),
    }
}
