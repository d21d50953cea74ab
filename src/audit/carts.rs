//! Each cart against itself, and against the holds that it lists.

use std::collections::BTreeMap;

use super::{Audit, report::Fault};
use crate::{
    carts::{
        rules::{Cart, Status},
        store::CartStore,
    },
    common::{Read, store},
    contract::PaymentState,
    engine::{HOLDERS_PER_READ, Holder},
    stock::rules::HoldRef,
};

impl Audit<'_> {
    pub(super) async fn check_carts(&mut self) -> store::Result<()> {
        let mut after = String::new();
        loop {
            (self.progress)(&self.report);
            let found = self.mongo.scan_carts(&after, HOLDERS_PER_READ).await?;
            let Some(last) = found.last_id(|cart| cart.id.to_string()) else { return Ok(()) };
            after = last;
            self.report.unreadable_carts(found.unreadable);
            for cart in found.docs.iter().filter(|cart| cart.status != Status::Unborn) {
                self.report.carts += 1;
                if !cart.ended_before_migration() {
                    self.check_lines(cart);
                }
                if cart.status == Status::Merging && cart.settle_at.is_none_or(|due| self.is_overdue(due)) {
                    self.report.add(None, Some(cart.id.clone()), Fault::MergeStranded);
                }
                self.check_payments(cart);
                self.tally_sales(
                    cart.holds.iter().filter(|_| cart.status == Status::Complete),
                    cart.settle_at.is_none(),
                );
            }
            self.check_listed(&found.docs).await?;
            self.check_have_orders(&found.docs).await?;
        }
    }

    fn check_lines(&mut self, cart: &Cart) {
        let mut units: BTreeMap<_, _> =
            cart.units_to_hold().into_iter().map(|(key, lines)| (key, (lines, 0_i64))).collect();
        // A cart that has ended keeps the counters of a customer who has been erased from it.
        let may_be_erased = cart.status.has_ended() && cart.customer_id.is_none();
        for hold in cart.holds.iter().filter(|hold| !(may_be_erased && hold.key.is_per_customer())) {
            let (_, holds) = units.entry(hold.key.in_main()).or_default();
            *holds = holds.saturating_add(hold.qty);
        }
        for (key, (lines, holds)) in units.into_iter().filter(|(_, (lines, holds))| lines != holds) {
            self.report.add(Some(key), Some(cart.id.clone()), Fault::LinesDifferFromHolds { lines, holds });
        }
    }

    fn check_payments(&mut self, cart: &Cart) {
        let count = |state| cart.payments.iter().filter(|payment| payment.state == state).count();
        let accepted = count(PaymentState::Accepted);
        let was_paid_elsewhere = accepted == 0 && cart.ended_before_migration();
        if accepted != usize::from(cart.status == Status::Complete && !cart.pays_later) && !was_paid_elsewhere {
            self.report.add(None, Some(cart.id.clone()), Fault::PaymentsDiffer { accepted });
        }
        if cart.needs_refund != (count(PaymentState::NeedsRefund) > 0) {
            self.report.add(None, Some(cart.id.clone()), Fault::RefundFlagDiffers);
        }
    }

    /// Looks for the holds that the pass over the inventory did not confirm: they are new, or they are not there.
    async fn check_listed(&mut self, carts: &[Cart]) -> store::Result<()> {
        let listed = carts.iter().filter(|cart| cart.status.is_live());
        let listed = listed.flat_map(|cart| cart.holds.iter().map(move |hold| (&cart.id, hold)));
        let mut doubtful: Vec<_> = listed.filter(|(_, hold)| self.confirmed.binary_search(&hold.id).is_err()).collect();
        let found = self.units_held(doubtful.iter().map(|(_, hold)| hold.page_id())).await?;
        let held = |hold: &HoldRef| found.get(&(hold.page_id(), hold.id)).copied().unwrap_or(0);
        doubtful.retain(|(_, hold)| held(hold) < hold.qty);
        // The cart gives a hold up before the stock does. So if it still lists the units, they should have been there.
        let again = self
            .mongo
            .carts(&doubtful.iter().map(|(id, _)| (*id).clone()).collect::<Vec<_>>(), Read::MayBeStale)
            .await?
            .docs;
        for (id, hold) in doubtful {
            let cart = again.iter().find(|cart| cart.id == *id && cart.status.is_live());
            let (listed, held) = (cart.map_or(0, |cart| cart.listed_units(hold.id)), held(hold));
            if held < listed {
                self.report.add(
                    Some(hold.key.clone()),
                    Some(id.clone()),
                    Fault::HoldShort { id: hold.id, listed, held },
                );
            }
        }
        Ok(())
    }
}
