//! What is shipped for running the service: the Compose file and nginx's configuration.

use std::process::Command;

use serde_json::json;

use crate::support::{nginx::Nginx, process::printed, *};

#[tokio::test]
#[ignore = "needs nginx"]
async fn behind_nginx_etags_slashes_large_imports_and_long_polls_work() {
    need("nginx", &["-v"]);
    let mut shop = Shop::open().await;
    let nginx = Nginx::in_front_of(&shop.url).await;
    let client = Client::new(&nginx.url);
    client.stock("A/B//../c%2F?", 5).await;
    let cart = client.cart(&[("A/B//../c%2F?", 1)]).await;
    assert_eq!(client.counts("A/B//../c%2F?").await, [4, 1, 0]);

    let zipped = client.header("accept-encoding", "gzip").get(&format!("/v1/carts/{cart}")).await;
    assert_eq!([zipped.header("content-encoding"), zipped.header("etag")], ["gzip", "W/\"1\""]);
    let as_read = client.header("if-match", zipped.header("etag"));
    as_read.on(&cart, "PATCH", json!({ "tax": 1 })).await.ok();
    as_read.on(&cart, "PATCH", json!({ "tax": 2 })).await.refused(412, "precondition_failed");

    let rows: String = (0..1500).map(|number| format!("SKU-{number},1,{}\n", "x".repeat(1000))).collect();
    assert_eq!(client.admin().send("POST /v1/imports", format!("sku,qty,remark\n{rows}")).await.ok()["applied"], 1500);

    assert_eq!(client.admin().get("/v1/changes?type=transfer&wait=1").await.ok()["changes"], json!([]));
    client.on(&cart, "DELETE /coupons/GIFT-7Q2X", json!({})).await.is(404);
    client.admin().get("/v1/promotions?code=GIFT-7Q2X").await.ok();
    until("the log", async || nginx.access_log().contains("GET /v1/promotions")).await;
    assert!(nginx.access_log().contains("/coupons/") && !nginx.access_log().contains("7Q2X"));
    shop.stop().await;
    client.get("/v1/stock/MUG").await.refused(503, "unavailable");
}

#[tokio::test]
#[ignore = "needs Docker with Compose, on Linux"]
async fn both_compose_profiles_make_their_secrets_come_up_and_sell() {
    let mongo_image = mongo::image().expect("this test needs Docker");
    let compose = if mongo::docker(&["compose", "version"]).is_some() { "docker compose" } else { "docker-compose" };
    need("sh", &["-c", &format!("{compose} version")]);
    let (root, name, ports) = (env!("CARGO_MANIFEST_DIR"), fresh("carted-test"), [(); 2].map(|()| mongo::free_port()));
    let variables =
        format!("MONGO_IMAGE={mongo_image} SERVICE_IMAGE={name} PORT={} SHARDED_PORT={}", ports[0], ports[1]);
    let compose = format!("{variables} {compose} -f '{root}/docker-compose.yml' -p {name} --profile sharded");
    let down = format!("{compose} down --volumes --timeout 0; docker rmi {name}");
    mongo::at_exit(&down);
    let run = |line: &str| printed(Command::new("sh").args(["-c", line]).current_dir(root).output().unwrap(), 0);
    run(&format!("scripts/local-image.sh carted '{BINARY}' {name} && {compose} up --detach --no-build"));

    let settings = run(&format!("docker cp $({compose} ps -q carted):/settings/carted.toml - | tar -xO"));
    let own_key = settings.split_once("admin_key = \"").unwrap().1.split('"').next().unwrap();
    let ready = async |port: u16, key| {
        let client = Client::new(&format!("http://127.0.0.1:{port}")).key(Some(key));
        until("the service", async || client.try_send("GET /readyz", "").await.is_ok_and(|reply| reply.status == 200))
            .await;
        client
    };
    for (port, service) in ports.into_iter().zip(["carted", "carted-sharded"]) {
        let client = ready(port, own_key).await;
        client.call("PUT /v1/stock/MUG", json!({ "on_hand": 5 })).await.is(201);
        client.sell(&[("MUG", 2)]).await;
        assert_eq!(client.counts("MUG").await, [3, 0, 2]);
        client.key(Some("dev")).get("/v1/stock/MUG").await.refused(401, "unauthorized");
        let screen = run(&format!("{compose} exec -T {service} carted doctor"));
        assert!(screen.contains(r#""carted" may read and write"#) && screen.contains("every collection"), "{screen}");
        assert_eq!(screen.contains("a sharded cluster"), service == "carted-sharded");
    }
    for host in ["mongo", "mongos", "shard-a:27018", "config:27019"] {
        let stranger = format!("-w /tmp -e CARTED_MONGO_URI=mongodb://{host}/?directConnection=true");
        let said = run(&format!("docker exec {stranger} $({compose} ps -q carted) carted export; test $? = 2"));
        assert!(said.contains("requires authentication"), "{said}");
    }

    // A later start keeps the database's secrets, and takes a key of the operator's.
    run(&format!("ADMIN_KEY={ADMIN} {compose} up --detach --no-build carted"));
    let client = ready(ports[0], ADMIN).await;
    assert_eq!(client.counts("MUG").await, [3, 0, 2]);
    client.key(Some(own_key)).get("/v1/stock/MUG").await.refused(401, "unauthorized");
    run(&down);
}
