//! The id by which a provider knows a checkout. It says all that is needed, so it outlives its cart.

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::contract::{CartId, Label};

#[derive(Debug, PartialEq)]
pub struct CheckoutRef {
    pub cart: CartId,
    pub checkout: Label,
}

impl CheckoutRef {
    /// With a new checkout id. It is short, as payers see it, and need only differ from the cart's others.
    pub fn new(cart: CartId, random: i64) -> Self {
        let checkout = format!("{:010x}", random as u64 >> 24).parse().expect("hex digits are a label");
        Self { cart, checkout }
    }

    pub fn id(&self, shop_tag: &str) -> String {
        format!("{shop_tag}-{}-{}", self.checkout, utf8_percent_encode(self.cart.as_str(), NON_ALPHANUMERIC))
    }

    pub fn parse(id: &str, shop_tag: &str) -> Option<Self> {
        let (checkout, cart) = id.strip_prefix(shop_tag)?.strip_prefix('-')?.split_once('-')?;
        let cart = percent_decode_str(cart).decode_utf8().ok().filter(|cart| !cart.is_empty())?;
        Some(Self { cart: cart.as_ref().into(), checkout: checkout.parse().ok()? })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_names_its_cart_to_its_own_shop_alone() {
        let checkout_ref = CheckoutRef::new("a-b %é".into(), -7);
        assert_eq!(CheckoutRef::parse(&checkout_ref.id("tag"), "ta"), None);
        assert_eq!(CheckoutRef::parse(&checkout_ref.id("tag"), "tag"), Some(checkout_ref));
    }
}
