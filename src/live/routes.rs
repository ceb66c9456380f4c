//! What each address of the dashboard gives: the page, the run's state, and a way to send orders.

use std::sync::Arc;

use rewarp_model::InputError;

use super::board::Board;
use super::http::{self, Request, Response};
use super::{Address, Recording};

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
    Run(Arc<Board>),
    Recording(Recording),
}

/// Serves `source` until the process ends, and returns what to tell the user.
pub fn serve(address: &Address, source: Source) -> Result<String, InputError> {
    let (listener, guard) = address.bind()?;
    let mut notice = format!("note: the dashboard is at {}", guard.url());
    if !guard.bound.ip().is_loopback() {
        notice += "\nwarning: other machines can reach it, and nothing is encrypted";
    }
    let answer = move |request: &Request| match guard.admit(request) {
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
            ("GET", "/about", Self::Run(board)) => json(&board.about),
            ("GET", "/state", Self::Run(board)) => {
                json(&board.news(number("after"), number("rows")))
            }
            ("POST", "/order", Self::Run(board)) => order(board, request),
            ("GET", "/about", Self::Recording(recording)) => json(&recording.about()),
            ("GET", "/frame", Self::Recording(recording)) => match recording.frame(number("index"))
            {
                Ok(frame) => json(&frame),
                Err(error) => Response::text("404 Not Found", error.to_string()),
            },
            ("GET", ..) if let Some(&(_, kind, body)) = FILES.iter().find(|it| it.0 == path) => {
                Response { status: OK, kind, body: body.into() }
            }
            ("GET", "", _) => Response::text("404 Not Found", "end the address with /"),
            _ => Response::text("404 Not Found", "there is no such page"),
        }
    }
}

fn order(board: &Board, request: &Request) -> Response {
    match serde_json::from_slice(&request.body).map(|order| board.submit(order)) {
        Ok(Some(Ok(()))) => Response::text(OK, ""),
        Ok(Some(Err(cause))) => Response::text("422 Unprocessable Content", cause),
        Ok(None) => Response::text("202 Accepted", "it takes effect when this instant is over"),
        Err(error) => Response::text("400 Bad Request", error.to_string()),
    }
}

/// In JSON a `<` can stand only within a string, where its escape means the same.
fn json(text: &str) -> Response {
    Response { status: OK, kind: "application/json", body: text.replace('<', "\\u003c").into() }
}
