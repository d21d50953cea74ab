//! Passing authority from one side to the other. The phase is stored before it is acted on, and every action may be
//! repeated, so whoever next holds the lease can finish what a killed process began.
//!
//! The side without authority is frozen by a validator that refuses every write but the migration's own.

use std::time::{Duration, SystemTime};

use bson::{Bson, DateTime, Document, doc};
use tokio::time::sleep;

use super::{
    Error, Result, WATCH_EVERY,
    follow::Worker,
    plan::{Kind, MIRROR, ORPHANS, WANTED},
    state::Phase,
};
use crate::{
    common::Time,
    database::sweeps,
    migrate::queries::ForcedWrites,
    mongo::{
        Find, Mongo, Verb, decode_id, encode,
        names::{CART, INVENTORY, PAGES},
    },
    shop::store::Sweep,
};

const KINDS: [Kind; 2] = [Kind::Cart, Kind::Stock];
const PER_UPDATE: usize = 2000;
const TRIES: u32 = 3;

impl Worker<'_> {
    /// Stores a new phase, and sees it through.
    pub async fn enter(&mut self, phase: Phase) -> Result<()> {
        if phase == Phase::RollingBack {
            require_the_old_side_can_hold(&self.sides.own).await?;
        }
        self.record(phase).await?;
        self.finish().await
    }

    async fn record(&mut self, phase: Phase) -> Result<()> {
        let state = &mut self.lease.state;
        (state.phase, state.is_arranged, state.is_caught_up) = (phase, false, false);
        self.lease.save().await
    }

    /// Does whatever the stored phase still needs. A change of authority that cannot catch up goes back to where it
    /// began, as nobody can write while it waits.
    pub async fn finish(&mut self) -> Result<()> {
        let (from, to) = match self.lease.state.phase {
            Phase::Switching => (Phase::Following, Phase::Switched),
            Phase::RollingBack => (Phase::Switched, Phase::Following),
            Phase::Following | Phase::Switched => return self.arrange().await,
        };
        for tries in 1.. {
            match self.freeze_and_catch_up().await {
                Ok(()) => break,
                Err(Error::Displaced) => return Err(Error::Displaced),
                Err(error) if error.may_pass() && tries < TRIES => sleep(Duration::from_secs(1)).await,
                Err(error) => {
                    self.record(from).await?;
                    return self.arrange().await.and(Err(Error::Refused(error.to_string())));
                }
            }
        }
        self.lease.state.is_caught_up = true;
        self.lease.state.restart_pass();
        self.lease.state.synced_at = Some(SystemTime::now().into());
        self.lease.save().await?;
        if to == Phase::Switched {
            self.release_stock().await?;
            self.start_clocks().await?;
            self.lease.state.switched_at = SystemTime::now().into();
        }
        self.record(to).await?;
        self.arrange().await
    }

    async fn freeze_and_catch_up(&mut self) -> Result<()> {
        if self.lease.state.is_caught_up {
            return Ok(());
        }
        if self.lease.state.phase == Phase::RollingBack {
            // Instances stop taking writes, so that few meet the validator.
            sleep(WATCH_EVERY * 2).await;
        }
        self.arrange().await?;
        if self.lease.state.phase == Phase::RollingBack {
            require_the_old_side_can_hold(&self.sides.own).await?;
        }
        self.catch_up().await?;
        for finding in self.lease.state.stuck.clone() {
            self.reconcile(finding.kind, &[finding.id]).await?;
        }
        self.sync_dirty().await?;
        let refusal = |stuck| Err(Error::Refused(format!("{stuck}; `carted migrate status` lists such")));
        self.lease.state.stuck.first().map_or(Ok(()), refusal)
    }

    /// Sets both sides' validators as the phase needs them. Each new holder of the lease does, whatever it finds stored.
    async fn arrange(&mut self) -> Result<()> {
        let (sides, phase) = (self.sides, self.lease.state.phase);
        for name in [CART, INVENTORY, PAGES] {
            let validation = if phase == Phase::Switched {
                doc! {}
            } else {
                frozen("the shop's own collections")
            };
            validate(&sides.own, name, validation).await?;
        }
        if phase == Phase::Following {
            for (collection, field) in [(CART, WANTED), (INVENTORY, ORPHANS)] {
                sides.own.index_where_present(collection, MIRROR, field).await.map_err(Error::from_setup)?;
            }
        } else if self.lease.state.validation.is_none() {
            self.lease.state.validation = Some(sides.require_old_collections().await?);
        }
        // The old side was frozen before the switch got this far, so carted's authority need not wait for it.
        self.lease.state.is_arranged |= phase == Phase::Switched;
        self.lease.save().await?;
        for (kind, own_way) in KINDS.into_iter().zip(self.lease.state.validation.clone().into_iter().flatten()) {
            let validation = if phase == Phase::Following { own_way } else { frozen("carted") };
            validate(&sides.old, kind.old(&sides.names), validation).await?;
        }
        self.lease.state.validation.take_if(|_| phase == Phase::Following);
        self.lease.state.is_arranged = true;
        self.lease.save().await
    }

    /// Ends the SKUs' mirroring. Their revs rise, so that no late write of a copy can land.
    async fn release_stock(&mut self) -> Result<()> {
        let mut after = String::new();
        loop {
            let find = Find::after(INVENTORY, after, PER_UPDATE).only(&["_id"]);
            let ids: Vec<String> = self.sides.own.find(find, decode_id).await?.docs;
            let Some(last) = ids.last().cloned() else { return Ok(()) };
            let change = doc! { "$unset": { MIRROR: 1 }, "$inc": { "rev": 1_i64 } };
            self.update(INVENTORY, doc! { "_id": { "$in": ids }, MIRROR: { "$exists": true } }, change.into()).await?;
            after = last;
        }
    }

    /// Every live cart gets a whole new time to live, so that none expires because of the switch.
    async fn start_clocks(&mut self) -> Result<()> {
        let (policy, never) = (&self.sides.policy, DateTime::from(Time::NEVER));
        loop {
            let mut find = sweeps::due(Sweep::Expire, Time::NEVER).only(&["_id"]).limit(PER_UPDATE);
            find.filter.insert("expires_at", never);
            let ids: Vec<String> = self.sides.own.find(find, decode_id).await?.docs;
            if ids.is_empty() {
                return Ok(());
            }
            let from_now = |span: Duration| DateTime::from(Time::from(SystemTime::now()) + span);
            let (to_pay, to_shop) =
                (from_now(policy.payment_window), from_now(policy.cart_ttl.min(policy.cart_max_age)));
            let is_open = doc! { "$eq": ["$$this.state", "current"] };
            let checkout =
                doc! { "$cond": [is_open, { "$mergeObjects": ["$$this", { "expires_at": to_pay }] }, "$$this"] };
            let change = doc! { "$set": {
                "expires_at": { "$cond": [{ "$eq": ["$status", "pending"] }, to_pay, to_shop] },
                "ends_by": from_now(policy.cart_max_age),
                "checkouts": { "$map": { "input": "$checkouts", "in": checkout } },
                "rev": { "$add": ["$rev", 1_i64] },
                "version": { "$add": ["$version", 1_i64] },
                MIRROR: "$$REMOVE",
            } };
            self.update(CART, doc! { "_id": { "$in": ids }, "expires_at": never }, vec![change].into()).await?;
        }
    }

    async fn update(&mut self, collection: &str, filter: Document, change: Bson) -> Result<()> {
        let mut batch = ForcedWrites::default();
        let statement = doc! { "q": filter, "u": change, "multi": true, "hint": "_id_" };
        batch.push(Verb::Update, collection, encode(&statement)?);
        self.lease.save().await?;
        self.sides.own.force(batch, false).await?;
        Ok(())
    }
}

/// The shop's own collections have one count for each SKU, and no kits, limits per customer or waiting lines.
async fn require_the_old_side_can_hold(own: &Mongo) -> Result<()> {
    let obstacles = [
        (
            own.has_units_elsewhere().await?,
            "there are units at other locations than `main`: ship them, or transfer them there",
        ),
        (own.count_open_transfers().await? > 0, "there are open transfers: receive or cancel them"),
        (own.has_kits().await?, "there are kits: set their `components` to null"),
        (own.has_customer_limits().await?, "some SKUs are limited per customer: set their `max_per_customer` to null"),
        (own.has_waiting_places().await?, "shoppers are in a waiting line: serve them, or remove their places"),
        (own.has_merge_under_way().await?, "a merge of two carts is under way: try again in a few seconds"),
    ];
    match obstacles.into_iter().find(|(is_there, _)| *is_there) {
        Some((_, why)) => Err(Error::Refused(format!("the shop's own collections cannot hold the stock, as {why}"))),
        None => Ok(()),
    }
}

async fn validate(mongo: &Mongo, collection: &str, validation: Document) -> Result<()> {
    if mongo.validation(collection).await?.is_some_and(|now| now != validation) {
        mongo.validate(collection, validation).await.map_err(Error::from_setup)?;
    }
    Ok(())
}

/// A validator that nothing passes. Its text shows in the error that a refused writer gets.
fn frozen(authority: &str) -> Document {
    doc! { "validator": { "$expr": { "$eq": ["written here", format!("frozen: authority is with {authority}")] } } }
}
