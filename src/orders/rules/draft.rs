//! From a complete cart to its order, and back.

use super::{Entry, EntryKind, Order, OrderLine, Sum, goods, portions::Portions};
use crate::{
    carts::rules::{Cart, Line, Status, action::ReportedPayment},
    common::{Fulfilment, Policy},
    contract::{Capture, OrderStatus, Payment, PaymentState, Provider},
    promotions::rules::Pricing,
};

impl Order {
    /// The order of a complete cart. It gets its number as it is stored.
    pub fn draft(cart: &Cart) -> Self {
        let (taxes, counted, totals) =
            (cart.taxes_at(&cart.pricing), cart.counted_skus(), cart.totals().unwrap_or_default());
        let line = |(index, (line, discount)): (_, (&Line, _))| {
            OrderLine::new(line.clone(), discount, taxes.of_line(index), &counted)
        };
        let payment = cart.payments.iter().find(|payment| payment.state == PaymentState::Accepted);
        let provider = payment.and_then(|payment| cart.provider_of(payment));
        let captures = cart.fulfilment == Fulfilment::CaptureOnShipment && provider == Some(Provider::Scanpay);
        let (mut held, now) = (cart.held(), cart.last_modified);
        held.retain(|key, _| !key.is_counter());
        let mut order = Self {
            id: cart.id.clone(),
            commit_number: 1,
            version: 1,
            number: 0,
            status: OrderStatus::Open,
            customer_id: cart.customer_id.clone(),
            session_id: cart.session_id.clone(),
            token_hash: cart.token_hash.clone(),
            currency: cart.currency.clone(),
            items: cart.lines_at(&cart.pricing).enumerate().map(line).collect(),
            elsewhere: Portions::default(),
            left_elsewhere: Portions::default(),
            backorders: Vec::new(),
            fills: Vec::new(),
            ships_from: Vec::new(),
            locations: cart.locations.clone(),
            coupon_uses: cart.coupon_uses(),
            channel: cart.source.channel.clone(),
            external_id: cart.source.external_id.clone(),
            totals,
            shipping: (cart.shipping - cart.pricing.shipping_discount()).max(0),
            shipping_tax: taxes.shipping,
            tax_rates: cart.tax_rates.clone(),
            tax_included: cart.tax_included,
            has_given_tax: cart.has_given_tax(),
            payments: Vec::new(),
            entries: Vec::new(),
            journal_from: None,
            refunded: 0,
            due: 0,
            promotions: cart.pricing.applied.clone(),
            payment_ref: payment.map(|payment| payment.reference.clone()),
            provider,
            capture: captures.then(Capture::default),
            acts: Default::default(),
            awaits_provider: false,
            is_uncaptured: false,
            needs_attention: false,
            is_held_back: false,
            on_hold: false,
            shipments: Vec::new(),
            cancellations: Vec::new(),
            returns: Vec::new(),
            refunds: Vec::new(),
            uncounted: Vec::new(),
            disputes: Vec::new(),
            ship_to: cart.ship_to.clone(),
            note: None,
            metadata: cart.metadata.clone(),
            holds: Vec::new(),
            sold_holds: Vec::new(),
            moves: Vec::new(),
            settle_at: None,
            used_keys: Vec::new(),
            recent_commits: Default::default(),
            created_at: now,
            last_modified: now,
            is_stored_in_old_format: false,
        };
        match cart.fulfilment {
            Fulfilment::Untracked => goods::ship_untracked(&mut order, 0, held, now),
            _ => order.allocate(held, cart.backordered()),
        }
        order.enter_first_sale(!cart.pays_later);
        order.tally();
        order.signed(None, &cart.completed_by)
    }

    /// The entries that every order begins with.
    pub fn enter_first_sale(&mut self, is_paid: bool) {
        self.enter_sale(0, self.created_at);
        // Format 2 could sell a cart whose discount on shipping was more than its shipping.
        let surplus = self.entries.iter().map(|entry| entry.sum.amount).sum::<i64>() - self.total();
        if surplus != 0 {
            self.entries.push(Entry::new(EntryKind::Sale, Sum::untaxed(-surplus), self.created_at));
        }
        if is_paid {
            self.add_payment(self.payment_ref.clone(), self.totals.map(|totals| totals.total), self.created_at);
        }
    }

    /// The cart as it was when the payment bought it, if that is how this order was made. It is not to be stored.
    pub fn cart_bought_by(&self, paid: &ReportedPayment, policy: &Policy) -> Option<Cart> {
        self.payment_ref.as_ref().filter(|reference| **reference == paid.reference)?;
        let payment = Payment {
            reference: paid.reference.clone(),
            checkout_id: paid.checkout_id.clone(),
            amount: self.payments.first()?.amount.or(paid.amount),
            currency: None,
            state: PaymentState::Accepted,
            reason: None,
        };
        let lines = || self.items.iter().filter(|line| !line.is_added);
        let shares = lines().map(|line| line.discount).collect();
        Some(Cart {
            status: Status::Complete,
            session_id: self.session_id.clone(),
            customer_id: self.customer_id.clone(),
            currency: self.currency.clone(),
            items: lines().map(|line| Line { tax: line.tax.amount, ..line.bought.clone() }).collect(),
            shipping: self.totals.map_or(0, |totals| totals.shipping),
            tax_rates: self.tax_rates.clone(),
            shipping_tax: Some(self.shipping_tax.amount),
            tax_included: self.tax_included,
            pricing: Pricing { coupons: Vec::new(), applied: self.promotions.clone(), shares },
            metadata: self.metadata.clone(),
            payments: vec![payment],
            order_made: true,
            ..Cart::unborn(self.id.clone(), 0, policy, self.created_at)
        })
    }
}
