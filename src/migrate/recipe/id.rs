//! The recipe's ids may be numbers, ObjectIds or strings. carted's are text.

use bson::{Bson, oid::ObjectId};

/// `None` for a type that has no place in a URL. Numbers that MongoDB takes for equal have one text.
pub fn text_of(id: &Bson) -> Option<String> {
    match id {
        Bson::String(text) => Some(text.clone()),
        Bson::ObjectId(id) => Some(id.to_hex()),
        Bson::Int32(number) => Some(number.to_string()),
        Bson::Int64(number) => Some(number.to_string()),
        Bson::Double(number) if number.fract() == 0.0 && number.abs() < i64::MAX as f64 => {
            text_of(&(*number as i64).into())
        }
        Bson::Double(number) => number.is_finite().then(|| number.to_string()),
        Bson::Decimal128(number) => text_of(&number.to_string().parse::<i64>().ok()?.into()),
        _ => None,
    }
}

/// Every id that has this text.
pub fn spellings(text: &str) -> impl Iterator<Item = Bson> {
    let number = text.parse::<i64>().map(Bson::from).or_else(|_| text.parse::<f64>().map(Bson::from)).ok();
    let all = [Some(text.into()), number, ObjectId::parse_str(text).ok().map(Bson::from)];
    all.into_iter().flatten().filter(move |id| text_of(id).as_deref() == Some(text))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_is_among_the_spellings_of_its_text() {
        for id in [Bson::Int64(i64::MAX), (-7_i64).into(), 1.5.into(), "007".into(), ObjectId::new().into()] {
            assert!(spellings(&text_of(&id).unwrap()).any(|spelling| spelling == id), "{id}");
        }
        assert_eq!([42.0.into(), 42.into(), (-0.0).into()].map(|id: Bson| text_of(&id).unwrap()), ["42", "42", "0"]);
        assert_eq!(["007", "+7", "1e3", "NaN", "7"].map(|text| spellings(text).count()), [1, 1, 1, 1, 2]);
    }
}
