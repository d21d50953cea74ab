//! The audit: holds every count against the carts, the orders, the transfers and the stock history, while the shop keeps trading.
//!
//! It takes no snapshot. Each check either reads one document, or relies on something that only moves one way and
//! reads in the order that makes a race look harmless. It keeps a few numbers for each SKU and one for each live
//! hold, and nothing for a cart.

mod carts;
mod holds;
mod inventory;
mod journal;
mod mixture;
mod orders;
pub mod queries;
mod repair;
mod report;
mod sales;
mod transfers;
mod waitlists;

use std::{collections::BTreeMap, time::Duration};

pub use self::report::Report;
use self::{repair::Repair, report::Fault, sales::Sales};
use crate::{
    common::{Time, Unreadable, store},
    contract::Sku,
    mongo::{Find, Mongo, decode, names::PROMOTIONS},
    promotions::rules::Promotion,
    shop::Shop,
    stock::rules::{HoldId, StockKey},
};

const INVENTORIES_PER_READ: usize = 256;
const PROMOTIONS_PER_READ: usize = 1024;
const BAD_IDS_LISTED: usize = 100;

struct Audit<'a> {
    shop: &'a Shop,
    mongo: &'a Mongo,
    /// How late a sweep may be before what it has not done counts as a fault.
    grace: Duration,
    /// Lateness is judged at this time, so that a repair does not end by finding late what it began by passing over.
    began: Time,
    report: Report,
    /// Is shown the report so far, before each read of many documents.
    progress: fn(&Report),
    /// The holds that were found to be as their carts list them.
    confirmed: Vec<HoldId>,
    sales: BTreeMap<StockKey, Sales>,
    /// Each SKU's `committed` and `backordered`, less what the orders that have been read have of those.
    unshipped: BTreeMap<StockKey, [i64; 2]>,
    /// Each SKU's `incoming`, less what the transfers that have been read have on its way.
    expected: BTreeMap<StockKey, i64>,
    /// The stock that had units between leaving and being recorded as gone.
    leaving: Vec<StockKey>,
    /// The stamp of each SKU that has ever had a waiting line.
    waitlist_stamps: BTreeMap<Sku, i64>,
}

pub async fn audit(shop: &Shop, mongo: &Mongo, sweep_every: Duration, progress: fn(&Report)) -> store::Result<Report> {
    audit_as_of(shop.now(), shop, mongo, sweep_every, progress).await
}

async fn audit_as_of(
    began: Time,
    shop: &Shop,
    mongo: &Mongo,
    sweep_every: Duration,
    progress: fn(&Report),
) -> store::Result<Report> {
    let grace = sweep_every * 2 + Duration::from_secs(30);
    let mut audit = Audit {
        shop,
        mongo,
        grace,
        began,
        report: Report::default(),
        progress,
        confirmed: Vec::new(),
        sales: BTreeMap::new(),
        unshipped: BTreeMap::new(),
        expected: BTreeMap::new(),
        leaving: Vec::new(),
        waitlist_stamps: BTreeMap::new(),
    };
    let [carts, stock] = mongo.with_unreadable_ids(BAD_IDS_LISTED).await?;
    audit.report.unreadable_carts(carts);
    audit.report.unreadable_stock(stock);
    audit.check_one_moment().await?;
    audit.check_inventory().await?;
    audit.confirmed.sort_unstable();
    audit.check_carts().await?;
    audit.check_orders().await?;
    audit.check_sales().await?;
    audit.check_committed().await?;
    audit.check_transfers().await?;
    audit.check_incoming().await?;
    audit.check_waitlists().await?;
    audit.check_promotions().await?;
    Ok(audit.report)
}

/// Audits and mends. The report has what was done, and what is still wrong.
///
/// A mixture of two moments can be made to add up, but not to be true. So it is mended only if that is asked for.
pub async fn repair(
    shop: &Shop,
    mongo: &Mongo,
    sweep_every: Duration,
    accepts_mixture: bool,
    progress: fn(&Report),
) -> store::Result<Report> {
    let began = shop.now();
    let audit = || audit_as_of(began, shop, mongo, sweep_every, progress);
    let (mut report, mut repair) = (audit().await?, Repair { shop, mongo, log: Vec::new() });
    if report.is_mixture && !accepts_mixture {
        return Ok(report);
    } else if report.is_mixture {
        repair.accept_mixture().await?;
    }
    if !report.is_clean() {
        repair.inventory(&report).await?;
        repair.carts(&audit().await?).await?;
        repair.orders(&report).await?;
        repair.transfers(&report).await;
        repair.counts_of_records(&audit().await?).await?;
        report = audit().await?;
    }
    Ok(Report { repairs: repair.log, ..report })
}

impl Audit<'_> {
    /// Whether a sweep should have seen to what fell due at this time.
    fn is_overdue(&self, due: Time) -> bool {
        due + self.grace < self.began
    }

    async fn check_promotions(&mut self) -> store::Result<()> {
        let mut after = String::new();
        loop {
            let found =
                self.mongo.find(Find::after(PROMOTIONS, after, PROMOTIONS_PER_READ), decode::<Promotion>).await?;
            let Some(last) = found.last_id(|promotion| promotion.id.to_string()) else { return Ok(()) };
            after = last;
            for Unreadable { id, why } in found.unreadable {
                self.report.add(None, None, Fault::PromotionUnreadable { promotion: id, why });
            }
        }
    }

    fn stock_fault(&mut self, key: &StockKey, fault: Fault) {
        self.report.add(Some(key.clone()), None, fault);
    }
}
