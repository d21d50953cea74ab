//! All that follows from an order's lists.

use std::collections::{BTreeMap, BTreeSet};

use super::{Entry, LineCounts, Order, OrderLine, Part};
use crate::{
    carts::rules::backorders::by_line,
    common::Time,
    contract::{Attention, LineUnits, OrderStatus},
    stock::rules::{StockKey, totals},
};

impl Order {
    /// Works out the stored counts, sums and flags.
    pub fn tally(&mut self) {
        self.count_units();
        self.refunded = self.sum_of_refunds();
        self.due = self.work_out_due();
        self.status = if self.items.iter().any(|line| line.unshipped() > 0) {
            OrderStatus::Open
        } else if self.shipments.is_empty() {
            OrderStatus::Cancelled
        } else {
            OrderStatus::Shipped
        };
        let ships_from = match self.elsewhere.is_empty() {
            true => BTreeSet::new(),
            false => self.units_to_ship().keys().filter_map(StockKey::location).cloned().collect(),
        };
        self.ships_from = ships_from.into_iter().collect();
        self.awaits_provider = self.pending_refunds().next().is_some() || self.next_act().is_some();
        self.is_uncaptured = self.acts.captured < self.due_to_capture();
        self.is_held_back = self.status == OrderStatus::Open && self.items.iter().all(|line| self.to_ship(line) == 0);
        self.needs_attention = !self.attention().is_empty();
    }

    fn count_units(&mut self) {
        let mut by_id = BTreeMap::<&str, LineCounts>::new();
        for LineUnits { id, qty } in self.shipments.iter().flat_map(|shipment| &shipment.items) {
            by_id.entry(id).or_default().shipped += qty;
        }
        for LineUnits { id, qty } in self.cancellations.iter().flat_map(|cancellation| &cancellation.items) {
            by_id.entry(id).or_default().cancelled += qty;
        }
        for LineUnits { id, qty } in self.returns.iter().flat_map(|returned| &returned.items) {
            by_id.entry(id).or_default().returned += qty;
        }
        let refunded =
            totals(self.standing_refunds().flat_map(|refund| &refund.parts).map(|part| (part.part, part.qty)));
        let credited = totals(self.credit_entries().filter_map(|entry| Some((entry.part?, entry.qty))));
        for (index, line) in self.items.iter_mut().enumerate() {
            let [refunded, credited] = [&refunded, &credited].map(|units| *units.get(&Part::Line(index)).unwrap_or(&0));
            line.counts =
                LineCounts { refunded, credited, ..by_id.get(line.id().as_str()).copied().unwrap_or_default() };
        }
        let lines = Vec::from_iter(self.items.iter().map(|line| (&line.bought, line.unshipped())));
        for (index, units) in by_line(&lines, self.backordered()).into_iter().enumerate() {
            self.items[index].counts.backordered = units;
        }
    }

    pub fn total(&self) -> i64 {
        self.totals.map_or(0, |totals| totals.total)
    }

    pub fn paid(&self) -> i64 {
        self.payments.iter().filter_map(|payment| payment.amount).sum()
    }

    /// What `due` is once the order is tallied.
    pub(super) fn work_out_due(&self) -> i64 {
        (self.total() - self.credited().amount) - (self.paid() - self.sum_of_refunds())
    }

    fn sum_of_refunds(&self) -> i64 {
        self.standing_refunds().map(|refund| refund.money.amount).sum()
    }

    /// The units of a line that are on the pick list.
    pub fn to_ship(&self, line: &OrderLine) -> i64 {
        if self.on_hold { 0 } else { line.units_to_pack().min(line.unshipped() - line.counts.backordered) }
    }

    /// What is neither shipped nor cancelled, by stock key. It is the order's part of `committed`.
    pub fn units_to_ship(&self) -> BTreeMap<StockKey, i64> {
        self.elsewhere.spread(totals(self.items.iter().flat_map(|line| line.bought.stock_for(line.unshipped()))))
    }

    /// What has been shipped and has not come back, by where it left from.
    pub fn units_away(&self) -> BTreeMap<StockKey, i64> {
        let away = self.items.iter().flat_map(|line| line.bought.stock_for(line.counts.shipped - line.counts.returned));
        self.left_elsewhere.spread(totals(away))
    }

    pub fn attention(&self) -> Vec<Attention> {
        let all = [
            (Attention::RefundDue, self.due < 0),
            (Attention::RefundedUnshipped, self.items.iter().any(|line| line.units_to_pack() < line.unshipped())),
            (Attention::Disputed, self.has_open_dispute()),
            (Attention::CaptureFailed, self.is_uncaptured && self.capture.is_some_and(|capture| capture.failed > 0)),
        ];
        all.into_iter().filter_map(|(attention, applies)| applies.then_some(attention)).collect()
    }

    /// Whether no unit or cent has been used twice, and its entries add up to what is due.
    pub fn is_consistent(&self) -> bool {
        let is_within = |line: &OrderLine| {
            let LineCounts { shipped, cancelled, returned, refunded, credited, .. } = line.counts;
            line.unshipped() >= 0
                && returned <= shipped
                && (refunded.max(cancelled + returned)..=line.bought.qty).contains(&credited)
        };
        let to_ship = self.units_to_ship();
        self.items.iter().all(is_within)
            && to_ship.values().all(|qty| *qty > 0)
            && self.backordered().iter().all(|(key, qty)| *qty > 0 && to_ship.get(key) >= Some(qty))
            && self.refunded <= self.paid()
            && self.credited().amount <= self.total()
            && self.entries.iter().map(Entry::due).map(i128::from).sum::<i128>() == self.due.into()
    }

    pub fn may_be_purged(&self, cutoff: Time) -> bool {
        let is_finished = self.due == 0 && !self.needs_attention && !self.awaits_provider && self.settle_at.is_none();
        self.status != OrderStatus::Open && is_finished && !self.is_stored_in_old_format && self.last_modified <= cutoff
    }
}
