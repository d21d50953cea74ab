//! Items that are added to an order. The order holds them itself, and its commit sells them.

use std::collections::BTreeSet;

use super::{Order, OrderLine, goods};
use crate::{
    carts::rules::action::Items,
    common::{Fulfilment, Policy, Rates, Refusal, Time, limits},
    contract::{AddOrderItems, Totals},
    engine::{Plan, Record},
    stock::rules::{Basket, HoldMode, HoldResult, RequestedItem, totals},
};

#[derive(Clone, Debug)]
pub struct Addition {
    items: Items,
    tax_rates: Option<Rates>,
}

impl Addition {
    pub fn checked(AddOrderItems { items, tax_rates }: AddOrderItems) -> Result<Self, Refusal> {
        if items.is_empty() {
            return Err(Refusal::Invalid("`items` must name at least one item.".into()));
        }
        Ok(Self { items: Items::checked(items)?, tax_rates: tax_rates.as_ref().map(Rates::checked).transpose()? })
    }

    /// The items are judged as a new cart of the same customer would be.
    pub fn plan(&self, order: &Order) -> Result<Plan, Refusal> {
        order.require_totals("items")?;
        if order.has_given_tax && self.tax_rates.is_none() {
            return Err(Refusal::TaxRatesNeeded);
        }
        limits::lines(order.items.len() + self.items.goods().count())?;
        let wants =
            totals(self.items.goods()).into_iter().map(|(goods, qty)| RequestedItem { goods, qty, is_more: true });
        let (locations, customer) = (order.locations.clone(), order.customer_id.clone());
        Ok(Plan::holding(
            HoldMode::Add,
            Basket { wants: wants.collect(), locations, customer, ..Basket::default() },
            Vec::new(),
        ))
    }

    pub fn apply(&self, before: &Order, taken: &HoldResult, policy: &Policy, now: Time) -> Result<Order, Refusal> {
        if !taken.shortages.is_empty() {
            return Err(taken.refusal());
        }
        let last_id = before.items.iter().map(|line| line.bought.id).max().unwrap_or(0);
        let lines = self.items.lines(last_id, taken, &before.currency, policy);
        let unpriced =
            Vec::from_iter(lines.iter().filter(|line| line.unit_price.is_none()).map(|line| line.sku.clone()));
        if !unpriced.is_empty() {
            return Err(Refusal::UnpricedItems(unpriced));
        }
        let counted = BTreeSet::from_iter(taken.holds.iter().filter_map(|hold| hold.key.limited_sku().cloned()));
        let (mut order, first) = (before.clone(), before.items.len());
        for line in lines {
            let tax = line.tax_at(self.tax_rates.as_ref().unwrap_or(&before.tax_rates), 0, before.tax_included)?;
            order.add_to_totals(line.cost()?.unwrap_or(0), tax.amount).ok_or_else(limits::overflow)?;
            order.items.push(OrderLine { is_added: true, ..OrderLine::new(line, 0, tax, &counted) });
        }
        order.enter_sale(first, now);

        let is_tracked = policy.fulfilment != Fulfilment::Untracked;
        order.list_holds(&taken.holds);
        order.sold_holds.extend(taken.holds.iter().map(|hold| (hold.id, is_tracked && !hold.key.is_counter())));
        let held = taken.holds.iter().filter(|hold| !hold.key.is_counter()).map(|hold| (hold.key.clone(), hold.qty));
        match is_tracked {
            true => {
                let waiting = taken.holds.iter().map(|hold| (hold.key.clone(), hold.backordered()));
                let units = totals(before.units_to_ship().into_iter().chain(held));
                order.allocate(units, totals(before.backordered().into_iter().chain(waiting)));
            }
            false => goods::ship_untracked(&mut order, first, totals(held), now),
        }
        order.tally();
        order.request_capture();
        order.check_limits()?;
        order.record_change(before, true, policy, now);
        Ok(order)
    }
}

impl Order {
    /// `None` if a sum overflows.
    fn add_to_totals(&mut self, price: i64, tax: i64) -> Option<()> {
        let totals = self.totals?;
        let total = totals.total.checked_add(price)?.checked_add(if self.tax_included { 0 } else { tax })?;
        self.totals = Some(Totals {
            items: totals.items.checked_add(price)?,
            tax: totals.tax.checked_add(tax)?,
            total,
            ..totals
        });
        Some(())
    }
}
