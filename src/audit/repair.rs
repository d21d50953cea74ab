//! `--repair`: mends what the carts and the history can prove, and leaves the rest for a person.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    inventory::{held, received},
    orders,
    report::{Fault, Finding, Report},
    transfers,
};
use crate::{
    carts::{rules::action::CartAction, store::CartStore},
    common::{Conditions, Error, Read, store},
    contract::Problem,
    mongo::Mongo,
    orders::{
        rules::{Order, OrderAction},
        store::OrderStore,
    },
    shop::Shop,
    stock::{
        InventoryStore, Number, PAGES_PER_READ, PageUpdate, StockUpdate,
        rules::{HoldPage, PageId, SkuWaitlist, StockAndHolds, StockKey, units},
    },
    transfers::rules::TransferAction,
};

/// A recount is guarded by the stock's rev, which shoppers keep raising.
const RECOUNT_TRIES: u32 = 50;

pub struct Repair<'a> {
    pub shop: &'a Shop,
    pub mongo: &'a Mongo,
    /// What was done, or tried in vain, a sentence each.
    pub log: Vec<String>,
}

impl Repair<'_> {
    pub async fn accept_mixture(&mut self) -> store::Result<()> {
        self.mongo.delete_marks().await?;
        self.mongo.use_up_order_numbers(self.mongo.highest_order_number().await?.unwrap_or(0)).await?;
        self.log.push("accepted a mixture of two moments, whose counts may add up and still be wrong".to_owned());
        Ok(())
    }

    /// Makes each SKU agree with its own holds and history, then settles the holds that were stranded.
    pub async fn inventory(&mut self, report: &Report) -> store::Result<()> {
        let (mut miscounted, mut stranded) = (BTreeSet::new(), BTreeSet::new());
        for (key, fault) in report.findings.iter().filter_map(|found| Some((found.sku.clone()?, &found.fault))) {
            match fault {
                Fault::CountsDifferFromHistory { .. }
                | Fault::HeldDiffersFromHolds { .. }
                | Fault::EntriesDiffer { .. }
                | Fault::PageMissing { .. }
                | Fault::PageDiffers { .. } => _ = miscounted.insert(key),
                Fault::LocationUnlisted => {
                    let list = key.sku().zip(key.location()).map(|(sku, location)| StockUpdate::keep_at(sku, location));
                    self.mongo.update_stock(list.as_slice()).await?;
                    self.log.push(format!("{}: listed the location with its SKU", key.describe()));
                }
                Fault::LineDiffersFromPlaces { right, .. } => {
                    let stamped =
                        SkuWaitlist { summary: right.places.summary(self.shop.env.random()), ..*right.clone() };
                    let outcome = match self.mongo.update_stock(&[StockUpdate::set_waitlist(right, &stamped)]).await? {
                        0 => "kept changing, so its waiting line was not worked out again",
                        _ => "worked its waiting line out from the places",
                    };
                    self.log.push(format!("{}: {outcome}", key.describe()));
                }
                Fault::HoldStranded { page, .. } => _ = stranded.insert(PageId { key, page: *page }),
                _ => {}
            }
        }
        for key in &miscounted {
            self.recount(key, None).await?;
        }
        for page_id in stranded {
            self.shop.sweeper.reconciler.recheck_inventory(&page_id.key).await?;
            self.shop.sweeper.reconciler.check_pages(std::slice::from_ref(&page_id)).await?;
            self.log.push(format!("{}: reconciled the holds of page {}", page_id.key.describe(), page_id.page));
        }
        Ok(())
    }

    /// Makes the SKUs agree with the carts. The report must be from after [`Self::inventory`], which may have sold holds.
    pub async fn carts(&mut self, report: &Report) -> store::Result<()> {
        let mut carts = BTreeMap::<_, BTreeMap<_, _>>::new();
        for Finding { sku, cart, fault, .. } in &report.findings {
            match (sku, cart, fault) {
                (Some(key), _, Fault::SoldDiffersFromCarts { sold, carts, exact: true }) => {
                    self.recount(key, Some((*sold, *carts))).await?;
                }
                (_, Some(cart), Fault::HoldShort { id, held, .. }) => {
                    carts.entry(cart).or_default().insert(*id, *held);
                }
                (
                    _,
                    Some(cart),
                    Fault::LinesDifferFromHolds { .. } | Fault::RefundFlagDiffers | Fault::MergeStranded,
                ) => {
                    carts.entry(cart).or_default();
                }
                _ => {}
            }
        }
        for (id, held) in carts {
            let outcome = match self
                .shop
                .cart_writer
                .apply(id, &CartAction::Repair { found: held }, &Conditions::default())
                .await
            {
                Ok(_) => "brought its holds and flags into line with its lines and payments".to_owned(),
                Err(Error::Refused(refusal)) => format!("could not hold its lines again: {}", Problem::from(refusal)),
                Err(error) => format!("could not be mended: {error}"),
            };
            self.log.push(format!("cart {:?}: {outcome}", id.as_str()));
        }
        Ok(())
    }

    /// Makes a missing order again, works out an order's counts from its records, and makes the moves that it owes.
    pub async fn orders(&mut self, report: &Report) -> store::Result<()> {
        for (id, fault) in report.findings.iter().filter_map(|found| Some((found.cart.as_ref()?, &found.fault))) {
            let outcome = match fault {
                Fault::OrderMissing => {
                    let Some(cart) = self.mongo.carts(std::slice::from_ref(id), Read::Latest).await?.docs.pop() else {
                        continue;
                    };
                    self.shop.order_maker.make_again(Order::draft(&cart)).await?;
                    for order in self.mongo.orders(std::slice::from_ref(id), Read::Latest).await?.docs {
                        self.mongo.rewrite_rows(&order).await?;
                    }
                    "made its order again, with a new number; enter anew whatever had been shipped or refunded"
                        .to_owned()
                }
                Fault::JournalDiffers => {
                    let Some(order) = self.mongo.orders(std::slice::from_ref(id), Read::Latest).await?.docs.pop()
                    else {
                        continue;
                    };
                    self.mongo.rewrite_rows(&order).await?;
                    "wrote its order's rows of the journal again".to_owned()
                }
                Fault::OrderDiffersFromRecords | Fault::MovesStranded => {
                    match self.shop.order_writer.apply(id, &OrderAction::Tally, &Conditions::default()).await {
                        Ok(_) => {
                            "brought its order's counts and the stock into line with the order's records".to_owned()
                        }
                        Err(error) => format!("its order could not be mended: {error}"),
                    }
                }
                _ => continue,
            };
            self.log.push(format!("cart {:?}: {outcome}", id.as_str()));
        }
        Ok(())
    }

    /// Makes the moves that transfers owe.
    pub async fn transfers(&mut self, report: &Report) {
        let stranded = report.findings.iter().filter(|found| matches!(found.fault, Fault::TransferStranded));
        for id in stranded.filter_map(|found| found.transfer.as_ref()) {
            let outcome =
                match self.shop.transfer_writer.apply(id, &TransferAction::Finish, &Conditions::default()).await {
                    Ok(_) => "made the moves that it owed".to_owned(),
                    Err(error) => format!("could not be mended: {error}"),
                };
            self.log.push(format!("transfer {:?}: {outcome}", id.as_str()));
        }
    }

    /// Makes each SKU's `committed` agree with the orders, and its `incoming` with the transfers. The report must be from
    /// after [`Self::orders`] and [`Self::transfers`].
    pub async fn counts_of_records(&mut self, report: &Report) -> store::Result<()> {
        for (key, fault) in report.findings.iter().filter_map(|found| Some((found.sku.as_ref()?, &found.fault))) {
            let (name, number, wrong, at_rest) = match *fault {
                Fault::CommittedDiffersFromOrders { committed, .. } => {
                    let found = orders::at_rest(self.mongo, key).await?;
                    ("committed", Number::Committed, committed, found.map(|(stock, [units, _])| (stock, units)))
                }
                Fault::BackorderedDiffersFromOrders { backordered, .. } => {
                    let found = orders::at_rest(self.mongo, key).await?;
                    ("backordered", Number::Backordered, backordered, found.map(|(stock, [_, units])| (stock, units)))
                }
                Fault::IncomingDiffersFromTransfers { incoming, .. } => {
                    ("incoming", Number::Incoming, incoming, transfers::at_rest(self.mongo, key).await?)
                }
                _ => continue,
            };
            let outcome = match at_rest {
                Some((stock, right))
                    if self.mongo.update_stock(&[StockUpdate::set_count(&stock, number, right)]).await? == 1 =>
                {
                    format!("recounted {name} from {wrong} to {right}")
                }
                _ => format!("kept changing, so `{name}` was not recounted"),
            };
            self.log.push(format!("{}: {outcome}", key.describe()));
        }
        Ok(())
    }

    /// Works the counts out again. `sales` is a wrong `sold` and the right one.
    async fn recount(&mut self, key: &StockKey, sales: Option<(i64, i64)>) -> store::Result<()> {
        for _ in 0..RECOUNT_TRIES {
            let Some(mut inventory) = self.mongo.inventories(std::slice::from_ref(key)).await?.docs.pop() else {
                self.log.push(format!("{}: cannot be read, so it was not recounted", key.describe()));
                return Ok(());
            };
            let was = inventory.stock.clone();
            self.retotal_pages(&mut inventory).await?;
            let histories = self.mongo.histories(&[&inventory.stock]).await?;
            let total = received(&inventory, histories.first()).unwrap_or(was.counts.total());
            let sold = sales.filter(|(wrong, _)| *wrong == was.counts.sold).map_or(was.counts.sold, |(_, right)| right);
            let held = held(&inventory);
            let qty = total.saturating_sub(held).saturating_sub(sold).saturating_sub(was.counts.moved_out);
            (inventory.stock.counts.available, inventory.stock.counts.held, inventory.stock.counts.sold) =
                (qty, held, sold);
            inventory.stock.entries = inventory.holds.carted.len() as i64;
            let recount = StockUpdate::recount(&inventory, self.shop.now());
            if self.mongo.update_stock(&[recount]).await? == 1 {
                let (from, to) = ([was.counts.available, was.counts.held, was.counts.sold], [qty, held, sold]);
                self.log
                    .push(format!("{}: recounted available, held and sold from {from:?} to {to:?}", key.describe()));
                return Ok(());
            }
        }
        self.log.push(format!("{}: kept changing, so it was not recounted", key.describe()));
        Ok(())
    }

    /// Drops the pages that are missing, and takes each damaged page's holds for its total.
    async fn retotal_pages(&self, inventory: &mut StockAndHolds) -> store::Result<()> {
        let copied: Vec<_> =
            inventory.older_pages().filter(|id| inventory.sealed_page().as_ref() != Some(id)).collect();
        for ids in copied.chunks(PAGES_PER_READ) {
            let found = self.mongo.pages(ids).await?;
            for id in ids.iter().filter(|id| found.damage(&id.to_string()).is_none()) {
                let page = found.docs.iter().find(|page| page.id == *id);
                let held = page.map_or(0, |page| units(&page.carted));
                if let Some(page) = page.filter(|page| page.held != held) {
                    let retotalled =
                        PageUpdate::Reduce { page: HoldPage { held, ..page.clone() }, was_held: page.held };
                    self.mongo.update_pages(&[retotalled]).await?;
                }
                // A sound page may hold less than it is listed with. Its totals have then not been copied yet, which is no damage.
                let totals = inventory.holds.pages.iter_mut().filter(|totals| totals.page == id.page);
                for totals in totals.filter(|totals| page.is_none_or(|page| page.held != held || held > totals.held)) {
                    totals.held = held;
                }
            }
        }
        inventory.holds.pages.retain(|totals| totals.held > 0);
        Ok(())
    }
}
