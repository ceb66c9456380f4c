//! A run with `--serve`, and a plain HTTP client for it.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::Value;

use crate::program::{Program, Running, wait_for};

pub struct Served {
    pub running: Running,
    /// As in `127.0.0.1:8080` and `/TOKEN/`.
    pub host: String,
    pub path: String,
}

pub struct Reply {
    pub status: u16,
    pub head: String,
    pub body: String,
}

impl Served {
    pub fn start(program: &Program, arguments: &str) -> Self {
        let running = program.start(arguments);
        let address = || {
            let notes = running.stderr();
            assert!(!notes.contains("error:"), "{notes}");
            Some(notes.split_once("dashboard is at http://")?.1.split_once('\n')?.0.to_owned())
        };
        wait_for("the dashboard's address", || address().is_some());
        let address = address().unwrap();
        let (host, path) = address.split_at(address.find('/').unwrap());
        Self { host: host.into(), path: path.into(), running }
    }

    pub fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(&self.host).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        stream
    }

    pub fn send(&self, request: &str) -> Reply {
        let (mut stream, mut reply) = (self.connect(), String::new());
        stream.write_all(request.as_bytes()).unwrap();
        stream.read_to_string(&mut reply).unwrap();
        let (head, body) = reply.split_once("\r\n\r\n").unwrap();
        Reply { status: head[9..12].parse().unwrap(), head: head.into(), body: body.into() }
    }

    pub fn request(&self, method: &str, page: &str, body: &str) -> String {
        let (Self { host, path, .. }, length) = (self, body.len());
        format!(
            "{method} {path}{page} HTTP/1.1\r\nHost: {host}\r\nContent-Length: {length}\r\n\r\n{body}"
        )
    }

    #[track_caller]
    pub fn get(&self, page: &str) -> Value {
        let Reply { status, body, .. } = self.send(&self.request("GET", page, ""));
        assert_eq!(status, 200, "{page}: {body}");
        serde_json::from_str(&body).unwrap()
    }

    pub fn try_control(&self, control: Value) -> Reply {
        self.send(&self.request("POST", "order", &control.to_string()))
    }

    #[track_caller]
    pub fn control(&self, control: Value) {
        let Reply { status, body, .. } = self.try_control(control);
        assert!(matches!(status, 200 | 202), "{body}");
    }

    /// Polls from a thread of its own until the run ends. A paused run goes on once nobody has polled
    /// for a few seconds, and a browser that has just started can be silent for that long.
    pub fn keep_polling(&self) {
        let page = format!("state?after={0}&rows={0}", u32::MAX);
        let (host, request) = (self.host.clone(), self.request("GET", &page, ""));
        let poll = move || {
            let mut stream = TcpStream::connect(&host)?;
            stream.write_all(request.as_bytes())?;
            stream.read_to_end(&mut Vec::new())
        };
        std::thread::spawn(move || while poll().is_ok_and(|bytes| bytes > 0) {});
    }

    /// The first frame from now on that `fits`.
    pub fn frame(&self, fits: impl Fn(&Value) -> bool) -> Value {
        let mut polled = Value::Null;
        wait_for("a frame", || {
            polled = self.get(&format!("state?after={}", polled["version"].as_u64().unwrap_or(0)));
            polled["frame"].is_object() && fits(&polled["frame"])
        });
        polled["frame"].take()
    }

    /// Steps a paused run of whole seconds up to `time`.
    pub fn step_to(&self, time: f64) -> Value {
        let now = self.frame(|_| true)["time"].as_f64().unwrap();
        self.control(serde_json::json!({ "step": (time - now).to_string() }));
        self.frame(|frame| frame["time"] == time)
    }

    /// Lets the run go on to its end, and returns its document.
    pub fn finish(self) -> Value {
        self.control("run".into());
        self.frame(|frame| frame["ending"].is_object());
        self.running.wait().json()
    }
}

/// The arguments that repeat a run's changes.
pub fn changes_of(run: &Value) -> String {
    let changes = run["changes"].as_array().unwrap().iter();
    changes.map(|change| format!(" --change {}", change.as_str().unwrap())).collect()
}
