//! The currency that the stored prices are in. They are bare numbers of minor units, which another would misread.

use bson::rawdoc;
use serde::Deserialize;

use super::{Find, Mongo, SetupError, Verb, decode, schema::META};
use crate::{contract::Currency, store};

const ID: &str = "currency";

impl Mongo {
    /// `None` until something has served or imported.
    pub async fn currency(&self) -> store::Result<Option<Currency>> {
        #[derive(Deserialize)]
        struct Record {
            code: Currency,
        }
        Ok(self.find_latest(Find::by_id(META, &[ID]), decode::<Record>).await?.whole()?.pop().map(|record| record.code))
    }

    pub async fn require_currency(&self, given: &Currency) -> Result<(), SetupError> {
        match self.currency().await? {
            Some(stored) if stored != *given => Err(SetupError::OtherCurrency { stored, given: given.clone() }),
            _ => Ok(()),
        }
    }

    /// Records this currency if none is yet, and refuses it if another is.
    pub async fn claim_currency(&self, given: &Currency) -> Result<(), SetupError> {
        self.write(Verb::Insert, META, vec![rawdoc! { "_id": ID, "code": given.as_str() }]).await?;
        self.require_currency(given).await
    }

    pub async fn replace_currency(&self, given: &Currency) -> store::Result<()> {
        self.upsert(META, ID, rawdoc! { "code": given.as_str() }).await
    }
}
