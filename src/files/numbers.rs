//! Numbers as people write them, with a point or a comma for either purpose.

use crate::contract::DecimalMark;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unclear {
    NotANumber,
    /// It has more decimals than are allowed.
    Fraction,
    /// Like `1.000`, where the file does not show what the mark is for.
    Ambiguous,
}

/// Follows a number whose point is known to be decimal. It is invisible, and is dropped from text.
pub const EXACT: char = '\u{2063}';
const MARKS: [char; 2] = ['.', ','];

/// Reads a number in which `mark` comes before the decimals. Returns its sign, whole part and decimals.
fn split(text: &str, mark: char) -> Option<(bool, String, &str)> {
    let unsigned = text.strip_prefix(['-', '−', '+']).unwrap_or(text);
    let (whole, decimals) = unsigned.split_once(mark).unwrap_or((unsigned, ""));
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = whole.split(['.', ',', ' ', '\u{a0}', '\u{202f}', '\'', '’']);
    let first = groups.next()?;
    let may_lead = (1..=3).contains(&first.len()) && !first.starts_with('0');
    let is_number = is_digits(first)
        && is_digits(decimals)
        && first.len() + decimals.len() > 0
        && groups.all(|group| may_lead && group.len() == 3 && is_digits(group));
    is_number.then(|| (text.starts_with(['-', '−']), whole.chars().filter(char::is_ascii_digit).collect(), decimals))
}

/// The number in units of its last allowed decimal place.
pub fn read(text: &str, decimal_mark: Option<DecimalMark>, places: usize) -> Result<i64, Unclear> {
    if let Some(exact) = text.strip_suffix(EXACT) {
        return read(exact, Some(DecimalMark::Point), places);
    }
    if let Ok(whole) = text.parse::<i64>() {
        return whole.checked_mul(10_i64.pow(places as u32)).ok_or(Unclear::NotANumber);
    }
    let (is_negative, whole, decimals) = match MARKS.map(|mark| split(text, mark)) {
        [Some(point), Some(comma)] if point != comma => match decimal_mark.ok_or(Unclear::Ambiguous)? {
            DecimalMark::Point => point,
            DecimalMark::Comma => comma,
        },
        [point, comma] => point.or(comma).ok_or(Unclear::NotANumber)?,
    };
    let decimals = decimals.trim_end_matches('0');
    if decimals.len() > places {
        return Err(Unclear::Fraction);
    }
    let size: i64 = format!("0{whole}{decimals:0<places$}").parse().map_err(|_| Unclear::NotANumber)?;
    Ok(if is_negative { -size } else { size })
}

/// The decimal mark that this number shows the file to use. One that is itself in doubt shows nothing.
pub fn evidence(text: &str, places: usize) -> Option<DecimalMark> {
    if !text.contains(MARKS) {
        return None;
    }
    let mark = match MARKS.map(|mark| split(text, mark).is_some()) {
        [true, false] => DecimalMark::Point,
        [false, true] => DecimalMark::Comma,
        _ => return None,
    };
    read(text, None, places).is_ok().then_some(mark)
}

/// What stands before the number in a cell, the number, and what stands after it.
pub fn within(cell: &str) -> [&str; 3] {
    let is_part = |c: char| c.is_ascii_digit() || "-−(".contains(c);
    let end = cell.trim_end_matches(|c: char| !c.is_ascii_digit() && c != EXACT).len();
    let lead = cell[..end].find(is_part).unwrap_or(0);
    // In `.5` the point is the number's; in `kr. 5` and `Rs.5` it is not.
    let keeps_mark = cell[..lead].strip_suffix(MARKS).is_some_and(|sign| !sign.ends_with(char::is_alphabetic));
    let start = lead - usize::from(keeps_mark);
    [&cell[..start], &cell[start..end], &cell[end..]]
}
