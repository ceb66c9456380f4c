//! A stand-in for a server with the OpenAI chat API, on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

/// What the server does with one request.
pub enum Reply {
    Words(String),
    /// A status, header lines, and the error object.
    Error(u16, &'static str, Value),
    /// Half of a good reply, and then the connection closes.
    Cut,
    /// Nothing, until the client gives up.
    Silence,
}

#[derive(Clone)]
pub struct Request {
    pub authorization: String,
    pub body: Value,
}

pub struct ChatServer {
    pub url: String,
    requests: Arc<Mutex<Vec<Request>>>,
}

/// Words that depend on the question alone.
pub fn usual(request: &Request) -> Reply {
    let places = ["the bakery", "the park", "the tavern"];
    Reply::Words(places[request.body["seed"].as_u64().unwrap() as usize % 3].into())
}

impl ChatServer {
    /// `reply` also gets the number of requests before this one.
    pub fn start(reply: impl Fn(usize, &Request) -> Reply + Send + Sync + 'static) -> Self {
        let (listener, reply) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(reply));
        let url = format!("http://{}/v1", listener.local_addr().unwrap());
        let requests = Arc::<Mutex<Vec<Request>>>::default();
        let log = requests.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let (log, reply) = (log.clone(), reply.clone());
                std::thread::spawn(move || {
                    let request = read(&stream)?;
                    let mut log = log.lock().unwrap();
                    log.push(request.clone());
                    let number = log.len() - 1;
                    drop(log);
                    answer(&stream, reply(number, &request))
                });
            }
        });
        Self { url, requests }
    }

    pub fn requests(&self) -> Vec<Request> {
        self.requests.lock().unwrap().clone()
    }
}

fn read(stream: &TcpStream) -> Option<Request> {
    let mut reader = BufReader::new(stream);
    let head: Vec<_> =
        (&mut reader).lines().map_while(Result::ok).take_while(|it| !it.is_empty()).collect();
    assert_eq!(head.first()?, "POST /v1/chat/completions HTTP/1.1");
    let header =
        |name: &str| head.iter().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
    let mut body = vec![0; header("content-length")?.parse().ok()?];
    reader.read_exact(&mut body).ok()?;
    let authorization = header("authorization").unwrap_or_default().into();
    Some(Request { authorization, body: serde_json::from_slice(&body).ok()? })
}

fn answer(mut stream: &TcpStream, reply: Reply) -> Option<()> {
    let completion = |words: &str| json!({ "choices": [{ "message": { "content": words }, "finish_reason": "stop" }] });
    let (status, headers, body) = match &reply {
        Reply::Words(words) => (200, "", completion(words)),
        Reply::Cut => (200, "", completion("these words never arrive")),
        Reply::Error(status, headers, error) => (*status, *headers, json!({ "error": error })),
        Reply::Silence => return stream.read(&mut [0]).ok().map(drop),
    };
    let (body, head) =
        (body.to_string(), format!("HTTP/1.1 {status} X\r\n{headers}Connection: close"));
    let sent = if matches!(reply, Reply::Cut) { &body[..body.len() / 2] } else { &body };
    write!(stream, "{head}\r\nContent-Length: {}\r\n\r\n{sent}", body.len()).ok()
}
