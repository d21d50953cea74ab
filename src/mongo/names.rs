//! The names of the collections and of the indexes that queries ask for.

/// The version of what is stored. A build refuses to run on a newer one.
/// A release raises it if an older build would drop or misread anything that it stores, even one optional field.
pub const FORMAT: i64 = 3;

pub const CART: &str = "cart";
pub const INVENTORY: &str = "inventory";
pub const ORDERS: &str = "orders";
pub const JOURNAL: &str = "journal";
pub const ERASURES: &str = "erasures";
pub const TRANSFERS: &str = "transfers";
pub const LOCATIONS: &str = "locations";
pub const WAITLIST: &str = "waitlist";
pub const PAGES: &str = "pages";
pub const MOVEMENTS: &str = "movements";
pub const PROMOTIONS: &str = "promotions";
pub const PROVIDERS: &str = "providers";
pub const FEED: &str = "feed";
pub const FEED_KEYS: &str = "feed_keys";
pub const FEED_GAPS: &str = "feed_gaps";
pub const INSTANCES: &str = "instances";
pub const MARKS: &str = "marks";
pub const META: &str = "meta";

pub const ARCHIVED: &str = "archived";
pub const AUTOMATIC: &str = "automatic";
pub const AWAITING_PROVIDER: &str = "awaiting_provider";
pub const BY_BARCODE: &str = "by_barcode";
pub const BY_CART: &str = "by_cart";
pub const BY_CHANNEL: &str = "by_channel";
pub const BY_COMPONENT: &str = "by_component";
pub const BY_EXTERNAL_ID: &str = "by_external_id";
pub const BY_LOCATION: &str = "by_location";
pub const BY_LOW_LEVEL: &str = "by_low_level";
pub const BY_CUSTOMER: &str = "by_customer";
pub const BY_NUMBER: &str = "by_number";
pub const BY_PAYMENT: &str = "by_payment";
pub const BY_SKU: &str = "by_sku";
pub const BY_SESSION: &str = "by_session";
pub const BY_STATUS: &str = "by_status";
pub const BY_TERM: &str = "by_term";
pub const WAITING: &str = "in_line";
pub const BY_TIME: &str = "by_time";
pub const NEEDS_ATTENTION: &str = "needs_attention";
pub const OF_CUSTOMER: &str = "of_customer";
pub const OWING: &str = "owing";
pub const OVERDRAWN: &str = "overdrawn";
pub const BY_BACKORDER: &str = "by_backorder";
pub const TO_ASK: &str = "to_ask";
pub const TO_CHECK: &str = "to_check";
pub const TO_REFUND: &str = "to_refund";
pub const UNCAPTURED: &str = "uncaptured";
pub const WITH_WAITLIST: &str = "with_line";
pub const WITH_CLASSES: &str = "with_classes";
pub const WITH_EDITS: &str = "with_edits";
