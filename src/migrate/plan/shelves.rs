//! Writes a settled SKU as carted stores one: a shelf, its pages, and a history that adds up.

use std::{collections::BTreeMap, time::SystemTime};

use bson::{RawDocument, RawDocumentBuf, cstr, rawdoc};
use serde::{Deserialize, Serialize};

use super::{Class, Kind, MIRROR, ORIGIN, Plan, Sides, contrast};
use crate::{
    contract::CartId,
    rules::{
        ids::{Digest, StockKey},
        shelf::{Hold, Holds, Page, Shelf, units},
        stock::{Listing, Movement, Stock},
        time::Time,
    },
    store::{
        self, Store,
        mongo::{
            Verb, decode, decode_shelf, encode,
            schema::{INVENTORY, MOVEMENTS, PAGES},
        },
    },
};

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub struct Mirror {
    /// The part of `sold` that is drift, and so comes and goes with the old document.
    pub sold: i64,
    pub strays: Vec<CartId>,
    /// The old inventory does not have it. carted deletes no SKU, so it is archived.
    pub is_gone: bool,
}

/// What a SKU should come to.
pub struct Target {
    pub qty: i64,
    pub mirror: Mirror,
    pub pages: BTreeMap<i64, Vec<Hold>>,
    /// The old document without `carted`.
    pub origin: RawDocumentBuf,
}

impl Sides {
    pub(super) async fn put_stock(
        &self,
        key: StockKey,
        raw: Option<&RawDocument>,
        mut target: Target,
        plan: &mut Plan,
    ) -> store::Result<()> {
        let now = Time::from(SystemTime::now());
        let own = match raw.map(decode_shelf).transpose() {
            Ok(own) => own,
            Err(error) => {
                plan.note(Kind::Stock, key.as_str(), Class::Stuck, format!("carted's copy is damaged: {error}"));
                return Ok(());
            }
        };
        let mirror: Option<Mirror> = raw.and_then(|raw| decode(raw.get_document(MIRROR).ok()?).ok());
        let mut stock = match (&own, &mirror) {
            (None, _) => Stock::new(Listing::default(), movement(&key, 1, now)),
            (Some(own), Some(mirror)) => Stock { sold: own.stock.sold - mirror.sold, ..own.stock.clone() },
            (Some(own), None) => self.take_back(own, now, plan).await?,
        };
        let total = |stock: &Stock| stock.on_hand() + stock.sold;
        let was_gone = mirror.as_ref().is_some_and(|mirror| mirror.is_gone);
        stock.listing.archived = target.mirror.is_gone || (stock.listing.archived && !was_gone);
        (stock.qty, stock.sold) = (target.qty, stock.sold + target.mirror.sold);
        stock.held = target.pages.values().map(|holds| units(holds)).sum();
        stock.movement.delta += total(&stock) - own.as_ref().map_or(0, |own| total(&own.stock));
        // Ended carts may name any page up to the current one, so its number never falls.
        stock.page = stock.page.max(target.pages.keys().last().copied().unwrap_or(0));
        let carted = target.pages.remove(&stock.page).unwrap_or_default();
        (stock.entries, stock.sealing) = (carted.len() as i64, false);

        let check_at = now + self.policy.reconcile_after;
        let page = |(page, carted): (_, Vec<_>)| Page {
            id: stock.page_id(page),
            held: units(&carted),
            sold: 0,
            carted,
            check_at,
        };
        let pages: Vec<_> = target.pages.into_iter().map(page).collect();
        let holds = Holds {
            check_at: own.as_ref().and_then(|own| own.holds.check_at).or((stock.held > 0).then_some(check_at)),
            carted,
            sealed: Vec::new(),
            pages: pages.iter().map(Page::totals).collect(),
            sales_purged: stock.sold > 0,
        };
        let mut shelf = Shelf { stock, holds };
        let has_origin = raw.is_some_and(|raw| raw.get_document(ORIGIN).is_ok_and(|origin| *origin == *target.origin));
        if own.as_ref() != Some(&shelf) || mirror.as_ref() != Some(&target.mirror) || !has_origin {
            plan.note(Kind::Stock, key.as_str(), Class::Differs, difference(own.as_ref(), &shelf));
            shelf.stock.rev += i64::from(own.is_some());
            let mut document = encode(&shelf.stock)?;
            encode(&shelf.holds)?.iter().flatten().for_each(|(name, value)| document.append(name, value));
            document.append(cstr!("origin"), target.origin);
            document.append(cstr!("mirror"), encode(&target.mirror)?);
            plan.put(INVENTORY, own.map(|own| rawdoc! { "_id": key.as_str(), "rev": own.stock.rev }), document);
        }
        self.put_pages(&key, pages, plan).await
    }

    /// The stock as carted left it at a rollback, with its unsettled sales counted, and a movement to take up changes.
    async fn take_back(&self, own: &Shelf, now: Time, plan: &mut Plan) -> store::Result<Stock> {
        let Stock { key, movement: latest, .. } = &own.stock;
        if self.own.movements(std::slice::from_ref(&latest.id)).await?.count() == 0 {
            plan.writes.push(Verb::Insert, MOVEMENTS, encode(latest)?);
        }
        let sold = self.outcomes(&[own]).await?.remove(0).sold;
        Ok(Stock { sold, movement: movement(key, latest.seq + 1, now), ..own.stock.clone() })
    }

    /// A page that the shelf no longer lists is garbage, and the reconciler deletes it.
    async fn put_pages(&self, key: &StockKey, pages: Vec<Page>, plan: &mut Plan) -> store::Result<()> {
        let stored = self.own_documents(PAGES, pages.iter().map(|page| &page.id)).await?;
        for page in pages {
            let raw = stored.get(&page.id.to_string());
            let own = raw.and_then(|raw| decode::<Page>(raw).ok());
            if own.as_ref().is_none_or(|own| own.totals() != page.totals() || own.carted != page.carted) {
                let mut guard = rawdoc! { "_id": page.id.to_string() };
                own.iter().for_each(|own| guard.append(cstr!("check_at"), bson::DateTime::from(own.check_at)));
                plan.note(Kind::Stock, key.as_str(), Class::Differs, format!("in the holds of page {}", page.id.page));
                plan.put(PAGES, raw.map(|_| guard), encode(&page)?);
            }
        }
        Ok(())
    }
}

fn movement(key: &StockKey, seq: i64, at: Time) -> Movement {
    let id = Digest::of(["migration", key.as_str(), &seq.to_string()]).as_str().to_owned();
    Movement { id, sku: key.clone(), seq, delta: 0, reason: "migration".parse().ok(), at, request: None }
}

fn difference(own: Option<&Shelf>, old: &Shelf) -> String {
    let Some(own) = own else { return "carted does not have it".to_owned() };
    let part = |name, count: fn(&Stock) -> i64| (name, count(&own.stock).to_string(), count(&old.stock).to_string());
    contrast([part("available", |stock| stock.qty), part("held", |stock| stock.held), part("sold", |stock| stock.sold)])
}
