//! Everything that can be done to a transfer.

use std::collections::BTreeMap;

use super::{Transfer, outstanding};
use crate::{
    common::{Policy, Refusal, Time, limits},
    contract::{MAX_COUNT, NewReceipt, NewTransfer, TransferItem, TransferLine, TransferStatus, Whole},
    stock::rules::{CountChange, ExactHold, Location, Move, StockKey, StockMap, edit::check_count, totals},
};

/// A movement's reason has room for 1,000 characters, and a transfer has one for each of its lines.
const REASON_IN_HISTORY: usize = 100;

#[derive(Clone, Debug)]
pub enum TransferAction {
    Send(NewTransfer),
    Receive(NewReceipt),
    Cancel,
    /// A repair: change nothing, so that only the steps that it owes are done.
    Finish,
}

impl TransferAction {
    /// The checks that need no document.
    pub fn send(new: NewTransfer) -> Result<Self, Refusal> {
        limits::transfer_lines(new.items.len())?;
        if new.items.is_empty() {
            return Err(Refusal::Invalid("`items` must name at least one SKU.".into()));
        }
        if new.from.as_ref() == Some(&new.to) {
            return Err(Refusal::Invalid("`to` must be another location than `from`.".into()));
        }
        if totals(new.items.iter().map(|item| (&item.sku, item.qty.get()))).values().any(|qty| *qty > MAX_COUNT) {
            return Err(Refusal::Limit(format!("A transfer may have at most {MAX_COUNT} units of a SKU.")));
        }
        Ok(Self::Send(new))
    }

    /// The transfer that follows `before`, and what must be held for it.
    pub fn apply(&self, before: &Transfer, policy: &Policy, now: Time) -> Result<(Transfer, Vec<ExactHold>), Refusal> {
        let (mut transfer, mut needs) =
            (Transfer { version: before.version + 1, last_modified: now, ..before.clone() }, Vec::new());
        match (self, before.status) {
            (Self::Send(new), None) => needs = transfer.send(new, now),
            (Self::Send(_), Some(_)) => return Err(Refusal::KeyReused),
            (_, None) => return Err(Refusal::NoSuchTransfer),
            (Self::Finish, _) => return Ok((before.clone(), needs)),
            (Self::Receive(receipt), Some(TransferStatus::Open)) => transfer.receive(receipt)?,
            (Self::Cancel, Some(TransferStatus::Open)) => transfer.cancel(),
            (_, Some(status)) => {
                let how = if status == TransferStatus::Cancelled { "cancelled" } else { "received in full" };
                return Err(Refusal::ExceedsTransfer(format!("Nothing is left: the transfer has been {how}.")));
            }
        }
        transfer.settle_at.get_or_insert(now + policy.settle_after());
        Ok((transfer, needs))
    }
}

impl Transfer {
    fn send(&mut self, new: &NewTransfer, now: Time) -> Vec<ExactHold> {
        (self.status, self.created_at, self.reason) = (Some(TransferStatus::Open), now, new.reason.clone());
        (self.from, self.to) = (new.from.clone().map(Location::from), new.to.clone().into());
        self.expected_at = new.expected_at.map(|at| at.0.into());
        let (mut units, mut needs) = (totals(new.items.iter().map(|item| (&item.sku, item.qty.get()))), Vec::new());
        for TransferItem { sku, .. } in &new.items {
            let Some(qty) = units.remove(sku) else { continue };
            self.items.push(TransferLine { sku: sku.clone(), qty, accepted: 0, rejected: 0 });
            self.owe(StockKey::at(sku, &self.to), CountChange { incoming: qty, ..CountChange::default() }, "");
            if let Some(key) = self.from.as_ref().map(|from| StockKey::at(sku, from)) {
                self.owe(
                    key.clone(),
                    CountChange { moved_out: -qty, ..CountChange::default() },
                    &format!("transfer to {}", self.to),
                );
                needs.push(ExactHold::new(key, qty));
            }
        }
        needs
    }

    fn receive(&mut self, receipt: &NewReceipt) -> Result<(), Refusal> {
        let what = self.from.as_ref().map_or("delivery".to_owned(), |from| format!("transfer from {from}"));
        for (index, (accepted, rejected)) in self.arrived(receipt)? {
            let line = &mut self.items[index];
            let (arrived, left) = (accepted.saturating_add(rejected), outstanding(line));
            if arrived > left && self.from.is_some() {
                return Err(Refusal::ExceedsTransfer(format!(
                    "{left} of {} are left to receive, not {arrived}.",
                    line.sku
                )));
            }
            check_count("accepted", line.accepted, accepted)?;
            check_count("rejected", line.rejected, rejected)?;
            (line.accepted, line.rejected) = (line.accepted + accepted, line.rejected + rejected);
            let key = StockKey::at(&line.sku, &self.to);
            let change = CountChange { available: accepted, incoming: -arrived.min(left), ..CountChange::default() };
            self.owe(key, change, &what);
        }
        if self.items.iter().all(|line| outstanding(line) == 0) {
            self.status = Some(TransferStatus::Received);
        }
        Ok(())
    }

    /// The units that a receipt accepts and rejects, by the index of their line.
    fn arrived(&self, receipt: &NewReceipt) -> Result<BTreeMap<usize, (i64, i64)>, Refusal> {
        let Some(items) = &receipt.items else {
            return Ok(self
                .items
                .iter()
                .map(|line| (outstanding(line), 0))
                .enumerate()
                .filter(|(_, (left, _))| *left > 0)
                .collect());
        };
        limits::transfer_lines(items.len())?;
        limits::receipts(self.used_keys.len())?;
        let indexes: BTreeMap<_, _> = self.items.iter().map(|line| &line.sku).zip(0..).collect();
        let mut arrived = BTreeMap::<usize, (i64, i64)>::new();
        for (index, item) in items.iter().enumerate() {
            let unknown = || Refusal::Invalid(format!("`items[{index}].sku`: the transfer has no {}.", item.sku));
            let (accepted, rejected) = arrived.entry(*indexes.get(&item.sku).ok_or_else(unknown)?).or_default();
            *accepted += item.accepted.map_or(0, Whole::get);
            *rejected += item.rejected.map_or(0, Whole::get);
        }
        arrived.retain(|_, units| *units != (0, 0));
        if arrived.is_empty() {
            Err(Refusal::Invalid("`items` must accept or reject at least one unit.".into()))
        } else {
            Ok(arrived)
        }
    }

    fn cancel(&mut self) {
        for (key, qty) in self.incoming().collect::<Vec<_>>() {
            if let Some((sku, from)) = key.sku().zip(self.from.as_ref()) {
                let what = format!("cancelled transfer to {}", self.to);
                self.owe(StockKey::at(sku, from), CountChange { available: qty, ..CountChange::default() }, &what);
            }
            self.owe(key, CountChange { incoming: -qty, ..CountChange::default() }, "");
        }
        self.status = Some(TransferStatus::Cancelled);
    }

    /// Each version of a transfer owes at most one move for a key.
    fn owe(&mut self, key: StockKey, change: CountChange, what: &str) {
        let reason = self
            .reason
            .as_ref()
            .map_or(what.to_owned(), |reason| format!("{what}: {:.REASON_IN_HISTORY$}", reason.as_str()));
        let owed = Move::new(&["transfer", self.id.as_str(), &self.version.to_string()], key, change, &reason);
        self.moves.push(Move { expected_at: self.expected_at.filter(|_| change.incoming != 0), ..owed });
    }

    /// Refuses if the moves that it has beyond `before` would take a count past its limit.
    pub fn check_counts(&self, before: &Self, stock: &StockMap) -> Result<(), Refusal> {
        self.moves[before.moves.len()..].iter().try_for_each(|Move { key, change, .. }| {
            let counts = stock.get(key).map(|stock| stock.counts).unwrap_or_default();
            check_count("on_hand", counts.on_hand(), change.available)?;
            check_count("incoming", counts.incoming, change.incoming)
        })
    }
}
