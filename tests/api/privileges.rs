//! MongoDB with TLS and access control.

use std::{fs, os::unix::fs::PermissionsExt};

use bson::doc;

use crate::{
    operating::complaint,
    support::{mirror::Mirror, process::OwnMongod, *},
};

#[tokio::test]
async fn passwords_and_certificates_work_and_a_missing_privilege_is_named() {
    let folder = tempfile::tempdir().unwrap();
    certificates::make(folder.path());
    let file = |name| folder.path().join(name).display().to_string();
    fs::write(file("members.key"), "secretofthemembers").unwrap();
    fs::set_permissions(file("members.key"), fs::Permissions::from_mode(0o600)).unwrap();
    let (ca, server, key) = (file("ca.pem"), file("server.pem"), file("members.key"));
    let mongod = OwnMongod::start(&format!(
        "--replSet rs --keyFile {key} --tlsMode requireTLS --tlsCertificateKeyFile {server} --tlsCAFile {ca} \
         --tlsAllowConnectionsWithoutCertificates"
    ));
    let uri = |user: &str| {
        format!("mongodb://{user}127.0.0.1:{}/?directConnection=true&tls=true&tlsCAFile={ca}", mongod.port)
    };
    let connect =
        async |user| mongodb::Client::with_uri_str(uri(user) + "&serverSelectionTimeoutMS=90000").await.unwrap();

    // A server that has no user yet lets a local caller make the first.
    let first = connect("").await.database("admin");
    let set = doc! { "_id": "rs", "members": [{ "_id": 0, "host": format!("127.0.0.1:{}", mongod.port) }] };
    first.run_command(doc! { "replSetInitiate": set }).await.unwrap();
    until("root", async || {
        first.run_command(doc! { "createUser": "root", "pwd": "root", "roles": ["root"] }).await.is_ok()
    })
    .await;
    let (root, role) = (connect("root:root@").await, |role| vec![doc! { "role": role, "db": "shop" }]);
    let actions = ["find", "insert", "update", "remove", "listCollections", "listIndexes"];
    let streamless = doc! { "resource": { "db": "shop", "collection": "" }, "actions": actions.to_vec() };
    for (database, command) in [
        ("shop", doc! { "createRole": "streamless", "privileges": [streamless], "roles": [] }),
        ("admin", doc! { "createUser": "writer", "pwd": "p@ss/word", "roles": role("readWrite") }),
        ("admin", doc! { "createUser": "reader", "pwd": "read", "roles": role("read") }),
        ("admin", doc! { "createUser": "deaf", "pwd": "deaf", "roles": role("streamless") }),
        ("$external", doc! { "createUser": "CN=till", "roles": role("readWrite") }),
    ] {
        root.database(database).run_command(command).await.unwrap();
    }

    let mut shop = Shop::with(&[("mongo_uri", &uri("writer:p%40ss%2Fword@")), ("database", "shop")]).await;
    let by_certificate = format!("{}&authMechanism=MONGODB-X509&tlsCertificateKeyFile={}", uri(""), file("client.pem"));
    let twin = shop.twin(&[("mongo_uri", &by_certificate)]).await;
    shop.stock("MUG", 5).await;
    twin.sell(&[("MUG", 1)]).await;
    Mirror::of(&twin).await;
    assert!(shop.says(&["doctor"], 0).contains(r#""writer" may read and write"#));

    for (user, fix) in [
        ("reader:read@", "grant it the readWrite role"),
        ("writer:hunter@", "user, password"),
        ("", "give the URI a user"),
    ] {
        let said = complaint(&[("mongo_uri", &uri(user)), ("database", "shop")], "");
        assert!(said.lines().last().unwrap().contains(fix) && !said.contains("hunter"), "{said}");
    }

    let deaf = shop.twin(&[("mongo_uri", &uri("deaf:deaf@"))]).await;
    deaf.sell(&[("MUG", 1)]).await;
    assert!(text(&deaf.admin().get("/v1/changes").await.refused(503, "unavailable")["detail"]).contains("readWrite"));
    assert!(deaf.says(&["doctor"], 1).contains("FAULT feed        this MongoDB user may not read change streams"));

    // The audit at the end needs no more than this.
    shop.settings.push(("mongo_uri".into(), uri("reader:read@")));
    assert!(shop.says(&["doctor"], 1).contains("FAULT privileges"));
    assert!(shop.says(&["export"], 0).contains("MUG"));
}
