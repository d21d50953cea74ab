//! Old carts into carted's.
//!
//! A live cart is written as if its lines were all held, which is nearly always so. The plans for its SKUs put right
//! the rest.

use std::{collections::BTreeMap, time::SystemTime};

use bson::{RawDocument, RawDocumentBuf, cstr, doc, rawdoc};
use serde::{Deserialize, Serialize};

use super::{
    Class, Kind, MAX_BYTES, MIRROR, ORIGIN, ORPHANS, Plan, Sides, contrast,
    gather::{Gathered, any, parse},
};
use crate::{
    carts::rules::{Cart, Checkout, CheckoutState, Line, Status},
    common::{Time, store},
    contract::CartId,
    migrate::recipe::{Flaw, OldCart, OldLine},
    mongo::{
        Find, Verb, decode, decode_id, encode,
        names::{CART, INVENTORY},
    },
    stock::rules::{HoldId, HoldRef, StockKey},
};

/// The indexed field by which a SKU finds its live carts.
pub const WANTED: &str = "mirror.wants.sku";
/// The id of the checkout that a pending cart is given.
const CHECKOUT: &str = "migrated";

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub struct Mirror {
    /// What the old cart's lines come to, dropped ones too.
    pub wants: Vec<LineTotal>,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub struct LineTotal {
    pub sku: StockKey,
    pub qty: i64,
}

/// What a SKU's plan gives a cart: a hold, or none.
pub type Grants = BTreeMap<StockKey, Option<HoldRef>>;

/// carted's document for a cart.
pub struct CartCopy<'a> {
    cart: Cart,
    origin: Option<&'a RawDocument>,
    mirror: Option<Mirror>,
}

impl<'a> CartCopy<'a> {
    pub fn read(raw: &'a RawDocument) -> Result<Self, Flaw> {
        let cart = decode(raw).map_err(|error| format!("carted's copy is damaged: {error}"))?;
        let mirror = raw.get_document(MIRROR).ok().and_then(|mirror| decode(mirror).ok());
        Ok(Self { cart, origin: raw.get_document(ORIGIN).ok(), mirror })
    }

    pub fn origin(&self) -> Result<&'a RawDocument, Flaw> {
        self.origin.ok_or_else(|| "carted's copy has lost its `origin`".to_owned())
    }

    fn wants(&self) -> impl Iterator<Item = &LineTotal> {
        self.mirror.iter().flat_map(|mirror| &mirror.wants)
    }

    fn guard(&self) -> RawDocumentBuf {
        rawdoc! { "_id": self.cart.id.as_str(), "rev": self.cart.commit_number }
    }
}

impl Sides {
    pub(super) async fn copy_carts(&self, old: &Gathered, plan: &mut Plan) -> store::Result<()> {
        let own = self.own_documents(CART, old.keys().filter(|_| !plan.expects_no_copies)).await?;
        for (id, origin) in old {
            let copy = own.get(id).map(|raw| CartCopy::read(raw)).transpose();
            let planned = copy.and_then(|copy| match (origin, &copy) {
                (Some(origin), _) => self.copy_cart(id, origin, copy.as_ref(), &Grants::new(), plan),
                (None, Some(copy)) => self.forget_cart(copy, plan),
                (None, None) => Ok(()),
            });
            planned.unwrap_or_else(|flaw| plan.note(Kind::Cart, id, Class::Stuck, flaw));
        }
        if plan.is_of_a_scan {
            let stocked = self.old_ids(Kind::Stock, plan.touched.iter().map(String::as_str)).await?;
            plan.touched.retain(|sku| !stocked.contains_key(sku));
        }
        Ok(())
    }

    /// The SKUs on which these carts have holds but no lines.
    pub async fn orphans_of(&self, carts: &[String]) -> store::Result<Vec<String>> {
        let find = Find::new(INVENTORY, doc! { ORPHANS: any(carts.iter()) }).only(&["_id"]);
        Ok(self.own.find(find, decode_id).await?.docs)
    }

    pub(super) fn copy_cart(
        &self,
        id: &str,
        origin: &RawDocument,
        copy: Option<&CartCopy>,
        grants: &Grants,
        plan: &mut Plan,
    ) -> Result<(), Flaw> {
        let old = OldCart::read(&parse(origin)?)?;
        let wants = old.wants().into_iter().map(|(sku, qty)| LineTotal { sku, qty }).collect();
        let mirror = old.status.is_live().then_some(Mirror { wants });
        plan.style = plan.style.or(old.style);
        plan.touched.extend(mirror.iter().flat_map(|mirror| &mirror.wants).map(|total| total.sku.to_string()));
        plan.touch(old.lines.iter().map(|line| &line.sku));
        plan.touch(copy.into_iter().flat_map(skus));
        for line in old.lines.iter().filter(|line| line.qty <= 0 && old.status.is_live()) {
            plan.note(
                Kind::Cart,
                id,
                Class::Drift,
                format!("a line of {} of {:?}: dropped", line.qty, line.sku.as_str()),
            );
        }

        let mut cart = self.follow(id.into(), &old, copy, grants);
        let difference = match copy {
            Some(copy) if copy.cart == cart && copy.origin == Some(origin) && copy.mirror == mirror => return Ok(()),
            Some(copy) => difference(&copy.cart, &cart),
            None => "carted does not have it".to_owned(),
        };
        (cart.commit_number, cart.version) = (cart.commit_number + 1, cart.version + 1);
        let mut document = encode(&cart).map_err(|error| error.0)?;
        document.append(cstr!("origin"), origin);
        if let Some(mirror) = &mirror {
            document.append(cstr!("mirror"), encode(mirror).map_err(|error| error.0)?);
        }
        if document.as_bytes().len() > MAX_BYTES {
            return Err("it is too large".into());
        }
        plan.note(Kind::Cart, id, Class::Differs, difference);
        plan.put(CART, copy.map(CartCopy::guard), document);
        Ok(())
    }

    /// A cart that owes a refund is never deleted. It is only ended.
    fn forget_cart(&self, copy: &CartCopy, plan: &mut Plan) -> Result<(), Flaw> {
        let Cart { id, status, needs_refund, .. } = &copy.cart;
        if *status == Status::Unborn || (*needs_refund && !status.is_live()) {
            return Ok(());
        }
        if *needs_refund {
            return self.copy_cart(id.as_str(), &rawdoc! { "status": "expired" }, Some(copy), &Grants::new(), plan);
        }
        plan.touch(skus(copy));
        plan.note(Kind::Cart, id.as_str(), Class::Differs, "the old collection does not have it");
        plan.writes.push(Verb::Delete, CART, rawdoc! { "q": copy.guard(), "limit": 1 });
        Ok(())
    }

    /// The cart that the old one makes. After a rollback it keeps what only carted knows, such as prices and payments.
    fn follow(&self, id: CartId, old: &OldCart, copy: Option<&CartCopy>, grants: &Grants) -> Cart {
        let born =
            || Cart::unborn(id.clone(), 0, &self.policy, old.last_modified.unwrap_or_else(|| SystemTime::now().into()));
        let mut cart = copy.map_or_else(born, |copy| copy.cart.clone());
        let holds: Vec<_> =
            old.wants().into_iter().filter_map(|(sku, qty)| hold(&id, LineTotal { sku, qty }, copy, grants)).collect();
        let items = lines(old, &holds, &cart.items);
        let has_status = cart.status == old.status || (cart.status, old.status) == (Status::Expiring, Status::Expired);
        let is_alike = |(new, own): (&Line, &Line)| (new.identity(), new.qty) == (own.identity(), own.qty);
        if !has_status || items.len() != cart.items.len() || !items.iter().zip(&cart.items).all(is_alike) {
            (cart.status, cart.items, cart.additions) = (old.status, items, old.lines.len() as i64);
            (cart.pricing, cart.checkouts, cart.holds, cart.lowered, cart.settle_at) = Default::default();
            if old.status == Status::Pending {
                cart.checkouts.push(checkout(&cart));
            }
        }
        let extras_before = || OldCart::read(&parse(copy?.origin?).ok()?).ok().map(|before| before.extras);
        if old.extras != extras_before().unwrap_or_default() {
            cart.metadata = old.extras.clone();
        }
        cart.last_modified = old.last_modified.unwrap_or(cart.last_modified);
        if old.status.is_live() {
            // Until the switch, it is the old side that expires carts.
            cart.expires_at = Time::NEVER;
            cart.holds.retain(|hold| hold.key.is_counter());
            cart.holds.extend(holds);
        } else if cart.ended_before_migration() {
            cart.expires_at = cart.last_modified;
        }
        cart
    }
}

fn skus<'a>(copy: &'a CartCopy) -> impl Iterator<Item = String> + 'a {
    copy.cart.items.iter().map(|line| line.sku.to_string()).chain(copy.wants().map(|total| total.sku.to_string()))
}

/// What the SKU's plan gave for these units, or else a guess that it will give it all.
fn hold(cart: &CartId, total: LineTotal, copy: Option<&CartCopy>, grants: &Grants) -> Option<HoldRef> {
    if let Some(granted) = grants.get(&total.sku) {
        return granted.clone();
    }
    let listed = copy.and_then(|copy| copy.cart.holds.iter().find(|hold| hold.key == total.sku));
    if copy.is_some_and(|copy| copy.wants().any(|known| *known == total)) {
        return listed.cloned();
    }
    let page = listed.map_or(0, |hold| hold.page);
    Some(HoldRef { id: HoldId::migrated(cart, &total.sku), key: total.sku, page, qty: total.qty, in_stock: None })
}

/// Repeated lines stay apart. A live cart's held units go to its earlier lines first.
fn lines(old: &OldCart, holds: &[HoldRef], own: &[Line]) -> Vec<Line> {
    let mut left: BTreeMap<_, _> = holds.iter().map(|hold| (hold.key.clone(), hold.qty)).collect();
    let mut unused: Vec<_> = own.iter().collect();
    let line = |(id, line): (i64, &OldLine)| {
        let mut qty = line.qty.max(0);
        if old.status.is_live() {
            let left = left.get_mut(&(&line.sku).into())?;
            qty = qty.min(*left);
            *left -= qty;
        }
        (qty > 0).then(|| match unused.iter().position(|own| line.is_like(own)) {
            Some(index) => Line { id, qty, ..unused.remove(index).clone() },
            None => Line::new(id, line.sku.clone(), qty, line.details.clone()),
        })
    };
    (1..).zip(&old.lines).filter_map(line).collect()
}

fn checkout(cart: &Cart) -> Checkout {
    Checkout {
        id: CHECKOUT.parse().expect("a word is a label"),
        total: cart.total().unwrap_or_default(),
        goods: cart.goods(),
        charges: None,
        expires_at: Time::NEVER,
        state: CheckoutState::Current,
        link: None,
        delayed: false,
        quote: None,
    }
}

fn difference(own: &Cart, old: &Cart) -> String {
    let status = |cart: &Cart| format!("{:?}", cart.status).to_lowercase();
    let lines =
        |cart: &Cart| format!("{:?}", Vec::from_iter(cart.items.iter().map(|line| (line.sku.as_str(), line.qty))));
    contrast([("status", status(own), status(old)), ("lines", lines(own), lines(old))])
}
