//! What a SKU's inventory document keeps of its waiting places: one bit for each ticket, and how many want each quantity.
//!
//! A bit can be set or cleared any number of times, so a place is counted once however often that is repeated. And a
//! position is a count of bits, which takes microseconds where a count of the places would take tens of milliseconds.

use serde::{Deserialize, Serialize};

use super::Product;
use crate::contract::Sku;

const TICKETS_PER_BLOCK: i64 = 1024;
/// With these, a line takes at most about 250 KiB of its document.
const MAX_BLOCKS: usize = 1024;
const MAX_QUANTITIES: usize = 1000;

/// The fields of an inventory document that make up its line.
#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct SkuWaitlist {
    #[serde(rename = "_id")]
    pub sku: Sku,
    #[serde(default, rename = "line")]
    pub summary: WaitlistSummary,
    #[serde(default, rename = "line_places")]
    pub places: Tickets,
    #[serde(rename = "listing")]
    pub product: Product,
}

/// The part of [`Tickets`] that is read with the stock.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
pub struct Wanted {
    quantities: Vec<(i64, i64)>,
}

impl Wanted {
    /// The units that the places want, leaving out those that want more than `most`.
    pub fn up_to(&self, most: i64) -> i64 {
        self.quantities.iter().filter(|(qty, _)| *qty <= most).map(|(qty, places)| qty * places).sum()
    }
}

/// The totals of [`Tickets`], which are stored as `line` and read with the stock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct WaitlistSummary {
    pub waiting: i64,
    /// The fewest units that a place wants.
    pub least: i64,
    pub most: i64,
    /// No ticket is given out while this is set.
    pub is_full: bool,
    /// Each write of the line gives it a new, random one, and applies only if the one before is as it was read.
    pub stamp: i64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tickets {
    /// In order, and none without a waiting place.
    blocks: Vec<Block>,
    /// Each quantity that is wanted, in order, with the number of places that want it.
    quantities: Vec<(i64, i64)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Block {
    number: i64,
    bits: Bits,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "bson::Binary", into = "bson::Binary")]
struct Bits([u8; TICKETS_PER_BLOCK as usize / 8]);

impl TryFrom<bson::Binary> for Bits {
    type Error = &'static str;

    fn try_from(stored: bson::Binary) -> Result<Self, Self::Error> {
        stored.bytes.try_into().map(Self).map_err(|_| "a block of tickets has 128 bytes")
    }
}

impl From<Bits> for bson::Binary {
    fn from(Bits(bytes): Bits) -> Self {
        Self { subtype: bson::spec::BinarySubtype::Generic, bytes: bytes.into() }
    }
}

/// A ticket's block, its byte in that, and its bit in that.
fn locate(ticket: i64) -> (i64, usize, u8) {
    let within = ticket.rem_euclid(TICKETS_PER_BLOCK) as usize;
    (ticket.div_euclid(TICKETS_PER_BLOCK), within / 8, 1 << (within % 8))
}

fn ones(bytes: &[u8]) -> i64 {
    bytes.iter().map(|byte| i64::from(byte.count_ones())).sum()
}

impl Tickets {
    /// How many waiting places have an earlier ticket.
    pub fn ahead_of(&self, ticket: i64) -> i64 {
        let (number, byte, bit) = locate(ticket);
        let count = |Block { number: own, bits: Bits(bits) }: &Block| match *own < number {
            true => ones(bits),
            false => ones(&bits[..byte]) + ones(&[bits[byte] & (bit - 1)]),
        };
        self.blocks.iter().take_while(|block| block.number <= number).map(count).sum()
    }

    /// Has the place with this ticket in the line if it is waiting, and otherwise not.
    pub fn note(&mut self, ticket: i64, qty: i64, is_waiting: bool) {
        let (number, byte, bit) = locate(ticket);
        let index = self.blocks.binary_search_by_key(&number, |block| block.number).unwrap_or_else(|index| {
            self.blocks.insert(index, Block { number, bits: Bits([0; _]) });
            index
        });
        let Bits(bits) = &mut self.blocks[index].bits;
        let has_changed = (bits[byte] & bit != 0) != is_waiting;
        bits[byte] ^= if has_changed { bit } else { 0 };
        if bits.iter().all(|byte| *byte == 0) {
            self.blocks.remove(index);
        }
        if has_changed {
            self.count(qty, if is_waiting { 1 } else { -1 });
        }
    }

    fn count(&mut self, qty: i64, places: i64) {
        match self.quantities.binary_search_by_key(&qty, |(qty, _)| *qty) {
            Ok(index) if self.quantities[index].1 + places == 0 => _ = self.quantities.remove(index),
            Ok(index) => self.quantities[index].1 += places,
            Err(index) => self.quantities.insert(index, (qty, places)),
        }
    }

    #[cfg(test)]
    pub fn wanted(&self) -> Wanted {
        Wanted { quantities: self.quantities.clone() }
    }

    pub fn summary(&self, stamp: i64) -> WaitlistSummary {
        let qty = |entry: Option<&(i64, i64)>| entry.map_or(0, |(qty, _)| *qty);
        WaitlistSummary {
            waiting: self.quantities.iter().map(|(_, places)| places).sum(),
            least: qty(self.quantities.first()),
            most: qty(self.quantities.last()),
            is_full: self.blocks.len() >= MAX_BLOCKS || self.quantities.len() >= MAX_QUANTITIES,
            stamp,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    /// A place's quantity follows from its ticket, as it never changes.
    fn qty(ticket: i64) -> i64 {
        1 + ticket % 7
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_line_counts_each_waiting_place_once_however_often_it_is_noted(
            notes in prop::collection::vec((prop_oneof![0..20_i64, 1015..1035_i64, 5000..5003_i64], any::<bool>()), 0..80),
        ) {
            let (mut line, mut waiting) = (Tickets::default(), BTreeMap::new());
            for (ticket, is_waiting) in notes {
                line.note(ticket, qty(ticket), is_waiting);
                if is_waiting { waiting.insert(ticket, qty(ticket)) } else { waiting.remove(&ticket) };
                prop_assert_eq!(line.ahead_of(ticket), waiting.range(..ticket).count() as i64);
            }
            let WaitlistSummary { waiting: count, least, most, .. } = line.summary(0);
            let wanted = [waiting.values().min(), waiting.values().max()].map(|qty| qty.copied().unwrap_or(0));
            prop_assert_eq!((count, [least, most]), (waiting.len() as i64, wanted));
            waiting.into_keys().for_each(|ticket| line.note(ticket, qty(ticket), false));
            prop_assert_eq!(line, Tickets::default());
        }
    }

    #[test]
    fn a_line_is_full_before_it_outgrows_its_document() {
        let mut line = Tickets::default();
        for block in 0..MAX_BLOCKS as i64 {
            assert!(!line.summary(0).is_full);
            line.note(block * TICKETS_PER_BLOCK, 1, true);
        }
        assert!(line.summary(0).is_full && bson::serialize_to_vec(&line).unwrap().len() < 200 << 10);
    }
}
