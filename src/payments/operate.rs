//! What an operator has the providers asked: whether their keys work, and what a restore from backup has lost.

use super::{Payments, Result};
use crate::{contract::Provider, rules::time::Time, store};

impl Payments {
    /// Makes the shop's tag before the first payment needs it, so that any backup can recognise later payments.
    pub async fn begin(&self) -> store::Result<()> {
        if self.scanpay.is_some() || self.stripe.is_some() {
            self.journal.shop_tag().await?;
        }
        Ok(())
    }

    /// Each provider that is set up, with why a call to it failed, if it did.
    pub async fn try_keys(&self) -> Vec<(Provider, Option<String>)> {
        let mut outcomes = Vec::new();
        if let Some(scanpay) = &self.scanpay {
            let seq = self.journal.read(&scanpay.account()).await.map_or(0, |known| known.reached);
            outcomes.push((Provider::Scanpay, scanpay.try_key(seq).await.err().map(|failure| failure.why)));
        }
        if let Some(stripe) = &self.stripe {
            outcomes.push((Provider::Stripe, stripe.try_key().await.err().map(|failure| failure.why)));
        }
        outcomes
    }

    /// Takes in the payments and refunds that were made since a backup. It is safe to repeat. Returns who was asked.
    pub async fn recover(&self, since: Time) -> Result<Vec<Provider>> {
        let mut asked = Vec::new();
        if let Some(scanpay) = &self.scanpay {
            // The place in Scanpay's sequence was restored with the rest.
            self.pull(scanpay, &scanpay.account()).await?;
            asked.push(Provider::Scanpay);
        }
        if let Some(stripe) = &self.stripe {
            self.recover_from_stripe(stripe, since).await?;
            asked.push(Provider::Stripe);
        }
        Ok(asked)
    }
}
