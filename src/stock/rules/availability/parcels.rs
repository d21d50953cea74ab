//! The fewest locations that have all of a cart's goods between them.

use crate::stock::rules::Location;

/// How many needs a search may look at. It then makes do with the best that it has found.
const MAX_STEPS: usize = 20_000;

/// Units of a SKU or whole kits, and where they can be had, the better places first.
pub(super) struct Need<'a> {
    pub qty: i64,
    pub at: Vec<(&'a Location, i64)>,
}

/// `None` unless they are fewer than `in_use`.
pub(super) fn fewer_locations<'a>(needs: &[Need<'a>], in_use: usize) -> Option<Vec<&'a Location>> {
    let (mut best, mut steps) = (None::<Vec<_>>, 0);
    loop {
        let (mut chosen, most) = (Vec::new(), best.as_ref().map_or(in_use, Vec::len).saturating_sub(1));
        if most == 0 || !choose(needs, &mut chosen, most, &mut steps) {
            return best;
        }
        best = Some(chosen);
    }
}

/// Adds locations to `chosen` until they meet every need. Returns whether `most` of them do.
fn choose<'a>(needs: &[Need<'a>], chosen: &mut Vec<&'a Location>, most: usize, steps: &mut usize) -> bool {
    let is_unmet = |need: &Need| {
        let had = need.at.iter().filter(|(location, _)| chosen.contains(location));
        had.fold(0_i64, |sum, (_, units)| sum.saturating_add(*units)) < need.qty
    };
    let Some(unmet) = needs.iter().position(is_unmet) else { return true };
    *steps += unmet + 1;
    for (location, units) in &needs[unmet].at {
        if chosen.len() < most && *steps < MAX_STEPS && *units > 0 && !chosen.contains(location) {
            chosen.push(location);
            if choose(&needs[unmet..], chosen, most, steps) {
                return true;
            }
            chosen.pop();
        }
    }
    false
}
