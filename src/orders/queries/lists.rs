//! Lists of orders, each read by an index.

use std::time::SystemTime;

use bson::{Document, doc};

use crate::{
    common::{Found, Time, store::Result},
    contract::{OrderQuery, OrderStatus, Sku, Timestamp},
    mongo::{Cursor, DocumentSize, Find, Mongo, date, decode, names, names::ORDERS, sort_newest_first},
    orders::{rules::Order, upgrade::decode_order},
    stock::rules::Location,
};

impl Mongo {
    /// Newest first. An order can run to megabytes, so this reads only their sizes.
    pub async fn list_orders(
        &self,
        query: &OrderQuery,
        after: Option<&Cursor>,
        limit: usize,
    ) -> Result<Found<DocumentSize>> {
        let (mut all, index) = matching(query);
        let list = |all, index| {
            self.find(Find::newest(ORDERS, all, after, limit).using(index).only_size(), decode::<DocumentSize>)
        };
        let Some(sku) = query.sku.as_ref().filter(|_| index == names::BY_SKU) else {
            all.extend(query.sku.iter().map(|sku| doc! { "$or": with_sku(sku).to_vec() }));
            return list(all, index).await;
        };
        // Loose SKUs and the components of kits have an index each.
        let [loose, in_kit] = with_sku(sku).map(|has_it| [&all[..], &[has_it]].concat());
        let (mut found, more) = futures::try_join!(list(loose, names::BY_SKU), list(in_kit, names::BY_COMPONENT))?;
        found.docs.extend(more.docs);
        found.unreadable.extend(more.unreadable);
        sort_newest_first(&mut found.docs, |order| (order.created_at, &order.id));
        found.docs.dedup_by(|a, b| a.id == b.id);
        found.docs.truncate(limit);
        Ok(found)
    }

    pub async fn order_sizes(&self, ids: &[&str]) -> Result<Found<DocumentSize>> {
        self.find(Find::by_id(ORDERS, ids).only_size(), decode).await
    }

    /// Every order whose id sorts after `after`.
    pub async fn scan_orders(&self, after: &str, limit: usize) -> Result<Found<Order>> {
        self.find(Find::after(ORDERS, after, limit).one_reply(), decode_order).await
    }

    /// The orders that have a say in a SKU's `committed`: those that are open or owe moves. Newest first.
    pub async fn unfinished_orders(&self, sku: &Sku, after: Option<&Cursor>, limit: usize) -> Result<Found<Order>> {
        let has_sku = doc! { "$or": with_sku(sku).to_vec() };
        let is_unfinished = doc! { "$or": [{ "status": "open" }, { "settle_at": { "$ne": null } }] };
        self.find(Find::newest(ORDERS, vec![has_sku, is_unfinished], after, limit).one_reply(), decode_order).await
    }
}

fn with_sku(sku: &Sku) -> [Document; 2] {
    [
        doc! { "items.bought.sku": sku.as_str() },
        doc! { "items.bought.components.sku": { "$eq": sku.as_str(), "$exists": true } },
    ]
}

/// The conditions of all filters but `sku`, and the index to read.
fn matching(query: &OrderQuery) -> (Vec<Document>, &'static str) {
    let statuses = match query.status {
        None | Some(OrderStatus::Other) => &["open", "shipped", "cancelled"][..],
        Some(OrderStatus::Open) => &["open"],
        Some(OrderStatus::Shipped) => &["shipped"],
        Some(OrderStatus::Cancelled) => &["cancelled"],
    };
    let (mut all, mut index) = (vec![doc! { "status": { "$in": statuses } }], names::BY_STATUS);
    all.extend(query.from.map(|from| doc! { "created_at": { "$gte": rounded_up(from) } }));
    all.extend(query.to.map(|to| doc! { "created_at": { "$lt": rounded_up(to) } }));
    match query.location.clone().map(Location::from) {
        None => {}
        Some(Location::Main) => {
            all.push(doc! { "status": "open", "ships_from": { "$in": [Location::Main.name(), null] } })
        }
        Some(location) => {
            all.push(doc! { "ships_from": { "$eq": location.name(), "$exists": true } });
            index = names::BY_LOCATION;
        }
    }
    all.extend(query.awaits_provider.map(|awaits| doc! { "awaits_provider": awaits }));
    all.extend(query.uncaptured.map(|is| doc! { "is_uncaptured": is.then_some(true) }));
    all.extend(query.attention.map(|needs| doc! { "needs_attention": needs.then_some(true) }));
    let is_ready = doc! { "status": "open", "is_held_back": null };
    all.extend(query.ready.map(|ready| {
        if ready {
            is_ready
        } else {
            doc! { "$nor": [is_ready] }
        }
    }));
    // From the least to the most selective: the last that is given picks the index.
    let indexed: [(Option<Document>, _); _] = [
        (query.channel.as_ref().map(|name| doc! { "channel": name.as_str() }), names::BY_CHANNEL),
        (query.sku.as_ref().map(|_| doc! {}), names::BY_SKU),
        (query.attention.filter(|needs| *needs).map(|_| doc! {}), names::NEEDS_ATTENTION),
        (query.awaits_provider.filter(|awaits| *awaits).map(|_| doc! {}), names::AWAITING_PROVIDER),
        (query.uncaptured.filter(|is| *is).map(|_| doc! {}), names::UNCAPTURED),
        (query.customer_id.as_ref().map(|id| doc! { "customer_id": id.as_str() }), names::BY_CUSTOMER),
        (query.payment_ref.as_ref().map(|id| doc! { "payment_ref": id.as_str() }), names::BY_PAYMENT),
        (query.external_id.as_ref().map(|id| doc! { "external_id": id.as_str() }), names::BY_EXTERNAL_ID),
        (query.number.map(|number| doc! { "number": number }), names::BY_NUMBER),
    ];
    for (condition, by_it) in indexed {
        if let Some(condition) = condition {
            all.push(condition);
            index = by_it;
        }
    }
    (all, index)
}

/// Times are stored in whole milliseconds, so a bound between two of them acts as the later.
pub fn rounded_up(Timestamp(time): Timestamp) -> bson::DateTime {
    let almost_a_millisecond = std::time::Duration::from_nanos(999_999);
    date(Time::from(SystemTime::checked_add(&time, almost_a_millisecond).unwrap_or(time)))
}
