//! The waiting line. A [`Place`] is a document of its own, and the record of what was decided about it. Its SKU keeps a
//! [`SkuWaitlist`] that follows from the places, for the sake of holds and positions.

use serde::{Deserialize, Serialize};

use crate::{
    carts::rules::action::CartAction,
    common::{Digest, Idempotency, Policy, Refusal, Time, TokenHash, UsedKey, limits},
    contract,
    contract::{CartId, Item, Label, NewCart, NewPlace, PlaceId, PlaceStatus, Quantity, Sku},
    stock::rules::{Basket, Goods, RequestedItem, SkuWaitlist, Tickets},
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Place {
    #[serde(rename = "_id")]
    pub id: PlaceId,
    pub sku: Sku,
    pub qty: Quantity,
    /// The order of the line. A SKU's tickets rise, with gaps.
    pub ticket: i64,
    /// It changes once, from `waiting`.
    pub status: PlaceStatus,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub customer_id: Option<Label>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub session_id: Option<Label>,
    /// Set if a browser made it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub token_hash: Option<TokenHash>,
    #[serde(default, rename = "receipt", skip_serializing_if = "Option::is_none")]
    pub used_key: Option<UsedKey>,
    /// Set if this is no place of its own, but the record that its key was answered with that one. With its
    /// own id, it is the record of a refusal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub alias_of: Option<PlaceId>,
    /// Set until its SKU's line is known to show its status: when the sweep should see to that.
    pub settle_at: Option<Time>,
    pub created_at: Time,
    pub last_modified: Time,
    pub expires_at: Time,
}

impl Place {
    /// It gets its ticket as it is stored.
    pub fn draft(
        id: PlaceId,
        NewPlace { sku, qty, customer_id, session_id }: NewPlace,
        idempotency: Option<&Idempotency>,
        token_hash: Option<TokenHash>,
        policy: &Policy,
        now: Time,
    ) -> Result<Self, Refusal> {
        limits::units(qty.get())?;
        Ok(Self {
            id,
            sku,
            qty,
            ticket: 0,
            status: PlaceStatus::Waiting,
            customer_id,
            session_id,
            token_hash,
            used_key: idempotency.map(UsedKey::of),
            alias_of: None,
            settle_at: Some(now + policy.settle_after()),
            created_at: now,
            last_modified: now,
            expires_at: now + policy.waitlist_ttl,
        })
    }

    /// This draft, as the record that its customer had that place already.
    pub fn as_alias_of(&self, place: &PlaceId) -> Self {
        Self { alias_of: Some(place.clone()), status: PlaceStatus::Left, settle_at: None, ..self.clone() }
    }

    /// This draft, as the record that it was refused. Its key stays unused, and goes on to the next id.
    pub fn as_fence(&self) -> Self {
        Self { used_key: None, token_hash: None, ..self.as_alias_of(&self.id) }
    }

    pub fn note_in(&self, waitlist: &mut Tickets) {
        waitlist.note(self.ticket, self.qty.get(), self.is_waiting());
    }

    pub fn is_waiting(&self) -> bool {
        self.status == PlaceStatus::Waiting
    }

    /// Past its deadline, and not yet reached by the sweep.
    pub fn is_overdue(&self, now: Time) -> bool {
        self.is_waiting() && self.expires_at <= now
    }

    /// What the API calls its `rev`.
    pub fn version(&self) -> i64 {
        if self.is_waiting() { 1 } else { 2 }
    }

    /// Whoever serves it arrives at this id, so it gets one cart at most.
    pub fn cart_id(&self) -> CartId {
        Digest::of(["cart of place", self.id.as_str(), &self.ticket.to_string()]).as_str().into()
    }

    /// What it asks of the stock.
    pub fn basket(&self) -> Basket {
        let want = RequestedItem {
            goods: Goods { sku: self.sku.clone(), components: None },
            qty: self.qty.get(),
            is_more: true,
        };
        Basket { wants: vec![want], customer: self.customer_id.clone(), ..Basket::default() }
    }

    /// What makes the cart that it is served with.
    pub fn create_cart(&self) -> Result<CartAction, Refusal> {
        let (customer_id, session_id) = (self.customer_id.clone(), self.session_id.clone());
        let items = vec![Item::new(self.sku.clone(), self.qty)];
        CartAction::create(NewCart { items, customer_id, session_id, ..NewCart::default() }, false)
    }

    /// `waitlist` is that of its SKU. A place that has ended needs none.
    pub fn view(&self, waitlist: Option<&SkuWaitlist>) -> contract::Place {
        contract::Place {
            id: self.id.clone(),
            sku: self.sku.clone(),
            qty: self.qty.get(),
            status: self.status,
            position: self
                .is_waiting()
                .then(|| waitlist.map_or(0, |waitlist| waitlist.places.ahead_of(self.ticket)) + 1),
            cart_id: (self.status == PlaceStatus::Served).then(|| self.cart_id()),
            customer_id: self.customer_id.clone(),
            session_id: self.session_id.clone(),
            rev: self.version(),
            created_at: self.created_at.into(),
            expires_at: self.is_waiting().then(|| self.expires_at.into()),
            token: None,
        }
    }
}
