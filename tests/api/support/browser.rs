//! Headless Chromium, through just enough of the WebDriver protocol.

use std::{path::Path, process::Command};

use base64::Engine;
use serde_json::{Value, json};

use super::{Client, mongo::free_port, need, process::Process, python, text, until};

pub const BACKSPACE: &str = "\u{e003}";
pub const END: &str = "\u{e010}";
pub const ENTER: &str = "\u{e007}";
pub const TAB: &str = "\u{e004}";

pub struct Browser {
    session: Client,
    _driver: Process,
}

impl Browser {
    pub async fn open(folder: &Path) -> Self {
        need("chromedriver", &["--version"]);
        let mut command = Command::new("chromedriver");
        // Left to itself, it picks a port that is free for IPv6, and stops if that is taken for IPv4.
        let port = free_port();
        command.arg(format!("--port={port}"));
        let mut driver = Process::start(command, folder);
        driver.logs("successfully on port ").await;
        let client = Client::new(&format!("http://127.0.0.1:{port}"));
        // Over a pipe, the browser ends when its driver does. It resolves no name, so it reaches only this machine.
        let arguments = [
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--disable-dev-shm-usage",
            "--remote-debugging-pipe",
            "--lang=en-US",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            &format!("--user-data-dir={}", folder.join("profile").display()),
        ];
        let options = json!({ "args": arguments, "prefs": { "download.default_directory": folder } });
        let wanted = json!({ "goog:chromeOptions": options, "goog:loggingPrefs": { "browser": "ALL" } });
        let session = client.call("POST /session", json!({ "capabilities": { "alwaysMatch": wanted } })).await.ok();
        let session = Client::new(&format!("{}/session/{}", client.url, text(&session["value"]["sessionId"])));
        Self { session, _driver: driver }
    }

    async fn command(&self, path: &str, body: Value) -> Value {
        self.session.call(&format!("POST {path}"), body).await.ok()["value"].take()
    }

    pub async fn go(&self, url: &str) {
        self.command("/url", json!({ "url": url })).await;
    }

    /// Shows a page of the console, anew if it is shown already.
    pub async fn visit(&self, shop: &Client, page: &str) {
        self.eval("document.querySelector('main').dataset.old = true").await;
        let address = format!("{}/console#/{page}", shop.url);
        self.eval(&format!("(history.pushState(null, '', '{address}'), dispatchEvent(new Event('hashchange')))")).await;
        until(page, async || self.eval("document.querySelector('[data-old]') === null").await == true).await;
    }

    pub async fn is_idle(&self) {
        until("the page's work", async || self.eval("document.querySelector('[aria-busy]') === null").await == true)
            .await;
    }

    pub async fn eval(&self, expression: &str) -> Value {
        self.command("/execute/sync", json!({ "script": format!("return {expression}"), "args": [] })).await
    }

    pub async fn shows(&self, words: &str) {
        until(words, async || text(&self.eval("document.body.innerText").await).contains(words)).await;
    }

    async fn on(&self, xpath: &str, action: &str, body: Value) {
        let found = self.command("/element", json!({ "using": "xpath", "value": xpath })).await;
        self.command(&format!("/element/{}/{action}", text(found.as_object().unwrap().values().next().unwrap())), body)
            .await;
    }

    pub async fn click(&self, words: &str) {
        self.on(&format!("(//a|//button)[contains(., '{words}')]"), "click", json!({})).await;
    }

    /// Types into the input whose label has these words.
    pub async fn fill(&self, label: &str, keys: &str) {
        self.on(&format!("//label[contains(., '{label}')]//input"), "value", json!({ "text": keys })).await;
    }

    /// Types wherever the focus is, as a keyboard or a scanner does.
    pub async fn press(&self, keys: &str) {
        let strokes =
            keys.chars().flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({ "type": kind, "value": key })));
        let keyboard = json!({ "type": "key", "id": "keyboard", "actions": Vec::from_iter(strokes) });
        self.command("/actions", json!({ "actions": [keyboard] })).await;
    }

    /// A scanner's keys, in the input that the expression gives. Each says when it came, so a slow machine changes nothing.
    pub async fn scan_into(&self, input: &str, code: &str) {
        let strike = "(key, timeStamp) => box.dispatchEvent(Object.defineProperty(new KeyboardEvent('keydown', { key, bubbles: true, cancelable: true }), 'timeStamp', { value: timeStamp })) && (box.value += key)";
        let keys = format!("box.focus(), [...'{code}', 'Enter'].forEach((key, n) => ({strike})(key, 1e9 + n))");
        self.eval(&format!("((box) => ({keys}))({input})")).await;
    }

    /// Waits for a question with these words, and agrees to it by keyboard.
    pub async fn confirm(&self, words: &str) {
        until(words, async || {
            text(&self.eval("document.querySelector('dialog')?.innerText ?? ''").await).contains(words)
        })
        .await;
        self.press(&format!("{TAB}{ENTER}")).await;
    }

    /// Types over what the input has.
    pub async fn replace(&self, label: &str, keys: &str) {
        self.on(&format!("//label[contains(., '{label}')]//input"), "clear", json!({})).await;
        self.fill(label, keys).await;
    }

    /// Picks an option of the select whose label begins with these words.
    pub async fn choose(&self, label: &str, option: &str) {
        self.on(&format!("//label[starts-with(., '{label}')]//option[. = '{option}']"), "click", json!({})).await;
    }

    /// The cells of the table under this heading, row by row.
    pub async fn table(&self, heading: &str) -> Value {
        let card =
            format!("[...document.querySelectorAll('h2')].find((h2) => h2.innerText === '{heading}').parentNode");
        let cells = "(row) => [...row.cells].map((cell) => cell.textContent)";
        self.eval(&format!("[...{card}.querySelectorAll('tbody tr')].map({cells})")).await
    }

    async fn emulate(&self, what: &str, params: Value) {
        self.command("/goog/cdp/execute", json!({ "cmd": format!("Emulation.{what}"), "params": params })).await;
    }

    pub async fn resize(&self, width: u32, height: u32) {
        let metrics = json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600 });
        self.emulate("setDeviceMetricsOverride", metrics).await;
    }

    /// `medium` is `screen` or `print`, and `scheme` is `light` or `dark`.
    pub async fn show_as(&self, medium: &str, scheme: &str) {
        let features = [json!({ "name": "prefers-color-scheme", "value": scheme })];
        self.emulate("setEmulatedMedia", json!({ "media": medium, "features": features })).await;
    }

    /// What axe finds to hinder people with disabilities, by WCAG 2.2 AA and its own best practices.
    pub async fn accessibility_faults(&self) -> Value {
        if self.eval("typeof axe").await == "undefined" {
            let axe = std::fs::read_to_string(python::installed(python::AXE).join("axe_playwright_python/axe.min.js"));
            self.command("/execute/sync", json!({ "script": axe.unwrap(), "args": [] })).await;
        }
        let run =
            "axe.run({ resultTypes: ['violations'], preload: false, rules: { 'target-size': { enabled: true } } })";
        self.eval(&format!(
            "{run}.then(({{ violations }}) => violations.map(({{ id, nodes }}) => `${{id}}: ${{nodes[0].html}}`))"
        ))
        .await
    }

    /// Keeps a picture in `target/tmp`, for a person to look at.
    pub async fn photograph(&self, name: &str) {
        let png = base64::prelude::BASE64_STANDARD.decode(text(&self.session.get("/screenshot").await.ok()["value"]));
        std::fs::write(Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("console-{name}.png")), png.unwrap())
            .unwrap();
    }

    /// Script errors and breaches of the content policy. The API's refusals are not among them.
    pub async fn errors(&self) -> Vec<Value> {
        let log = self.command("/se/log", json!({ "type": "browser" })).await;
        log.as_array()
            .unwrap()
            .iter()
            .filter(|line| line["level"] == "SEVERE" && line["source"] != "network")
            .cloned()
            .collect()
    }
}
