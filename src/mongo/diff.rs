//! The update that turns one version of a document into the next.

use bson::{RawArrayBuf, RawBsonRef, RawDocument, RawDocumentBuf, cstr, raw::CString, rawdoc};

/// A list or a nested document of at least this many bytes is changed piece by piece.
const LARGE: usize = 2 << 10;

#[derive(Default)]
pub struct Diff {
    pub set: RawDocumentBuf,
    unset: RawDocumentBuf,
    pull: RawDocumentBuf,
    has_paths: bool,
}

impl Diff {
    /// Compares fields by name. `must_set` may decide for a field, whether or not it differs.
    pub fn between(old: &RawDocument, new: &RawDocument, must_set: impl Fn(&str) -> Option<bool>) -> Self {
        let (mut diff, mut old) = (Self::default(), Vec::from_iter(old.iter().flatten()));
        for (name, is) in new.iter().flatten() {
            let was = old.iter().position(|(own, _)| *own == name).map(|index| old.remove(index).1);
            match (must_set(name.as_str()), was) {
                (Some(false), _) => {}
                (None, Some(was)) => diff.change(name.as_str(), was, is),
                _ => diff.set.append(name, is),
            }
        }
        old.into_iter().for_each(|(name, _)| diff.unset.append(name, 1));
        diff
    }

    fn change(&mut self, path: &str, was: RawBsonRef, is: RawBsonRef) {
        let Ok(name) = CString::try_from(path) else { return };
        if was != is && !self.change_pieces(&name, was, is) {
            self.set.append(name, is);
        }
    }

    /// Returns false, and does nothing, if the value is better set whole.
    fn change_pieces(&mut self, path: &CString, was: RawBsonRef, is: RawBsonRef) -> bool {
        let is_list = was.as_array().is_some();
        let (Some(old), Some(new)) = (pieces(was), pieces(is)) else { return false };
        if is_list && let Some(ids) = removed_ids(&old, &new) {
            self.pull.append(path, rawdoc! { "id": { "$in": ids } });
            return true;
        }
        let keeps_names = old.len() <= new.len() && old.iter().zip(&new).all(|(old, new)| old.0 == new.0);
        let unchanged = old.iter().zip(&new).filter(|(old, new)| old == new).count();
        if !keeps_names || (is_list && unchanged < new.len() / 2) {
            return false;
        }
        self.has_paths = true;
        for (index, (name, is)) in new.into_iter().enumerate() {
            // A piece that is new is compared with a value that no document of ours has.
            let was = old.get(index).map_or(RawBsonRef::Undefined, |(_, was)| *was);
            if was != is {
                self.change(&format!("{}.{name}", path.as_str()), was, is);
            }
        }
        true
    }

    /// Whether merging `set` into the old version is all that it takes.
    pub fn only_sets_whole_fields(&self) -> bool {
        self.unset.is_empty() && self.pull.is_empty() && !self.has_paths
    }

    pub fn operators(&self) -> RawDocumentBuf {
        let mut update = rawdoc! { "$set": self.set.clone() };
        for (operator, fields) in [(cstr!("$unset"), &self.unset), (cstr!("$pull"), &self.pull)] {
            if !fields.is_empty() {
                update.append(operator, fields);
            }
        }
        update
    }
}

type Piece<'a> = (&'a str, RawBsonRef<'a>);

/// The elements of a large list, or the fields of a large document.
fn pieces(value: RawBsonRef<'_>) -> Option<Vec<Piece<'_>>> {
    let whole = value.as_document().or_else(|| RawDocument::from_bytes(value.as_array()?.as_bytes()).ok())?;
    (whole.as_bytes().len() >= LARGE)
        .then(|| whole.iter().flatten().map(|(name, value)| (name.as_str(), value)).collect())
}

/// If the new list is the old one less some elements, and their `id`s tell those from the rest: the ids.
fn removed_ids(old: &[Piece], new: &[Piece]) -> Option<RawArrayBuf> {
    let id = |(_, element): &Piece| element.as_document()?.get_i64("id").ok();
    let (mut kept, mut removed) = (new.iter().peekable(), std::collections::BTreeSet::new());
    for element in old.iter().filter(|_| new.len() < old.len()) {
        if kept.next_if(|next| next.1 == element.1).is_none() {
            removed.insert(id(element)?);
        }
    }
    let spares_the_rest = || new.iter().all(|element| id(element).is_some_and(|id| !removed.contains(&id)));
    (kept.next().is_none() && spares_the_rest()).then(|| removed.into_iter().collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_list_is_changed_only_where_it_differs() {
        let list = |rows: &[(i64, i64)]| {
            let more = (100..300).map(|id| (id, 0)).chain(rows.iter().copied());
            rawdoc! { "list": more.map(|(id, qty)| rawdoc! { "id": id, "qty": qty }).collect::<RawArrayBuf>() }
        };
        let old = list(&[(1, 1), (2, 1), (2, 2)]);
        let diff = |rows| Diff::between(&old, &list(rows), |_| None).operators();
        assert_eq!(
            diff(&[(1, 5), (2, 1), (2, 2), (3, 1)]),
            rawdoc! { "$set": { "list.200": { "id": 1_i64, "qty": 5_i64 }, "list.203": { "id": 3_i64, "qty": 1_i64 } } }
        );
        assert_eq!(diff(&[(2, 1), (2, 2)]), rawdoc! { "$set": {}, "$pull": { "list": { "id": { "$in": [1_i64] } } } });
        // Pulling this one's id would take its twin too.
        assert_eq!(diff(&[(1, 1), (2, 1)]), rawdoc! { "$set": list(&[(1, 1), (2, 1)]) });
    }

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
