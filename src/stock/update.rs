//! Every update of an inventory document, each described once, as guards and effects.
//!
//! MongoDB's statements, for one document or for many, and the simulated store are all derived from these.

use Number::{Available, Committed, Entries, Held, Page, Rev, Sold};

use super::rules::{
    DocumentEdits, Expected, Gone, Hold, HoldId, Location, Movement, PageId, PageTotals, PlannedMoves, Product,
    ReclaimRound, Reduction, Reliance, SkuWaitlist, Stock, StockAndHolds, StockKey, Tickets, WaitlistSummary, units,
};
use crate::{
    common::Time,
    contract::{CartId, Sku},
};

/// If every guard holds, all the effects are applied, atomically.
#[derive(Clone, Debug)]
pub struct StockUpdate {
    pub key: StockKey,
    pub guards: Vec<Guard>,
    pub effects: Vec<Effect>,
}

/// A number in an inventory document.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Available,
    Held,
    Sold,
    Committed,
    Backordered,
    Incoming,
    MovedOut,
    Safety,
    Rev,
    Page,
    Entries,
    Backorder,
    WaitlistStamp,
    Fence,
    ReliedOn,
    ShortAt,
    CountedRound,
    Round,
    KitLinesRev,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Guard {
    Is(Number, i64),
    AtLeast(Number, i64),
    AtMost(Number, i64),
    Untracked,
    Sealing(bool),
    /// The latest movement has this id.
    LatestMovement(String),
    ReclaimRound(i64),
    /// The SKU is kept at exactly this many other locations, which are some.
    Elsewhere(usize),
    /// The current page has each of these holds, with exactly this many units.
    HasHolds(Vec<(HoldId, i64)>),
    /// An older page is known to hold exactly this many units.
    PageHolds {
        page: i64,
        held: i64,
    },
}

impl Guard {
    /// That the settings from which a hold's floor was worked out still allow it. Another location's document has no
    /// product: a hold there that races a change of the product is taken to come before that change.
    pub fn terms_of(stock: &Stock) -> Vec<Self> {
        let safety = Self::AtMost(Number::Safety, stock.safety);
        match stock.key.location() {
            Some(Location::Main) if stock.product.tracked => {
                vec![Self::Is(Number::Backorder, stock.product.backorder), safety]
            }
            Some(Location::Main) => vec![Self::Untracked],
            Some(_) => vec![safety],
            None => Vec::new(),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    Add(Number, i64),
    Set(Number, i64),
    SetProduct(Product),
    AddLocation(Location),
    SetMovement(Movement),
    SetEarlierMovements(Vec<Movement>),
    AddHolds(Vec<Hold>),
    RemoveHolds(Vec<HoldId>),
    /// Sets the units of a hold. It must be the one that [`Guard::HasHolds`] names.
    LowerHold(HoldId, i64),
    /// Moves the current page's holds to `sealed`, and adds their total to `pages`.
    Seal,
    DropSealed,
    /// Replaces the totals of the page that [`Guard::PageHolds`] names, or removes them if it holds nothing now.
    UpdatePageTotals(PageTotals),
    SetAllPageTotals(Vec<PageTotals>),
    /// Brings the reconciler's next look forward to this time, if it is not sooner already.
    CheckBy(Time),
    ScheduleCheck(NextCheck),
    MarkSalesPurged,
    SetReclaimRound(ReclaimRound),
    SetPurgeAt(Time),
    SetWaitlist(WaitlistSummary, Tickets),
    AddKitLine(Sku),
    RemoveKitLine(Sku),
    SetExpected(Expected),
    /// When the round may be ended by others, and its orders. `None` ends it.
    SetRound(Option<(Time, Vec<(CartId, i64)>)>),
}

/// When to check a document again, which depends on whether it has changed since it was read at `rev`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NextCheck {
    pub rev: i64,
    pub if_unchanged: Option<Time>,
    pub if_changed: Time,
}

impl StockUpdate {
    /// An update that raises `rev`.
    fn change(key: &StockKey, guards: Vec<Guard>, mut effects: Vec<Effect>) -> Self {
        effects.push(Effect::Add(Rev, 1));
        Self { key: key.clone(), guards, effects }
    }

    /// An update that callers see nothing of, and that leaves `rev` alone.
    fn bookkeeping(key: &StockKey, guards: Vec<Guard>, effect: Effect) -> Self {
        Self { key: key.clone(), guards, effects: vec![effect] }
    }

    /// Adds holds to the current page, if enough is available and the [terms](Guard::terms_of) are as they were read.
    pub fn hold(
        page: &PageId,
        least_available: Option<i64>,
        terms: Vec<Guard>,
        holds: Vec<Hold>,
        check_at: Time,
    ) -> Self {
        let units = units(&holds);
        let mut guards = vec![Guard::Is(Page, page.page)];
        guards.extend(least_available.map(|least| Guard::AtLeast(Available, least)));
        guards.extend(terms);
        let counts =
            [Effect::Add(Available, -units), Effect::Add(Held, units), Effect::Add(Entries, holds.len() as i64)];
        let effects = counts.into_iter().chain([Effect::AddHolds(holds), Effect::CheckBy(check_at)]);
        Self::change(&page.key, guards, effects.collect())
    }

    /// Comes before holds at the SKU's other locations that rely on this one's counts, if those are no lower than they
    /// were read, and the allowance is the same. Holds here that are already planned then miss.
    pub fn fence(stock: &Stock, available: i64, reliance: Reliance) -> Self {
        let mut guards = vec![Guard::AtLeast(Available, available)];
        if !stock.elsewhere.is_empty() {
            guards.extend([
                Guard::Elsewhere(stock.elsewhere.len()),
                Guard::Is(Number::Backorder, stock.product.backorder),
            ]);
        }
        let mut effects = vec![Effect::Add(Number::Fence, 1)];
        effects.extend((reliance == Reliance::KeptBack).then_some(Effect::Set(Number::ReliedOn, 1)));
        Self { key: stock.key.clone(), guards, effects }
    }

    /// Closes the current page and begins the next.
    pub fn seal(page: &PageId, check_at: Time) -> Self {
        let guards = vec![Guard::Is(Page, page.page), Guard::Sealing(false), Guard::AtLeast(Entries, 1)];
        let effects = vec![Effect::Seal, Effect::Set(Entries, 0), Effect::Add(Page, 1), Effect::CheckBy(check_at)];
        Self::change(&page.key, guards, effects)
    }

    /// Drops the inventory document's copy of a sealed page, once that has a document of its own.
    pub fn drop_sealed(page: &PageId) -> Self {
        Self::change(&page.key, vec![Guard::Is(Page, page.page + 1), Guard::Sealing(true)], vec![Effect::DropSealed])
    }

    /// Removes holds from the current page.
    pub fn remove_holds(key: &StockKey, reductions: &[Reduction]) -> Self {
        let sum = |of: fn(&Reduction) -> i64| reductions.iter().map(of).sum();
        let guard = Guard::HasHolds(reductions.iter().map(|one| (one.id, one.from)).collect());
        let gone = Gone {
            sold: sum(|one| one.gone.sold),
            committed: sum(|one| one.gone.committed),
            backordered: sum(|one| one.gone.backordered),
            moved_out: sum(|one| one.gone.moved_out),
        };
        let mut effects = release(sum(|one| one.from), gone);
        effects.push(Effect::Add(Entries, -(reductions.len() as i64)));
        effects.push(Effect::RemoveHolds(reductions.iter().map(|one| one.id).collect()));
        Self::change(key, vec![guard], effects)
    }

    /// Lowers one hold on the current page.
    pub fn lower_hold(key: &StockKey, Reduction { id, from, to, gone }: Reduction) -> Self {
        let mut effects = release(from - to, gone);
        effects.push(Effect::LowerHold(id, to));
        Self::change(key, vec![Guard::HasHolds(vec![(id, from)])], effects)
    }

    /// Counts what an older page has freed and sold since its totals were `was`.
    pub fn page_totals(key: &StockKey, was: PageTotals, is: PageTotals) -> Self {
        let gone = Gone {
            sold: is.sold - was.sold,
            committed: is.committed - was.committed,
            backordered: is.backordered - was.backordered,
            moved_out: is.moved_out - was.moved_out,
        };
        let mut effects = release(was.held - is.held, gone);
        effects.push(Effect::UpdatePageTotals(is));
        Self::change(key, vec![Guard::PageHolds { page: was.page, held: was.held }], effects)
    }

    /// Applies edits, if no other has come since they were planned.
    pub fn edit(document @ DocumentEdits { edits, .. }: &DocumentEdits) -> Self {
        let (earlier, latest) = document.movements();
        let (key, at) = (latest.key.clone(), latest.at);
        let mut guards = Vec::from_iter(edits[0].follows.clone().map(Guard::LatestMovement));
        if let Some((sold, moved_out)) = edits.iter().find_map(|edit| edit.if_gone) {
            guards.extend([Guard::Is(Sold, sold), Guard::Is(Number::MovedOut, moved_out)]);
        }
        guards.extend(edits.iter().find_map(|edit| edit.if_rev).map(|rev| Guard::Is(Rev, rev)));
        let mut effects = Vec::new();
        let changes = || edits.iter().filter(|edit| !edit.movement.is_no_change);
        if let Some(last) = changes().next_back() {
            effects.extend([
                Effect::SetProduct(last.product.clone()),
                Effect::Add(Available, changes().map(|edit| edit.movement.delta).sum()),
                Effect::Set(Number::Safety, last.safety),
                Effect::Add(Rev, changes().map(|edit| edit.rev_step).sum()),
            ]);
        }
        effects.extend([Effect::SetMovement(latest), Effect::SetEarlierMovements(earlier)]);
        effects.extend(changes().any(|edit| edit.leaves_short).then_some(Effect::Set(Number::ShortAt, at.0)));
        Self { key, guards, effects }
    }

    /// Makes the moves of orders and transfers, if no edit and no other move has come since the stock was read.
    pub fn moves(stock: &Stock, PlannedMoves { earlier, latest, change, expected }: PlannedMoves) -> Self {
        let mut effects = vec![
            Effect::Add(Available, change.available),
            Effect::Add(Committed, change.committed),
            Effect::Add(Number::Incoming, change.incoming),
            Effect::Add(Number::MovedOut, change.moved_out),
            Effect::SetEarlierMovements(earlier),
            Effect::SetMovement(latest),
        ];
        effects.extend((change.backordered != 0).then_some(Effect::Add(Number::Backordered, change.backordered)));
        effects.extend((expected != stock.expected).then_some(Effect::SetExpected(expected)));
        Self::change(&stock.key, vec![Guard::LatestMovement(stock.movement.id.clone())], effects)
    }

    /// Drops the movements that came with this one, once the history has them.
    pub fn drop_earlier_movements(latest: &Movement) -> Self {
        Self::bookkeeping(
            &latest.key,
            vec![Guard::LatestMovement(latest.id.clone())],
            Effect::SetEarlierMovements(Vec::new()),
        )
    }

    /// Overwrites a count, if no sale, move or round has come since the stock was read. Only a repair does this.
    pub fn set_count(stock: &Stock, number: Number, count: i64) -> Self {
        let guards = vec![
            Guard::Is(Sold, stock.counts.sold),
            Guard::LatestMovement(stock.movement.id.clone()),
            Guard::AtMost(Number::CountedRound, stock.owed.counted_round),
        ];
        Self::change(&stock.key, guards, vec![Effect::Set(number, count)])
    }

    /// Overwrites the counts and the pages' totals, if the document is still at this one's `rev`. Only a repair does this.
    pub fn recount(StockAndHolds { stock, holds }: &StockAndHolds, check_at: Time) -> Self {
        let effects = vec![
            Effect::Set(Available, stock.counts.available),
            Effect::Set(Held, stock.counts.held),
            Effect::Set(Sold, stock.counts.sold),
            Effect::Set(Entries, stock.entries),
            Effect::SetAllPageTotals(holds.pages.clone()),
            Effect::CheckBy(check_at),
        ];
        Self::change(&stock.key, vec![Guard::Is(Rev, stock.rev)], effects)
    }

    /// Notes at `main` that the SKU is kept at another location too.
    pub fn keep_at(sku: &Sku, location: &Location) -> Self {
        Self::bookkeeping(&sku.into(), Vec::new(), Effect::AddLocation(location.clone()))
    }

    /// Tells callers that something which they see of the stock has changed elsewhere.
    pub fn touch(key: &StockKey) -> Self {
        Self::change(key, Vec::new(), Vec::new())
    }

    pub fn schedule_check(key: &StockKey, check: NextCheck) -> Self {
        Self::bookkeeping(key, Vec::new(), Effect::ScheduleCheck(check))
    }

    /// Notes that `sold` includes carts that are gone.
    pub fn sales_purged(key: &StockKey) -> Self {
        Self::bookkeeping(key, Vec::new(), Effect::MarkSalesPurged)
    }

    pub fn put_off_purge(key: &StockKey, until: Time) -> Self {
        Self::bookkeeping(key, Vec::new(), Effect::SetPurgeAt(until))
    }

    /// Begins a reclaim's next round, if no other round and no edit has come since the inventory was read.
    pub fn next_reclaim_round(StockAndHolds { stock, holds }: &StockAndHolds, carts: Vec<(CartId, i64)>) -> Self {
        let guards = vec![Guard::ReclaimRound(holds.reclaim.number), Guard::LatestMovement(stock.movement.id.clone())];
        Self::bookkeeping(
            &stock.key,
            guards,
            Effect::SetReclaimRound(ReclaimRound { number: holds.reclaim.number + 1, carts }),
        )
    }

    /// Replaces a SKU's waiting line, if nobody else has since it was read.
    pub fn set_waitlist(was: &SkuWaitlist, is: &SkuWaitlist) -> Self {
        let guard = Guard::Is(Number::WaitlistStamp, was.summary.stamp);
        Self::change(&(&was.sku).into(), vec![guard], vec![Effect::SetWaitlist(is.summary, is.places.clone())])
    }

    /// Tells a component that its kit's line has changed.
    pub fn note_kit_line(component: &Sku, kit: &Sku) -> Self {
        let effects = vec![Effect::AddKitLine(kit.clone()), Effect::Add(Number::KitLinesRev, 1)];
        Self::change(&component.into(), Vec::new(), effects)
    }

    /// For a line that was found empty after the component was read. It misses if a line has been noted since.
    pub fn forget_kit_line(component: &Stock, kit: &Sku) -> Self {
        let guard = Guard::AtMost(Number::KitLinesRev, component.owed.kit_lines_rev);
        Self::bookkeeping(&component.key, vec![guard], Effect::RemoveKitLine(kit.clone()))
    }

    /// Begins this round of filling orders, if nobody else has.
    pub fn begin_round(sku: &Sku, round: i64, ends: Time, orders: Vec<(CartId, i64)>) -> Self {
        let effects = vec![Effect::SetRound(Some((ends, orders))), Effect::Set(Number::Round, round)];
        Self { key: sku.into(), guards: vec![Guard::AtMost(Number::Round, round - 1)], effects }
    }

    /// Adds what a round has done to `backordered`, unless that shows it already.
    pub fn count_round(key: StockKey, round: i64, backordered: i64) -> Self {
        let effects = vec![Effect::Add(Number::Backordered, backordered), Effect::Set(Number::CountedRound, round)];
        Self { key, guards: vec![Guard::AtMost(Number::CountedRound, round - 1)], effects }
    }

    pub fn end_round(sku: &Sku, round: i64) -> Self {
        Self::bookkeeping(&sku.into(), vec![Guard::Is(Number::Round, round)], Effect::SetRound(None))
    }

    /// How much it adds to a number.
    pub fn adds_to(&self, number: Number) -> i64 {
        let added = |effect: &Effect| match effect {
            Effect::Add(own, amount) if *own == number => *amount,
            _ => 0,
        };
        self.effects.iter().map(added).sum()
    }
}

/// Units stop being held. Those that are not gone become available.
fn release(units: i64, Gone { sold, committed, backordered, moved_out }: Gone) -> Vec<Effect> {
    let counts = [
        Effect::Add(Available, units - sold - moved_out),
        Effect::Add(Held, -units),
        Effect::Add(Sold, sold),
        Effect::Add(Committed, committed),
    ];
    let rare = [(Number::MovedOut, moved_out), (Number::Backordered, backordered)];
    let rare = rare.into_iter().filter(|(_, units)| *units != 0).map(|(number, units)| Effect::Add(number, units));
    counts.into_iter().chain(rare).collect()
}
