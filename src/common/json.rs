//! The shop's own JSON (`details`, `metadata`), stored as text so that `$` names, dots and huge numbers survive.

use std::{collections::BTreeMap, sync::Arc};

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::Refusal;
use crate::contract::JsonObject;

const MAX_BYTES: usize = 4096;
const MAX_LEVELS: usize = 16;

/// A JSON object in canonical form, so that equal objects are equal strings.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Json(Arc<str>);

impl Json {
    pub fn checked(field: &str, object: Option<&JsonObject>) -> Result<Self, Refusal> {
        let Some(object) = object else { return Ok(Self::default()) };
        match canonical(object.as_str(), MAX_LEVELS, MAX_BYTES) {
            Ok(text) => Ok(Self(text.into())),
            Err(Flaw::TooDeep) => Err(Refusal::Limit(format!("`{field}` may be nested at most 16 levels deep."))),
            Err(Flaw::TooLong) => Err(Refusal::Limit(format!("`{field}` may be at most 4 KiB of JSON."))),
            Err(Flaw::Malformed(error)) => Err(Refusal::Invalid(format!("`{field}` is not valid JSON: {error}."))),
        }
    }

    /// As [`Self::checked`], for a field that is stored only if it has something.
    pub fn unless_empty(field: &str, object: Option<&JsonObject>) -> Result<Option<Self>, Refusal> {
        Ok(Some(Self::checked(field, object)?).filter(|json| json.as_str() != "{}"))
    }

    /// For what a shop had stored before it came, which no limit may turn away.
    pub fn of_any_size(mut object: serde_json::Value) -> Self {
        object.sort_all_objects();
        Self(object.to_string().into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn view(&self) -> JsonObject {
        self.0.parse().unwrap_or_default()
    }
}

impl Default for Json {
    fn default() -> Self {
        Self("{}".into())
    }
}

#[derive(Debug, thiserror::Error)]
pub enum Flaw {
    #[error("nested too deeply")]
    TooDeep,
    #[error("too long")]
    TooLong,
    #[error(transparent)]
    Malformed(#[from] serde_json::Error),
}

/// Rewrites JSON with sorted names, no spaces and one spelling of each string. Numbers stay digit for digit.
pub fn canonical(json: &str, levels: usize, bytes: usize) -> Result<String, Flaw> {
    // No escape is longer than six times its character, so this much text cannot shrink to fit.
    if json.bytes().filter(|byte| !byte.is_ascii_whitespace()).count() > bytes.saturating_mul(6) {
        return Err(Flaw::TooLong);
    }
    if is_deeper_than(levels, json) {
        return Err(Flaw::TooDeep);
    }
    let mut out = String::new();
    write(json.trim(), &mut out)?;
    if out.len() > bytes { Err(Flaw::TooLong) } else { Ok(out) }
}

/// Found in one pass, as [`write`] reads the text once more for each level.
fn is_deeper_than(levels: usize, json: &str) -> bool {
    let (mut depth, mut is_in_string, mut is_escaped) = (0_usize, false, false);
    json.bytes().any(|byte| {
        match (byte, is_in_string) {
            _ if is_escaped => is_escaped = false,
            (b'\\', true) => is_escaped = true,
            (b'"', _) => is_in_string = !is_in_string,
            (b'{' | b'[', false) => depth += 1,
            (b'}' | b']', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth > levels
    })
}

fn write(json: &str, out: &mut String) -> Result<(), Flaw> {
    let (close, members): (_, Vec<(Option<String>, &RawValue)>) = match json.as_bytes().first() {
        Some(b'{') => {
            let members: BTreeMap<String, &RawValue> = serde_json::from_str(json)?;
            ('}', members.into_iter().map(|(name, value)| (Some(name), value)).collect())
        }
        Some(b'[') => (']', serde_json::from_str::<Vec<_>>(json)?.into_iter().map(|value| (None, value)).collect()),
        Some(b'"') => {
            out.push_str(&serde_json::to_string(&serde_json::from_str::<String>(json)?)?);
            return Ok(());
        }
        _ => {
            out.push_str(json);
            return Ok(());
        }
    };
    out.push_str(&json[..1]);
    for (index, (name, value)) in members.into_iter().enumerate() {
        if index > 0 {
            out.push(',');
        }
        if let Some(name) = name {
            out.push_str(&serde_json::to_string(&name)?);
            out.push(':');
        }
        write(value.get(), out)?;
    }
    out.push(close);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brackets_in_text_are_not_levels() {
        let json = r#"{"a": ["[[\"{{\\", {}]}"#;
        assert_eq!([2, 3].map(|levels| is_deeper_than(levels, json)), [true, false]);
    }

    fn checked(json: &str) -> Result<Json, Refusal> {
        Json::checked("details", Some(&json.parse().unwrap()))
    }

    #[test]
    fn spelling_does_not_matter_and_numbers_are_exact() {
        let json = checked(r#"{ "b": [1e400, 123456789012345678901234567890], "$a.\u0062": "\u00e9" }"#).unwrap();
        assert_eq!(json.as_str(), r#"{"$a.b":"é","b":[1e400,123456789012345678901234567890]}"#);
    }

    #[test]
    fn the_limits_are_exact() {
        let nested = |levels: usize| format!("{}1{}", r#"{"a":"#.repeat(levels), "}".repeat(levels));
        let sized = |bytes: usize| format!(r#"{{"a":"{}"}}"#, "x".repeat(bytes - 8));
        assert!(checked(&nested(16)).is_ok() && checked(&sized(4096)).is_ok());
        assert!(matches!(checked(&nested(17)), Err(Refusal::Limit(_))));
        assert!(matches!(checked(&sized(4097)), Err(Refusal::Limit(_))));
    }
}
