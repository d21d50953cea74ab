//! Writes a settled SKU as carted stores one: an inventory document, its pages, and a history that adds up.

use std::{collections::BTreeMap, time::SystemTime};

use bson::{RawDocument, RawDocumentBuf, cstr, rawdoc};
use serde::{Deserialize, Serialize};

use super::{Class, Kind, MIRROR, ORIGIN, Plan, Sides, back::Outcome, contrast};
use crate::{
    common::{Digest, Time, store},
    contract::CartId,
    mongo::{
        Verb, decode, encode,
        names::{INVENTORY, MOVEMENTS, PAGES},
    },
    stock::{
        InventoryStore,
        queries::decode_inventory,
        rules::{Counts, Hold, HoldPage, Holds, Movement, Product, Stock, StockAndHolds, StockKey, units},
    },
};

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub struct Mirror {
    /// The part of `sold` that is drift, and so comes and goes with the old document.
    pub sold: i64,
    /// Carts that the old document has units for, though they have no line for it.
    #[serde(rename = "strays")]
    pub orphans: Vec<CartId>,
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
        let own = match raw.map(decode_inventory).transpose() {
            Ok(own) => own,
            Err(error) => {
                plan.note(Kind::Stock, &key.id(), Class::Stuck, format!("carted's copy is damaged: {error}"));
                return Ok(());
            }
        };
        let mirror: Option<Mirror> = raw.and_then(|raw| decode(raw.get_document(MIRROR).ok()?).ok());
        let mut stock = match (&own, &mirror) {
            (None, _) => Stock::new(Product::default(), movement(&key, 1, now)),
            (Some(own), Some(mirror)) => with_sold(&own.stock, own.stock.counts.sold - mirror.sold),
            (Some(own), None) => self.take_back(own, now, plan).await?,
        };

        let was_gone = mirror.as_ref().is_some_and(|mirror| mirror.is_gone);
        stock.product.archived = target.mirror.is_gone || (stock.product.archived && !was_gone);
        (stock.counts.available, stock.counts.sold) = (target.qty, stock.counts.sold + target.mirror.sold);
        stock.counts.held = target.pages.values().map(|holds| units(holds)).sum();
        stock.movement.delta += stock.counts.total() - own.as_ref().map_or(0, |own| own.stock.counts.total());
        // Ended carts may name any page up to the current one, so its number never falls.
        stock.page = stock.page.max(target.pages.keys().last().copied().unwrap_or(0));
        let carted = target.pages.remove(&stock.page).unwrap_or_default();
        (stock.entries, stock.sealing) = (carted.len() as i64, false);

        let check_at = now + self.policy.reconcile_after;
        let page = |(page, carted)| HoldPage::new(stock.page_id(page), carted, check_at);
        let pages: Vec<_> = target.pages.into_iter().map(page).collect();
        let holds = Holds {
            check_at: own.as_ref().and_then(|own| own.holds.check_at).or((stock.counts.held > 0).then_some(check_at)),
            carted,
            sealed: Vec::new(),
            pages: pages.iter().map(HoldPage::totals).collect(),
            sales_purged: stock.counts.sold > 0,
            ..own.as_ref().map(|own| own.holds.clone()).unwrap_or_default()
        };
        let mut inventory = StockAndHolds { stock, holds };
        let has_origin = raw.is_some_and(|raw| raw.get_document(ORIGIN).is_ok_and(|origin| *origin == *target.origin));
        if own.as_ref() != Some(&inventory) || mirror.as_ref() != Some(&target.mirror) || !has_origin {
            plan.note(Kind::Stock, &key.id(), Class::Differs, difference(own.as_ref(), &inventory));
            inventory.stock.rev += i64::from(own.is_some());
            let mut document = encode(&inventory.stock)?;
            encode(&inventory.holds)?.iter().flatten().for_each(|(name, value)| document.append(name, value));
            document.append(cstr!("origin"), target.origin);
            document.append(cstr!("mirror"), encode(&target.mirror)?);
            plan.put(INVENTORY, own.map(|own| rawdoc! { "_id": key.to_string(), "rev": own.stock.rev }), document);
        }
        self.put_pages(&key, pages, plan).await
    }

    /// The stock as carted left it at a rollback, with its unsettled sales counted, and a movement to take up changes.
    async fn take_back(&self, own: &StockAndHolds, now: Time, plan: &mut Plan) -> store::Result<Stock> {
        let Stock { key, movement: latest, counts, .. } = &own.stock;
        let copied = self
            .own
            .movements(&Vec::from_iter(own.stock.latest_movements().map(|movement| movement.id.clone())))
            .await?
            .docs;
        for uncopied in own.stock.latest_movements().filter(|movement| copied.iter().all(|copy| copy.id != movement.id))
        {
            plan.writes.push(Verb::Insert, MOVEMENTS, encode(&uncopied.for_history())?);
        }
        let Outcome { sold, committed, .. } = self.outcomes(&[own]).await?.remove(0);
        let (counts, movement) = (Counts { sold, committed, ..*counts }, movement(key, latest.next_seq(), now));
        Ok(Stock { counts, movement, earlier: Vec::new(), ..own.stock.clone() })
    }

    /// A page that the inventory document does not list is garbage, and the reconciler deletes it.
    async fn put_pages(&self, key: &StockKey, pages: Vec<HoldPage>, plan: &mut Plan) -> store::Result<()> {
        let stored = self.own_documents(PAGES, pages.iter().map(|page| &page.id)).await?;
        for page in pages {
            let raw = stored.get(&page.id.to_string());
            let own = raw.and_then(|raw| decode::<HoldPage>(raw).ok());
            if own.as_ref().is_none_or(|own| own.totals() != page.totals() || own.carted != page.carted) {
                let mut guard = rawdoc! { "_id": page.id.to_string() };
                own.iter().for_each(|own| guard.append(cstr!("check_at"), bson::DateTime::from(own.check_at)));
                plan.note(Kind::Stock, &key.id(), Class::Differs, format!("in the holds of page {}", page.id.page));
                plan.put(PAGES, raw.map(|_| guard), encode(&page)?);
            }
        }
        Ok(())
    }
}

fn with_sold(stock: &Stock, sold: i64) -> Stock {
    Stock { counts: Counts { sold, ..stock.counts }, ..stock.clone() }
}

fn movement(key: &StockKey, seq: i64, at: Time) -> Movement {
    let id = Digest::of(["migration", &key.id(), &seq.to_string()]).as_str().to_owned();
    Movement { seq, reason: "migration".parse().ok(), ..Movement::blank(id, key.clone(), at) }
}

fn difference(own: Option<&StockAndHolds>, old: &StockAndHolds) -> String {
    let Some(own) = own else { return "carted does not have it".to_owned() };
    let part = |name, count: fn(&Stock) -> i64| (name, count(&own.stock).to_string(), count(&old.stock).to_string());
    contrast([
        part("available", |stock| stock.counts.available),
        part("held", |stock| stock.counts.held),
        part("sold", |stock| stock.counts.sold),
    ])
}
