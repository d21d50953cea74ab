//! The collections and their indexes.

use bson::{Document, doc};

use super::{
    search::{SEARCHED_IN_ORDERS, SearchedField, has_terms},
    sweeps::Queue,
};
use crate::{
    common::Time,
    mongo::{
        Ignores, date,
        names::{
            ARCHIVED, AUTOMATIC, AWAITING_PROVIDER, BY_BACKORDER, BY_BARCODE, BY_CART, BY_CHANNEL, BY_COMPONENT,
            BY_CUSTOMER, BY_EXTERNAL_ID, BY_LOCATION, BY_LOW_LEVEL, BY_NUMBER, BY_PAYMENT, BY_SESSION, BY_SKU,
            BY_STATUS, BY_TERM, BY_TIME, CART, ERASURES, FEED, FEED_GAPS, FEED_KEYS, INSTANCES, INVENTORY, JOURNAL,
            LOCATIONS, MARKS, META, MOVEMENTS, NEEDS_ATTENTION, OF_CUSTOMER, ORDERS, OVERDRAWN, OWING, PAGES,
            PROMOTIONS, PROVIDERS, TO_ASK, TO_REFUND, TRANSFERS, UNCAPTURED, WAITING, WAITLIST, WITH_CLASSES,
            WITH_EDITS, WITH_WAITLIST,
        },
    },
    shop::store::Sweep,
    stock::queries::{
        history::has_edits,
        lists::{has_barcodes, has_classes, has_low_level, is_kit, is_overdrawn, may_owe_orders},
    },
    waitlist::queries::has_waitlist,
};

pub struct Collection {
    pub name: &'static str,
    /// On hashed `_id`.
    pub sharded: bool,
    pub indexes: Vec<Index>,
}

pub struct Index {
    pub name: &'static str,
    pub key: Document,
    /// Most indexes are partial, so that a write pays only for those that its document is in.
    pub only: Option<Document>,
    pub unique: bool,
    pub ignores: Option<Ignores>,
}

pub fn collections() -> Vec<Collection> {
    let index = |name, key, only| Index { name, key, only, unique: false, ignores: None };
    let newest_by = |name, field: &str, only| index(name, doc! { field: 1, "created_at": -1, "_id": -1 }, only);
    let named = |field: &str| Some(doc! { field: { "$gt": "" } });
    let searched = |SearchedField { field, index: name, .. }: &SearchedField| Index {
        ignores: Some(Ignores::CaseAndAccents),
        ..index(*name, doc! { *field: 1, "created_at": -1 }, Some(doc! { *field: { "$type": "string" } }))
    };
    let sharded = |name, indexes| Collection { name, sharded: true, indexes };
    let unsharded = |name, indexes| Collection { name, sharded: false, indexes };
    vec![
        sharded(
            CART,
            vec![
                Queue::of(Sweep::Expire).index(),
                Queue::of(Sweep::Settle).index(),
                Queue::of(Sweep::Purge).index(),
                newest_by(BY_STATUS, "status", None),
                newest_by(BY_SESSION, "session_id", named("session_id")),
                newest_by(BY_CUSTOMER, "customer_id", named("customer_id")),
                newest_by(TO_REFUND, "needs_refund", Some(doc! { "needs_refund": true })),
                index(TO_ASK, doc! { "open_sessions": 1, "expires_at": 1 }, named("open_sessions")),
            ],
        ),
        sharded(
            ORDERS,
            vec![
                Queue::of(Sweep::SettleOrders).index(),
                Queue::of(Sweep::PurgeOrders).index(),
                newest_by(BY_STATUS, "status", None),
                newest_by(BY_CUSTOMER, "customer_id", named("customer_id")),
                newest_by(BY_SKU, "items.bought.sku", None),
                newest_by(AWAITING_PROVIDER, "awaits_provider", Some(doc! { "awaits_provider": true })),
                newest_by(UNCAPTURED, "is_uncaptured", Some(doc! { "is_uncaptured": true })),
                newest_by(
                    BY_COMPONENT,
                    "items.bought.components.sku",
                    Some(doc! { "items.bought.components.sku": { "$exists": true } }),
                ),
                newest_by(BY_LOCATION, "ships_from", Some(doc! { "ships_from": { "$exists": true } })),
                newest_by(NEEDS_ATTENTION, "needs_attention", Some(doc! { "needs_attention": true })),
                newest_by(BY_CHANNEL, "channel", named("channel")),
                index(
                    BY_BACKORDER,
                    doc! { "backorders.sku": 1, "created_at": 1, "number": 1 },
                    Some(doc! { "backorders.sku": { "$exists": true } }),
                ),
                index(BY_EXTERNAL_ID, doc! { "external_id": 1 }, named("external_id")),
                index(BY_NUMBER, doc! { "number": 1 }, None),
                index(BY_PAYMENT, doc! { "payment_ref": 1 }, None),
            ]
            .into_iter()
            .chain(SEARCHED_IN_ORDERS.iter().map(searched))
            .collect(),
        ),
        sharded(JOURNAL, vec![index(BY_TIME, doc! { "at": 1, "_id": 1 }, None)]),
        sharded(TRANSFERS, vec![Queue::of(Sweep::SettleTransfers).index(), newest_by(BY_STATUS, "status", None)]),
        // `carted` is not indexed here, as each push would rewrite its keys. Pages are never pushed to.
        sharded(
            INVENTORY,
            vec![
                Queue::of(Sweep::CheckInventory).index(),
                Queue::of(Sweep::PurgeCounters).index(),
                index(BY_COMPONENT, doc! { "listing.components.sku": 1 }, Some(is_kit())),
                index(BY_BARCODE, doc! { "listing.barcodes": 1 }, Some(has_barcodes())),
                index(WITH_CLASSES, doc! { "listing.tax_class": 1 }, Some(has_classes())),
                index(WITH_WAITLIST, doc! { "_id": 1, "line.waiting": 1 }, Some(has_waitlist())),
                index(OWING, doc! { "_id": 1, "backordered": 1 }, Some(may_owe_orders())),
                index(OVERDRAWN, doc! { "qty": 1, "_id": 1 }, Some(is_overdrawn())),
                index(ARCHIVED, doc! { "listing.archived": 1, "_id": 1 }, Some(doc! { "listing.archived": true })),
                // Only a SKU that has a `low_at` is in it, and so pays for it with each hold.
                index(
                    BY_LOW_LEVEL,
                    doc! { "listing.low_at": 1, "listing.archived": 1, "qty": 1, "_id": 1 },
                    Some(has_low_level()),
                ),
                // MongoDB allows no second index on `_id` alone. No document has the other field, so no update touches this.
                Index { ignores: Some(Ignores::Case), ..index("ignoring_case", doc! { "_id": 1, "unused": 1 }, None) },
                Index {
                    ignores: Some(Ignores::CaseAndAccents),
                    ..index(BY_TERM, doc! { "search_terms": 1 }, Some(has_terms()))
                },
            ],
        ),
        sharded(PAGES, vec![Queue::of(Sweep::CheckPages).index(), index(BY_CART, doc! { "carted.cart_id": 1 }, None)]),
        sharded(
            MOVEMENTS,
            vec![
                index(BY_SKU, doc! { "sku": 1, "seq": -1 }, None),
                index(WITH_EDITS, doc! { "sku": 1, "seq": -1, "_id": 1 }, Some(has_edits())),
                Queue::of(Sweep::PurgeUnchanged).index(),
            ],
        ),
        sharded(PROVIDERS, Vec::new()),
        unsharded(
            PROMOTIONS,
            vec![
                Index { unique: true, ..index("by_code", doc! { "code": 1 }, named("code")) },
                index(
                    AUTOMATIC,
                    doc! { "automatic_until": 1, "_id": 1, "rev": 1 },
                    Some(doc! { "automatic_until": { "$gte": date(Time(0)) } }),
                ),
                newest_by("by_age", "archived", None),
            ],
        ),
        unsharded(LOCATIONS, vec![Index { unique: true, ..index("by_slot", doc! { "slot": 1 }, None) }]),
        unsharded(
            WAITLIST,
            vec![
                Queue::of(Sweep::SettlePlaces).index(),
                Queue::of(Sweep::ExpirePlaces).index(),
                Queue::of(Sweep::PurgePlaces).index(),
                index(OF_CUSTOMER, doc! { "customer_id": 1 }, named("customer_id")),
                index(WAITING, doc! { "sku": 1, "ticket": 1, "qty": 1 }, Some(doc! { "status": "waiting" })),
                Index {
                    unique: true,
                    ..index(
                        BY_CUSTOMER,
                        doc! { "customer_id": 1, "sku": 1 },
                        Some(doc! { "status": "waiting", "customer_id": { "$gt": "" } }),
                    )
                },
            ],
        ),
        unsharded(ERASURES, vec![index(BY_TIME, doc! { "due_at": 1 }, None)]),
        unsharded(FEED, Vec::new()),
        unsharded(FEED_KEYS, vec![index("by_seq", doc! { "kind": 1, "seq": 1 }, None)]),
        unsharded(FEED_GAPS, Vec::new()),
        unsharded(INSTANCES, Vec::new()),
        unsharded(MARKS, Vec::new()),
        unsharded(META, Vec::new()),
    ]
}
