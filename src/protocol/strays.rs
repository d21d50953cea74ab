//! Finds the holds that an earlier try of a request took and did not, as far as is known, commit.

use std::{collections::BTreeMap, sync::Arc};

use super::{Books, Result, Shop, distinct, lane::fail_all};
use crate::{
    contract::CartId,
    rules::{
        cart::Cart,
        change::Supply,
        ids::{PageId, StockKey},
        shelf::Hold,
        verdict::{Verdict, Verdicts},
    },
    store,
};

/// Asks for a cart's holds on these SKUs.
pub struct Search {
    cart_id: CartId,
    keys: Vec<StockKey>,
}

#[derive(Clone)]
pub struct Stray {
    place: PageId,
    hold: Hold,
}

impl Shop {
    /// Fences and settles the cart's unlisted holds on the SKUs that are short. Returns whether it had any.
    pub(super) async fn free_strays(&self, cart: &Cart, supply: &Supply) -> Result<bool> {
        let keys = supply.short.iter().map(|shortage| shortage.key.clone()).collect();
        let mut strays = self.strays.ask(Search { cart_id: cart.id.clone(), keys }).await??;
        strays.retain(|stray| supply.holds.iter().all(|own| own.id != stray.hold.id));
        strays.retain(|stray| stray.hold.rev > cart.rev || cart.listed(stray.hold.id) < stray.hold.qty);
        let Some(rev) = strays.iter().map(|stray| stray.hold.rev).max() else { return Ok(false) };
        let cart = self.reach(&cart.id, rev).await?;
        let mut verdicts = Verdicts::default();
        for Stray { place, hold } in strays {
            if let Some(verdict) = Verdict::on(&hold, Some(&cart)) {
                verdicts.add(place, hold.id, verdict);
            }
        }
        self.settlements.ask(verdicts).await??;
        Ok(true)
    }
}

impl Books {
    pub(super) async fn find_strays(self: Arc<Self>, searches: Vec<Search>) -> Vec<Result<Vec<Stray>>> {
        let found = match self.holds_of_carts(&searches).await {
            Ok(found) => found,
            Err(unknown) => return fail_all(searches.len(), unknown),
        };
        let answer = |Search { cart_id, keys }: &Search| {
            Ok(found[cart_id].iter().filter(|stray| keys.contains(&stray.place.key)).cloned().collect())
        };
        searches.iter().map(answer).collect()
    }

    /// A hold moves from the shelf to a page and never back, so reading in that order cannot miss one.
    async fn holds_of_carts(&self, searches: &[Search]) -> store::Result<BTreeMap<CartId, Vec<Stray>>> {
        let mut found: BTreeMap<_, _> = searches.iter().map(|search| (search.cart_id.clone(), Vec::new())).collect();
        let carts: Vec<_> = found.keys().cloned().collect();
        let mut gather = |place: &PageId, holds: &[Hold]| {
            for hold in holds {
                if let Some(strays) = found.get_mut(&hold.cart_id) {
                    strays.push(Stray { place: place.clone(), hold: hold.clone() });
                }
            }
        };
        let shelves = self.store.shelves(&distinct(searches.iter().flat_map(|search| search.keys.clone()))).await?;
        let mut pages = Vec::new();
        for shelf in &shelves.docs {
            gather(&shelf.current_page(), &shelf.holds.carted);
            if let Some(sealed) = shelf.sealed_page() {
                gather(&sealed, &shelf.holds.sealed);
            }
            pages.extend(shelf.listed_pages());
        }
        for page in self.store.pages_holding(&pages, &carts).await?.docs {
            gather(&page.id, &page.carted);
        }
        Ok(found)
    }
}
