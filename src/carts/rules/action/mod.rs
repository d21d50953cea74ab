//! Everything that can be done to a cart.
//!
//! An action is worked out in two parts, and the engine takes the holds in between: [`CartAction::plan`] says what it
//! needs from the stock, and [`CartAction::apply`] makes the next cart from what was taken.
//!
//! | From | By | To |
//! |---|---|---|
//! | unborn | create, reserve | active, pending |
//! | active | checkout | pending |
//! | pending | cancel | active |
//! | active | a merge into another cart begins | merging |
//! | merging | that succeeds, or fails | expired, active |
//! | active, pending | deadline, give up | expiring |
//! | expiring | its holds are settled | expired |
//! | expired | restore | active |
//! | expired | late news of a slow payment | pending |
//! | pending, active, expired | payment | complete |
//! | pending | paying later | complete |
//! | unborn | a sale from elsewhere | complete |
//! | unborn | a payment for a cart that is gone | expired |

mod add;
mod browser;
mod checkout;
mod details;
mod merge;
mod payment;
mod quantity;
mod reclaim;
mod repair;
mod restore;
mod sale;
mod tax;

use std::{collections::BTreeMap, time::Duration};

pub use self::{
    add::Items, checkout::CheckoutOptions, merge::Merge, payment::ReportedPayment, reclaim::Removal, sale::Sale,
};
use super::{Cart, CartNews, Status, capacity, capacity::Capacity};
use crate::{
    common::{Policy, Refusal, Time, TokenHash, json::Json, limits},
    contract::{CancelCheckout, CartStatus, CouponCode, Dropped, Label, LocationName, NewCart, PatchCart},
    engine::Plan,
    promotions::rules::{EnteredCoupon, Offers, used_up},
    stock::rules::{Basket, Cover, HoldId, HoldMode, HoldResult, Shortage, StockKey, named_by_cart},
};

#[derive(Clone, Debug)]
pub enum CartAction {
    Create {
        cart: NewCart,
        items: Items,
        then_checkout: bool,
    },
    Patch(PatchCart),
    Add(Items),
    SetItems(Items),
    Merge(Merge),
    SetQuantity {
        line: String,
        qty: i64,
    },
    AddCoupon(CouponCode),
    RemoveCoupon(CouponCode),
    /// Brings an active cart's price into step with the promotions, and what it has backordered with the stock.
    Update(BTreeMap<StockKey, Cover>),
    GiveUp,
    Restore,
    Checkout(CheckoutOptions),
    /// Keeps a checkout open for longer, as its payment is under way.
    Delay {
        checkout_id: Label,
        by: Duration,
    },
    Cancel(CancelCheckout),
    Pay(ReportedPayment),
    /// Completes the checkout with this id, with nothing paid.
    PayLater(Label),
    Sell(Sale),
    /// If the cart is this customer's.
    Erase(Label),
    MarkRefunded(Label),
    Provider(CartNews),
    Reclaim(Removal),
    /// A repair: make the holds fit the lines again, given how many units some of them really have.
    Repair {
        found: BTreeMap<HoldId, i64>,
    },
}

/// What an action needs to know besides the cart.
pub struct Context<'a> {
    pub policy: &'a Policy,
    pub offers: &'a Offers,
    pub now: Time,
    /// Whether the cart must have room for one more idempotency key.
    pub is_keyed: bool,
    /// The id of the checkout, should the action begin one.
    pub checkout_id: Label,
    /// For the cart, should the action make it.
    pub new_token: Option<TokenHash>,
}

/// A cart after an action.
#[derive(Clone, Debug)]
pub struct ActionResult {
    pub cart: Cart,
    pub dropped: Option<Vec<Dropped>>,
}

impl CartAction {
    pub fn create(mut cart: NewCart, then_checkout: bool) -> Result<Self, Refusal> {
        Ok(Self::Create { items: details::checked_items(&mut cart)?, cart, then_checkout })
    }

    pub fn patch(patch: PatchCart) -> Result<Self, Refusal> {
        limits::groups(patch.customer_group_ids.as_ref().map_or(0, Vec::len))?;
        Json::checked("metadata", patch.metadata.as_ref())?;
        named_by_cart(patch.locations.as_ref().and_then(Option::as_deref))?;
        limits::address(patch.ship_to.as_ref().and_then(Option::as_ref))?;
        tax::check(&patch)?;
        Ok(Self::Patch(patch))
    }

    pub fn plan(&self, cart: &Cart, offers: &Offers, now: Time) -> Result<Plan, Refusal> {
        let active = || cart.require(CartStatus::Active, now);
        match self {
            Self::Create { .. } if cart.status != Status::Unborn => Err(Refusal::KeyReused),
            Self::Create { cart: new, items, .. } => {
                let locations = named_by_cart(new.locations.as_deref())?;
                let basket = Basket { locations, customer: new.customer_id.clone(), ..items.basket(cart)? };
                Ok(Plan::holding(HoldMode::Add, basket, Vec::new()))
            }
            Self::Pay(paid) => payment::plan(cart, paid, offers),
            Self::Sell(sale) => sale.plan(cart),
            Self::Erase(customer) => details::plan_erase(cart, customer),
            _ if cart.status == Status::Unborn => Err(Refusal::NoSuchCart),
            Self::PayLater(checkout_id) => sale::plan_pay_later(cart, checkout_id, now),
            Self::Patch(patch) => active().and_then(|()| details::plan_patch(cart, patch)),
            Self::AddCoupon(_) | Self::RemoveCoupon(_) => active().map(|()| Plan::Commit),
            Self::Update(covers) if active().is_ok() => {
                let is_current =
                    offers.price(cart)? == cart.pricing && (covers.is_empty() || cart.changes_by(covers).is_empty());
                Ok(if is_current { Plan::Done } else { Plan::Commit })
            }
            Self::Update(_) => Ok(Plan::Done),
            Self::Add(items) => {
                active().and_then(|()| Ok(Plan::holding(HoldMode::Add, items.basket(cart)?, Vec::new())))
            }
            Self::SetItems(items) => {
                active().and_then(|()| Ok(Plan::holding(HoldMode::Add, items.basket_in_place(cart)?, Vec::new())))
            }
            Self::Merge(merge) => active().and_then(|()| merge.plan(cart, now)),
            Self::SetQuantity { line, qty } => active().and_then(|()| quantity::plan(cart, line, *qty)),
            Self::GiveUp if cart.status == Status::Expired => Ok(Plan::Commit),
            Self::GiveUp => active().map(|()| Plan::Commit),
            Self::Restore if cart.merged_into.is_some() => Err(Refusal::CartMerged),
            Self::Restore => cart
                .require(CartStatus::Expired, now)
                .map(|()| Plan::holding(HoldMode::Restore, cart.basket(), Vec::new())),
            Self::Checkout(begin) => active().and_then(|()| checkout::plan_begin(cart, begin, offers)),
            Self::Cancel(cancel) => checkout::plan_cancel(cart, cancel, now),
            Self::Delay { checkout_id, .. } => Ok(checkout::plan_delay(cart, checkout_id, offers)),
            Self::MarkRefunded(reference) | Self::Provider(CartNews::RequestRefund(reference)) => {
                payment::plan_refund(cart, reference)
            }
            Self::Provider(_) => Ok(Plan::Commit),
            Self::Reclaim(removal) => Ok(reclaim::plan(cart, removal)),
            Self::Repair { found } => Ok(repair::plan(cart, found)),
        }
    }

    /// The cart that follows `before`, which has passed [`Self::plan`].
    pub fn apply(&self, before: &Cart, taken: &HoldResult, context: &Context) -> Result<ActionResult, Refusal> {
        if !taken.shortages.is_empty() && !matches!(self, Self::Restore | Self::Merge(_) | Self::Pay(_)) {
            return Err(refusal_for(&taken.shortages, before, context.offers));
        }
        let mut cart = before.clone();
        let mut dropped = None;
        if !self.is_done_by_the_shop() {
            cart.notices.clear();
        }
        match self {
            Self::Create { cart: new, items, then_checkout } => {
                details::open(&mut cart, new, context)?;
                activate(&mut cart, context);
                items.add_to(&mut cart, taken, context.policy);
                if *then_checkout {
                    checkout::begin(&mut cart, &CheckoutOptions::default(), context)?;
                }
            }
            Self::Patch(patch) => details::patch(&mut cart, patch, taken)?,
            Self::Add(items) => items.add_to(&mut cart, taken, context.policy),
            Self::SetItems(items) => items.replace_in(&mut cart, taken, context.policy),
            Self::Merge(merge) => dropped = Some(merge.apply(&mut cart, taken)?),
            Self::SetQuantity { line, qty } => quantity::apply(&mut cart, line, *qty, taken, context.policy)?,
            Self::AddCoupon(code) => context.offers.enter(&mut cart.pricing, cart.customer_id.as_ref(), code)?,
            Self::RemoveCoupon(code) => cart.pricing.detach(code)?,
            Self::Update(covers) => cart.follow_stock(covers),
            Self::GiveUp => give_up(&mut cart, context.now),
            Self::Restore => {
                checkout::close_all(&mut cart);
                dropped = Some(restore::apply(&mut cart, taken, context.policy));
                activate(&mut cart, context);
            }
            Self::Checkout(begin) => {
                checkout::begin(&mut cart, begin, context)?;
                cart.list_holds(taken);
                // A move to fewer locations that lost a race may have left it more than it needs.
                cart.release_surplus();
            }
            Self::Delay { by, .. } => checkout::delay(&mut cart, *by, taken, context.now),
            Self::Cancel(cancel) => checkout::cancel(&mut cart, cancel, context.now),
            Self::Pay(paid) => payment::pay(&mut cart, paid, taken, context)?,
            Self::PayLater(_) => sale::pay_later(&mut cart, context),
            Self::Sell(sale) => sale.apply(&mut cart, taken, context)?,
            Self::Erase(_) => details::erase(&mut cart, context),
            Self::Provider(news) => {
                news.apply(&mut cart, context.now)?;
                if cart.payments == before.payments {
                    // Callers see no difference, so the version stays.
                    return Ok(ActionResult { cart, dropped });
                }
            }
            Self::MarkRefunded(reference) => cart.mark_refunded(reference),
            Self::Reclaim(removal) => dropped = Some(reclaim::apply(&mut cart, removal)),
            Self::Repair { found } => repair::apply(&mut cart, found, taken),
        }
        capacity::check_lines(&cart)?;
        if cart.status == Status::Active && !matches!(self, Self::Pay(_) | Self::Repair { .. }) {
            cart.pricing = context.offers.price(&cart)?;
        }
        match self {
            Self::Patch(patch) => {
                tax::set(&mut cart, before, patch)?;
                cart.totals()?;
            }
            // A late payment brings back the discounts that its checkout had, and an erasure changes no amount.
            Self::Pay(_) | Self::Erase(_) => {}
            _ => tax::mark_if_stale(&mut cart, before),
        }
        record(&mut cart, before, context);
        if cart.status == Status::Active && !self.ignores_deadline() {
            cart.expires_at = (context.now + context.policy.cart_ttl).min(cart.ends_by);
        }
        capacity::check_capacity(&cart, self.capacity(), context.is_keyed.into())?;
        Ok(ActionResult { cart, dropped })
    }

    fn capacity(&self) -> &Capacity {
        match self {
            Self::Pay(_) => &capacity::UNLIMITED,
            _ if self.is_done_by_the_shop() => &capacity::UNLIMITED,
            Self::SetQuantity { qty: 0, .. }
            | Self::RemoveCoupon(_)
            | Self::GiveUp
            | Self::Checkout(_)
            | Self::PayLater(_)
            | Self::Cancel(_) => &capacity::TO_CHECK_OUT,
            _ => &capacity::WHILE_SHOPPING,
        }
    }

    /// Whether the shop or the service does it, and not the shopper.
    fn is_done_by_the_shop(&self) -> bool {
        matches!(
            self,
            Self::Delay { .. }
                | Self::MarkRefunded(_)
                | Self::Provider(_)
                | Self::Update(_)
                | Self::Erase(_)
                | Self::Reclaim(_)
                | Self::Repair { .. }
        )
    }

    /// The coupons that it works with, besides any that it enters.
    pub fn coupons<'a>(&'a self, cart: &'a Cart) -> impl Iterator<Item = &'a EnteredCoupon> {
        let own = if let Self::Pay(paid) = self { &paid.pricing(cart).coupons } else { &cart.pricing.coupons };
        own.iter().chain(self.source().into_iter().flat_map(|source| &source.pricing.coupons))
    }

    /// The cart whose lines it takes.
    pub fn source(&self) -> Option<&Cart> {
        if let Self::Merge(merge) = self { merge.source.as_deref() } else { None }
    }

    /// Whose cart it is afterwards.
    pub fn customer<'a>(&'a self, cart: &'a Cart) -> Option<&'a Label> {
        match self {
            Self::Patch(PatchCart { customer_id: Some(new), .. }) => new.as_ref(),
            _ => cart.customer_id.as_ref().or_else(|| self.source()?.customer_id.as_ref()),
        }
    }

    /// The locations that it names, which must exist.
    pub fn locations(&self) -> &[LocationName] {
        match self {
            Self::Create { cart: NewCart { locations: Some(names), .. }, .. }
            | Self::Sell(Sale { cart: NewCart { locations: Some(names), .. }, .. })
            | Self::Patch(PatchCart { locations: Some(Some(names)), .. }) => names,
            _ => &[],
        }
    }

    /// The codes that must be looked up for it.
    pub fn codes(&self) -> &[CouponCode] {
        if let Self::AddCoupon(code) = self { std::slice::from_ref(code) } else { &[] }
    }

    /// Whether it may be done to a cart that is overdue, whose holds are still there until it begins to expire.
    /// These actions do not put off an active cart's deadline either.
    pub fn ignores_deadline(&self) -> bool {
        self.is_done_by_the_shop() || matches!(self, Self::Pay(_))
    }

    /// The money has moved, so neither a version nor a used key may keep it from being stored. Its reference tells a
    /// repeat.
    pub fn payment(&self) -> Option<&ReportedPayment> {
        if let Self::Pay(payment) = self { Some(payment) } else { None }
    }

    /// The refusal that answers this action even though it is stored: that of a payment which bought nothing.
    pub fn stored_refusal(&self, cart: &Cart) -> Option<Refusal> {
        self.payment()?.stored_reason(cart).map(Refusal::PaymentUnmatched)
    }
}

/// Reports missing stock if there is any, and only otherwise a coupon that is used up.
fn refusal_for(shortages: &[Shortage], cart: &Cart, offers: &Offers) -> Refusal {
    let problems: Vec<_> = shortages.iter().cloned().filter_map(Shortage::problem).collect();
    if !problems.is_empty() {
        return Refusal::ItemsUnavailable(problems);
    }
    let pricing = offers.price(cart).unwrap_or_default();
    let spent = pricing
        .counters(cart.customer_id.as_ref())
        .filter(|(key, _)| shortages.iter().any(|shortage| shortage.key == *key));
    let sentences = spent.map(|(key, coupon)| used_up(&coupon.code, &key));
    Refusal::CouponUnavailable(sentences.collect::<Vec<_>>().join(" "))
}

fn activate(cart: &mut Cart, context: &Context) {
    cart.status = Status::Active;
    cart.ends_by = context.now + context.policy.cart_max_age;
}

fn give_up(cart: &mut Cart, now: Time) {
    if cart.status.is_live() {
        cart.status = Status::Expiring;
        cart.expires_at = now;
    }
}

/// The bookkeeping that every action shares. One that changed nothing keeps its version.
fn record(cart: &mut Cart, before: &Cart, &Context { policy, now, .. }: &Context) {
    if cart != before {
        cart.version += 1;
        cart.payments_rev += i64::from(cart.payments != before.payments);
        cart.last_modified = now;
    }
    let just_ended = cart.status != before.status && !cart.status.is_live();
    if just_ended || !cart.lowered.is_empty() || !cart.merged_from.is_empty() {
        cart.settle_at.get_or_insert(now + policy.settle_after());
    }
}
