//! The dashboard's HTTP routes: the page's files, the run's state, and control requests. Every
//! request passes the access check first.

mod access;
mod http;

use std::sync::Arc;

use rewarp_model::{InputError, MarkId};

use crate::recording::Recording;
use crate::shared_state::SharedState;
pub use access::Address;
use http::{Request, Response};

const OK: &str = "200 OK";

macro_rules! file {
    ($name:literal, $kind:literal) => {
        (concat!("/", $name), $kind, include_str!(concat!("page/", $name)))
    };
}

const FILES: [(&str, &str, &str); 9] = [
    ("/", "text/html", include_str!("page/index.html")),
    file!("style.css", "text/css"),
    file!("icon.svg", "image/svg+xml"),
    file!("main.js", "text/javascript"),
    file!("common.js", "text/javascript"),
    file!("world.js", "text/javascript"),
    file!("chart.js", "text/javascript"),
    file!("plots.js", "text/javascript"),
    file!("panels.js", "text/javascript"),
];

/// What a dashboard shows.
pub enum Source {
    Run(Arc<SharedState>),
    Recording(Recording),
}

/// Serves a recording until the process ends, and returns the address as a note for the user.
pub fn play(address: &Address, recording: Recording) -> Result<String, InputError> {
    serve(address, Source::Recording(recording))
}

/// Serves `source` until the process ends, and returns the address as a note for the user.
pub fn serve(address: &Address, source: Source) -> Result<String, InputError> {
    let (listener, access) = address.bind()?;
    let mut notice = format!("note: the dashboard is at {}", access.url());
    if !access.bound.ip().is_loopback() {
        notice += "\nwarning: other machines can reach it, and nothing is encrypted";
    }
    let answer = move |request: &Request| match access.admit(request) {
        Ok(path) => source.answer(path, request),
        Err(cause) => Response::text("403 Forbidden", cause),
    };
    http::start(listener, Arc::new(answer))
        .map_err(|cause| InputError::new(cause).about("--serve"))?;
    Ok(notice)
}

impl Source {
    fn answer(&self, path: &str, request: &Request) -> Response {
        let number = |name| request.number(name).unwrap_or(0);
        match (request.method.as_str(), path, self) {
            ("GET", "/about", Self::Run(shared)) => json(&shared.about),
            ("GET", "/state", Self::Run(shared)) => {
                json(&shared.poll(number("after"), number("rows")))
            }
            ("POST", "/order", Self::Run(shared)) => control(shared, request),
            ("GET", "/about", Self::Recording(recording)) => json(&recording.about()),
            ("GET", "/frame", Self::Recording(recording)) => {
                match recording.frame(number("index"), inspected(request)) {
                    Ok(frame) => json(&frame),
                    Err(error) => Response::text("404 Not Found", error.to_string()),
                }
            }
            ("GET", ..) if let Some(&(_, kind, body)) = FILES.iter().find(|it| it.0 == path) => {
                Response { status: OK, kind, body: body.into() }
            }
            ("GET", "", _) => Response::text("404 Not Found", "end the address with /"),
            _ => Response::text("404 Not Found", "there is no such page"),
        }
    }
}

/// The agent that a request names, as `lp=5` or `agent=7`.
fn inspected(request: &Request) -> Option<MarkId> {
    let lp = request.number("lp").and_then(|number| format!("LP {number}").parse().ok());
    lp.or(request.number("agent").map(MarkId::Agent))
}

fn control(shared: &SharedState, request: &Request) -> Response {
    match serde_json::from_slice(&request.body).map(|control| shared.submit(control)) {
        Ok(Some(Ok(()))) => Response::text(OK, ""),
        Ok(Some(Err(cause))) => Response::text("422 Unprocessable Content", cause),
        Ok(None) => Response::text("202 Accepted", "it takes effect when this instant is over"),
        Err(error) => Response::text("400 Bad Request", error.to_string()),
    }
}

/// A JSON response with every `<` escaped, so that it cannot be mistaken for HTML. In JSON that
/// character occurs only within strings, where the escape means the same.
fn json(text: &str) -> Response {
    Response { status: OK, kind: "application/json", body: text.replace('<', "\\u003c").into() }
}
