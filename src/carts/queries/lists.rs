//! Lists of carts.

use bson::{Document, doc};

use super::live;
use crate::{
    carts::rules::Cart,
    common::{Found, Time, store::Result},
    contract::{CartStatus, Label},
    mongo::{Cursor, DocumentSize, Find, Mongo, date, decode, names, names::CART},
};

#[derive(Default)]
pub struct CartFilter {
    pub session_id: Option<Label>,
    pub customer_id: Option<Label>,
    pub status: Option<CartStatus>,
    pub needs_refund: Option<bool>,
}

impl CartFilter {
    pub fn matches(&self, cart: &Cart, now: Time) -> bool {
        let is_own = |wanted: &Option<Label>, own: &Option<Label>| wanted.is_none() || wanted == own;
        is_own(&self.session_id, &cart.session_id)
            && is_own(&self.customer_id, &cart.customer_id)
            && self.status.is_none_or(|status| status == cart.status_at(now))
            && self.needs_refund.is_none_or(|needs_refund| needs_refund == cart.needs_refund)
    }
}

impl Mongo {
    pub async fn list_carts(
        &self,
        filter: &CartFilter,
        now: Time,
        after: Option<&Cursor>,
        limit: usize,
    ) -> Result<Found<DocumentSize>> {
        let mut all = vec![with_status(filter.status, now)];
        let mut index = names::BY_STATUS;
        if let Some(needs_refund) = filter.needs_refund {
            all.push(doc! { "needs_refund": needs_refund });
            index = if needs_refund { names::TO_REFUND } else { index };
        }
        let owners = [
            ("customer_id", &filter.customer_id, names::BY_CUSTOMER),
            ("session_id", &filter.session_id, names::BY_SESSION),
        ];
        for (field, label, by_field) in owners {
            if let Some(label) = label {
                all.push(doc! { field: label.as_str() });
                index = by_field;
            }
        }
        self.find(Find::newest(CART, all, after, limit).using(index).only_size(), decode).await
    }

    pub async fn has_merge_under_way(&self) -> Result<bool> {
        self.has_any(Find::new(CART, doc! { "status": "merging" })).await
    }

    pub async fn cart_sizes(&self, ids: &[&str]) -> Result<Found<DocumentSize>> {
        self.find(Find::by_id(CART, ids).only_size(), decode).await
    }
}

/// Matches carts by the status that callers see, in which an overdue cart is expiring.
fn with_status(status: Option<CartStatus>, now: Time) -> Document {
    let in_time = doc! { "$gt": date(now) };
    match status {
        None | Some(CartStatus::Other) => {
            doc! { "status": { "$in": ["active", "merging", "pending", "complete", "expiring", "expired"] } }
        }
        Some(CartStatus::Active) => doc! { "status": { "$in": ["active", "merging"] }, "expires_at": in_time },
        Some(CartStatus::Pending) => doc! { "status": "pending", "expires_at": in_time },
        Some(CartStatus::Complete) => doc! { "status": "complete" },
        Some(CartStatus::Expiring) => doc! {
            "status": { "$in": ["active", "pending", "expiring"] },
            "$nor": [{ "status": live(), "expires_at": in_time }],
        },
        Some(CartStatus::Expired) => doc! { "status": "expired" },
    }
}
