//! Rounding, and amounts in a currency's major units, as files, providers and people write them.

use std::cmp::Reverse;

use crate::contract::{Currency, TaxRate};

/// How many decimal places the currency has, by ISO 4217.
pub fn places(currency: &Currency) -> usize {
    // The two accounting units with four places, CLF and UYW, are stored in hundredths like an unknown code.
    let places = iso_currency::Currency::from_code(currency.as_str()).and_then(iso_currency::Currency::exponent);
    places.filter(|places| *places <= 3).map_or(2, usize::from)
}

/// `amount * parts / whole`, rounded half up. `parts` is at most `whole`.
pub fn share_of(amount: i64, parts: i64, whole: i64) -> i64 {
    ((2 * i128::from(amount) * i128::from(parts) + i128::from(whole)) / (2 * i128::from(whole))) as i64
}

/// `amount * parts / whole`, rounded down. It is 0 if `whole` is.
pub fn part_of(amount: i64, parts: i64, whole: i64) -> i64 {
    (i128::from(amount) * i128::from(parts)).checked_div(whole.into()).map_or(0, |part| part as i64)
}

/// The tax on an amount, or in it, rounded half up.
pub fn tax_of(amount: i64, rate: TaxRate, is_included: bool) -> i64 {
    share_of(amount, rate.millionths(), 1_000_000 + if is_included { rate.millionths() } else { 0 })
}

/// As [`apportion`], but `None` if the costs come to less than the amount.
pub fn spread(amount: i64, costs: &[i64]) -> Option<Vec<i64>> {
    (i128::from(amount) <= costs.iter().copied().map(i128::from).sum()).then(|| apportion(amount, costs))
}

/// Shares an amount out in proportion to these costs: by largest remainder, earlier ones first. Unless it is 0, some
/// cost must be above 0.
pub fn apportion(amount: i64, costs: &[i64]) -> Vec<i64> {
    let all: i128 = costs.iter().copied().map(i128::from).sum();
    let (scaled, all) = (|cost: i64| i128::from(amount) * i128::from(cost), all.max(1));
    let mut shares: Vec<_> = costs.iter().map(|cost| (scaled(*cost) / all) as i64).collect();
    let mut by_remainder: Vec<_> = (0..costs.len()).collect();
    by_remainder.sort_by_key(|index| Reverse(scaled(costs[*index]) % all));
    let left_over = amount - shares.iter().sum::<i64>();
    by_remainder.into_iter().take(left_over as usize).for_each(|index| shares[index] += 1);
    shares
}

pub fn in_major_units(minor: i64, places: usize) -> String {
    let (unit, size, sign) = (10_u64.pow(places as u32), minor.unsigned_abs(), if minor < 0 { "-" } else { "" });
    if places == 0 { minor.to_string() } else { format!("{sign}{}.{:0places$}", size / unit, size % unit) }
}

/// Reads digits with any number of decimals after a point. `None` unless that is a whole number of minor units.
pub fn in_minor_units(major: &str, places: usize) -> Option<i64> {
    let (whole, decimals) = major.split_once('.').unwrap_or((major, ""));
    let digits = format!("{whole}{:0<places$}", decimals.trim_end_matches('0'));
    let is_exact = !whole.is_empty() && digits.len() == whole.len() + places;
    (is_exact && digits.bytes().all(|byte| byte.is_ascii_digit())).then(|| digits.parse().ok())?
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_currency_has_its_decimal_places() {
        let of = |code: &str| places(&code.parse().unwrap());
        for (codes, expected) in [
            ("BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF", 0),
            ("USD HUF IDR RSD MGA MRU XAU CLF ZZZ", 2),
            ("BHD IQD JOD KWD LYD OMR TND", 3),
        ] {
            codes.split(' ').for_each(|code| assert_eq!(of(code), expected, "{code}"));
        }
    }

    #[test]
    fn a_negative_amount_keeps_its_sign_even_below_one() {
        assert_eq!([-5, -1250, 5].map(|minor| in_major_units(minor, 2)), ["-0.05", "-12.50", "0.05"]);
    }

    #[test]
    fn an_amount_is_read_exactly_or_not_at_all() {
        let amounts = ["199.95", "12998", "1.5", "1.500", "1.505", "-1", "", "1e3"].map(|text| in_minor_units(text, 2));
        assert_eq!(amounts, [Some(19_995), Some(1_299_800), Some(150), Some(150), None, None, None, None]);
    }
}
