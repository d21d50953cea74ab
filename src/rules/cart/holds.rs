//! A cart as a holder: the holds that it lists, and what becomes of them.

use std::collections::BTreeMap;

use super::{Cart, Status};
use crate::{
    contract::{CartId, PaymentState},
    rules::{
        Policy,
        hold::{HoldId, HoldRef},
        holder::{CommitId, Holder, HolderId, MarkEffect, RecentCommits, SettledMark, Step},
        limits,
        order::{Fulfilment, Order},
        settlement::Settlement,
        stock_key::StockKey,
        time::Time,
    },
};

impl Cart {
    /// What its holds must add up to: the lines and, for as long as it has a checkout, one use of each coupon.
    pub fn units_to_hold(&self) -> BTreeMap<StockKey, i64> {
        let counters = self.pricing.counters(self.customer_id.as_ref()).filter(|_| self.current_checkout().is_some());
        self.units().into_iter().chain(counters.map(|(key, _)| (key, 1))).collect()
    }

    /// Stops listing the units that the cart has no more use for, newest hold first, and notes those holds in `lowered`.
    pub fn release_surplus(&mut self) {
        let mut wanted = self.units_to_hold();
        for hold in &mut self.holds {
            let left = wanted.entry(hold.key.clone()).or_default();
            let kept = hold.qty.min(*left);
            *left -= kept;
            if kept < hold.qty && self.lowered.iter().all(|lowered| lowered.id != hold.id) {
                self.lowered.push(hold.clone());
            }
            hold.qty = kept;
        }
        self.holds.retain(|hold| hold.qty > 0);
    }

    fn settlement_for(&self, hold: &HoldRef) -> Settlement {
        let await_shipment = self.fulfilment != Fulfilment::Untracked && !hold.key.is_coupon();
        match self.status {
            Status::Active | Status::Pending => Settlement::Keep(hold.qty),
            Status::Complete => Settlement::Sell { units: hold.qty, await_shipment },
            Status::Unborn | Status::Expiring | Status::Expired => Settlement::FREE,
        }
    }
}

impl Holder for Cart {
    type Id = CartId;

    fn own_id(HolderId::Cart(id): &HolderId) -> Option<&CartId> {
        Some(id)
    }

    fn placeholder(id: CartId, commit_number: i64, policy: &Policy, now: Time) -> Option<Self> {
        Some(Self::unborn(id, commit_number, policy, now))
    }

    fn id(&self) -> &CartId {
        &self.id
    }

    fn commit_number(&self) -> i64 {
        self.commit_number
    }

    fn recent_commits(&self) -> &RecentCommits {
        &self.recent_commits
    }

    fn size(&self) -> usize {
        limits::size(self)
    }

    fn prepare_commit(&mut self, random_id: i64) -> CommitId {
        self.commit_number += 1;
        self.needs_refund = self.payments.iter().any(|payment| payment.state == PaymentState::NeedsRefund);
        self.open_sessions = self.summarize_sessions();
        let commit = CommitId { number: self.commit_number, random_id };
        self.recent_commits.push(commit);
        commit
    }

    fn listed_units(&self, id: HoldId) -> i64 {
        self.holds.iter().find(|hold| hold.id == id).map_or(0, |hold| hold.qty)
    }

    fn settlement_of(&self, hold: HoldId) -> Settlement {
        self.holds.iter().find(|listed| listed.id == hold).map_or(Settlement::FREE, |hold| self.settlement_for(hold))
    }

    fn settled_mark(&self) -> Option<SettledMark<CartId>> {
        let effect = match self.status {
            Status::Expiring => MarkEffect::Expired,
            Status::Complete => MarkEffect::OrderMade,
            _ => MarkEffect::Nothing,
        };
        self.settle_at.map(|_| SettledMark { id: self.id.clone(), commit_number: self.commit_number, effect })
    }

    /// Settles the holds that it has lowered and, once it has ended, all the others. A sale makes its order.
    fn steps(&self) -> Vec<Step> {
        let lowered = self.lowered.iter().map(|hold| (hold, self.settlement_of(hold.id)));
        let ended = self.holds.iter().filter(|_| !self.status.is_live()).map(|hold| (hold, self.settlement_for(hold)));
        let draft = || (!self.items.is_empty()).then(|| Order::draft(self).into());
        let order = self.owes_its_order().then(|| Step::MakeOrder { cart: self.id.clone(), draft: draft() });
        lowered
            .chain(ended)
            .map(|(hold, settlement)| Step::Settle { page: hold.page_id(), hold: hold.id, settlement })
            .chain(order)
            .collect()
    }

    fn mark_settled(&mut self) {
        self.settle_at = None;
        self.lowered.clear();
        self.order_made |= self.status == Status::Complete;
        if self.status == Status::Expiring {
            self.status = Status::Expired;
            self.commit_number += 1;
            self.version += 1;
        }
    }
}
