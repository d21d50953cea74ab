//! The settings in effect, as TOML that is safe to paste into a ticket.

use config::ValueKind;
use serde_aux::serde_introspection::serde_introspect;

use super::{Settings, sources::Written};

/// What is given for any other setting is hidden, as for a new one until it is named here. A URL may carry a password or a token.
const SHOWN: &str = "listen keep_alive database mongod cors_origins public_max_units public_rate trusted_proxies shop_name \
                     currency tax_rates prices_include_tax cart_ttl cart_max_age payment_window retention track_shipments \
                     order_retention waitlist_ttl sweep_every reconcile_after page_size compact_after scanpay_autocapture \
                     scanpay_capture_on_ship scanpay_pull_every stripe_rate_limit stripe_pull_every delayed_payment_window \
                     refund_unmatched migrate_from_database migrate_cart_collection migrate_inventory_collection \
                     migrate_transactions migrate_compare_reads migrate_write_back log_format log_level";

impl Settings {
    pub fn listing(&self) -> String {
        let line = |name: &&str| match self.written.get(*name) {
            Some(written) => line(name, written),
            None if *name == "scanpay_capture_on_ship" => {
                format!("# {name} is not set, and so {}", self.captures_on_ship())
            }
            None => format!("# {name} is not set"),
        };
        Vec::from_iter(serde_introspect::<Self>().iter().map(line)).join("\n")
    }
}

fn line(name: &str, Written { value, origin, is_from_own_file }: &Written) -> String {
    let text = match &value.kind {
        // TOML reads a JSON string.
        ValueKind::String(text) => serde_json::Value::from(text.as_str()).to_string(),
        other => other.to_string(),
    };
    match origin {
        None => format!("{name} = {text}"),
        // A file that was named by mistake may be another setting's secret.
        Some(origin) if !is_from_own_file && SHOWN.split(' ').any(|shown| shown == name) => {
            format!("{name} = {text}  # from {origin}")
        }
        Some(origin) => format!("# {name} is hidden; from {origin}"),
    }
}
