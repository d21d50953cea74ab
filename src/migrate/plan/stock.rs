//! Old inventory documents into carted's, each settled against the carts that have been copied.

use std::collections::{BTreeMap, BTreeSet};

use bson::{RawDocument, RawDocumentBuf, doc};
use serde::Deserialize;

use super::{
    Class, Kind, MIRROR, Plan, Sides, WANTED, carts,
    carts::{CartCopy, Grants},
    gather::{Gathered, any, parse},
    inventory::{Mirror, Target},
};
use crate::{
    carts::rules::{Cart, Status},
    common::{Digest, Time, store},
    contract::CartId,
    engine::{HOLDERS_PER_READ, Holder},
    migrate::recipe::{Claim, Flaw, OldStock, Standing, settle},
    mongo::{
        Find, decode,
        names::{CART, INVENTORY},
    },
    stock::rules::{Hold, HoldId, HoldRef, HolderId, StockKey},
};

/// The indexed field by which a cart finds the SKUs that hold units for it without a line.
pub const ORPHANS: &str = "mirror.strays";

/// As much of a cart as a SKU's plan needs.
#[derive(Deserialize)]
struct ClaimingCart {
    #[serde(rename = "_id")]
    id: CartId,
    status: Status,
    last_modified: Time,
    items: Vec<Item>,
    holds: Vec<HoldRef>,
    #[serde(default)]
    mirror: carts::Mirror,
}

#[derive(Deserialize)]
struct Item {
    sku: StockKey,
}

const HOLDER_FIELDS: [&str; 5] = ["status", "last_modified", "items.sku", "holds", MIRROR];

impl Sides {
    pub(super) async fn copy_stock(&self, old: &Gathered, plan: &mut Plan) -> store::Result<()> {
        let mut stock = BTreeMap::new();
        for (sku, raw) in old {
            match raw.as_deref().map(read).transpose() {
                Ok(read) => drop(stock.insert(sku, read)),
                Err(flaw) => plan.note(Kind::Stock, sku, Class::Stuck, flaw),
            }
        }
        let named = stock.values().flatten().flat_map(|(stock, _)| stock.entries.keys());
        let holders = self.holders(old, named.collect()).await?;
        let mut wanted = BTreeMap::<_, BTreeMap<_, _>>::new();
        for (holder, total) in
            holders.values().flat_map(|holder| holder.mirror.wants.iter().map(move |total| (holder, total)))
        {
            wanted.entry(&total.sku).or_default().insert(&holder.id, total.qty);
        }
        let (own, mut grants) = (self.own_documents(INVENTORY, old.keys()).await?, BTreeMap::new());
        let mut digests = BTreeMap::new();
        for (sku, read) in stock {
            let key = StockKey::from(sku.as_str());
            let wants = wanted.remove(&key).unwrap_or_default();
            let (is_gone, (old, origin)) = (read.is_none(), read.unwrap_or_default());
            let mut target =
                Target { qty: 0, mirror: Mirror { is_gone, ..Mirror::default() }, pages: BTreeMap::new(), origin };
            let claims = claims(&old, &wants, &holders);
            digests.insert(sku.as_str(), Digest::of(claims.iter().map(|claim| format!("{} {claim:?}", old.qty))));
            for drift in self.settle_into(&key, &old, &claims, &holders, &mut target, &mut grants) {
                plan.note(Kind::Stock, sku, Class::Drift, drift);
            }
            if !is_gone || own.contains_key(sku) {
                self.put_stock(key, own.get(sku).map(|raw| &**raw), target, plan).await?;
            }
        }
        for key in grants.values().flat_map(Grants::keys).collect::<BTreeSet<_>>() {
            plan.note(Kind::Stock, &key.id(), Class::Differs, "in what its carts hold");
        }
        self.regrant(&grants, plan).await?;
        note_what_was_seen(plan, &grants, &digests);
        Ok(())
    }

    /// The live carts that want these SKUs, and the carts that their entries name.
    async fn holders(
        &self,
        skus: &Gathered,
        mut named: BTreeSet<&CartId>,
    ) -> store::Result<BTreeMap<CartId, ClaimingCart>> {
        let wanting = Find::new(CART, doc! { WANTED: any(skus.keys()) }).only(&HOLDER_FIELDS);
        let mut holders: Vec<ClaimingCart> = self.own.find(wanting, decode).await?.docs;
        holders.iter().for_each(|holder| _ = named.remove(&holder.id));
        for ids in Vec::from_iter(named).chunks(HOLDERS_PER_READ * 8) {
            holders.extend(self.own.find(Find::by_id(CART, ids).only(&HOLDER_FIELDS), decode).await?.docs);
        }
        Ok(holders.into_iter().map(|holder| (holder.id.clone(), holder)).collect())
    }

    /// Settles one SKU into `target`, notes the carts that list something else, and returns its drift.
    fn settle_into(
        &self,
        key: &StockKey,
        old: &OldStock,
        claims: &[Claim],
        holders: &BTreeMap<CartId, ClaimingCart>,
        target: &mut Target,
        grants: &mut BTreeMap<CartId, Grants>,
    ) -> Vec<String> {
        let settled = settle(old.qty, claims);
        (target.qty, target.mirror.sold) = (settled.available, settled.sold);

        let mut unplaced = Vec::new();
        for (Claim { cart, .. }, qty) in claims.iter().zip(settled.held) {
            let holder = holders.get(cart);
            let Some(holder) = holder.filter(|holder| holder.mirror.wants.iter().any(|total| total.sku == *key)) else {
                let has_line = holder.is_some_and(|holder| holder.items.iter().any(|item| item.sku == *key));
                target.mirror.orphans.extend((!has_line).then(|| cart.clone()));
                continue;
            };
            let timestamp = old.entries.get(cart).and_then(|entry| entry.timestamp).unwrap_or(holder.last_modified);
            let hold = Hold {
                id: HoldId::migrated(cart, key),
                holder: HolderId::new(Cart::PREFIX, cart),
                qty,
                in_stock: None,
                commit_number: 1,
                timestamp,
            };
            let has_room = |page| target.pages.get(&page).is_none_or(|holds| (holds.len() as i64) < self.page_size);
            match holder.holds.iter().find(|listed| listed.key == *key) {
                None if qty == 0 => {}
                Some(_) if qty == 0 => drop(grants.entry(cart.clone()).or_default().insert(key.clone(), None)),
                Some(listed) if (listed.id, listed.qty) == (hold.id, qty) && has_room(listed.page) => {
                    target.pages.entry(listed.page).or_default().push(hold);
                }
                _ => unplaced.push((cart, hold)),
            }
        }
        let mut page = 0;
        for (cart, hold) in unplaced {
            while target.pages.get(&page).is_some_and(|holds| holds.len() as i64 >= self.page_size) {
                page += 1;
            }
            let listed = HoldRef { id: hold.id, key: key.clone(), page, qty: hold.qty, in_stock: None };
            grants.entry(cart.clone()).or_default().insert(key.clone(), Some(listed));
            target.pages.entry(page).or_default().push(hold);
        }
        target.pages.values_mut().for_each(|holds| holds.sort_by_key(|hold| hold.id));
        settled.drift
    }

    /// Rewrites the carts whose holds are not as they list them.
    async fn regrant(&self, grants: &BTreeMap<CartId, Grants>, plan: &mut Plan) -> store::Result<()> {
        for ids in Vec::from_iter(grants.keys()).chunks(HOLDERS_PER_READ) {
            for (id, raw) in self.own_documents(CART, ids.iter()).await? {
                let granted = &grants[&id.as_str().into()];
                let planned = CartCopy::read(&raw)
                    .and_then(|copy| self.copy_cart(&id, copy.origin()?, Some(&copy), granted, plan));
                planned.unwrap_or_else(|flaw| plan.note(Kind::Cart, &id, Class::Stuck, flaw));
            }
        }
        plan.touched.clear();
        Ok(())
    }
}

/// Every cart's stake in one SKU, in the order in which they are served.
fn claims(old: &OldStock, wants: &BTreeMap<&CartId, i64>, holders: &BTreeMap<CartId, ClaimingCart>) -> Vec<Claim> {
    let claim = |cart: &CartId| {
        let standing = match holders.get(cart).map(|holder| holder.status) {
            Some(Status::Active | Status::Pending) => Standing::Live(wants.get(cart).copied().unwrap_or(0)),
            Some(Status::Complete) => Standing::Complete,
            _ => Standing::Gone,
        };
        Claim { cart: cart.clone(), held: old.entries.get(cart).map_or(0, |entry| entry.qty), standing }
    };
    let carts: BTreeSet<_> = old.entries.keys().chain(wants.keys().copied()).collect();
    let mut claims: Vec<_> = carts.into_iter().map(claim).collect();
    claims.sort_by_cached_key(|claim| {
        holders.get(&claim.cart).map(|cart| (cart.status != Status::Pending, cart.last_modified))
    });
    claims
}

/// Gives each difference the digests of the claims that it follows from.
fn note_what_was_seen(plan: &mut Plan, grants: &BTreeMap<CartId, Grants>, digests: &BTreeMap<&str, Digest>) {
    for finding in plan.findings.iter_mut().filter(|finding| finding.class == Class::Differs) {
        let Some(id) = finding.id.as_str() else { continue };
        let skus = match finding.kind {
            Kind::Stock => vec![id.into()],
            Kind::Cart => grants.get(&id.into()).into_iter().flat_map(Grants::keys).map(StockKey::id).collect(),
        };
        finding.seen.extend(skus.into_iter().filter_map(|sku| digests.get(&*sku).cloned()));
    }
}

fn read(raw: &RawDocument) -> Result<(OldStock, RawDocumentBuf), Flaw> {
    let origin = raw.iter().flatten().filter(|(name, _)| name.as_str() != "carted").collect();
    Ok((OldStock::read(&parse(raw)?)?, origin))
}
