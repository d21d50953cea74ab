//! How far a cart, an order or a transfer may grow. A cart that is at its limits can still be emptied, checked out and paid for.

use super::{cart::Cart, refusal::Refusal};

pub const MAX_UNITS: i64 = 1_000_000;
/// The ids that carted makes are short, but a migration may bring long ones.
pub const MAX_ID_BYTES: usize = 1024;
const MAX_LINES: usize = 2_000;
const MAX_ADDITIONS: usize = 10_000;
const MAX_PIECES: usize = 10_000;
const MAX_UNMATCHED: usize = 500;
const MAX_GROUPS: usize = 100;
const MAX_COUPONS: usize = 10;
const MAX_EDITS: usize = 1_000;
const MAX_ORDER_RECORDS: usize = 5_000;
const MAX_ORDER_BYTES: usize = 14 << 20;

/// How much a cart may have gathered. It keeps the document below MongoDB's 16 MiB, with more allowed to the
/// actions that end a cart than to those that fill it.
pub struct Capacity {
    used_keys: usize,
    bytes: usize,
}

pub const WHILE_SHOPPING: Capacity = Capacity { used_keys: 12_000, bytes: 12 << 20 };
pub const TO_CHECK_OUT: Capacity = Capacity { used_keys: 14_500, bytes: 13 << 20 };
pub const TO_PAY: Capacity = Capacity { used_keys: usize::MAX, bytes: usize::MAX };

pub fn units(qty: i64) -> Result<(), Refusal> {
    within(qty <= MAX_UNITS, "A line's `qty` may be at most 1,000,000 units.")
}

pub fn lines(count: usize) -> Result<(), Refusal> {
    within(count <= MAX_LINES, "A cart may have at most 2,000 lines.")
}

pub fn additions(count: usize) -> Result<(), Refusal> {
    within(count <= MAX_ADDITIONS, "A cart may take at most 10,000 additions.")
}

pub fn pieces(count: usize) -> Result<(), Refusal> {
    within(count <= MAX_PIECES, "A cart may hold at most 10,000 different SKUs, counting the components of its kits.")
}

pub fn transfer_lines(count: usize) -> Result<(), Refusal> {
    within(count <= MAX_LINES, "A transfer may have at most 2,000 items.")
}

pub fn receipts(used_keys: usize) -> Result<(), Refusal> {
    within(
        used_keys <= MAX_ORDER_RECORDS,
        "A transfer may have at most 5,000 receipts. What is left can be received or cancelled whole.",
    )
}

pub fn groups(count: usize) -> Result<(), Refusal> {
    within(count <= MAX_GROUPS, "`customer_group_ids` may list at most 100 groups.")
}

pub fn coupons(count: usize) -> Result<(), Refusal> {
    within(count <= MAX_COUPONS, "A cart may have at most 10 coupons.")
}

pub fn edits(count: usize) -> Result<(), Refusal> {
    within(count <= MAX_EDITS, "`items` may list at most 1,000 edits.")
}

pub fn check_order(records: usize, bytes: usize) -> Result<(), Refusal> {
    within(
        records <= MAX_ORDER_RECORDS,
        "An order may have at most 5,000 shipments, cancellations, returns and refunds.",
    )?;
    within(
        bytes <= MAX_ORDER_BYTES,
        "This order is too large to store. What is left can be shipped, cancelled or refunded whole.",
    )
}

pub fn overflow() -> Refusal {
    Refusal::Limit(format!("A cart's total may be at most {} minor units.", i64::MAX))
}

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

pub fn check_capacity(cart: &Cart, capacity: &Capacity) -> Result<(), Refusal> {
    let unmatched = cart.payments.iter().filter(|payment| payment.reason.is_some()).count();
    within(unmatched <= MAX_UNMATCHED, "A cart may record at most 500 payments that bought nothing.")?;
    within(
        cart.used_keys.len() <= capacity.used_keys,
        "This cart has used all the idempotency keys that it can keep.",
    )?;
    within(size(cart) <= capacity.bytes, "This cart is too large to store.")
}

fn within(holds: bool, limit: &str) -> Result<(), Refusal> {
    if holds { Ok(()) } else { Err(Refusal::Limit(limit.to_owned())) }
}

/// An upper bound on the encoded size of the parts that shopping can grow.
pub fn size(cart: &Cart) -> usize {
    const FIELDS: usize = 128;
    const SHARE: usize = 16;
    let lines = cart.items.iter().map(|line| FIELDS + line.text_size());
    let holds = cart.holds.iter().chain(&cart.lowered).map(|hold| FIELDS + hold.key.id().len());
    let dropped = cart.used_keys.iter().flat_map(|used_key| used_key.dropped.iter().flatten());
    let quotes =
        cart.checkouts.iter().filter_map(|checkout| Some(SHARE * checkout.quote.as_ref()?.pricing.shares.len()));
    lines.chain(holds).chain(quotes).chain(dropped.map(|dropped| FIELDS + dropped.sku.as_str().len())).sum::<usize>()
        + cart.used_keys.len() * FIELDS
}
