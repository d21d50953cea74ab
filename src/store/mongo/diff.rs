//! The update that turns one version of a document into the next.

use bson::{RawDocument, RawDocumentBuf, cstr, rawdoc};

#[derive(Default)]
pub struct Diff {
    pub set: RawDocumentBuf,
    unset: RawDocumentBuf,
}

impl Diff {
    /// Compares fields by name. `must_set` may decide for a field, whether or not it differs.
    pub fn between(old: &RawDocument, new: &RawDocument, must_set: impl Fn(&str) -> Option<bool>) -> Self {
        let (mut diff, mut old) = (Self::default(), Vec::from_iter(old.iter().flatten()));
        for (name, is) in new.iter().flatten() {
            let was = old.iter().position(|(own, _)| *own == name).map(|index| old.remove(index).1);
            if must_set(name.as_str()).unwrap_or(was != Some(is)) {
                diff.set.append(name, is);
            }
        }
        old.into_iter().for_each(|(name, _)| diff.unset.append(name, 1));
        diff
    }

    /// Whether merging `set` into the old version is all that it takes.
    pub fn only_sets_whole_fields(&self) -> bool {
        self.unset.is_empty()
    }

    pub fn operators(&self) -> RawDocumentBuf {
        let mut update = rawdoc! { "$set": self.set.clone() };
        if !self.unset.is_empty() {
            update.append(cstr!("$unset"), &self.unset);
        }
        update
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_may_come_go_and_change_places() {
        let old = rawdoc! { "gone": 1, "same": 2, "changed": 3, "forced": 4, "skipped": 5 };
        let new = rawdoc! { "changed": 2, "new": 1, "same": 2, "forced": 4, "skipped": 6 };
        let must_set = |name: &str| ["forced", "skipped"].contains(&name).then_some(name == "forced");
        assert_eq!(
            Diff::between(&old, &new, must_set).operators(),
            rawdoc! { "$set": { "changed": 2, "new": 1, "forced": 4 }, "$unset": { "gone": 1 } }
        );
    }
}
