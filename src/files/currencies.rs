//! Tells whether what is written beside a price names the shop's currency.

use iso_currency::Currency as Iso;

use crate::contract::Currency;

/// How currencies are written, besides by their codes and their signs.
const WORDS: &[(&str, &[&str])] = &[
    ("CHF", &["sfr", "fr"]),
    ("CNY", &["rmb", "元", "￥"]),
    ("DKK", &["dkr"]),
    ("EUR", &["euro"]),
    ("INR", &["rs"]),
    ("JPY", &["yen", "円", "￥"]),
    ("RUB", &["руб"]),
];

pub struct CurrencyNames {
    code: String,
    /// In lower case.
    signs: Vec<String>,
}

impl CurrencyNames {
    pub fn of(currency: &Currency) -> Self {
        let sign = Iso::from_code(currency.as_str()).map(|iso| iso.symbol().symbol.to_lowercase().replace('.', ""));
        let words = WORDS.iter().filter(|(code, _)| *code == currency.as_str()).flat_map(|(_, words)| *words);
        let signs = words.map(|word| (*word).to_owned()).chain(sign.filter(|sign| !sign.is_empty())).collect();
        Self { code: currency.as_str().to_lowercase(), signs }
    }

    /// True of nothing at all, of `$`, `US$` and `$ USD`, and of the dash in `12,-`.
    pub fn is_named_by(&self, text: &str) -> bool {
        let mut text = text.to_lowercase();
        text.retain(|c| !c.is_whitespace() && !".,:-–".contains(c));
        let is_code = |rest: &str| rest.is_empty() || rest == self.code;
        let with_sign = |sign: &String| {
            text.split_once(sign.as_str())
                .is_some_and(|(before, after)| self.code.starts_with(before) && is_code(after))
        };
        is_code(&text) || self.signs.iter().any(with_sign)
    }
}

/// The currency in a column's name, such as `Price (JPY)` or `Preis €`.
pub fn in_title(title: &str) -> Option<&str> {
    let is_code = |word: &str| Iso::from_code(word).is_some() || ["eur", "usd", "gbp"].contains(&word);
    let is_sign = |word: &str| word.contains(|c| "$£¥￥円".contains(c) || ('₠'..='₿').contains(&c));
    title.split(|c: char| c.is_whitespace() || "()[]_/,*".contains(c)).find(|word| is_code(word) || is_sign(word))
}
