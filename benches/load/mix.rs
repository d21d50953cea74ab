//! A shop's ordinary traffic: baskets filled line by line, ten reads to a write, and most carts abandoned.
//!
//! The baskets' sizes and the SKUs' popularity follow three days of Chen, D. (2015), *Online Retail*, UCI Machine
//! Learning Repository, doi:10.24432/C5BW33.

use std::{
    cell::{Cell, RefCell},
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use rand::{random, random_bool, random_range};

use crate::{
    compare::{CONNECTIONS, SKUS, begin_checkout, on_the_shelf, open_cart, pay},
    cost::Meter,
    link::{Link, one_of, sku},
    load::{Figures, Load, Until, median},
    peers::at_its_best,
    postgres::Postgres,
    rig::{PLENTY, Rig, Side},
};

/// The lines of the middle basket in each twentieth of the orders.
const BASKET_SIZES: [usize; 20] = [1, 1, 1, 2, 2, 3, 5, 6, 8, 10, 12, 13, 15, 16, 18, 21, 26, 32, 53, 81];
const READS_PER_WRITE: u32 = 10;
/// The other reads are of the stock.
const READS_OF_THE_CART: f64 = 0.2;
const ABANDONED: f64 = 0.7;

/// The most popular tenth of the SKUs get 37% of the demand.
fn popular_sku() -> usize {
    (random::<f64>().powf(2.3) * SKUS as f64) as usize
}

#[derive(Default)]
struct Shopper {
    cart: Option<String>,
    lines_to_add: usize,
    checkout: Option<String>,
}

impl Shopper {
    /// Sends one request, and counts the unit that it takes, if any.
    async fn go_on(&mut self, link: &mut Link, units: &Cell<usize>) -> Result<u16> {
        if random_range(0..=READS_PER_WRITE) > 0 {
            let path = match self.cart.as_ref().filter(|_| random_bool(READS_OF_THE_CART)) {
                Some(cart) => format!("GET /v1/carts/{cart}"),
                None => format!("GET /v1/stock/{}", sku(popular_sku())),
            };
            return Ok(link.send(&path, "").await?.0);
        }
        match (self.cart.clone(), self.checkout.take()) {
            (Some(cart), Some(checkout)) => {
                self.cart = None;
                pay(link, &cart, &checkout).await
            }
            (Some(cart), None) if self.lines_to_add > 0 => {
                self.lines_to_add -= 1;
                units.set(units.get() + 1);
                Ok(link.send(&format!("POST /v1/carts/{cart}/items"), &one_of(popular_sku())).await?.0)
            }
            (Some(cart), None) if !random_bool(ABANDONED) => {
                self.checkout = Some(begin_checkout(link, &cart).await?);
                Ok(200)
            }
            _ => {
                self.lines_to_add = BASKET_SIZES[random_range(0..BASKET_SIZES.len())] - 1;
                units.set(units.get() + 1);
                self.cart = Some(open_cart(link, popular_sku()).await?);
                Ok(200)
            }
        }
    }
}

/// Returns the figures of all requests, and the units that they took.
async fn traffic(port: u16, duration: Duration) -> Result<(Figures, usize)> {
    let (idle, units) = (RefCell::new(Vec::from_iter((0..CONNECTIONS).map(|_| Shopper::default()))), Cell::new(0));
    let step = async |link: &mut Link| {
        let mut shopper = idle.borrow_mut().pop().context("no shopper is idle")?;
        let status = shopper.go_on(link, &units).await;
        idle.borrow_mut().push(shopper);
        status
    };
    Ok((Load::new(port, CONNECTIONS, Until::Elapsed(duration)).run(step).await?.all(200)?, units.get()))
}

pub async fn run(rig: &Rig, lead_in: Duration) -> Result<()> {
    println!("\nA shop's mix, against PostgreSQL behind actix");
    let (postgres, mut ratios) = (Postgres::start()?, Vec::new());
    let on_postgres = async |connections, duration| {
        let (port, _service) = postgres.behind_actix(SKUS, connections).await?;
        let (figures, units) = traffic(port, duration).await?;
        postgres.require_taken(units).await.map(|()| figures.rate)
    };
    for round in 1..=rig.rounds {
        let (connections, theirs) = at_its_best(rig.duration, on_postgres).await?;
        postgres.stock(1).await?;
        let server = rig.stocked(Side::Carted, SKUS, PLENTY).await?;
        rig.settle().await?;
        let (_, earlier_units) = traffic(server.port, lead_in).await?;
        let meter = Meter::start(rig, &server).await?;
        let (ours, units) = traffic(server.port, rig.duration).await?;
        println!("  PostgreSQL: {theirs:.0}/s at {connections} connections\n  carted: {ours}");
        println!("    {}", meter.each_of(ours.count).await?);
        let (taken, asked) = (SKUS as i64 * PLENTY - on_the_shelf(&server).await?, earlier_units + units);
        ensure!(taken == asked as i64, "{taken} units are gone, and not {asked}");
        rig.finish(server, round == rig.rounds).await?;
        ratios.push(ours.rate / theirs);
    }
    println!("  => {:.2}x its rate", median(&ratios, |ratio| *ratio));
    Ok(())
}
