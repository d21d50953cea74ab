//! The arithmetic of refunds and captures, in [`worth`].
//!
//! Each amount is worked out for all that has been taken so far, less what was paid out before. So the rounding never
//! adds up, and taking everything, in any parts and order, comes to the total exactly.

use serde::{Deserialize, Serialize};

use crate::{common::money::part_of, contract::Totals};

/// What an order cost, and how much of that has been taken already.
#[derive(Clone, Debug)]
pub struct Account {
    pub totals: Totals,
    pub lines: Vec<LineAccount>,
    pub shipping_taken: i64,
    pub tax_taken: i64,
    /// Everything, gestures included.
    pub taken: i64,
}

#[derive(Clone, Debug)]
pub struct LineAccount {
    pub id: String,
    pub qty: i64,
    pub total: i64,
    pub units_taken: i64,
    pub amount_taken: i64,
}

/// An amount, and what it is made of. What the parts leave over is a gesture.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sum {
    pub lines: Vec<LineSum>,
    pub shipping: i64,
    pub tax: i64,
    pub amount: i64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LineSum {
    pub id: String,
    pub qty: i64,
    pub amount: i64,
}

impl Account {
    pub fn left(&self) -> i64 {
        self.totals.total - self.taken
    }

    /// Of what was paid for it, which is after any discount.
    pub fn shipping_left(&self) -> i64 {
        let lines: i64 = self.lines.iter().map(|line| line.total).sum();
        // Format 2 could make an order whose discount on shipping is more than its shipping.
        (self.totals.total - self.totals.tax - lines - self.shipping_taken).max(0)
    }
}

/// What further units, each given by its line's index, and an amount of shipping come to with their tax. It is cut to
/// what is left of the total.
pub fn worth(account: &Account, units: impl IntoIterator<Item = (usize, i64)>, shipping: i64) -> Sum {
    let line_sum = |(index, qty): (usize, i64)| {
        let line = &account.lines[index];
        // After a refund has failed, those that stand may have had the odd cent ahead of its turn.
        let amount = (part_of(line.total, line.units_taken + qty, line.qty) - line.amount_taken).max(0);
        LineSum { id: line.id.clone(), qty, amount }
    };
    let mut lines: Vec<_> = units.into_iter().map(line_sum).collect();

    let Totals { total, tax, .. } = account.totals;
    let net_before = account.lines.iter().map(|line| line.amount_taken).sum::<i64>() + account.shipping_taken;
    let net = net_before + lines.iter().map(|line| line.amount).sum::<i64>() + shipping;
    let units_left: i64 = account.lines.iter().map(|line| line.qty - line.units_taken).sum();
    let tax_so_far = match total - tax {
        0 if lines.iter().map(|line| line.qty).sum::<i64>() == units_left => tax,
        0 => 0,
        whole => part_of(tax, net.min(whole), whole),
    };

    let mut left = account.left();
    let mut cut = |amount: i64| {
        let kept = amount.clamp(0, left);
        left -= kept;
        kept
    };
    let tax = cut(tax_so_far - account.tax_taken);
    lines.iter_mut().for_each(|line| line.amount = cut(line.amount));
    let shipping = cut(shipping);
    Sum { lines, shipping, tax, amount: account.left() - left }
}
