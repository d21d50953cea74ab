//! The reasons for saying no, and how each is put to the caller.

use serde::{Deserialize, Serialize};

use crate::contract::{CartStatus, Code, ItemCode, ItemProblem, Problem, Sku, Unmatched};

/// How many SKUs a refusal's `detail` spells out. `errors` lists them all.
const SKUS_IN_DETAIL: usize = 10;

/// The refusal of one stock edit among many is stored, so the names of those variants are part of the format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Refusal {
    Invalid(String),
    Forbidden(String),
    NoSuchCart,
    NoSuchOrder,
    NoSuchTransfer,
    NoSuchLocation,
    NoSuchPlace,
    NoSuchKey,
    NoSuchLine,
    NoSuchPayment,
    NoSuchRefund,
    NoSuchPromotion,
    NoSuchCoupon,
    NoSuchSku(Sku),
    CouponUnavailable(String),
    ItemsUnavailable(Vec<ItemProblem>),
    CartInactive(CartStatus),
    /// The cart that is to be merged into this one is not active. It has no status if there is no such cart.
    CannotMerge(Option<CartStatus>),
    /// It cannot be restored, as its lines are in another cart.
    CartMerged,
    CartEmpty,
    TotalChanged {
        total: Option<i64>,
    },
    TaxStale,
    /// This tax class has no rate.
    NoTaxRate(String),
    /// Items cannot be added to an order whose tax was given as amounts, without rates for them.
    TaxRatesNeeded,
    CustomerActive,
    /// The SKUs of the lines that have no price.
    UnpricedItems(Vec<Sku>),
    StaleCheckout,
    PaymentUnmatched(Unmatched),
    CountChanged {
        on_hand: i64,
    },
    ShelfChanged {
        physical: i64,
    },
    /// A file's count may or may not include the units that wait to be shipped.
    AmbiguousCount {
        committed: i64,
    },
    ExceedsOrder(String),
    ExceedsTransfer(String),
    /// A count names no location, and the SKU is kept at several.
    LocationRequired(Sku),

    VersionChanged {
        rev: i64,
    },
    KeyReused,
    Limit(String),
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        let new = |code, detail: &str| Self::new(code, detail);
        match refusal {
            Refusal::Invalid(detail) => new(Code::InvalidRequest, &detail),
            Refusal::Forbidden(detail) => new(Code::Forbidden, &detail),
            Refusal::NoSuchCart => new(Code::NotFound, "There is no such cart."),
            Refusal::NoSuchOrder => new(Code::NotFound, "There is no such order."),

            Refusal::ExceedsOrder(detail) => new(Code::ExceedsOrder, &detail),
            Refusal::NoSuchTransfer => new(Code::NotFound, "There is no such transfer."),
            Refusal::NoSuchPlace => new(Code::NotFound, "There is no such place."),
            Refusal::NoSuchKey => new(Code::NotFound, "There is no such key."),
            Refusal::NoSuchLocation => new(Code::NotFound, "There is no such location."),
            Refusal::ExceedsTransfer(detail) => new(Code::ExceedsTransfer, &detail),
            Refusal::AmbiguousCount { committed } => new(
                Code::InvalidRequest,
                &format!(
                    "{committed} sold units wait to be shipped. Set `counts` to `physical` if the quantity includes them, or else to `on_hand`."
                ),
            ),
            Refusal::LocationRequired(sku) => new(
                Code::InvalidRequest,
                &format!("`location`: {sku} is kept at several locations, so a count must say where."),
            ),
            Refusal::NoSuchLine => new(Code::NotFound, "The cart has no such line."),
            Refusal::NoSuchPayment => new(Code::NotFound, "The cart has no such payment."),
            Refusal::NoSuchRefund => new(Code::NotFound, "The order has no such refund."),
            Refusal::NoSuchPromotion => new(Code::NotFound, "There is no such promotion."),
            Refusal::NoSuchCoupon => new(Code::NotFound, "The cart has no such coupon."),
            Refusal::CouponUnavailable(detail) => new(Code::CouponUnavailable, &detail),
            Refusal::NoSuchSku(sku) => new(Code::NotFound, &format!("There is no SKU {sku}.")),
            Refusal::ItemsUnavailable(errors) => {
                let problem = new(Code::ItemsUnavailable, &unavailable(&errors));
                Self { errors, ..problem }
            }
            Refusal::CartInactive(status) => {
                Self { cart_status: Some(status), ..new(Code::CartInactive, inactive(status)) }
            }
            Refusal::CannotMerge(None) => new(Code::NotFound, "`from`: there is no such cart."),
            Refusal::CannotMerge(cart_status) => {
                Self { cart_status, ..new(Code::CartInactive, "`from`: only an active cart can be merged.") }
            }
            Refusal::CartMerged => Self {
                cart_status: Some(CartStatus::Expired),
                ..new(Code::CartInactive, "The cart has been merged into another, which `merged_into` names.")
            },
            Refusal::CartEmpty => new(Code::CartEmpty, "The cart is empty."),
            Refusal::TotalChanged { total: Some(total) } => {
                new(Code::TotalChanged, &format!("The total has changed: it is now {total} in minor units."))
            }
            Refusal::TotalChanged { total: None } => {
                new(Code::TotalChanged, "The cart has no total, as one of its lines has no price.")
            }
            Refusal::TaxStale => new(
                Code::TaxStale,
                "The cart has changed since its tax was set. Set the tax again, and then check out.",
            ),
            Refusal::NoTaxRate(class) => {
                new(Code::TaxStale, &format!("`tax_rates` has no rate for the class {class}."))
            }
            Refusal::TaxRatesNeeded => {
                new(Code::TaxStale, "The order's tax was given as amounts, so give `tax_rates` for these items.")
            }
            Refusal::CustomerActive => {
                new(Code::CustomerActive, "The customer has a cart that is being paid for, or an order that is open.")
            }
            Refusal::UnpricedItems(skus) => new(Code::UnpricedItems, &unpriced(&skus)),
            Refusal::StaleCheckout => new(Code::StaleCheckout, "That is not the cart's current checkout."),
            Refusal::PaymentUnmatched(reason) => {
                new(Code::PaymentUnmatched, &format!("{} The payment is recorded for a refund.", unmatched(reason)))
            }
            Refusal::CountChanged { on_hand } => {
                new(Code::CountChanged, &format!("The count has changed: {on_hand} are on hand now."))
            }
            Refusal::ShelfChanged { physical } => {
                new(Code::CountChanged, &format!("The count has changed: {physical} should be on the shelf now."))
            }
            Refusal::VersionChanged { rev } => {
                new(Code::PreconditionFailed, &format!("It has changed since you read it: `rev` is now {rev}."))
            }
            Refusal::KeyReused => {
                new(Code::IdempotencyMismatch, "This Idempotency-Key was already used for a different request.")
            }
            Refusal::Limit(detail) => new(Code::LimitExceeded, &detail),
        }
    }
}

fn unavailable(errors: &[ItemProblem]) -> String {
    let sentence = |ItemProblem { sku, code, available, .. }: &ItemProblem| match (code, available.unwrap_or(0)) {
        (ItemCode::UnknownSku | ItemCode::Other, _) => format!("{sku} is not sold here."),
        (ItemCode::InsufficientStock, 0) => format!("{sku} is sold out."),
        (ItemCode::InsufficientStock, left) => format!("Only {left} of {sku} left."),
        (ItemCode::OverCartLimit, 0) => format!("A cart may hold no more of {sku}."),
        (ItemCode::OverCartLimit, room) => format!("The limit per cart leaves room for only {room} of {sku}."),
        (ItemCode::OverCustomerLimit, 0) => format!("One customer may have no more of {sku}."),
        (ItemCode::OverCustomerLimit, room) => format!("The limit per customer leaves room for only {room} of {sku}."),
        (ItemCode::CustomerRequired, _) => format!("{sku} is limited per customer. Sign in to get it."),
    };
    let mut sentences: Vec<_> = errors.iter().take(SKUS_IN_DETAIL).map(sentence).collect();
    if errors.len() > SKUS_IN_DETAIL {
        sentences.push(format!("{} more cannot be had either.", errors.len() - SKUS_IN_DETAIL));
    }
    sentences.join(" ")
}

fn unpriced(skus: &[Sku]) -> String {
    let named = Vec::from_iter(skus.iter().take(SKUS_IN_DETAIL).map(Sku::as_str)).join(", ");
    let more = if skus.len() > SKUS_IN_DETAIL { " and more" } else { "" };
    format!("The cart has no total, as there is no price for {named}{more}. Remove that, or add it with a price.")
}

fn inactive(status: CartStatus) -> &'static str {
    match status {
        CartStatus::Active => "The cart is still active.",
        CartStatus::Pending => "The cart is being paid for. Cancel its checkout to change it.",
        CartStatus::Complete => "The cart has been paid for.",
        CartStatus::Expiring | CartStatus::Expired | CartStatus::Other => "The cart has expired.",
    }
}

fn unmatched(reason: Unmatched) -> &'static str {
    match reason {
        Unmatched::AlreadyPaid => "The cart was already paid for.",
        Unmatched::UnknownCheckout => "The cart has no such checkout.",
        Unmatched::WrongAmount => "The amount paid is not the checkout's total.",
        Unmatched::CartChanged => "The cart changed after that checkout.",
        Unmatched::StockGone => "The checkout had ended and its stock is gone.",
        Unmatched::CouponGone => "The checkout had ended and its coupon is used up.",
        Unmatched::WrongCurrency => "The payment is in another currency than the cart.",
        Unmatched::CartGone => "There is no such cart, or it has been deleted.",
        Unmatched::Other => "The payment bought nothing.",
    }
}
