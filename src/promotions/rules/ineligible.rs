//! Why a promotion does not apply, and how a shopper is told.

use crate::{
    common::{Time, money},
    contract::{CouponCode, Currency, Timestamp},
    stock::rules::StockKey,
};

/// Why a promotion does not apply.
#[derive(Clone, Debug, PartialEq)]
pub enum Ineligible {
    Ended,
    NotBefore(Time),
    OtherCurrency,
    Unpriced,
    NoCustomer,
    /// How much is missing, and whether only certain SKUs count.
    TooFew(i64, bool),
    TooCheap(i64, bool),
    OtherGroup,
    NothingToDiscount,
    ShutOutBy(CouponCode),
    /// It would displace promotions that save more.
    SavesLess,
}

impl Ineligible {
    pub fn explain(&self, currency: &Currency) -> String {
        let of = |certain: &bool| if *certain { " of the products that this code is for" } else { "" };
        match self {
            Self::Ended => "This code is no longer valid.".to_owned(),
            Self::NotBefore(start) => format!("This code is not valid until {}.", Timestamp::from(*start)),
            Self::OtherCurrency => format!("This code is not valid for carts in {currency}."),
            Self::Unpriced => "This code applies once every line has a price.".to_owned(),
            Self::NoCustomer => "This code is limited per customer, so it applies once you are signed in.".to_owned(),
            Self::TooFew(units, certain) => format!(
                "To use this code, add {units} more{}.",
                if *certain {
                    of(certain)
                } else if *units == 1 {
                    " item"
                } else {
                    " items"
                }
            ),
            Self::TooCheap(amount, certain) => {
                format!(
                    "To use this code, add {} more{}.",
                    money::in_major_units(*amount, money::places(currency)),
                    of(certain)
                )
            }
            Self::OtherGroup => "This code is for other customers.".to_owned(),
            Self::NothingToDiscount => "The cart has nothing that this code takes money off.".to_owned(),
            Self::SavesLess => {
                "This code cannot be combined with the cart's other discounts, which save more.".to_owned()
            }
            Self::ShutOutBy(code) => format!("This code cannot be combined with {code}."),
        }
    }
}

/// What a shopper is told when the counter under `key` has no use of a code left.
pub fn used_up(code: &CouponCode, key: &StockKey) -> String {
    match key.is_per_customer() {
        true => format!("You have used {code} as often as one customer may."),
        false => format!("{code} is used up."),
    }
}
