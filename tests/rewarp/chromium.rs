//! Drives one page of headless Chromium, by its debugging protocol over a pair of pipes.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::{fs::MetadataExt, process::CommandExt};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::program::wait_for;

const FLAGS: &str = "--headless --remote-debugging-pipe --disable-gpu --disable-quic --no-first-run \
    --disable-background-networking --disable-component-update --disable-sync --no-proxy-server \
    --disable-dev-shm-usage --window-size=1400,1000 --allow-pre-commit-input";

pub struct Browser {
    child: Child,
    messages: Receiver<Value>,
    calls: u64,
    /// False from a call until its answer.
    is_answering: bool,
    session: Value,
    /// Exceptions in the page, and what the browser logged as errors.
    pub faults: Vec<Value>,
    _profile: TempDir,
}

impl Browser {
    pub fn start() -> Self {
        let (profile, mut command) = (TempDir::new().unwrap(), Command::new("sh"));
        let program = std::env::var("CHROMIUM").unwrap_or("chromium".into());
        // Chromium reads commands from descriptor 3 and writes replies to descriptor 4.
        command.args(["-c", r#"exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1"#, "sh", &program]);
        command.args(FLAGS.split(' ')).arg(format!("--user-data-dir={}", profile.path().display()));
        command.arg("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1");
        // As root it will not start with its sandbox.
        command.args((profile.path().metadata().unwrap().uid() == 0).then_some("--no-sandbox"));
        let mut child =
            command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (output, (tell, messages)) = (child.stdout.take().unwrap(), mpsc::channel());
        std::thread::spawn(move || {
            let texts = BufReader::new(output).split(0).map_while(Result::ok);
            texts.flat_map(|text| serde_json::from_slice(&text)).try_for_each(|it| tell.send(it))
        });
        let (session, faults) = Default::default();
        let (calls, is_answering) = (0, false);
        let mut browser =
            Self { child, messages, calls, is_answering, session, faults, _profile: profile };
        let mut target = browser.call("Target.createTarget", json!({ "url": "about:blank" }));
        target["flatten"] = true.into();
        browser.session = browser.call("Target.attachToTarget", target)["sessionId"].take();
        browser.call("Runtime.enable", json!({}));
        browser.call("Log.enable", json!({}));
        browser
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        (self.calls, self.is_answering) = (self.calls + 1, false);
        let mut call = json!({ "id": self.calls, "method": method, "params": params });
        if !self.session.is_null() {
            call["sessionId"] = self.session.clone();
        }
        self.child.stdin.as_ref().unwrap().write_all(format!("{call}\0").as_bytes()).unwrap();
        loop {
            let message = self.messages.recv_timeout(Duration::from_secs(90));
            let mut message = message.expect("Chromium does not answer; is it installed?");
            if message["id"] == self.calls {
                self.is_answering = true;
                return message["result"].take();
            } else if message["method"] == "Runtime.exceptionThrown"
                || message["params"]["entry"]["level"] == "error"
            {
                self.faults.push(message);
            }
        }
    }

    pub fn open(&mut self, url: &str) {
        self.call("Page.navigate", json!({ "url": url }));
        self.wait(&format!("location.href == '{url}' && $('#clock').textContent.endsWith(' s')"));
    }

    /// The value of an expression, in which `$` finds an element. It is null after an exception.
    pub fn value(&mut self, expression: &str) -> Value {
        let expression = format!(
            "($ => {{ try {{ return {expression} }} catch {{}} }})(it => document.querySelector(it))"
        );
        let params = json!({ "expression": expression, "returnByValue": true });
        self.call("Runtime.evaluate", params)["result"]["value"].take()
    }

    pub fn wait(&mut self, condition: &str) {
        wait_for(condition, || {
            std::thread::sleep(Duration::from_millis(20));
            self.value(condition) == true
        });
    }

    pub fn wait_for_text(&mut self, selector: &str, text: &str) {
        self.wait(&format!("$({}).innerText.includes({})", json!(selector), json!(text)));
    }

    /// Clicks with the mouse, at these shares of the element's width and height.
    pub fn click_at(&mut self, selector: &str, [x, y]: [f64; 2]) {
        let element = format!("$({})", json!(selector));
        self.wait(&format!("{element}.checkVisibility() && !{element}.matches(':disabled')"));
        let place = self.value(&format!(
            "({element}.scrollIntoView({{ block: 'nearest' }}), {element}.getBoundingClientRect().toJSON())"
        ));
        let side = |name: &str| place[name].as_f64().unwrap();
        let (x, y) = (side("x") + x * side("width"), side("y") + y * side("height"));
        for kind in ["mousePressed", "mouseReleased"] {
            let event = json!({ "type": kind, "x": x, "y": y, "button": "left", "clickCount": 1 });
            self.call("Input.dispatchMouseEvent", event);
        }
    }

    pub fn click(&mut self, selector: &str) {
        self.click_at(selector, [0.5, 0.5]);
    }

    /// Types over what a field holds.
    pub fn type_into(&mut self, selector: &str, text: &str) {
        let element = format!("$({})", json!(selector));
        self.wait(&format!(
            "({element}.focus(), {element}.select(), document.activeElement == {element})"
        ));
        self.call("Input.insertText", json!({ "text": text }));
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        if std::thread::panicking() && self.is_answering {
            let page = self.value("document.body.innerText + $('#span').value");
            eprintln!("the page reads {page}, with the faults {:?}", self.faults);
        }
        // Kill the whole process group, so that none of Chromium's child processes outlives the
        // test.
        let _ = Command::new("sh").args(["-c", &format!("kill -9 -{}", self.child.id())]).status();
        let _ = self.child.wait();
    }
}
