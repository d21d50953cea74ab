//! How far a cart may grow. One that is at its limits can still be emptied, checked out and paid for.

use super::Cart;
use crate::{
    common::{
        Refusal,
        limits::{MAX_PIECES, additions, lines, pieces, units, within},
    },
    stock::rules::StockKey,
};

const MAX_UNMATCHED: usize = 500;

/// How much a cart may have gathered. It keeps the document below MongoDB's 16 MiB, with more allowed to the
/// actions that end a cart than to those that fill it.
pub struct Capacity {
    used_keys: usize,
    bytes: usize,
}

pub const WHILE_SHOPPING: Capacity = Capacity { used_keys: 12_000, bytes: 12 << 20 };

pub const TO_CHECK_OUT: Capacity = Capacity { used_keys: 14_500, bytes: 13 << 20 };

pub const UNLIMITED: Capacity = Capacity { used_keys: usize::MAX, bytes: usize::MAX };

/// Comes before the cart is priced, which would be wasted work.
pub fn check_lines(cart: &Cart) -> Result<(), Refusal> {
    lines(cart.items.len())?;
    additions(cart.additions.try_into().unwrap_or(usize::MAX))?;
    cart.items.iter().try_for_each(|line| units(line.qty))?;
    if cart.holds.len() > MAX_PIECES {
        pieces(cart.units().len())?;
    }
    cart.totals().map(drop)
}

pub fn check_capacity(cart: &Cart, capacity: &Capacity, new_keys: usize) -> Result<(), Refusal> {
    let unmatched = cart.payments.iter().filter(|payment| payment.reason.is_some()).count();
    within(unmatched <= MAX_UNMATCHED, "A cart may record at most 500 payments that bought nothing.")?;
    within(
        cart.used_keys.len() + new_keys <= capacity.used_keys,
        "This cart has used all the idempotency keys that it can keep.",
    )?;
    let to_ship = to_ship(cart.holds.iter().map(|hold| &hold.key));
    within(size(cart) + to_ship <= capacity.bytes, "This cart is too large to store.")
}

/// An upper bound on what an order gains by shipping or cancelling all its units under these keys.
pub fn to_ship<'a>(keys: impl Iterator<Item = &'a StockKey>) -> usize {
    keys.map(|key| 256 + 2 * key.id().len()).sum()
}

/// An upper bound on the encoded size of the parts that shopping can grow.
pub fn size(cart: &Cart) -> usize {
    const FIELDS: usize = 128;
    const TAX: usize = 64;
    const SHARE: usize = 16;
    let lines = cart.items.iter().map(|line| FIELDS + TAX + line.text_size());
    let holds = cart.holds.iter().chain(&cart.lowered).map(|hold| FIELDS + hold.key.id().len());
    let dropped = cart.used_keys.iter().flat_map(|used_key| used_key.dropped.iter().flatten());
    let quotes =
        cart.checkouts.iter().filter_map(|checkout| Some(SHARE * checkout.quote.as_ref()?.pricing.shares.len()));
    lines.chain(holds).chain(quotes).chain(dropped.map(|dropped| FIELDS + dropped.sku.as_str().len())).sum::<usize>()
        + cart.used_keys.len() * FIELDS
}
