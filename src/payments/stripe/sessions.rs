//! What became of a Checkout Session, whether a webhook says so or carted has to ask.

use serde::Deserialize;

use super::{LONGEST_SESSION, Object, SESSION_MARGIN, SESSIONS, Stripe, from_stripe, name, seconds};
use crate::{
    carts::rules::{Cart, CartNews, Checkout, action::CartAction},
    common::Time,
    contract::{CancelCheckout, CartId, Label},
    payments::{
        Result,
        books::GiveBack,
        call::{Called, FailureKind},
        gateway::Gateway,
        invalid,
        reference::CheckoutRef,
        store::{FollowUp, ProviderNote},
    },
};

#[derive(Deserialize)]
pub struct Session {
    id: String,
    status: Option<String>,
    payment_status: String,
    amount_total: Option<i64>,
    currency: String,
    payment_intent: Option<String>,
    pub client_reference_id: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Paid,
    /// By a method that takes days.
    Delayed,
    /// It never will be.
    Unpaid,
}

impl Session {
    pub fn is_paid(&self) -> bool {
        self.payment_status != "unpaid"
    }
}

impl Object for Session {
    const PATH: &str = SESSIONS;

    fn id(&self) -> &str {
        &self.id
    }
}

/// The payment that a PaymentIntent stands for.
pub struct KnownPayment {
    pub intent: String,
    pub cart: CartId,
    pub reference: Label,
    /// In Stripe's units.
    pub amount: i64,
    pub is_unmatched: bool,
}

impl Stripe {
    pub(super) async fn hear_of_session(
        &self,
        checkout_ref: &CheckoutRef,
        session: &Session,
        outcome: Outcome,
        give_back: GiveBack,
    ) -> Result<()> {
        if outcome == Outcome::Paid {
            return self.record_session(checkout_ref, session, give_back).await.map(drop);
        }
        // Events come in any order, and one may be about a session that the shopper was never given.
        let (id, checkout_id) = (&checkout_ref.cart, checkout_ref.checkout.clone());
        let is_open = |cart: Cart| cart.unclosed_sessions().any(|(_, own)| own == session.id);
        match outcome {
            _ if !self.books.cart(id).await?.is_some_and(is_open) => Ok(()),
            Outcome::Delayed => self.books.offer(id, CartAction::Delay { checkout_id, by: self.delayed_window }).await,
            _ => {
                self.books.offer(id, CartAction::Cancel(CancelCheckout::new(checkout_id))).await?;
                self.books.tell_cart(id, CartNews::SessionClosed(session.id.clone())).await
            }
        }
    }

    /// Stores its payment, once, and then notes whose its PaymentIntent is. Returns that note.
    async fn record_session(
        &self,
        checkout_ref: &CheckoutRef,
        session: &Session,
        give_back: GiveBack,
    ) -> Result<ProviderNote> {
        let is_new = self.books.note(&name(&session.id)).await?.reached == 0;
        let is_unmatched = is_new && !self.record_payment(checkout_ref, session, give_back).await?;
        let intent = session.payment_intent.clone().unwrap_or_default();
        let note = ProviderNote {
            counterpart: session.id.clone(),
            cart: checkout_ref.cart.to_string(),
            authorized: session.amount_total.unwrap_or(0),
            is_unmatched,
            ..ProviderNote::new(name(&intent), 0)
        };
        if !intent.is_empty() {
            self.books.store.raise_note(note.clone()).await?;
        }
        self.books
            .store
            .raise_note(ProviderNote { counterpart: intent, ..ProviderNote::new(name(&session.id), 1) })
            .await?;
        Ok(note)
    }

    /// Returns whether it bought its cart.
    async fn record_payment(&self, checkout_ref: &CheckoutRef, session: &Session, give_back: GiveBack) -> Result<bool> {
        let unreadable = |_| invalid("The session cannot be read.");
        let currency = session.currency.to_uppercase().parse().map_err(unreadable)?;
        let amount = session.amount_total.and_then(|amount| from_stripe(amount, &currency));
        let reference = name(&session.id).parse().map_err(unreadable)?;
        self.books.record(checkout_ref, reference, (amount, currency), give_back).await
    }

    /// For a payment that bought nothing, and whose cart was purged once it had been given back.
    pub(super) async fn record_again(&self, payment: &KnownPayment) -> Result<()> {
        let session: Session = self.fetch(SESSIONS, session_id(&payment.reference)).await?;
        if let Some(checkout_ref) = self.books.checkout_ref(session.client_reference_id.as_deref()).await? {
            self.record_payment(&checkout_ref, &session, GiveBack::WhenStaffAsk).await?;
        }
        Ok(())
    }

    /// Asks about each session of a checkout that has ended or is about to, in case its webhook was lost. After a
    /// restore it asks about the current checkout's too.
    pub(super) async fn ask_about_sessions(&self, cart: &Cart, give_back: GiveBack) -> Result<()> {
        let (is_ending, mut outcome) = (cart.expires_at <= self.now() + SESSION_MARGIN, Ok(()));
        for (checkout, session) in cart.unclosed_sessions() {
            let is_over = is_ending || !cart.is_paying_by(checkout);
            if is_over || give_back == GiveBack::WhenStaffAsk {
                outcome = outcome.and(self.ask_about_session(&cart.id, checkout, session, is_over, give_back).await);
            }
        }
        outcome
    }

    async fn ask_about_session(
        &self,
        cart: &CartId,
        checkout: &Checkout,
        id: &str,
        is_over: bool,
        give_back: GiveBack,
    ) -> Result<()> {
        let closed = CartNews::SessionClosed(id.to_owned());
        let session: Session = match self.fetch(SESSIONS, id).await {
            Err(failure) if failure.kind == FailureKind::NotFound => return self.books.tell_cart(cart, closed).await,
            session => session?,
        };
        let mut asked = Ok(());
        let outcome = match session.status.as_deref() {
            _ if session.is_paid() => Outcome::Paid,
            Some("complete") => match self.has_failed(&session).await {
                Ok(true) => Outcome::Unpaid,
                // The cart keeps its stock while that is not known.
                answer => {
                    asked = answer.map(drop);
                    Outcome::Delayed
                }
            },
            Some("expired") => Outcome::Unpaid,
            _ if is_over => self.close_session(id).await.map(|()| Outcome::Unpaid)?,
            _ => return Ok(()),
        };
        let checkout_ref = CheckoutRef { cart: cart.clone(), checkout: checkout.id.clone() };
        self.hear_of_session(&checkout_ref, &session, outcome, give_back).await?;
        if outcome == Outcome::Paid {
            self.books.tell_cart(cart, closed).await?;
        }
        Ok(asked?)
    }

    /// A failed bank debit leaves its session complete and unpaid, as one that is under way does.
    async fn has_failed(&self, session: &Session) -> Called<bool> {
        #[derive(Deserialize)]
        struct Intent {
            status: String,
        }
        let Some(id) = &session.payment_intent else { return Ok(false) };
        let Intent { status } = self.fetch("payment_intents", id).await?;
        Ok(["requires_payment_method", "canceled"].contains(&status.as_str()))
    }

    /// Takes in the sessions that the backup has as open, however old, and those that began too late to be in it.
    pub(super) async fn recover_sessions(&self, since: Time) -> Result<()> {
        let all_open = FollowUp::Sessions { ending_by: Time::NEVER };
        for id in self.books.store.to_follow_up(all_open, i32::MAX as usize).await?.whole()? {
            if let Some(cart) = self.books.cart(&id).await? {
                self.ask_about_sessions(&cart, GiveBack::WhenStaffAsk).await?;
            }
        }
        let began = seconds(since - LONGEST_SESSION).to_string();
        for session in self.list::<Session>(&[("status", "complete"), ("created[gte]", &began)]).await? {
            if let Some(checkout_ref) = self.books.checkout_ref(session.client_reference_id.as_deref()).await?
                && session.is_paid()
            {
                self.record_session(&checkout_ref, &session, GiveBack::WhenStaffAsk).await?;
            }
        }
        Ok(())
    }

    /// `None` if Stripe has no such payment. It is asked if only the shop has reported this one so far.
    pub(super) async fn payment_under(&self, reference: &Label) -> Result<Option<KnownPayment>> {
        let mut intent = Some(self.books.note(reference.as_str()).await?.counterpart).filter(|id| !id.is_empty());
        if intent.is_none() {
            intent = match self.fetch::<Session>(SESSIONS, session_id(reference)).await {
                Err(failure) if failure.is_refusal() => None,
                session => session?.payment_intent,
            };
        }
        match intent {
            Some(intent) => self.payment_of(&intent, GiveBack::AsSet).await,
            None => Ok(None),
        }
    }

    /// `None` if it is not this shop's. News of a refund may come before that of its payment, which is then stored first.
    pub(super) async fn payment_of(&self, intent: &str, give_back: GiveBack) -> Result<Option<KnownPayment>> {
        let mut known = self.books.note(&name(intent)).await?;
        if known.cart.is_empty() {
            let sessions = self.list::<Session>(&[("payment_intent", intent)]).await?;
            let Some(session) = sessions.into_iter().find(Session::is_paid) else { return Ok(None) };
            let Some(checkout_ref) = self.books.checkout_ref(session.client_reference_id.as_deref()).await? else {
                return Ok(None);
            };
            known = self.record_session(&checkout_ref, &session, give_back).await?;
        }
        Ok(name(&known.counterpart).parse().ok().map(|reference| KnownPayment {
            intent: intent.to_owned(),
            cart: known.cart.as_str().into(),
            reference,
            amount: known.authorized,
            is_unmatched: known.is_unmatched,
        }))
    }
}

fn session_id(reference: &Label) -> &str {
    reference.as_str().trim_start_matches("stripe:")
}
