//! Ordered lists of stock and of carts. The protocol does not depend on them.

use bson::{Document, doc};

use super::{
    Mongo, date,
    documents::{decode, stock_fields},
    find::{Cursor, Find},
    live,
    schema::{self, CART, INVENTORY},
};
use crate::{
    contract::{CartStatus, Label, Sku},
    rules::{cart::Cart, stock::Stock, time::Time},
    store::{Found, Result},
};

#[derive(Default)]
pub struct StockFilter {
    /// Empty for all.
    pub skus: Vec<Sku>,
    pub prefix: String,
    pub low: bool,
    pub archived_too: bool,
}

#[derive(Default)]
pub struct CartFilter {
    pub session_id: Option<Label>,
    pub customer_id: Option<Label>,
    pub status: Option<CartStatus>,
    pub needs_refund: Option<bool>,
}

impl Mongo {
    /// In the order of the SKUs' bytes.
    pub async fn list_stock(&self, filter: &StockFilter, after: &str, limit: usize) -> Result<Found<Stock>> {
        // No SKU sorts below a space, and none with this prefix sorts above `last`.
        let last = format!("{}{}", filter.prefix, char::MAX.to_string().repeat(128));
        let mut ids = doc! { "$gt": after, "$gte": filter.prefix.as_str().max(" "), "$lte": last };
        if !filter.skus.is_empty() {
            ids.insert("$in", filter.skus.iter().map(Sku::as_str).collect::<Vec<_>>());
        }
        let mut all = doc! { "_id": ids };
        if !filter.archived_too {
            all.insert("listing.archived", false);
        }
        if filter.low {
            let reached = doc! { "$lte": ["$qty", "$listing.low_at"] };
            all.extend(doc! { "listing.low_at": { "$type": "number" }, "$expr": reached });
        }
        let find = Find::new(INVENTORY, all).only(stock_fields());
        self.find(find.sort(doc! { "_id": 1 }).limit(limit), decode).await
    }

    pub async fn list_carts(
        &self,
        filter: &CartFilter,
        now: Time,
        after: Option<&Cursor>,
        limit: usize,
    ) -> Result<Found<Cart>> {
        let mut all = vec![with_status(filter.status, now)];
        let mut index = schema::BY_STATUS;
        if let Some(needs_refund) = filter.needs_refund {
            all.push(doc! { "needs_refund": needs_refund });
            index = if needs_refund { schema::TO_REFUND } else { index };
        }
        let owners = [
            ("customer_id", &filter.customer_id, schema::BY_CUSTOMER),
            ("session_id", &filter.session_id, schema::BY_SESSION),
        ];
        for (field, label, by_field) in owners {
            if let Some(label) = label {
                all.push(doc! { field: label.as_str() });
                index = by_field;
            }
        }
        self.find(Find::newest(CART, all, after, limit).using(index), decode).await
    }
}

/// Matches carts by the status that callers see, in which an overdue cart is expiring.
fn with_status(status: Option<CartStatus>, now: Time) -> Document {
    let in_time = doc! { "$gt": date(now) };
    match status {
        None => doc! { "status": { "$in": ["active", "pending", "complete", "expiring", "expired"] } },
        Some(CartStatus::Active) => doc! { "status": "active", "expires_at": in_time },
        Some(CartStatus::Pending) => doc! { "status": "pending", "expires_at": in_time },
        Some(CartStatus::Complete) => doc! { "status": "complete" },
        Some(CartStatus::Expiring) => doc! {
            "status": { "$in": ["active", "pending", "expiring"] },
            "$nor": [{ "status": live(), "expires_at": in_time }],
        },
        Some(CartStatus::Expired) => doc! { "status": "expired" },
    }
}
