//! Every change that a caller can make to a cart.
//!
//! A change is worked out in two steps, with the holds taken in between: [`Change::demand`] says what it needs from
//! the stock, and [`Change::apply`] makes the next cart from what was supplied.
//!
//! | From | By | To |
//! |---|---|---|
//! | unborn | create, reserve | active, pending |
//! | active | checkout | pending |
//! | pending | cancel | active |
//! | active, pending | deadline, give up | expiring |
//! | expiring | its holds are settled | expired |
//! | expired | restore | active |
//! | expired | late news of a slow payment | pending |
//! | pending, active, expired | payment | complete |
//! | unborn | a provider's payment for a cart that is gone | expired |

mod checkout;
mod items;
mod payment;

use std::{collections::BTreeMap, time::Duration};

pub use self::{checkout::Begin, items::Items, payment::Paid};
use super::{
    Policy,
    allot::{Demand, Shortage},
    cart::{Cart, Listed, Status},
    ids::{HoldId, Idempotency, StockKey},
    json::Json,
    limits::{self, Room},
    promotion::Offers,
    receipt::Receipt,
    refusal::Refusal,
    stock::Listing,
    time::Time,
};
use crate::contract::{CancelCheckout, CartStatus, CouponCode, Dropped, Label, NewCart, PatchCart, Whole};

#[derive(Clone, Debug)]
pub enum Change {
    Create {
        cart: NewCart,
        items: Items,
        then_checkout: bool,
    },
    Patch(PatchCart),
    Add(Items),
    SetQuantity {
        line: String,
        qty: i64,
    },
    AddCoupon(CouponCode),
    RemoveCoupon(CouponCode),
    /// Brings an active cart's price into step with the promotions.
    Reprice,
    GiveUp,
    Restore,
    Checkout(Begin),
    /// Keeps a checkout open for longer, as its payment is under way.
    Delay {
        checkout_id: Label,
        by: Duration,
    },
    Cancel(CancelCheckout),
    Pay(Paid),
    MarkRefunded(Label),
    /// A repair: make the holds fit the lines again, given how many units some of them really have.
    Mend {
        held: BTreeMap<HoldId, i64>,
    },
}

/// The first step's answer.
#[derive(Debug, PartialEq)]
pub enum Plan {
    /// The cart already shows this change, and always will.
    Done,
    Commit,
    HoldThenCommit(Demand),
}

/// What the stock gave a [`Demand`].
#[derive(Clone, Debug, Default)]
pub struct Supply {
    pub holds: Vec<Listed>,
    pub listings: BTreeMap<StockKey, Listing>,
    pub short: Vec<Shortage>,
}

/// What a change needs to know besides the cart.
pub struct Context<'a> {
    pub policy: &'a Policy,
    pub offers: &'a Offers,
    pub now: Time,
    pub idempotency: Option<&'a Idempotency>,
    /// The id of the checkout, should the change begin one.
    pub checkout_id: Label,
}

/// A cart after a change.
#[derive(Clone, Debug)]
pub struct Changed {
    pub cart: Cart,
    pub dropped: Option<Vec<Dropped>>,
}

impl Change {
    pub fn create(mut cart: NewCart, then_checkout: bool) -> Result<Self, Refusal> {
        let items = Items::checked(std::mem::take(&mut cart.items))?;
        Json::checked("metadata", cart.metadata.as_ref())?;
        Ok(Self::Create { cart, items, then_checkout })
    }

    pub fn demand(&self, cart: &Cart, offers: &Offers, now: Time) -> Result<Plan, Refusal> {
        let active = || cart.require(CartStatus::Active, now);
        match self {
            Self::Create { .. } if cart.status != Status::Unborn => Err(Refusal::KeyReused),
            Self::Create { items, .. } => items.demand(cart),
            Self::Pay(paid) if paid.verified_in.is_some() => payment::demand(cart, paid, offers),
            _ if cart.status == Status::Unborn => Err(Refusal::NoSuchCart),
            Self::Patch(_) | Self::AddCoupon(_) | Self::RemoveCoupon(_) => active().map(|()| Plan::Commit),
            Self::Reprice if active().is_ok() && offers.price(cart)? != cart.pricing => Ok(Plan::Commit),
            Self::Reprice => Ok(Plan::Done),
            Self::Add(items) => active().and_then(|()| items.demand(cart)),
            Self::SetQuantity { line, qty } => active().and_then(|()| items::demand_for_line(cart, line, *qty)),
            Self::GiveUp if cart.status == Status::Expired => Ok(Plan::Commit),
            Self::GiveUp => active().map(|()| Plan::Commit),
            Self::Restore => cart.require(CartStatus::Expired, now).map(|()| items::demand_to_restore(cart)),
            Self::Checkout(begin) => active().and_then(|()| checkout::demand_to_begin(cart, begin, offers)),
            Self::Cancel(cancel) => checkout::demand_to_cancel(cart, cancel, now),
            Self::Delay { checkout_id, .. } => Ok(checkout::demand_to_delay(cart, checkout_id, offers)),
            Self::Pay(paid) => payment::demand(cart, paid, offers),
            Self::MarkRefunded(reference) => payment::demand_to_refund(cart, reference),
            Self::Mend { held } => Ok(items::demand_to_mend(cart, held)),
        }
    }

    /// The cart that follows `before`, which has passed [`Self::demand`].
    pub fn apply(&self, before: &Cart, supply: &Supply, context: &Context) -> Result<Changed, Refusal> {
        if !supply.short.is_empty() && !matches!(self, Self::Restore | Self::Pay(_)) {
            return Err(refusal_for(&supply.short, before, context.offers));
        }
        let mut cart = before.clone();
        let mut dropped = None;
        match self {
            Self::Create { cart: new, items, then_checkout } => {
                open(&mut cart, new, context)?;
                items.add_to(&mut cart, supply, context.policy);
                if *then_checkout {
                    checkout::begin(&mut cart, &Begin::default(), context)?;
                }
            }
            Self::Patch(patch) => amend(&mut cart, patch)?,
            Self::Add(items) => items.add_to(&mut cart, supply, context.policy),
            Self::SetQuantity { line, qty } => items::set_quantity(&mut cart, line, *qty, supply)?,
            Self::AddCoupon(code) => context.offers.attach(&mut cart.pricing, code)?,
            Self::RemoveCoupon(code) => cart.pricing.detach(code)?,
            Self::Reprice => {}
            Self::GiveUp => give_up(&mut cart, context.now),
            Self::Restore => {
                dropped = Some(items::restore(&mut cart, supply, context.policy));
                checkout::replace_current(&mut cart);
                revive(&mut cart, context);
            }
            Self::Checkout(begin) => {
                checkout::begin(&mut cart, begin, context)?;
                cart.holds.extend_from_slice(&supply.holds);
            }
            Self::Delay { by, .. } => checkout::delay(&mut cart, *by, supply, context.now),
            Self::Cancel(cancel) => checkout::cancel(&mut cart, cancel, context.now),
            Self::Pay(paid) => payment::pay(&mut cart, paid, supply)?,
            Self::MarkRefunded(reference) => payment::mark_refunded(&mut cart, reference),
            Self::Mend { held } => items::mend(&mut cart, held, supply),
        }
        if cart.status == Status::Active && !matches!(self, Self::Pay(_) | Self::Mend { .. }) {
            cart.pricing = context.offers.price(&cart)?;
        }
        record(&mut cart, before, &dropped, context);
        if cart.status == Status::Active && !self.outranks_the_deadline() {
            cart.expires_at = (context.now + context.policy.cart_ttl).min(cart.ends_by);
        }
        limits::check(&cart, self.room())?;
        Ok(Changed { cart, dropped })
    }

    fn room(&self) -> &Room {
        match self {
            Self::Pay(_) | Self::Delay { .. } | Self::MarkRefunded(_) | Self::Reprice | Self::Mend { .. } => {
                &limits::TO_PAY
            }
            Self::SetQuantity { qty: 0, .. }
            | Self::RemoveCoupon(_)
            | Self::GiveUp
            | Self::Checkout(_)
            | Self::Cancel(_) => &limits::TO_WIND_UP,
            _ => &limits::WHILE_SHOPPING,
        }
    }

    /// The codes that must be looked up for it.
    pub fn codes(&self) -> &[CouponCode] {
        if let Self::AddCoupon(code) = self { std::slice::from_ref(code) } else { &[] }
    }

    /// An overdue cart still takes news of a payment, or a repair, as its holds are there until it begins to expire.
    /// None of these keeps an active cart alive.
    pub fn outranks_the_deadline(&self) -> bool {
        matches!(self, Self::Pay(_) | Self::Delay { .. } | Self::Reprice | Self::Mend { .. })
    }

    /// A payment's reference works as its key: the same one again gets the same verdict, whatever the version.
    pub fn is_a_known_payment(&self, cart: &Cart) -> bool {
        matches!(self, Self::Pay(payment) if cart.payment(&payment.reference).is_some())
    }

    /// The refusal that answers this change even though it is stored: that of a payment which bought nothing.
    pub fn stored_refusal(&self, cart: &Cart) -> Option<Refusal> {
        let Self::Pay(payment) = self else { return None };
        cart.payment(&payment.reference)?.reason.map(Refusal::PaymentUnmatched)
    }
}

/// Stock that is short comes first, as there is then no sale for a coupon to be used on.
fn refusal_for(short: &[Shortage], cart: &Cart, offers: &Offers) -> Refusal {
    let problems: Vec<_> = short.iter().cloned().filter_map(Shortage::problem).collect();
    if !problems.is_empty() {
        return Refusal::ItemsUnavailable(problems);
    }
    let pricing = offers.price(cart).unwrap_or_default();
    let spent =
        pricing.counters(cart.customer_id.as_ref()).filter(|(key, ..)| short.iter().any(|short| short.key == *key));
    let sentences = spent.map(|(_, coupon, is_own)| match is_own {
        true => format!("You have used {} as often as one customer may.", coupon.code),
        false => format!("{} is used up.", coupon.code),
    });
    Refusal::CouponUnavailable(sentences.collect::<Vec<_>>().join(" "))
}

fn open(cart: &mut Cart, new: &NewCart, context: &Context) -> Result<(), Refusal> {
    cart.session_id = new.session_id.clone();
    cart.customer_id = new.customer_id.clone();
    cart.currency = new.currency.as_ref().unwrap_or(&context.policy.currency).clone();
    cart.metadata = Json::checked("metadata", new.metadata.as_ref())?;
    cart.created_at = context.now;
    revive(cart, context);
    Ok(())
}

fn revive(cart: &mut Cart, context: &Context) {
    cart.status = Status::Active;
    cart.ends_by = context.now + context.policy.cart_max_age;
}

fn amend(cart: &mut Cart, patch: &PatchCart) -> Result<(), Refusal> {
    let PatchCart { session_id, customer_id, customer_group_ids, shipping_cost, tax, metadata } = patch.clone();
    cart.session_id = session_id.unwrap_or(cart.session_id.take());
    cart.customer_id = customer_id.unwrap_or(cart.customer_id.take());
    cart.customer_group_ids = customer_group_ids.unwrap_or(std::mem::take(&mut cart.customer_group_ids));
    cart.shipping = shipping_cost.map_or(cart.shipping, Whole::get);
    cart.tax = tax.map_or(cart.tax, Whole::get);
    if metadata.is_some() {
        cart.metadata = Json::checked("metadata", metadata.as_ref())?;
    }
    Ok(())
}

fn give_up(cart: &mut Cart, now: Time) {
    if cart.status.is_live() {
        cart.status = Status::Expiring;
        cart.expires_at = now;
    }
}

/// The bookkeeping that every change shares. One that changed nothing keeps its version and does not use up its key.
fn record(cart: &mut Cart, before: &Cart, dropped: &Option<Vec<Dropped>>, context: &Context) {
    let Context { policy, now, idempotency, .. } = *context;
    if cart != before {
        cart.version += 1;
        cart.payments_rev += i64::from(cart.payments != before.payments);
        cart.last_modified = now;
        cart.receipts.extend(idempotency.map(|keyed| Receipt { dropped: dropped.clone(), ..Receipt::of(keyed) }));
    }
    let just_ended = cart.status != before.status && !cart.status.is_live();
    if just_ended || !cart.lowered.is_empty() {
        cart.settle_at.get_or_insert(now + policy.settle_after());
    }
}
