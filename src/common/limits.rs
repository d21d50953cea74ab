//! How far a cart, an order or a transfer may grow.

use super::Refusal;
use crate::contract::ShipTo;

pub const MAX_UNITS: i64 = 1_000_000;
/// The ids that carted makes are short, but a migration may bring long ones.
pub const MAX_ID_BYTES: usize = 1024;
/// No document keeps more idempotency keys than this.
pub const MAX_KEYS: usize = 20_000;
const MAX_LINES: usize = 2_000;
const MAX_ADDITIONS: usize = 10_000;
pub const MAX_PIECES: usize = 10_000;
const MAX_GROUPS: usize = 100;
const MAX_COUPONS: usize = 10;
const MAX_TAX_CLASSES: usize = 100;
const MAX_ADDRESS_LINES: usize = 10;
const MAX_EDITS: usize = 1_000;
const MAX_ORDER_RECORDS: usize = 5_000;
const MAX_ORDER_BYTES: usize = 14 << 20;

pub fn units(qty: i64) -> Result<(), Refusal> {
    within(qty <= MAX_UNITS, "A line's `qty` may be at most 1,000,000 units.")
}

pub fn lines(count: usize) -> Result<(), Refusal> {
    within(count <= MAX_LINES, "A cart or an order may have at most 2,000 lines.")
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

pub fn keys(count: usize) -> Result<(), Refusal> {
    within(count <= MAX_KEYS, "It has used all the idempotency keys that it can keep.")
}

pub fn groups(count: usize) -> Result<(), Refusal> {
    within(count <= MAX_GROUPS, "`customer_group_ids` may list at most 100 groups.")
}

pub fn coupons(count: usize) -> Result<(), Refusal> {
    within(count <= MAX_COUPONS, "A cart may have at most 10 coupons.")
}

pub fn tax_classes(count: usize) -> Result<(), Refusal> {
    within(count <= MAX_TAX_CLASSES, "`tax_rates` may have at most 100 classes.")
}

pub fn address(address: Option<&ShipTo>) -> Result<(), Refusal> {
    let lines = address.and_then(|address| address.lines.as_ref()).map_or(0, Vec::len);
    within(lines <= MAX_ADDRESS_LINES, "`ship_to.lines` may have at most 10 lines.")
}

pub fn edits(count: usize) -> Result<(), Refusal> {
    within(count <= MAX_EDITS, "`items` may list at most 1,000 edits.")
}

pub fn check_order(records: usize, bytes: usize) -> Result<(), Refusal> {
    within(
        records <= MAX_ORDER_RECORDS,
        "An order may have at most 5,000 payments, shipments, cancellations, returns and refunds.",
    )?;
    within(
        bytes <= MAX_ORDER_BYTES,
        "This order is too large to store. What is left can be shipped, cancelled or refunded whole.",
    )
}

pub fn check_shipment(order_bytes: usize) -> Result<(), Refusal> {
    within(
        order_bytes <= MAX_ORDER_BYTES,
        "This order is too large to ship whole from elsewhere. Ship it from where it is allocated, or in parts.",
    )
}

pub fn overflow() -> Refusal {
    Refusal::Limit(format!("A total may be at most {} minor units.", i64::MAX))
}

pub fn within(holds: bool, limit: &str) -> Result<(), Refusal> {
    if holds { Ok(()) } else { Err(Refusal::Limit(limit.to_owned())) }
}
