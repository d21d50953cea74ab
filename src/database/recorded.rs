//! The settings that the database records, so that no instance can run with others. One is the currency: prices are
//! bare numbers of minor units, which another would misread.

use bson::rawdoc;
use serde::Deserialize;

use crate::{
    common::store,
    contract::Currency,
    mongo::{Find, Mongo, SetupError, Verb, decode, names::META},
};

const ID: &str = "currency";

fn setting_id(name: &str) -> String {
    format!("setting/{name}")
}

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

    /// `None` until something has served.
    pub async fn recorded_setting(&self, name: &str) -> store::Result<Option<String>> {
        let find = Find::by_id(META, &[setting_id(name)]);
        Ok(self.find(find, |raw| raw.get_str("value").map(str::to_owned)).await?.whole()?.pop())
    }

    pub async fn require_setting(&self, name: &'static str, given: &str) -> Result<(), SetupError> {
        match self.recorded_setting(name).await? {
            Some(stored) if stored != given => Err(SetupError::OtherSetting { name, stored, given: given.to_owned() }),
            _ => Ok(()),
        }
    }

    /// As [`Self::claim_currency`]. An insert that finds the record waits until that is on a majority, and so is read.
    pub async fn claim_setting(&self, name: &'static str, given: &str) -> Result<(), SetupError> {
        self.write(Verb::Insert, META, vec![rawdoc! { "_id": setting_id(name), "value": given }]).await?;
        self.require_setting(name, given).await
    }

    pub async fn replace_setting(&self, name: &str, value: &str) -> store::Result<()> {
        self.upsert(META, &setting_id(name), rawdoc! { "value": value }).await
    }
}
