//! What one instance counts about its own work. No figure is labelled by SKU or cart.

use std::{sync::atomic::AtomicU64, time::Duration};

use parking_lot::Mutex;
use prometheus_client::{
    encoding::text::encode,
    metrics::{
        counter::{ConstCounter, Counter},
        family::Family,
        gauge::{ConstGauge, Gauge},
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};

type Labels<const N: usize> = [(&'static str, &'static str); N];

pub struct BatchSizes {
    pub name: &'static str,
    pub sizes: Histogram,
}

pub struct Metrics {
    requests: Family<Labels<3>, Counter>,
    latency: Family<Labels<2>, Histogram>,
    batch_sizes: Family<Labels<1>, Histogram>,
    sweep_lag: Family<Labels<1>, Gauge<f64, AtomicU64>>,
    feed_lag: Mutex<Option<Duration>>,
    pub database_up: Gauge,
    pub units_held: Counter,
    pub units_sold: Counter,
    pub units_freed: Counter,
    pub units_moved_out: Counter,
    pub transfers_open: Gauge,
    pub refusals: Counter,
    pub compensations: Counter,
    pub orphans: Counter,
    pub carts_expired: Counter,
    pub carts_to_refund: Gauge,
    pub orders_made: Counter,
    pub places_served: Counter,
    pub refunds_pending: Gauge,
    pub orders_awaiting_provider: Gauge,
    pub orders_uncaptured: Gauge,
}

impl Default for Metrics {
    fn default() -> Self {
        Self {
            requests: Family::default(),
            latency: Family::new_with_constructor(|| Histogram::new(exponential_buckets(0.001, 2.0, 14))),
            batch_sizes: Family::new_with_constructor(|| Histogram::new(exponential_buckets(1.0, 2.0, 10))),
            sweep_lag: Family::default(),
            feed_lag: Mutex::default(),
            database_up: Gauge::default(),
            units_held: Counter::default(),
            units_sold: Counter::default(),
            units_freed: Counter::default(),
            units_moved_out: Counter::default(),
            transfers_open: Gauge::default(),
            refusals: Counter::default(),
            compensations: Counter::default(),
            orphans: Counter::default(),
            carts_expired: Counter::default(),
            carts_to_refund: Gauge::default(),
            orders_made: Counter::default(),
            places_served: Counter::default(),
            refunds_pending: Gauge::default(),
            orders_awaiting_provider: Gauge::default(),
            orders_uncaptured: Gauge::default(),
        }
    }
}

impl Metrics {
    /// `code` is the problem's, or `ok`.
    pub fn answered(&self, method: &'static str, route: &'static str, code: &'static str, took: Option<Duration>) {
        self.requests.get_or_create(&[("method", method), ("route", route), ("code", code)]).inc();
        if let Some(took) = took {
            self.latency.get_or_create(&[("method", method), ("route", route)]).observe(took.as_secs_f64());
        }
    }

    /// Where the batcher of this name records the size of each batch.
    pub fn batch_sizes(&self, name: &'static str) -> BatchSizes {
        BatchSizes { name, sizes: self.batch_sizes.get_or_create(&[("lane", name)]).clone() }
    }

    pub fn lagging(&self, sweep: &'static str, lag: Duration) {
        self.sweep_lag.get_or_create(&[("sweep", sweep)]).set(lag.as_secs_f64());
    }

    pub fn feed_lagging(&self, lag: Option<Duration>) {
        *self.feed_lag.lock() = lag;
    }

    /// In Prometheus's text format. `format` is that of the stored documents.
    pub fn text(&self, format: i64) -> String {
        let mut all = of_process();
        let (registry, build) = (all.sub_registry_with_prefix("carted"), Family::<_, Gauge>::default());
        build
            .get_or_create(&[("version", env!("CARGO_PKG_VERSION").to_owned()), ("format", format.to_string())])
            .set(1);
        registry.register("build_info", "The release, and the format that it stores", build);
        registry.register("requests", "Answers, by route and error code", self.requests.clone());
        registry.register("request_duration_seconds", "Time to answer, by route", self.latency.clone());
        registry.register("batch_size", "Requests that shared one batch", self.batch_sizes.clone());
        registry.register(
            "sweep_lag_seconds",
            "How long the oldest work of a sweep has been due",
            self.sweep_lag.clone(),
        );
        if let Some(lag) = *self.feed_lag.lock() {
            let help = "How long a change may have waited to get into the feed";
            registry.register("feed_lag_seconds", help, ConstGauge::new(lag.as_secs_f64()));
        }
        for (name, help, gauge) in [
            ("database_up", "1 if the database answered a read just now", &self.database_up),
            ("payments_to_refund", "Carts with a payment that needs a refund", &self.carts_to_refund),
            ("transfers_open", "Transfers with units on their way", &self.transfers_open),
            ("orders_uncaptured", "Orders that have shipped more than has been captured", &self.orders_uncaptured),
            ("refunds_pending", "Orders with a refund that the provider has not finished", &self.refunds_pending),
            (
                "orders_awaiting_provider",
                "Orders that wait for a refund, a capture or a void",
                &self.orders_awaiting_provider,
            ),
        ] {
            registry.register(name, help, gauge.clone());
        }
        for (name, help, counter) in [
            ("units_held", "Units that were held for carts", &self.units_held),
            ("units_sold", "Held units that were sold", &self.units_sold),
            ("units_freed", "Held units that became available again", &self.units_freed),
            (
                "units_moved_out",
                "Units that left a location in a transfer, or in a shipment that was allocated elsewhere",
                &self.units_moved_out,
            ),
            ("refusals", "Requests refused because items were unavailable", &self.refusals),
            ("compensations", "Tries whose holds were freed because they did not commit", &self.compensations),
            ("orphans_reconciled", "Holds that the reconciler found no holder for", &self.orphans),
            ("orders_made", "Orders that were made", &self.orders_made),
            ("places_served", "Places in a waiting line that were given a cart", &self.places_served),
            ("carts_expired", "Carts that the sweep expired", &self.carts_expired),
        ] {
            registry.register(name, help, counter.clone());
        }
        let mut text = String::new();
        encode(&mut text, &all).expect("writing to a string cannot fail");
        from_open_metrics(&text)
    }
}

/// By the names that every Prometheus client gives them. What the system does not tell is left out.
fn of_process() -> Registry {
    let (mut all, process) = (Registry::default(), metrics_process::collector::collect());
    let registry = all.sub_registry_with_prefix("process");
    if let Some(seconds) = process.cpu_seconds_total {
        registry.register("cpu_seconds", "User and system CPU time", ConstCounter::new(seconds));
    }
    for (name, help, value) in [
        ("resident_memory_bytes", "Memory in use", process.resident_memory_bytes),
        ("virtual_memory_bytes", "Address space in use", process.virtual_memory_bytes),
        ("open_fds", "Open files and connections", process.open_fds),
        ("max_fds", "The limit on open files and connections", process.max_fds),
        ("threads", "Threads", process.threads),
        ("start_time_seconds", "When the process started, in Unix time", process.start_time_seconds),
    ] {
        if let Some(value) = value {
            registry.register(name, help, ConstGauge::new(value));
        }
    }
    all
}

/// The library writes OpenMetrics. Prometheus's own format differs in having no last line, and in describing a counter
/// by its whole name.
fn from_open_metrics(text: &str) -> String {
    let mut text = text.trim_end_matches("# EOF\n").to_owned();
    let counters = text.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.strip_suffix(" counter"));
    for name in Vec::from_iter(counters.map(str::to_owned)) {
        for comment in ["# HELP", "# TYPE"] {
            text = text.replacen(&format!("{comment} {name} "), &format!("{comment} {name}_total "), 1);
        }
    }
    text
}
