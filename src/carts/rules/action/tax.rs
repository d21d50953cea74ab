//! Setting a cart's tax, and noticing when amounts that were given no longer fit.

use std::collections::BTreeMap;

use crate::{
    carts::rules::{Cart, Line, TaxState},
    common::{Rates, Refusal, limits},
    contract::{ItemKind, LineTax, PatchCart},
};

/// What can be checked without the cart.
pub fn check(PatchCart { tax_rates, line_taxes, shipping_tax, tax, .. }: &PatchCart) -> Result<(), Refusal> {
    let rates = tax_rates.as_ref().and_then(Option::as_ref);
    limits::tax_classes(rates.map_or(0, BTreeMap::len))?;
    limits::lines(line_taxes.as_ref().map_or(0, Vec::len))?;
    let ways = [rates.is_some(), line_taxes.is_some() || shipping_tax.is_some(), tax.is_some()];
    match ways.iter().filter(|is_given| **is_given).count() {
        0 | 1 => Ok(()),
        _ => Err(Refusal::Invalid("Give only one of `tax_rates`, `tax`, and `line_taxes` with `shipping_tax`.".into())),
    }
}

/// Comes once the rest of the patch is applied, and the cart is priced.
pub fn set(cart: &mut Cart, before: &Cart, patch: &PatchCart) -> Result<(), Refusal> {
    let PatchCart { tax_rates, line_taxes, shipping_tax, tax, .. } = patch;
    if tax_rates.is_some() || line_taxes.is_some() || tax.is_some() {
        (cart.tax_rates, cart.tax, cart.shipping_tax, cart.tax_state) = Default::default();
        cart.items.iter_mut().for_each(|line| line.tax = 0);
    } else if shipping_tax.is_none() {
        mark_if_stale(cart, before);
        return Ok(());
    }
    if let Some(Some(rates)) = tax_rates {
        cart.tax_rates = Rates::checked(rates)?;
    } else if let Some(tax) = tax {
        (cart.tax, cart.tax_state) = (tax.get(), TaxState::Fresh);
    } else if let Some(taxes) = line_taxes {
        set_lines(cart, taxes)?;
        // The shipping's tax is kept for as long as the shipping is.
        let kept = before.shipping_tax.filter(|_| cart.shipping > 0).unwrap_or(0);
        (cart.shipping_tax, cart.tax_state) = (Some(shipping_tax.map_or(kept, |tax| tax.get())), TaxState::Fresh);
    } else if let Some(tax) = shipping_tax {
        if cart.shipping_tax.is_none() && (cart.has_given_tax() || !cart.tax_rates.is_empty()) {
            return Err(Refusal::Invalid(
                "`shipping_tax` needs `line_taxes`, or the lines would lose their tax.".into(),
            ));
        }
        let is_stale = cart.tax_state == TaxState::Stale || (cart.has_given_tax() && !has_same_lines(cart, before));
        (cart.shipping_tax, cart.tax_state) =
            (Some(tax.get()), if is_stale { TaxState::Stale } else { TaxState::Fresh });
    }
    if shipping_tax.is_some() {
        cart.taxed_shipping = Some(cart.shipping_after(&cart.pricing));
    }
    if cart.tax_included && cart.tax_state == TaxState::Fresh && !cart.has_stale_shipping_tax() {
        require_within_prices(cart)
    } else {
        Ok(())
    }
}

fn set_lines(cart: &mut Cart, taxes: &[LineTax]) -> Result<(), Refusal> {
    let mut untaxed = BTreeMap::from_iter(cart.items.iter_mut().map(|line| (line.id.to_string(), line)));
    for (index, LineTax { id, tax }) in taxes.iter().enumerate() {
        let invalid = |why| Refusal::Invalid(format!("`line_taxes[{index}]`: {why}."));
        let line = untaxed.remove(id).ok_or_else(|| invalid("the cart has no such line, or it is named twice"))?;
        if line.kind == ItemKind::GiftCard && tax.get() > 0 {
            return Err(invalid("a gift card has no tax"));
        }
        line.tax = tax.get();
    }
    Ok(())
}

fn require_within_prices(cart: &Cart) -> Result<(), Refusal> {
    let taxes = cart.taxes_at(&cart.pricing);
    let is_over = |(index, (line, discount)): (_, (&Line, _))| {
        line.total(discount).is_some_and(|total| taxes.of_line(index).amount > total)
    };
    match cart.lines_at(&cart.pricing).enumerate().any(is_over)
        || taxes.shipping.amount > cart.shipping_after(&cart.pricing)
    {
        true => {
            Err(Refusal::Invalid("With `tax_included`, no `tax` may be more than the amount that includes it.".into()))
        }
        false => Ok(()),
    }
}

fn has_same_lines(cart: &Cart, before: &Cart) -> bool {
    let is_same = |(a, b): (&Line, &Line)| (a.identity(), a.qty) == (b.identity(), b.qty);
    (cart.tax_included, &cart.pricing.shares, cart.items.len())
        == (before.tax_included, &before.pricing.shares, before.items.len())
        && cart.items.iter().zip(&before.items).all(is_same)
}

/// Amounts that were given go stale if what they are levied on differs from `before`.
pub fn mark_if_stale(cart: &mut Cart, before: &Cart) {
    let is_same = || {
        cart.shipping == before.shipping && cart.pricing.discounts_like(&before.pricing) && has_same_lines(cart, before)
    };
    if cart.has_given_tax() && !is_same() {
        cart.tax_state = TaxState::Stale;
    }
}
