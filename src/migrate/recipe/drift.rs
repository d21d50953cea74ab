//! The rules that settle what the recipe's faults leave on one SKU. They move units, and never make or lose one.

use crate::contract::CartId;

/// One cart's stake in the SKU.
#[derive(Clone, Debug)]
pub struct Claim {
    pub cart: CartId,
    /// What its `carted` entries add up to. The recipe lets that be negative.
    pub held: i64,
    pub standing: Standing,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing {
    /// Active or pending, with this many units in its lines.
    Live(i64),
    Complete,
    /// Absent, expiring or expired.
    Gone,
}

#[derive(Debug, Default, PartialEq)]
pub struct Settled {
    pub available: i64,
    pub sold: i64,
    /// What each claim ends up holding, in their order.
    pub held: Vec<i64>,
    /// What was settled, a sentence each.
    pub drift: Vec<String>,
}

/// When stock is short, earlier claims are served first.
pub fn settle(available: i64, claims: &[Claim]) -> Settled {
    let mut settled = Settled { available, ..Settled::default() };
    for Claim { cart, held, standing } in claims {
        let (kept, sold, whose) = match *standing {
            Standing::Live(wanted) => ((*held).clamp(0, wanted), 0, "beyond the lines of"),
            Standing::Complete => (0, (*held).max(0), "by complete"),
            Standing::Gone => (0, 0, "by absent or expired"),
        };
        let freed = held - kept - sold;
        for (units, outcome) in
            [(sold, "sold"), (freed, "back on the shelf")].into_iter().filter(|(units, _)| *units != 0)
        {
            settled.drift.push(format!("{units} held {whose} cart {:?}: {outcome}", cart.as_str()));
        }
        settled.available += freed;
        settled.sold += sold;
        settled.held.push(kept);
    }
    for (Claim { cart, standing, .. }, held) in claims.iter().zip(&mut settled.held) {
        let missing = if let Standing::Live(wanted) = standing { wanted - *held } else { 0 };
        if missing == 0 {
            continue;
        }
        let fits = missing <= settled.available;
        if fits {
            (*held, settled.available) = (*held + missing, settled.available - missing);
        }
        let outcome = if fits { "held now" } else { "dropped, for want of stock" };
        settled.drift.push(format!("{missing} in live cart {:?} with no hold: {outcome}", cart.as_str()));
    }
    settled
}

#[cfg(test)]
mod tests {
    use proptest::{
        prelude::*,
        test_runner::{Config, RngSeed},
    };

    use super::*;

    fn claim() -> impl Strategy<Value = Claim> {
        let standing = prop_oneof![(0..6_i64).prop_map(Standing::Live), Just(Standing::Complete), Just(Standing::Gone)];
        (-2..6_i64, standing).prop_map(|(held, standing)| Claim { cart: "c".into(), held, standing })
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Config::default() })]

        #[test]
        fn every_unit_is_accounted_for_and_settling_again_changes_nothing(
            available in -3..9_i64,
            claims in prop::collection::vec(claim(), 0..8),
        ) {
            let settled = settle(available, &claims);
            let before = available + claims.iter().map(|claim| claim.held).sum::<i64>();
            prop_assert_eq!(settled.available + settled.sold + settled.held.iter().sum::<i64>(), before);
            for (claim, held) in claims.iter().zip(&settled.held) {
                let wanted = if let Standing::Live(wanted) = claim.standing { wanted } else { 0 };
                prop_assert!(*held == wanted || (*held == claim.held.max(0) && wanted - held > settled.available));
            }
            let live = |held: &i64| Claim { cart: "c".into(), held: *held, standing: Standing::Live(*held) };
            let again = settle(settled.available, &settled.held.iter().map(live).collect::<Vec<_>>());
            prop_assert_eq!(again, Settled { sold: 0, drift: Vec::new(), ..settled });
        }
    }
}
