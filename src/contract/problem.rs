//! Errors: one catalogue of codes, and the RFC 9457 document that carries them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use super::{CartStatus, FileMapping, Sku};

/// An error answer, sent as `application/problem+json`.
#[skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema, thiserror::Error)]
#[error("{detail}")]
#[non_exhaustive]
pub struct Problem {
    /// Names the kind of problem as a URI: `urn:carted:problem:` and the code.
    #[serde(rename = "type")]
    pub kind: Box<str>,
    /// The same for every problem with this code.
    pub title: Box<str>,
    /// The HTTP status.
    pub status: u16,
    /// What a program should branch on.
    pub code: Code,
    /// What went wrong, fit to show a shopper or operator.
    pub detail: String,
    /// Finds the request in the service's log.
    pub request_id: String,
    /// With `items_unavailable`: every SKU at fault.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<ItemProblem>,
    /// With `cart_inactive`: the cart's status.
    #[serde(default)]
    pub cart_status: Option<CartStatus>,
    /// With `rate_limited`: the seconds to wait, as in `Retry-After`.
    #[serde(default)]
    pub retry_after: Option<u8>,
    /// With `unreadable_file`: how the file was read so far.
    #[serde(default)]
    pub mapping: Option<Box<FileMapping>>,
}

/// Why one SKU cannot be had.
#[skip_serializing_none]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ItemProblem {
    /// The product's code.
    pub sku: Sku,
    /// What stands in the way.
    pub code: ItemCode,
    /// The units asked for.
    #[serde(default)]
    pub requested: Option<i64>,
    /// The most that could have been asked for.
    #[serde(default)]
    pub available: Option<i64>,
    /// The counts behind the refusal, for the caller's logs.
    pub debug: String,
}

/// What stands in the way of holding a SKU.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ItemCode {
    /// Too few units are left.
    InsufficientStock,
    /// The SKU does not exist, or is archived.
    UnknownSku,
    /// The cart would hold more than the SKU's `max_per_cart`.
    OverCartLimit,
    /// The customer would have more than the SKU's `max_per_customer`.
    OverCustomerLimit,
    /// The SKU has a `max_per_customer`, and the cart has no `customer_id`.
    CustomerRequired,
    /// One that a later release added.
    #[serde(other)]
    #[schemars(skip)]
    Other,
}

macro_rules! catalogue {
    ($($(#[doc = $doc:literal])+ $variant:ident = $name:literal, $status:literal, $title:literal;)+) => {
        /// The stable code of a [`Problem`].
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
        #[non_exhaustive]
        pub enum Code {
            $($(#[doc = $doc])+ #[serde(rename = $name)] $variant,)+
            /// One that a later release added.
            #[serde(other)]
            #[schemars(skip)]
            Other,
        }

        impl Code {
            /// The code as it is written in JSON.
            pub fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $name,)+ Self::Other => "other" }
            }

            /// The HTTP status that goes with it.
            pub fn status(self) -> u16 {
                match self { $(Self::$variant => $status,)+ Self::Other => 500 }
            }

            /// What the code means.
            pub fn meaning(self) -> &'static str {
                match self { $(Self::$variant => concat!($($doc),+).trim(),)+ Self::Other => "" }
            }

            fn title(self) -> &'static str {
                match self { $(Self::$variant => $title,)+ Self::Other => "Other" }
            }
        }
    };
}

catalogue! {
    /// A field, parameter or header is malformed or unknown.
    InvalidRequest = "invalid_request", 400, "Invalid request";
    /// The key is missing or wrong.
    Unauthorized = "unauthorized", 401, "Unauthorized";
    /// The key does not allow this route, or one of these fields.
    Forbidden = "forbidden", 403, "Forbidden";
    /// There is no such route or object.
    NotFound = "not_found", 404, "Not found";
    /// The route does not take this method.
    MethodNotAllowed = "method_not_allowed", 405, "Method not allowed";
    /// The request's body arrived too slowly.
    RequestTimeout = "request_timeout", 408, "Request timeout";
    /// One SKU or more cannot be had; `errors` lists them.
    ItemsUnavailable = "items_unavailable", 409, "Items unavailable";
    /// The cart's status does not allow this; see `cart_status`.
    CartInactive = "cart_inactive", 409, "Cart inactive";
    /// A cart with no lines cannot be checked out.
    CartEmpty = "cart_empty", 409, "Cart empty";
    /// The cart's total is not `expected_total`.
    TotalChanged = "total_changed", 409, "Total changed";
    /// The tax is not known: amounts were given and the cart has changed since, or a tax class has no rate.
    TaxStale = "tax_stale", 409, "Tax out of date";
    /// Some lines have a price and others have none.
    UnpricedItems = "unpriced_items", 409, "Unpriced items";
    /// A customer with a pending cart or an open order cannot be erased.
    CustomerActive = "customer_active", 409, "Customer active";
    /// That checkout is not the cart's current one.
    StaleCheckout = "stale_checkout", 409, "Stale checkout";
    /// The payment bought nothing. It is stored, and needs a refund.
    PaymentUnmatched = "payment_unmatched", 409, "Payment unmatched";
    /// It asks for more than is left of the order, or nothing is left.
    ExceedsOrder = "exceeds_order", 409, "Exceeds order";
    /// It asks for more than is left of the transfer, or nothing is left.
    ExceedsTransfer = "exceeds_transfer", 409, "Exceeds transfer";
    /// `on_hand` is not `expected_on_hand`, or `physical` is not `expected_physical`.
    CountChanged = "count_changed", 409, "Count changed";
    /// The code is unknown, has expired or is used up.
    CouponUnavailable = "coupon_unavailable", 409, "Coupon unavailable";
    /// `If-Match` does not name the object's `ETag`.
    PreconditionFailed = "precondition_failed", 412, "Precondition failed";
    /// The body is over the size limit.
    TooLarge = "too_large", 413, "Too large";
    /// The `Idempotency-Key` was used for another request.
    IdempotencyMismatch = "idempotency_mismatch", 422, "Idempotency key reused";
    /// The request would pass one of the stated limits.
    LimitExceeded = "limit_exceeded", 422, "Limit exceeded";
    /// The stock file cannot be read without guessing; `detail` names the option that settles it.
    UnreadableFile = "unreadable_file", 422, "Unreadable file";
    /// This address has made too many carts, places or wrong guesses at a code with the public key.
    RateLimited = "rate_limited", 429, "Rate limited";
    /// A stored document is damaged, or the service has a bug.
    Internal = "internal", 500, "Internal error";
    /// The database or a payment provider did not answer. A write may or may not have happened: repeat it with the same key.
    Unavailable = "unavailable", 503, "Unavailable";
    /// The service's queues are full. Try again shortly.
    Overloaded = "overloaded", 503, "Overloaded";
    /// A migration has left authority with the shop's own collections. Reads work; writes wait for the switch.
    NotAuthoritative = "not_authoritative", 503, "Not authoritative";
}

impl Problem {
    /// A problem with this code, and no request id yet.
    pub fn new(code: Code, detail: impl Into<String>) -> Self {
        Self {
            kind: format!("urn:carted:problem:{}", code.as_str()).into(),
            title: code.title().into(),
            status: code.status(),
            code,
            detail: detail.into(),
            request_id: String::new(),
            errors: Vec::new(),
            cart_status: None,
            retry_after: None,
            mapping: None,
        }
    }
}
