//! Refunds. One first credits what it is for, and then pays as much of that as the shop owes.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{
    Order,
    account::Sum,
    credits::Credits,
    goods::next_id,
    journal::{Entry, EntryKind, Part},
};
use crate::{
    carts::rules::sending::Sending,
    common::{Refusal, Time, money},
    contract::{KeyName, Note, RefundState},
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Refund {
    pub id: String,
    /// The money, which may be less than its parts are worth.
    pub money: Sum,
    pub parts: Vec<RefundedPart>,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub fee: i64,
    /// The part that is given back by never capturing it.
    pub uncaptured: i64,
    pub state: RefundState,
    pub sending: Sending,
    pub reason: Option<Note>,
    pub failure: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub by: Option<KeyName>,
    /// Where its credits begin among the order's entries.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub first_entry: usize,
    /// It has failed, and has the entry that says so.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub is_reversed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct RefundedPart {
    pub part: Part,
    /// 0 for a reduction.
    pub qty: i64,
    pub worth: Sum,
}

impl Refund {
    /// Whether it is to be sent, and the provider has not shown it yet.
    pub fn is_unmade(&self) -> bool {
        self.state == RefundState::Pending && self.sending.provider_id.is_none()
    }

    pub fn is_in_doubt(&self) -> bool {
        self.is_unmade() && self.sending.is_in_doubt()
    }

    /// The money that has to move.
    pub fn amount_to_pay(&self) -> i64 {
        self.money.amount - self.uncaptured
    }

    /// How much of its money is for each of its parts, without tax.
    pub fn paid_by_part(&self) -> impl Iterator<Item = (Part, i64)> {
        let worths = Vec::from_iter(self.parts.iter().map(|part| part.worth.net().max(0)));
        let paid = self.money.net().clamp(0, worths.iter().sum());
        self.parts.iter().map(|part| part.part).zip(money::apportion(paid, &worths))
    }
}

/// What a refund is for.
#[derive(Default)]
pub struct Claim {
    pub units: Vec<(Part, i64)>,
    pub reductions: Vec<(Part, i64)>,
    /// Besides those. It pays off what the shop owes, and the rest is goodwill.
    pub amount: i64,
    /// In place of `amount`: all that the shop owes.
    pub pays_off_all: bool,
    pub fee: i64,
}

impl Order {
    pub fn pending_refunds(&self) -> impl Iterator<Item = &Refund> {
        self.refunds.iter().filter(|refund| refund.state == RefundState::Pending)
    }

    pub fn standing_refunds(&self) -> impl Iterator<Item = &Refund> {
        self.refunds.iter().filter(|refund| refund.state != RefundState::Failed)
    }

    /// The units of each part that are in refunds which have not failed, and their worth.
    pub(super) fn refunded_units(&self) -> BTreeMap<Part, (i64, Sum)> {
        let mut refunded = BTreeMap::from_iter(self.parts().map(|part| (part, (0, Sum::default()))));
        for RefundedPart { part, qty, worth } in self.standing_refunds().flat_map(|refund| &refund.parts) {
            if let Some(own) = refunded.get_mut(part).filter(|_| *qty > 0) {
                *own = (own.0 + qty, own.1 + *worth);
            }
        }
        refunded
    }

    /// All that is left.
    pub(super) fn claim_to_all(&self) -> Claim {
        let units = self.refunded_units().into_iter().map(|(part, (refunded, _))| (part, self.sold(part).0 - refunded));
        Claim {
            units: units.filter(|(_, left)| *left > 0).collect(),
            // An order of an earlier format can have worth left on a line with no units left.
            reductions: self.parts().map(|part| (part, i64::MAX)).collect(),
            pays_off_all: true,
            ..Claim::default()
        }
    }

    /// What the shop owes, with the tax of the credits that it has not paid out.
    fn owed(&self) -> Sum {
        let amount = (-self.work_out_due()).max(0);
        let unpaid = self.credited() - self.standing_refunds().map(|refund| refund.money).sum();
        Sum { amount, tax: unpaid.part(amount).tax.clamp(0, amount) }
    }

    /// Makes the claim's credits. Returns its refund, which [`Self::record_refund`] must then be given.
    pub(super) fn credit_claim(&mut self, claim: &Claim, now: Time) -> Result<Refund, Refusal> {
        let (refunded, first_entry) = (self.refunded_units(), self.entries.len());
        let (mut credits, mut parts) = (Credits::of(self, now), Vec::new());
        for &(part, qty) in &claim.units {
            // Units count first against those that are cancelled or returned, which are credited already.
            let (before, paid_for) = refunded[&part];
            credits.first_units(part, before + qty);
            let worth = credits.accounts[&part].worth_of_first(before + qty) - paid_for;
            // After a refund has failed, those that stand may have had more than their turn's worth.
            parts.push(RefundedPart { part, qty, worth: Sum { amount: worth.amount.max(0), tax: worth.tax.max(0) } });
        }
        for &(part, amount) in &claim.reductions {
            let worth = credits.reduce(part, amount);
            parts.extend((worth != Sum::default()).then_some(RefundedPart { part, qty: 0, worth }));
        }
        let worth = parts.iter().map(|part| part.worth).sum::<Sum>() - Sum::untaxed(credits.keep_within_total());

        let owed = credits.order.owed();
        let other_debts = if owed.amount > worth.amount { owed - worth } else { Sum::default() };
        let amount = if claim.pays_off_all { other_debts.amount } else { claim.amount };
        let paid_off = if amount > 0 { other_debts.part(amount) } else { Sum::default() };
        let (goodwill, left) = (amount - paid_off.amount, credits.order.total() - credits.order.credited().amount);
        let exceeds = |what: &str, most: i64, asked: i64| {
            Refusal::ExceedsOrder(format!("`{what}` may be at most {most} here, not {asked}, in minor units."))
        };
        if goodwill > left {
            return Err(exceeds("amount", paid_off.amount + left, amount));
        }
        credits.goodwill(goodwill);

        let asked = worth + Sum { amount, tax: paid_off.tax.max(0) };
        if claim.fee > asked.amount {
            return Err(exceeds("fee", asked.amount, claim.fee));
        }
        let from = parts.iter().map(|part| (Some(part.part), part.worth));
        // Nothing can be kept back from credits that have been paid out already.
        let fee = claim.fee.min((credits.order.credited().amount - credits.order.refunded).max(0));
        let fee = credits.fee(fee, from.chain([(None, paid_off)].into_iter().filter(|_| parts.is_empty())));
        let Sum { amount, tax } = (asked - fee).part(self.owed().amount);
        Ok(Refund {
            id: next_id(&self.refunds),
            money: Sum { amount, tax: tax.clamp(0, amount) },
            parts,
            fee: fee.amount,
            uncaptured: 0,
            state: RefundState::Recorded,
            sending: Sending::begin(now),
            reason: None,
            failure: None,
            by: None,
            first_entry,
            is_reversed: false,
        })
    }

    pub(super) fn record_refund(&mut self, refund: Refund) {
        self.refunds.push(refund);
        self.enter_refund(self.refunds.len() - 1);
    }

    pub fn enter_refund(&mut self, index: usize) {
        let Refund { money, sending, .. } = &self.refunds[index];
        let entry = Entry::new(EntryKind::Refund, Sum::untaxed(money.amount), sending.since);
        self.entries.extend((money.amount != 0).then_some(Entry { refund: Some(index), ..entry }));
    }

    /// Enters each refund that has just failed. Its credits stay, so the shop owes its money again.
    pub(super) fn reverse_failed_refunds(&mut self, now: Time) {
        for (index, refund) in self.refunds.iter_mut().enumerate() {
            if refund.state == RefundState::Failed
                && !std::mem::replace(&mut refund.is_reversed, true)
                && refund.money.amount != 0
            {
                let entry = Entry::new(EntryKind::Refund, Sum::untaxed(-refund.money.amount), now);
                self.entries.push(Entry { refund: Some(index), ..entry });
            }
        }
    }
}
