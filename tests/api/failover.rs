//! Failovers: of three containers under load, with MongoDB's default election settings, and the lag that follows one.
//!
//! `SOAK_MINUTES=60 cargo test --test api failover` repeats them for an hour.

use std::{
    net::Ipv4Addr,
    time::{Duration, Instant},
};

use bson::{Document, doc};
use serde_json::json;
use testcontainers::{ImageExt, runners::AsyncRunner};
use tokio::time::{sleep, timeout};

use crate::{
    crashes::BUSY,
    support::{
        growth::Readings,
        mongo::docker,
        process::OwnMongod,
        trade::{Trade, soak_time},
        *,
    },
};

struct Member {
    name: String,
    address: String,
}

impl Member {
    /// `None` unless it answers promptly.
    async fn ask(&self, command: Document) -> Option<Document> {
        let uri = format!("mongodb://{}/?directConnection=true&serverSelectionTimeoutMS=1000", self.address);
        let admin = mongodb::Client::with_uri_str(uri).await.unwrap().database("admin");
        timeout(Duration::from_secs(30), admin.run_command(command)).await.ok()?.ok()
    }

    async fn is(&self, role: &str) -> bool {
        self.ask(doc! { "hello": 1 }).await.is_some_and(|hello| hello.get_bool(role).unwrap_or(false))
    }

    async fn rollbacks(&self) -> Option<i32> {
        self.ask(doc! { "replSetGetRBID": 1 }).await?.get_i32("rbid").ok()
    }
}

struct Set {
    network: String,
    members: Vec<Member>,
    _containers: Vec<testcontainers::ContainerAsync<testcontainers::GenericImage>>,
}

impl Set {
    async fn start(image: &str) -> Self {
        // A member keeps its address only on a network whose subnet was named, so ask Docker for a free one first.
        let network = fresh("carted-test");
        mongo::at_exit(&format!("docker rm -fv {network}-0 {network}-1 {network}-2; docker network rm {network}"));
        docker(&["network", "create", &network]).unwrap();
        let subnet = docker(&["network", "inspect", "-f", "{{(index .IPAM.Config 0).Subnet}}", &network]).unwrap();
        docker(&["network", "rm", &network]).unwrap();
        docker(&["network", "create", "--subnet", &subnet, &network]).unwrap();
        let first: Ipv4Addr = subnet.split('/').next().unwrap().parse().unwrap();

        let mut set = Self { network, members: Vec::new(), _containers: Vec::new() };
        for index in 0..3 {
            let address = Ipv4Addr::from_bits(first.to_bits() + 10 + index).to_string();
            let member = Member { name: format!("{}-{index}", set.network), address };
            let container =
                mongo::container(image, 27017).with_container_name(&member.name).with_host_config_modifier(|host| {
                    (host.publish_all_ports, host.port_bindings) = (Some(false), None);
                });
            set._containers.push(container.start().await.unwrap());
            docker(&["network", "disconnect", "bridge", &member.name]).unwrap();
            set.plug_in(&member);
            set.members.push(member);
        }
        let members: Vec<_> =
            (0..).zip(&set.members).map(|(id, member)| doc! { "_id": id, "host": &member.address }).collect();
        let initiate = doc! { "replSetInitiate": { "_id": "rs", "members": members } };
        until("the set", async || set.members[0].ask(initiate.clone()).await.is_some()).await;
        set
    }

    fn plug_in(&self, member: &Member) {
        docker(&["network", "connect", "--ip", &member.address, &self.network, &member.name]).unwrap();
    }

    fn cut_off(&self, member: &Member) {
        docker(&["network", "disconnect", &self.network, &member.name]).unwrap();
    }

    /// Waits until the set is whole, and returns its primary and its secondaries.
    async fn roles(&self) -> (&Member, Vec<&Member>) {
        let (mut primary, mut secondaries) = (None, Vec::new());
        until("a whole set", async || {
            (primary, secondaries) = (None, Vec::new());
            for member in &self.members {
                if member.is("isWritablePrimary").await {
                    primary = Some(member);
                } else if member.is("secondary").await {
                    secondaries.push(member);
                }
            }
            primary.is_some() && secondaries.len() == 2
        })
        .await;
        (primary.unwrap(), secondaries)
    }
}

impl Set {
    /// Has the primary step down, kills the next, cuts the third off, and restarts each member as an upgrade would.
    /// Returns the longest that a shopper waited at each of the first three.
    async fn fail_in_every_way(&self, trade: &Trade) -> [Duration; 3] {
        let (primary, _) = self.roles().await;
        trade.goes_on().await;
        until("a step-down", async || {
            primary.ask(doc! { "replSetStepDown": 11 }).await.is_some() || primary.is("secondary").await
        })
        .await;
        let after_step_down = trade.goes_on().await;

        let (primary, _) = self.roles().await;
        docker(&["kill", &primary.name]).unwrap();
        let after_kill = trade.goes_on().await;
        docker(&["start", &primary.name]).unwrap();

        // The primary takes writes that nobody copies. Then it is the one cut off, and the others go on without them.
        let (primary, secondaries) = self.roles().await;
        let rollbacks = primary.rollbacks().await;
        trade.goes_on().await;
        secondaries.iter().for_each(|member| self.cut_off(member));
        // The shoppers may all be waiting on writes that were copied already, so one more makes a rollback certain.
        primary
            .ask(doc! { "insert": "uncopied", "documents": [{}], "writeConcern": { "w": 1, "j": true } })
            .await
            .unwrap();
        sleep(Duration::from_secs(1)).await;
        self.cut_off(primary);
        secondaries.iter().for_each(|member| self.plug_in(member));
        let after_partition = trade.goes_on().await;
        self.plug_in(primary);
        until("the rollback", async || primary.rollbacks().await > rollbacks).await;

        let (primary, secondaries) = self.roles().await;
        for member in secondaries.into_iter().chain([primary]) {
            // It would otherwise idle for 15 s before it stops.
            member.ask(doc! { "setParameter": 1, "shutdownTimeoutMillisForSignaledShutdown": 1000 }).await.unwrap();
            docker(&["restart", &member.name]).unwrap();
            self.roles().await;
        }
        [after_step_down, after_kill, after_partition]
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Docker on Linux"]
async fn failovers_a_rollback_restarts_and_killed_instances_lose_nothing() {
    let image = mongo::image().expect("this test needs Docker");
    let set = Set::start(image).await;
    set.roles().await;
    let hosts: Vec<_> = set.members.iter().map(|member| member.address.as_str()).collect();
    let uri = format!("mongodb://{}/?replicaSet=rs", hosts.join(","));
    // The shoppers' books have no column for carts that expire.
    let lasting = [("cart_ttl", "1y"), ("cart_max_age", "1y"), ("compact_after", "1m"), ("mongo_uri", &uri)];
    let shop = Shop::with(&[&BUSY[..], &lasting].concat()).await;
    let mut instances = [shop.twin(&[]).await, shop.twin(&[]).await];
    let trade = Trade::of_every_kind(&[&instances[0], &instances[1]]).await;

    let (began, mut readings) = (Instant::now(), Readings::default());
    for round in 1.. {
        let [step_down, killed, cut_off] = set.fail_in_every_way(&trade).await;
        for (index, instance) in instances.iter_mut().enumerate() {
            trade.goes_on().await;
            instance.process.kill();
            assert!(!instance.process.log().contains("panicked"), "{}", instance.process.log());
            *instance = shop.twin(&[]).await;
            trade.replace(index, instance);
        }
        mongo::announce(&format!(
            "The longest waits in round {round}: {step_down:.1?} at a step-down, {killed:.1?} for a killed primary, \
             {cut_off:.1?} for one cut off."
        ));
        readings.read_instance("the instance that is never killed", &shop);
        readings.read_server("the primary", &set.roles().await.0.ask(doc! { "serverStatus": 1 }).await.unwrap());
        if began.elapsed() >= soak_time() {
            break;
        }
        assert_eq!(shop.findings(), [""; 0]);
    }
    readings.require_level();
    let journeys = trade.end(&shop).await;
    mongo::announce(&format!("The books agree after {journeys} journeys in {:.0?}.", began.elapsed()));
}

/// A new primary has every acknowledged write, but its majority reads may not show them yet.
#[tokio::test]
async fn a_read_that_lags_neither_refuses_a_request_nor_finds_it_already_done() {
    let mongod = OwnMongod::replica_set().await;
    let shop = Shop::with(&[("mongo_uri", &mongo::uri(mongod.port)), NO_SWEEPS]).await;
    let db = mongo::client(mongod.port).await.database(shop.setting("database"));
    let stored = async || {
        let carts = db.collection::<Document>("cart").find(doc! {}).await.unwrap();
        futures::TryStreamExt::try_collect::<Vec<_>>(carts).await.unwrap()
    };
    let replace_all = async |carts: Vec<Document>, w: bson::Bson| {
        let (all, concern) = ([doc! { "q": {}, "limit": 0 }], doc! { "w": w });
        db.run_command(doc! { "delete": "cart", "deletes": all.to_vec(), "writeConcern": &concern }).await.unwrap();
        db.run_command(doc! { "insert": "cart", "documents": carts, "writeConcern": concern }).await.unwrap();
    };
    let lag = async |mode: &str| {
        mongo::admin(mongod.port, doc! { "configureFailPoint": "disableSnapshotting", "mode": mode }).await.unwrap();
    };

    shop.stock("MUG", 9).await;
    let (raised, paying) = (shop.cart(&[("MUG", 1)]).await, shop.cart(&[("MUG", 1)]).await);
    let behind = stored().await;
    shop.add(&raised, "MUG", 1).await.ok();
    let (checkout, new) = (shop.checkout(&paying).await, shop.cart(&[("MUG", 1)]).await);
    let latest = stored().await;
    replace_all(behind, "majority".into()).await;
    lag("alwaysOn").await;
    replace_all(latest, 1.into()).await;
    assert_eq!(shop.read(&raised).await["items"][0]["qty"], 1, "reads should lag");

    let catch_up = async {
        sleep(Duration::from_millis(500)).await;
        lag("off").await;
        db.collection("nudge").insert_one(doc! {}).await.unwrap();
    };
    let (read, lowered, paid, ()) = tokio::join!(
        shop.on(&new, "GET", json!({})),
        shop.on(&raised, "PUT /items/1", json!({ "qty": 1 })),
        shop.pay(&paying, &checkout, "paid"),
        catch_up,
    );
    assert_eq!([read.status, lowered.status, paid.status], [200; 3]);
    assert_eq!(shop.read(&raised).await["items"][0]["qty"], 1);
    assert_eq!(shop.counts("MUG").await, [6, 2, 1]);
}
