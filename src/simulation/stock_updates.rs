//! What the guards and effects of a stock update mean in the simulated database.

use crate::stock::{
    Guard, Number,
    rules::{PageTotals, Stock, StockAndHolds, units},
    update::Effect,
};

fn number(number: Number, stock: &mut Stock) -> &mut i64 {
    match number {
        Number::Available => &mut stock.counts.available,
        Number::Held => &mut stock.counts.held,
        Number::Sold => &mut stock.counts.sold,
        Number::Committed => &mut stock.counts.committed,
        Number::Backordered => &mut stock.counts.backordered,
        Number::Incoming => &mut stock.counts.incoming,
        Number::MovedOut => &mut stock.counts.moved_out,
        Number::Safety => &mut stock.safety,
        Number::Rev => &mut stock.rev,
        Number::Page => &mut stock.page,
        Number::Entries => &mut stock.entries,
        Number::Backorder => &mut stock.product.backorder,
        Number::WaitlistStamp => &mut stock.waitlist.stamp,
        Number::Fence => &mut stock.owed.fence,
        Number::ReliedOn => &mut stock.owed.relied_on,
        Number::ShortAt => &mut stock.owed.short_at,
        Number::CountedRound => &mut stock.owed.counted_round,
        Number::Round => &mut stock.owed.round,
        Number::KitLinesRev => &mut stock.owed.kit_lines_rev,
    }
}

pub fn holds(guard: &Guard, inventory: &StockAndHolds) -> bool {
    let StockAndHolds { stock, holds } = inventory;
    match guard {
        Guard::Is(which, value) => *number(*which, &mut stock.clone()) == *value,
        Guard::AtLeast(which, value) => *number(*which, &mut stock.clone()) >= *value,
        Guard::AtMost(which, value) => *number(*which, &mut stock.clone()) <= *value,
        Guard::LatestMovement(id) => stock.movement.id == *id,
        Guard::ReclaimRound(number) => holds.reclaim.number == *number,
        Guard::Elsewhere(count) => stock.elsewhere.len() == *count,
        Guard::Untracked => !stock.product.tracked,
        Guard::Sealing(is_sealing) => stock.sealing == *is_sealing,
        Guard::HasHolds(wanted) => wanted.iter().all(|one| holds.carted.iter().any(|hold| (hold.id, hold.qty) == *one)),
        Guard::PageHolds { page, held } => inventory.page_totals(*page).is_some_and(|totals| totals.held == *held),
    }
}

pub fn apply(effect: &Effect, StockAndHolds { stock, holds }: &mut StockAndHolds) {
    match effect {
        Effect::Add(which, amount) => *number(*which, stock) += amount,
        Effect::Set(which, value) => *number(*which, stock) = *value,
        Effect::SetProduct(product) => stock.product = product.clone(),
        Effect::AddLocation(location) if stock.elsewhere.contains(location) => {}
        Effect::AddLocation(location) => stock.elsewhere.push(location.clone()),
        Effect::SetMovement(movement) => stock.movement = movement.clone(),
        Effect::SetEarlierMovements(movements) => stock.earlier = movements.clone(),
        Effect::AddHolds(new) => holds.carted.extend_from_slice(new),
        Effect::RemoveHolds(ids) => holds.carted.retain(|hold| !ids.contains(&hold.id)),
        Effect::LowerHold(id, qty) => {
            holds.carted.iter_mut().filter(|hold| hold.id == *id).for_each(|hold| hold.qty = *qty)
        }
        Effect::Seal => {
            (holds.sealed, stock.sealing) = (std::mem::take(&mut holds.carted), true);
            holds.pages.push(PageTotals { page: stock.page, held: units(&holds.sealed), ..PageTotals::default() });
        }
        Effect::DropSealed => (holds.sealed, stock.sealing) = (Vec::new(), false),
        Effect::UpdatePageTotals(is) => {
            holds.pages.iter_mut().filter(|totals| totals.page == is.page).for_each(|totals| *totals = *is);
            holds.pages.retain(|totals| totals.held > 0);
        }
        Effect::SetAllPageTotals(pages) => holds.pages = pages.clone(),
        Effect::CheckBy(time) => holds.check_at = Some(holds.check_at.unwrap_or(*time).min(*time)),
        Effect::ScheduleCheck(check) => {
            holds.check_at = if stock.rev == check.rev { check.if_unchanged } else { Some(check.if_changed) };
        }
        Effect::SetReclaimRound(round) => holds.reclaim = round.clone(),
        Effect::SetPurgeAt(time) => stock.purge_at = Some(*time),
        Effect::MarkSalesPurged => holds.sales_purged = true,
        Effect::SetWaitlist(summary, places) => {
            (stock.waitlist, stock.wanted, holds.tickets) = (*summary, places.wanted(), places.clone())
        }
        Effect::AddKitLine(kit) if stock.kit_lines.contains(kit) => {}
        Effect::AddKitLine(kit) => stock.kit_lines.push(kit.clone()),
        Effect::RemoveKitLine(kit) => stock.kit_lines.retain(|own| own != kit),
        Effect::SetExpected(expected) => stock.expected = expected.clone(),
        Effect::SetRound(round) => {
            let (ends, orders) = round.clone().unzip();
            (stock.owed.round_ends, holds.round_orders) = (ends, orders.unwrap_or_default());
        }
    }
}
