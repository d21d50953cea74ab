//! carted's carts and stock back into the old documents.

use std::collections::{BTreeMap, BTreeSet};

use bson::{Bson, Document, RawDocumentBuf, doc};

use super::{
    Class, Kind, MAX_BYTES, ORIGIN, Plan, Sides, contrast,
    gather::{Gathered, parse},
};
use crate::{
    carts::{
        rules::{Cart, Status},
        store::CartStore,
    },
    common::{Read, Unknown, store},
    contract::CartId,
    engine::{HOLDERS_PER_READ, Holder, HoldersAndHeirs},
    migrate::recipe::{Entry, Flaw, OldStock, Style, shown, spellings, with_cart, with_stock},
    mongo::Find,
    stock::{
        InventoryStore, PAGES_PER_READ,
        rules::{Hold, Settlement, Stock, StockAndHolds},
    },
};

/// What a SKU comes to once every hold has been settled by its cart.
pub struct Outcome {
    pub stock: OldStock,
    pub sold: i64,
    pub committed: i64,
}

impl Sides {
    pub(super) async fn write_carts_back(&self, old: &Gathered, style: Style, plan: &mut Plan) -> store::Result<()> {
        let found = self.own.carts(&Vec::from_iter(old.keys().map(|id| id.as_str().into())), Read::MayBeStale).await?;
        let carts: BTreeMap<_, _> = found.docs.iter().map(|cart| (cart.id.as_str(), cart)).collect();
        let skus: BTreeSet<_> = found.docs.iter().flat_map(|cart| &cart.items).map(|line| line.sku.as_str()).collect();
        let ids = self.typed_ids(Kind::Stock, skus.into_iter()).await?;
        let listed = found.docs.iter().flat_map(|cart| cart.holds.iter().chain(&cart.lowered));
        plan.touch(listed.map(|hold| &hold.key));
        let mut origins = self.origins(Kind::Cart, old).await?;
        for (id, raw) in old {
            let cart = carts.get(id.as_str()).filter(|cart| cart.status != Status::Unborn);
            let rewrite = |mut document: Document| {
                if let Some(cart) = cart {
                    return with_cart(document, cart, style, |sku| typed(&ids, sku.as_str()));
                }
                // carted has purged it. Nothing is ever deleted from the old side, but it must not look live there.
                if matches!(document.get_str("status"), Ok("active" | "pending")) {
                    document.insert("status", "expired");
                }
                document
            };
            let planned = match found.damage(id) {
                Some(damaged) => Err(damaged.to_string()),
                None if cart.is_none() && raw.is_none() => Ok(()),
                None => self.put_back(Kind::Cart, id, raw.as_ref(), origins.remove(id), rewrite, plan),
            };
            planned.unwrap_or_else(|flaw| plan.note(Kind::Cart, id, Class::Stuck, flaw));
        }
        Ok(())
    }

    pub(super) async fn write_stock_back(&self, old: &Gathered, plan: &mut Plan) -> store::Result<()> {
        let found = self.own.inventories(&Vec::from_iter(old.keys().map(|sku| sku.as_str().into()))).await?;
        found
            .unreadable
            .iter()
            .for_each(|damaged| plan.note(Kind::Stock, &damaged.id, Class::Stuck, damaged.to_string()));
        let is_gone =
            |stock: &Stock| stock.product.archived && stock.counts.on_hand() == 0 && old[&*stock.key.id()].is_none();
        let inventories: Vec<_> = found.docs.iter().filter(|inventory| !is_gone(&inventory.stock)).collect();
        let outcomes = self.outcomes(&inventories).await?;
        let holders = outcomes.iter().flat_map(|outcome| outcome.stock.entries.keys()).map(CartId::as_str);
        let ids = self.typed_ids(Kind::Cart, holders).await?;
        let mut origins = self.origins(Kind::Stock, old).await?;
        for (inventory, outcome) in inventories.iter().zip(&outcomes) {
            let sku = &*inventory.stock.key.id();
            let rewrite = |document| with_stock(document, &outcome.stock, |cart| typed(&ids, cart.as_str()));
            let planned = self.put_back(Kind::Stock, sku, old[sku].as_ref(), origins.remove(sku), rewrite, plan);
            planned.unwrap_or_else(|flaw| plan.note(Kind::Stock, sku, Class::Stuck, flaw));
        }
        Ok(())
    }

    /// What those that have been deleted from the old side were like there.
    async fn origins(&self, kind: Kind, old: &Gathered) -> store::Result<BTreeMap<String, Document>> {
        let absent: Vec<_> = old.iter().filter(|(_, raw)| raw.is_none()).map(|(id, _)| id).collect();
        let found = self.own.fetch(Find::by_id(kind.own(), &absent).only(&[ORIGIN])).await?;
        let origin = |raw: &RawDocumentBuf| {
            Some((raw.get_str("_id").ok()?.to_owned(), parse(raw.get_document(ORIGIN).ok()?).ok()?))
        };
        Ok(found.iter().filter_map(origin).collect())
    }

    /// The old ids of those of these that may not be strings.
    async fn typed_ids(&self, kind: Kind, texts: impl Iterator<Item = &str>) -> store::Result<BTreeMap<String, Bson>> {
        let (texts, mut ids) = (Vec::from_iter(texts.filter(|text| spellings(text).count() > 1)), BTreeMap::new());
        for texts in texts.chunks(HOLDERS_PER_READ * 8) {
            ids.extend(self.old_ids(kind, texts.iter().copied()).await?);
        }
        Ok(ids)
    }

    fn put_back(
        &self,
        kind: Kind,
        id: &str,
        raw: Option<&RawDocumentBuf>,
        origin: Option<Document>,
        rewrite: impl FnOnce(Document) -> Document,
        plan: &mut Plan,
    ) -> Result<(), Flaw> {
        let list = if kind == Kind::Cart { "items" } else { "carted" };
        let before = raw.map(|raw| parse(raw)).transpose()?;
        let after = rewrite(before.clone().or(origin).unwrap_or_else(|| doc! { "_id": id, list: [] }));
        let bytes = |document: &Document| RawDocumentBuf::try_from(document).map_err(|error| error.to_string());
        let written = bytes(&after)?;
        if raw == Some(&written) {
            return Ok(());
        }
        if written.as_bytes().len() > MAX_BYTES {
            return Err(format!("its `{list}` would not fit in one document"));
        }
        let part = |name, before: &Document| {
            let [own, old] = [&after, before].map(|document| document.get(name).map(shown).unwrap_or_default());
            (name, own, old)
        };
        let difference = before.as_ref().map(|before| contrast(["status", "qty", list].map(|name| part(name, before))));
        plan.note(kind, id, Class::Differs, difference.unwrap_or("the old collection does not have it".into()));
        // The old documents have no rev, but each of the recipe's writes changes one of these or the list's length.
        let guard = |before: &Document| {
            let is_as_read = |name: &str| (name.to_owned(), doc! { "$eq": before.get(name) }.into());
            let length = before.get_array(list).map(|all| (list.to_owned(), doc! { "$size": all.len() as i64 }.into()));
            bytes(&["_id", "status", "last_modified", "qty"].into_iter().map(is_as_read).chain(length).collect())
        };
        plan.put(kind.old(&self.names), before.as_ref().map(guard).transpose()?, written);
        Ok(())
    }

    /// A hold whose cart has not reached its commit number counts as free: if the commit lands, this is worked out again.
    pub(super) async fn outcomes(&self, inventories: &[&StockAndHolds]) -> store::Result<Vec<Outcome>> {
        let (mut outcomes, mut holds) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
        for (index, inventory) in inventories.iter().enumerate() {
            let (own, sold_in_pages, committed_in_pages) = self.holds_of(inventory).await?;
            let stock = OldStock { qty: inventory.stock.counts.on_hand() - sold_in_pages, entries: BTreeMap::new() };
            outcomes.push(Outcome {
                stock,
                sold: inventory.stock.counts.sold + sold_in_pages,
                committed: inventory.stock.counts.committed + committed_in_pages,
            });
            for hold in own {
                let Some(cart) = Cart::own_id(&hold.holder) else { continue };
                holds.entry(cart).or_default().push((index, hold));
            }
        }
        for ids in Vec::from_iter(holds.keys().cloned()).chunks(HOLDERS_PER_READ) {
            let owners = HoldersAndHeirs::<Cart>::read(&self.own, ids, Read::MayBeStale).await?;
            if let Some(damaged) = ids.iter().find_map(|id| owners.damage(id)) {
                return Err(damaged.clone().into());
            }
            for (id, (index, hold)) in ids.iter().flat_map(|id| holds[id].iter().map(move |hold| (id, hold))) {
                let Outcome { stock, sold, committed } = &mut outcomes[*index];
                match owners.settlement(id, hold).unwrap_or(Settlement::FREE) {
                    // Only orders and transfers move units out.
                    Settlement::MoveOut(_) => {}
                    Settlement::Keep(0) => {}
                    Settlement::Keep(units) => {
                        let Entry { qty, timestamp } = stock.entries.entry(owners.id_for(id).clone()).or_default();
                        (*qty, *timestamp) = (*qty + units.min(hold.qty), Some(hold.timestamp).max(*timestamp));
                        stock.qty -= units.min(hold.qty);
                    }
                    Settlement::Sell { units, await_shipment, .. } => {
                        let units = units.min(hold.qty);
                        (stock.qty, *sold) = (stock.qty - units, *sold + units);
                        *committed += if await_shipment { units } else { 0 };
                    }
                }
            }
        }
        Ok(outcomes)
    }

    /// All the holds under a key, and the units that its pages have sold and committed but that its counts do not show yet.
    async fn holds_of(&self, inventory: &StockAndHolds) -> store::Result<(Vec<Hold>, i64, i64)> {
        let (mut holds, mut sold_in_pages, mut committed_in_pages) = (inventory.holds.carted.clone(), 0, 0);
        for ids in Vec::from_iter(inventory.older_pages()).chunks(PAGES_PER_READ) {
            let mut pages = self.own.pages(ids).await?.whole()?;
            for id in ids {
                if let Some(page) = pages.iter_mut().find(|page| page.id == *id) {
                    sold_in_pages += page.sold - inventory.page_totals(id.page).map_or(0, |totals| totals.sold);
                    committed_in_pages +=
                        page.committed - inventory.page_totals(id.page).map_or(0, |totals| totals.committed);
                    holds.append(&mut page.carted);
                } else if inventory.sealed_page().as_ref() == Some(id) {
                    holds.extend_from_slice(&inventory.holds.sealed);
                } else {
                    return Err(Unknown(format!("page {id} has gone since its SKU was read")));
                }
            }
        }
        Ok((holds, sold_in_pages, committed_in_pages))
    }
}

fn typed(ids: &BTreeMap<String, Bson>, text: &str) -> Bson {
    ids.get(text).cloned().unwrap_or_else(|| text.into())
}
