//! A drop: a long line forms for a SKU that has no units yet. Then a few arrive, and scripts try to get past the line.

use std::{
    cell::{Cell, RefCell},
    collections::HashMap,
    rc::Rc,
    time::{Duration, Instant, SystemTime},
};

use anyhow::{Context, Result, ensure};
use carted::contract::{Cart, List, Place, PlaceId, PlaceStatus};
use futures::future::try_join_all;
use mongodb::Database;
use tokio::time::sleep;

use crate::{
    compare::CONNECTIONS,
    feed::catch_up,
    link::{Link, sku},
    load::{Figures, Load, Until, median},
    rig::{PLENTY, Rig, Server, Side},
};

const UNITS: usize = 1_000;
const PLACES: usize = 100_000;
/// This many of the first places, and of the last, join one at a time.
const TIMED_ALONE: usize = 300;
const HELD_REQUESTS: usize = 2_000;
const NEWCOMERS: usize = 64;
/// The only setting that is not the default. A unit may pass through seven carts.
const CART_TTL: (&str, &str) = ("CARTED_CART_TTL", "6s");

const DROPPED: usize = 0;
const OTHER: usize = 1;

/// When each place's join was sent, and when it was answered.
type Joins = RefCell<HashMap<PlaceId, (Instant, Instant)>>;

pub async fn run(rig: &Rig) -> Result<()> {
    println!("\nA drop of {UNITS} units for {PLACES} places");
    let plain = rig.serve(Side::Carted, rig.new_database()).await?;
    let holds = holds_on_another_sku(rig, &plain, rig.duration).await?;
    rig.finish(plain, false).await?;

    let server = rig.serve_with(Side::Carted, rig.new_database(), &[CART_TTL]).await?;
    let line = form_line(rig, &server, holds).await?;
    sell(&server, &line).await?;

    let with_line = server.db.clone();
    drop(server);
    compare_other_skus(rig, [rig.new_database(), with_line]).await
}

/// The two shops take turns, in runs so short that the reconciler has no work before the last is over.
async fn compare_other_skus(rig: &Rig, shops: [Database; 2]) -> Result<()> {
    let mut runs = [Vec::new(), Vec::new()];
    for round in 1..=rig.rounds {
        for (db, runs) in shops.iter().zip(&mut runs) {
            let server = rig.serve(Side::Carted, db.clone()).await?;
            runs.push(holds_on_another_sku(rig, &server, rig.duration / 5).await?.rate);
            if round == rig.rounds {
                rig.finish(server, true).await?;
            }
        }
    }
    println!(
        "  holds a second on a SKU with no line: {:.0?} in a shop with none, {:.0?} beside the line",
        runs[0], runs[1]
    );
    let [alone, beside] = runs.map(|runs| median(&runs, |rate| *rate));
    println!("  => {:.0}% of the rate in a shop with no line", 100.0 * beside / alone);
    Ok(())
}

async fn set_count(server: &Server, number: usize, units: i64) -> Result<()> {
    let fields = format!(r#"{{"on_hand":{units},"price":1250,"name":"Blue mug"}}"#);
    Link::open(server.port).await?.json(&format!("PUT /v1/stock/{}", sku(number)), &fields).await.map(drop)
}

async fn holds_on_another_sku(rig: &Rig, server: &Server, duration: Duration) -> Result<Figures> {
    set_count(server, OTHER, PLENTY).await?;
    catch_up(server).await?;
    rig.settle().await?;
    let load = Load::new(server.port, CONNECTIONS, Until::Elapsed(duration));
    load.run(async |link| link.add(OTHER).await).await?.all(201)
}

/// Returns the places in their order, which must be that of their arrival.
async fn form_line(rig: &Rig, server: &Server, holds: Figures) -> Result<Vec<PlaceId>> {
    set_count(server, DROPPED, 0).await?;
    rig.settle().await?;
    let (joins, body) = (Joins::default(), format!(r#"{{"sku":"{}","qty":1}}"#, sku(DROPPED)));
    let join = async |link: &mut Link| {
        let sent = Instant::now();
        let (status, place) = link.send("POST /v1/waitlist", &body).await?;
        joins.borrow_mut().insert(serde_json::from_slice::<Place>(place)?.id, (sent, Instant::now()));
        Ok(status)
    };
    let alone = || Load::new(server.port, 1, Until::Sent(TIMED_ALONE));
    let join_and_look = async || {
        let joining = alone().run(join).await?.all(201)?;
        let last = joins.borrow().iter().max_by_key(|(_, times)| **times).context("nobody joined")?.0.clone();
        let look = async |link: &mut Link| Ok(link.send(&format!("GET /v1/waitlist/{last}"), "").await?.0);
        anyhow::Ok([joining.p50, alone().run(look).await?.all(200)?.p50])
    };
    let first = join_and_look().await?;
    let mut tenths = Vec::new();
    for _ in 0..10 {
        let load = Load::new(server.port, CONNECTIONS, Until::Sent((PLACES - 2 * TIMED_ALONE) / 10));
        tenths.push(load.run(join).await?.all(201)?.rate);
    }
    let rate = 10.0 / tenths.iter().map(|rate| 1.0 / rate).sum::<f64>();
    catch_up(server).await?;
    rig.settle().await?;
    let last = join_and_look().await?;
    println!("  holds on one SKU: {holds}\n  joins: {rate:.0}/s, and by tenths of the line {tenths:.0?}");
    println!("  => joins run at {:.0}% of the rate of holds (target 50%)", 100.0 * rate / holds.rate);
    for (what, first, last) in [("join", first[0], last[0]), ("position", first[1], last[1])] {
        println!("  => the last {what} takes {last:.2} ms, {:.2}x the first (target 2x)", last / first);
    }

    let (line, joins) = (waiting(server).await?, joins.take());
    ensure!(line.len() == PLACES, "the line has {} places", line.len());
    let mut latest_sent = joins[&line[0]].0;
    for (sent, answered) in line.iter().map(|place| joins[place]) {
        ensure!(answered >= latest_sent, "a place is behind one that was asked for after it had been given");
        latest_sent = latest_sent.max(sent);
    }
    Ok(line)
}

async fn waiting(server: &Server) -> Result<Vec<PlaceId>> {
    let (mut link, mut line, mut after) = (Link::open(server.port).await?, Vec::new(), String::new());
    loop {
        let page: List<Place> =
            serde_json::from_value(link.json(&format!("GET /v1/waitlist?limit=500{after}"), "").await?)?;
        line.extend(page.items.into_iter().map(|place| place.id));
        let Some(next) = page.next else { return Ok(line) };
        after = format!("&after={}", String::from_iter(url::form_urlencoded::byte_serialize(next.as_bytes())));
    }
}

/// A place that has been served.
struct Served {
    /// When its held request was answered.
    told_at: SystemTime,
    /// As it was made.
    cart: Cart,
}

/// Every third place leaves its cart to expire.
fn buys(index: usize) -> bool {
    index % 3 != 2
}

async fn sell(server: &Server, line: &[PlaceId]) -> Result<()> {
    let (next, sold, served) = (Cell::new(0), Cell::new(0), RefCell::new(Vec::new()));
    // A connection that is served goes on to wait for the next place that has none.
    let shopper = async |mut link: Link| {
        while sold.get() < UNITS {
            let index = next.replace(next.get() + 1);
            let turn = wait_for_turn(&mut link, &line[index]).await?;
            if buys(index) {
                buy(&mut link, &turn.cart).await?;
                sold.set(sold.get() + 1);
            }
            served.borrow_mut().push((index, turn));
        }
        anyhow::Ok(())
    };
    let mut links = Vec::new();
    for _ in 0..HELD_REQUESTS {
        links.push(Link::open(server.port).await?);
    }
    let is_over = Rc::new(Cell::new(false));
    let newcomers = Load::new(server.port, NEWCOMERS, Until::Told(is_over.clone()));
    let sale = async {
        sleep(Duration::from_secs(2)).await;
        set_count(server, DROPPED, UNITS as i64).await?;
        let began = Instant::now();
        while sold.get() < UNITS {
            ensure!(began.elapsed() < Duration::from_secs(100), "only {} units were sold", sold.get());
            sleep(Duration::from_millis(50)).await;
        }
        is_over.set(true);
        Ok(())
    };
    let (refusals, ()) = tokio::select! {
        ended = try_join_all(links.into_iter().map(shopper)) => return ended.and(None.context("the line ran out")),
        both = async { futures::try_join!(newcomers.run(async |link| link.add(DROPPED).await), sale) } => both?,
    };
    let (refusals, mut served) = (refusals.all(409)?, served.take());
    served.sort_by_key(|(index, _)| *index);
    let stock = Link::open(server.port).await?.json(&format!("GET /v1/stock/{}", sku(DROPPED)), "").await?;
    ensure!(stock["sold"] == UNITS && stock["held"] == 0, "the stock is {stock}");
    ensure!(waiting(server).await? == line[served.len()..], "those served are not the first {}", served.len());
    ensure!(served.is_sorted_by_key(|(_, turn)| turn.cart.created_at), "a cart was made before its turn");
    println!(
        "  => {UNITS} sold to the first {} places, in order; newcomers got {} refusals and no unit",
        served.len(),
        refusals.count
    );
    report_handovers(server, &Vec::from_iter(served.into_iter().map(|(_, turn)| turn))).await
}

async fn wait_for_turn(link: &mut Link, place: &PlaceId) -> Result<Served> {
    loop {
        let place: Place = serde_json::from_value(link.json(&format!("GET /v1/waitlist/{place}?wait=30"), "").await?)?;
        ensure!(place.status != PlaceStatus::Left, "a place has left the line");
        if let Some(cart) = place.cart_id {
            let told_at = SystemTime::now();
            return Ok(Served {
                told_at,
                cart: serde_json::from_value(link.json(&format!("GET /v1/carts/{cart}"), "").await?)?,
            });
        }
    }
}

async fn buy(link: &mut Link, Cart { id, .. }: &Cart) -> Result<()> {
    let pending = link.json(&format!("POST /v1/carts/{id}/checkout"), "{}").await?;
    let payment = format!(r#"{{"checkout_id":{},"payment_ref":"paid"}}"#, pending["checkout"]["id"]);
    link.json(&format!("POST /v1/carts/{id}/checkout/complete"), &payment).await.map(drop)
}

/// The nth cart to expire frees the unit of the nth place after those that were served at once.
async fn report_handovers(server: &Server, served: &[Served]) -> Result<()> {
    let (mut link, mut deadlines, mut expiries) = (Link::open(server.port).await?, Vec::new(), Vec::new());
    for (_, Served { cart, .. }) in served.iter().enumerate().filter(|(index, _)| !buys(*index)) {
        let expired: Cart = serde_json::from_value(link.json(&format!("GET /v1/carts/{}", cart.id), "").await?)?;
        deadlines.push(cart.expires_at.context("a cart has no deadline")?.0);
        expiries.push(expired.last_modified.0);
    }
    let heirs = &served[UNITS..];
    let p99 = |from: &mut Vec<SystemTime>, to: fn(&Served) -> SystemTime| {
        from.sort();
        let mut millis: Vec<_> = from
            .iter()
            .zip(heirs)
            .map(|(from, heir)| to(heir).duration_since(*from).unwrap_or_default().as_millis())
            .collect();
        millis.sort_unstable();
        millis[(millis.len() - 1) * 99 / 100]
    };
    println!("  p99 of {} units that passed on, with {HELD_REQUESTS} requests held:", heirs.len());
    println!(
        "  => from the expiry to the next cart: {} ms (target 1000 ms)",
        p99(&mut expiries, |heir| heir.cart.created_at.0)
    );
    println!("  => from the expiry until the next shopper is told: {} ms", p99(&mut expiries, |heir| heir.told_at));
    println!(
        "  => from the deadline, which adds the wait for a sweep: {} ms",
        p99(&mut deadlines, |heir| heir.told_at)
    );
    Ok(())
}
