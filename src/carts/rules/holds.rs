//! A cart as a holder: the holds that it lists, and what becomes of them.

use std::collections::{BTreeMap, BTreeSet};

use super::{Cart, Status, capacity};
use crate::{
    common::{Fulfilment, Policy, Time},
    contract::{CartId, PaymentState, Sku},
    engine::{CommitId, Holder, MarkEffect, SettledMark, Step, holder_fields},
    stock::rules::{HoldId, HoldRef, HoldResult, Settlement, StockKey, totals},
};

impl Cart {
    /// What its holds must add up to, over all locations: the lines, their units of each SKU that is being counted for
    /// its customer and, for as long as it has a checkout, one use of each coupon.
    pub fn units_to_hold(&self) -> BTreeMap<StockKey, i64> {
        let coupons = self.pricing.counters(self.customer_id.as_ref()).filter(|_| self.current_checkout().is_some());
        let counted = self.counted_skus();
        let for_customer =
            self.items.iter().flat_map(|line| line.counted_for(self.customer_id.as_ref(), &counted, line.qty));
        self.units().into_iter().chain(totals(for_customer)).chain(coupons.map(|(key, _)| (key, 1))).collect()
    }

    /// The SKUs for which it holds its customer's counter.
    pub fn counted_skus(&self) -> BTreeSet<Sku> {
        let is_own = |key: &&StockKey| {
            key.limited_sku()
                .zip(self.customer_id.as_ref())
                .is_some_and(|(sku, by)| **key == StockKey::customer_units(sku, by))
        };
        self.holds.iter().map(|hold| &hold.key).filter(is_own).filter_map(StockKey::limited_sku).cloned().collect()
    }

    /// The counters of the coupons that it has a use of.
    pub fn coupon_uses(&self) -> Vec<StockKey> {
        self.holds.iter().filter(|hold| hold.key.is_coupon()).map(|hold| hold.key.clone()).collect()
    }

    /// What its holds add up to, by key.
    pub fn held(&self) -> BTreeMap<StockKey, i64> {
        totals(self.holds.iter().map(|hold| (hold.key.clone(), hold.qty)))
    }

    /// Lists the new holds, and lets go of the units that they replace.
    pub fn list_holds(&mut self, taken: &HoldResult) {
        self.follow_stock(&taken.covers);
        self.holds.extend_from_slice(&taken.holds);
        self.release(&taken.replaced);
    }

    /// Stops listing this many units under each key, newest hold first.
    pub fn release(&mut self, units: &BTreeMap<StockKey, i64>) {
        if !units.is_empty() {
            let mut kept = self.held();
            units.iter().for_each(|(key, qty)| *kept.entry(key.clone()).or_default() -= qty);
            self.keep_at_most(kept, StockKey::clone);
        }
    }

    /// Stops listing the units that the cart has no more use for, newest hold first.
    pub fn release_surplus(&mut self) {
        self.keep_at_most(self.units_to_hold(), StockKey::in_main);
    }

    /// Lowers the holds until they fit `wanted`, where each counts under the key that `under` gives it. It notes them in `lowered`.
    fn keep_at_most(&mut self, mut wanted: BTreeMap<StockKey, i64>, under: fn(&StockKey) -> StockKey) {
        let mut noted: BTreeSet<_> = self.lowered.iter().map(|hold| hold.id).collect();
        for hold in &mut self.holds {
            let left = wanted.entry(under(&hold.key)).or_default();
            let kept = hold.qty.min(*left).max(0);
            *left -= kept;
            if kept < hold.qty && noted.insert(hold.id) {
                self.lowered.push(hold.clone());
            }
            hold.qty = kept;
        }
        self.holds.retain(|hold| hold.qty > 0);
    }

    fn settlement_for(&self, hold: &HoldRef) -> Settlement {
        let await_shipment = self.fulfilment != Fulfilment::Untracked && !hold.key.is_counter();
        match self.status {
            Status::Active | Status::Pending | Status::Merging => Settlement::Keep(hold.qty),
            Status::Complete => hold.sale(await_shipment),
            Status::Unborn | Status::Expiring | Status::Expired => Settlement::FREE,
        }
    }
}

impl Holder for Cart {
    type Id = CartId;

    const PREFIX: &str = "";

    fn placeholder(id: CartId, commit_number: i64, policy: &Policy, now: Time) -> Option<Self> {
        Some(Self::unborn(id, commit_number, policy, now))
    }

    holder_fields!();

    /// Differs between two reads of a cart if a commit, a fence, an expiry or a refresh came between them.
    fn progress(&self) -> (i64, Time) {
        (self.commit_number, self.expires_at)
    }

    fn size(&self) -> usize {
        capacity::size(self)
    }

    fn prepare_commit(&mut self, random_id: i64) -> CommitId {
        self.needs_refund = self.payments.iter().any(|payment| payment.state == PaymentState::NeedsRefund);
        self.open_sessions = self.summarize_sessions();
        self.recent_commits.next(&mut self.commit_number, random_id)
    }

    fn heir(&self) -> Option<&CartId> {
        self.merged_into.as_ref().filter(|_| self.status != Status::Merging).map(|target| &target.cart)
    }

    fn settlement_of(&self, hold: HoldId) -> Settlement {
        if self.heir().is_some() {
            return Settlement::LEAVE;
        }
        self.holds.iter().find(|listed| listed.id == hold).map_or(Settlement::FREE, |hold| self.settlement_for(hold))
    }

    fn settled_mark(&self) -> Option<SettledMark<CartId>> {
        let effect = match self.status {
            // Only the end of its merge settles it.
            Status::Merging => return None,
            Status::Expiring => MarkEffect::Expired,
            Status::Complete => MarkEffect::SaleRecorded,
            _ => MarkEffect::Nothing,
        };
        self.settle_at.map(|_| SettledMark { id: self.id.clone(), commit_number: self.commit_number, effect })
    }

    /// Settles the holds that it has lowered and, once it has ended, all the others. Its other steps are in
    /// `carts/steps.rs`.
    fn steps(&self) -> Vec<Step> {
        let lowered = self.lowered.iter().map(|hold| (hold, self.settlement_of(hold.id)));
        let ended = self.holds.iter().filter(|_| self.status.has_ended()).map(|hold| (hold, self.settlement_for(hold)));
        lowered
            .chain(ended)
            .map(|(hold, settlement)| Step::Settle { page: hold.page_id(), hold: hold.id, settlement })
            .collect()
    }

    fn mark_settled(&mut self) {
        self.settle_at = None;
        self.lowered.clear();
        self.merged_from.clear();
        self.order_made |= self.status == Status::Complete;
        if self.status == Status::Expiring {
            self.status = Status::Expired;
            self.commit_number += 1;
            self.version += 1;
        }
    }
}
