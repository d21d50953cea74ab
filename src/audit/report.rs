//! What an audit found, for people and for programs.

use std::fmt;

use serde::Serialize;

use crate::{
    carts::rules::Cart,
    common::Unreadable,
    contract::{CartId, Sku, TransferId},
    engine::Holder,
    orders::rules::Order,
    stock::rules::{HoldId, HolderId, SkuWaitlist, StockKey},
    transfers::rules::Transfer,
};

/// Findings beyond this many are counted but not listed.
const MAX_LISTED: usize = 10_000;

#[derive(Default, Serialize)]
pub struct Report {
    pub skus: u64,
    pub carts: u64,
    pub holds: u64,
    pub orders: u64,
    pub transfers: u64,
    /// Holds that a request or a sweep has yet to settle, and still has time to.
    pub in_flight: u64,
    pub faults: u64,
    pub findings: Vec<Finding>,
    pub repairs: Vec<String>,
    #[serde(skip)]
    pub has_unreadable_sales: bool,
    #[serde(skip)]
    pub is_mixture: bool,
}

#[derive(Serialize)]
pub struct Finding {
    pub sku: Option<StockKey>,
    pub cart: Option<CartId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub transfer: Option<TransferId>,
    #[serde(flatten)]
    pub fault: Fault,
    pub detail: String,
}

#[derive(Clone, Debug, Serialize, thiserror::Error)]
#[serde(tag = "code", rename_all = "snake_case")]
pub enum Fault {
    #[error("{sign}, so the database mixes two moments")]
    Mixture { sign: &'static str },
    #[error("the document cannot be read: {why}")]
    Unreadable { why: String },
    #[error("promotion {promotion:?} cannot be read: {why}")]
    PromotionUnreadable { promotion: String, why: String },
    #[error("its counts add up to {counted}, but its history to {history}")]
    CountsDifferFromHistory { counted: i64, history: i64 },
    #[error("its history has {found} of {expected} movements")]
    HistoryIncomplete { found: i64, expected: i64 },
    #[error("{held} are counted as held, but its holds add up to {holds}")]
    HeldDiffersFromHolds { held: i64, holds: i64 },
    #[error("it counts {entries} holds on its current page, but has {holds}")]
    EntriesDiffer { entries: i64, holds: i64 },
    #[error("page {page} of its holds is missing")]
    PageMissing { page: i64 },
    #[error("page {page} of its holds does not add up")]
    PageDiffers { page: i64 },
    #[error("{units} are held that their holder does not list, and the sweeps should have settled them by now")]
    HoldStranded { page: i64, units: i64 },
    #[error("the cart lists a hold of {listed}, but only {held} are held")]
    HoldShort {
        #[serde(skip)]
        id: HoldId,
        listed: i64,
        held: i64,
    },
    #[error("the cart's lines have {lines}, but it lists holds for {holds}")]
    LinesDifferFromHolds { lines: i64, holds: i64 },
    #[error("{sold} are counted as sold, but complete carts and additions to orders add up to {carts}")]
    SoldDiffersFromCarts {
        sold: i64,
        carts: i64,
        /// Nothing was being sold meanwhile, so `carts` is the right figure.
        #[serde(skip)]
        exact: bool,
    },
    #[error("carts bought {carts}, but there is no stock record")]
    StockMissing { carts: i64 },
    #[error("its status does not fit its {accepted} accepted payments")]
    PaymentsDiffer { accepted: usize },
    #[error("its `needs_refund` flag does not fit its payments")]
    RefundFlagDiffers,
    #[error("it is frozen for a merge that the sweeps should have ended by now")]
    MergeStranded,
    #[error("it is complete, but its order is gone")]
    OrderMissing,
    #[error("its order cannot be read: {why}")]
    OrderUnreadable { why: String },
    #[error("its order's counts do not fit the order's shipments, cancellations, returns and refunds")]
    OrderDiffersFromRecords,
    #[error(
        "its order has shipped, cancelled, taken back or refunded more than there was, or its entries do not add up"
    )]
    OrderExceeded,
    #[error("its order's rows in the journal are missing, or differ from the order")]
    JournalDiffers,
    #[error("its order has moves of stock or rows of the journal that the sweeps should have written by now")]
    MovesStranded,
    #[error("{committed} are counted as committed, but open orders have {orders} to ship")]
    CommittedDiffersFromOrders { committed: i64, orders: i64 },
    #[error("{backordered} are counted as backordered, but open orders wait for {orders}")]
    BackorderedDiffersFromOrders { backordered: i64, orders: i64 },
    #[error("it cannot be read: {why}")]
    TransferUnreadable { why: String },
    #[error("it has received more than was sent")]
    TransferExceeded,
    #[error("it has moves of stock that the sweeps should have made by now")]
    TransferStranded,
    #[error("{incoming} are counted as incoming, but open transfers have {transfers} on their way")]
    IncomingDiffersFromTransfers { incoming: i64, transfers: i64 },
    #[error("{units} more have left in transfers and shipments than its history records")]
    MovedOutUnrecorded { units: i64 },
    #[error("place {place:?} cannot be read: {why}")]
    PlaceUnreadable { place: String, why: String },
    #[error("its waiting line, of {waiting}, does not fit its {places} waiting places")]
    LineDiffersFromPlaces {
        waiting: i64,
        places: i64,
        /// What the places come to, with the stamp of the line that is stored.
        #[serde(skip)]
        right: Box<SkuWaitlist>,
    },
    #[error("its SKU does not list this location, so its units are on sale nowhere")]
    LocationUnlisted,
    #[error("its component {component} is a kit too, so it cannot be sold: change the components of one of them")]
    KitInKit { component: Sku },
}

impl Report {
    pub fn is_clean(&self) -> bool {
        self.faults == 0
    }

    pub(super) fn add(&mut self, sku: Option<StockKey>, cart: Option<CartId>, fault: Fault) {
        self.push(Finding { sku, cart, transfer: None, detail: fault.to_string(), fault });
    }

    /// An order is named by its cart.
    pub(super) fn add_for(&mut self, sku: Option<StockKey>, holder: HolderId, fault: Fault) {
        match Transfer::own_id(&holder) {
            None => self.add(sku, Cart::own_id(&holder).or_else(|| Order::own_id(&holder)), fault),
            transfer => self.push(Finding { sku, cart: None, transfer, detail: fault.to_string(), fault }),
        }
    }

    fn push(&mut self, finding: Finding) {
        self.faults += 1;
        self.is_mixture |= matches!(finding.fault, Fault::Mixture { .. });
        if self.findings.len() < MAX_LISTED {
            self.findings.push(finding);
        }
    }

    pub(super) fn unreadable_carts(&mut self, carts: Vec<Unreadable>) {
        for Unreadable { id, why } in carts {
            self.has_unreadable_sales = true;
            self.add(None, Some(id.as_str().into()), Fault::Unreadable { why });
        }
    }

    pub(super) fn unreadable_stock(&mut self, stock: Vec<Unreadable>) {
        for Unreadable { id, why } in stock {
            self.add(Some(id.as_str().into()), None, Fault::Unreadable { why });
        }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let sku = self.sku.iter().map(StockKey::describe);
        let cart = self.cart.iter().map(|cart| format!("cart {:?}", cart.as_str()));
        let transfer = self.transfer.iter().map(|transfer| format!("transfer {:?}", transfer.as_str()));
        let subject = sku.chain(cart).chain(transfer).collect::<Vec<_>>().join(", ");
        write!(f, "{subject}{}{}", if subject.is_empty() { "" } else { ": " }, self.detail)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.repairs.iter().try_for_each(|repair| writeln!(f, "repair: {repair}"))?;
        self.findings.iter().try_for_each(|finding| writeln!(f, "{finding}"))?;
        let Self { skus, carts, holds, orders, in_flight, faults, .. } = self;
        write!(
            f,
            "Checked {skus} SKUs, {carts} carts and {holds} holds ({in_flight} being settled), and {orders} orders. "
        )?;
        if self.transfers > 0 {
            write!(f, "Checked {} transfers. ", self.transfers)?;
        }
        match faults {
            0 => write!(f, "The books agree."),
            _ => write!(f, "Faults: {faults}, of which {} are listed above.", self.findings.len()),
        }?;
        if self.is_mixture {
            write!(
                f,
                "\nNo repair makes a mixture true. Stop every instance, and restore a whole backup with `mongorestore --drop`. \
                 If there is none, `--repair --accept-mixture` mends what it can; then count the stock."
            )?;
        }
        Ok(())
    }
}
