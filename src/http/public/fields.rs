//! Holds JSON against a list of fields. Values are never decoded, so the shop's own numbers keep every digit.

use std::collections::BTreeMap;

use serde_json::value::{RawValue, to_raw_value};

/// Some of the fields of an object.
#[derive(Clone, Copy)]
pub struct Fields {
    /// Those whose values may be anything, with spaces between them.
    pub whole: &'static str,
    /// Those that are lists of objects, each with the fields of those.
    pub lists: &'static [(&'static str, Fields)],
    /// Those that are always shown as this JSON, whatever they are, and may be sent only as that.
    pub blank: &'static [(&'static str, &'static str)],
}

type Object<'a> = BTreeMap<String, &'a RawValue>;

impl Fields {
    pub const fn of(whole: &'static str) -> Self {
        Self { whole, lists: &[], blank: &[] }
    }

    fn has_whole(&self, name: &str) -> bool {
        self.whole.split_whitespace().any(|own| own == name)
    }

    fn of_list(&self, name: &str) -> Option<&Self> {
        self.lists.iter().find(|(own, _)| *own == name).map(|(_, fields)| fields)
    }

    /// Their paths, such as `items[].sku`.
    pub fn paths(&self) -> Vec<String> {
        let inner = |(name, fields): &'static (&str, Self)| {
            fields.paths().into_iter().map(move |path| format!("{name}[].{path}"))
        };
        self.whole.split_whitespace().map(str::to_owned).chain(self.lists.iter().flat_map(inner)).collect()
    }

    /// The path of the first field of an object that none of `all` has.
    pub fn first_other(all: &[&Self], object: &str) -> serde_json::Result<Option<String>> {
        for (name, value) in serde_json::from_str::<Object>(object)? {
            if all.iter().any(|fields| fields.has_whole(&name) || fields.blank.contains(&(&name, value.get()))) {
                continue;
            }
            let inner = Vec::from_iter(all.iter().filter_map(|fields| fields.of_list(&name)));
            if inner.is_empty() {
                return Ok(Some(name));
            }
            for (index, element) in serde_json::from_str::<Vec<&RawValue>>(value.get())?.into_iter().enumerate() {
                if let Some(other) = Self::first_other(&inner, element.get())? {
                    return Ok(Some(format!("{name}[{index}].{other}")));
                }
            }
        }
        Ok(None)
    }

    /// An object with only these of its fields.
    pub fn pick(&self, object: &str) -> serde_json::Result<Box<RawValue>> {
        let mut picked = BTreeMap::new();
        for (name, value) in serde_json::from_str::<Object>(object)? {
            if let Some(inner) = self.of_list(&name) {
                let elements = serde_json::from_str::<Vec<&RawValue>>(value.get())?.into_iter();
                let elements: serde_json::Result<Vec<_>> = elements.map(|element| inner.pick(element.get())).collect();
                picked.insert(name, to_raw_value(&elements?)?);
            } else if self.has_whole(&name) {
                picked.insert(name, value.to_owned());
            }
        }
        for (name, json) in self.blank {
            picked.insert((*name).to_owned(), RawValue::from_string((*json).to_owned())?);
        }
        to_raw_value(&picked)
    }
}
