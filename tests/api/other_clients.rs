//! Clients in other languages: the JavaScript module, and what tools make of the OpenAPI document.

use std::{fs, path::Path, process::Command};

use crate::support::{process::printed, *};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

#[tokio::test]
async fn a_generated_python_client_goes_from_import_to_refund() {
    let shop = Shop::open().await;
    let (folder, document) = (shop.folder.path(), shop.get("/openapi.json").await.text);
    fs::write(folder.join("openapi.json"), document).unwrap();
    fs::write(folder.join("generator.json"), r#"{"post_hooks": []}"#).unwrap();
    let run = |arguments: &[&str]| {
        printed(python::with(python::CLIENT_GENERATOR).args(arguments).current_dir(folder).output().unwrap(), 0)
    };
    let generate =
        "-m openapi_python_client generate --path openapi.json --config generator.json --meta none --fail-on-warning";
    run(&Vec::from_iter(generate.split(' ')));
    fs::copy(Path::new(ROOT).join("tests/clients/generated_client.py"), folder.join("purchase.py")).unwrap();
    run(&["purchase.py", &shop.url, ADMIN]);
    assert_eq!(shop.every("/v1/orders", 9).await[0]["totals"]["refunded"], 2250);
}

#[tokio::test]
async fn schemathesis_finds_no_answer_that_the_document_does_not_allow() {
    let shop = Shop::open().await;
    shop.stock("MUG", 1000).await;
    let (sold, live) = (shop.sell(&[("MUG", 9)]).await, shop.cart(&[("MUG", 9)]).await);
    // With made-up ids, nearly every answer would be 404. A long poll would only take time.
    let settings = format!(
        r#"parameters = {{ "path.sku" = "MUG", "path.id" = "{live}", "path.line" = "1", "query.wait" = 0 }}
           operations = [{{ include-tag = "orders", parameters = {{ "path.id" = "{sold}" }} }}]"#
    );
    fs::write(shop.folder.path().join("schemathesis.toml"), settings).unwrap();
    let options = "--seed 1 --max-examples 12 --phases examples,fuzzing --generation-database none --no-shrink \
                   --suppress-health-check all --warnings off --checks not_a_server_error,status_code_conformance,\
                   content_type_conformance,response_schema_conformance,ignored_auth";
    let mut run = python::with(python::SCHEMATHESIS);
    run.args(["-m", "schemathesis.cli", "run", &format!("{}/openapi.json", shop.url)]).args(options.split(' '));
    run.args(["--header", &format!("Authorization: Bearer {ADMIN}")]).current_dir(shop.folder.path());
    let report = printed(run.output().unwrap(), 0);
    // It leaves out only the route of the document itself.
    let routes = crate::routes::operations(&shop).await.len() - 1;
    assert!(report.contains(&format!("Tested: {routes}")), "{report}");
}

#[tokio::test]
#[ignore = "needs Node and tsc"]
async fn the_javascript_client_retries_keeps_tokens_and_follows_the_feed_and_its_types_are_current() {
    let shop = Shop::with(&[("public_key", "public")]).await;
    let run = |program: &str, arguments: &[&str]| {
        let output = Command::new(program).args(arguments).current_dir(ROOT).output();
        printed(output.unwrap_or_else(|error| panic!("this test needs {program}: {error}")), 0)
    };
    run("node", &["tests/clients/client.mjs", &shop.url, ADMIN, "public"]);
    assert_eq!(shop.counts("A/B").await, [0, 2, 0]);

    run("bash", &["scripts/js-types.sh", &shop.url, shop.folder.path().to_str().unwrap()]);
    for name in ["api.d.ts", "carted.d.ts"] {
        let [fresh, kept] = [shop.folder.path(), &Path::new(ROOT).join("clients/js")]
            .map(|folder| fs::read(folder.join(name)).unwrap());
        assert!(fresh == kept, "{name} is out of date: run scripts/js-types.sh beside `carted dev`");
    }
    run("tsc", &["--noEmit", "--strict", "--target", "es2020", "--module", "es2020", "tests/clients/types.ts"]);
}
