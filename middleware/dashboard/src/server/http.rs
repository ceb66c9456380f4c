//! A small HTTP server: a thread for each connection, and one request on each.
//!
//! The number of connections, a request's size, and the time to send one or to take the answer are
//! all bounded.

use std::borrow::Cow;
use std::io::{self, Read, Write};
use std::net::{IpAddr, Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

const MAX_CONNECTIONS: usize = 64;
/// Generous, because browsers also send the cookies of other programs that serve on this machine.
const MAX_HEAD_BYTES: usize = 32 << 10;
const MAX_BODY_BYTES: usize = 4 << 10;
const READ_TIMEOUT: Duration = Duration::from_secs(5);
const WRITE_TIMEOUT: Duration = Duration::from_secs(30);
const CLOSE_TIMEOUT: Duration = Duration::from_millis(500);

const POLICY: &str = "Content-Security-Policy: default-src 'none'; script-src 'self'; \
    style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'\r\n\
    Cross-Origin-Resource-Policy: same-origin\r\n\
    Referrer-Policy: same-origin\r\n\
    X-Content-Type-Options: nosniff\r\n\
    Cache-Control: no-store\r\n\
    Connection: close\r\n";

pub struct Request {
    pub method: String,
    pub path: String,
    query: String,
    headers: Vec<(String, String)>,
    pub body: Vec<u8>,
    /// The local IP address at which the client reached this server.
    pub reached: IpAddr,
}

impl Request {
    pub fn headers(&self, name: &str) -> impl Iterator<Item = &str> {
        let named = self.headers.iter().filter(move |it| it.0.eq_ignore_ascii_case(name));
        named.map(|(_, value)| value.as_str())
    }

    /// The value of a header that is there exactly once.
    pub fn header(&self, name: &str) -> Option<&str> {
        let mut values = self.headers(name);
        values.next().filter(|_| values.next().is_none())
    }

    /// A number in the query.
    pub fn number(&self, name: &str) -> Option<u64> {
        self.query.split('&').find_map(|it| it.strip_prefix(name)?.strip_prefix('=')?.parse().ok())
    }
}

pub struct Response {
    pub status: &'static str,
    pub kind: &'static str,
    pub body: Cow<'static, str>,
}

impl Response {
    pub fn text(status: &'static str, text: impl Into<Cow<'static, str>>) -> Self {
        Self { status, kind: "text/plain", body: text.into() }
    }
}

type Handler = dyn Fn(&Request) -> Response + Send + Sync;

/// Answers requests until the process ends.
pub fn start(listener: TcpListener, answer: Arc<Handler>) -> io::Result<()> {
    let accept = move || {
        for stream in listener.incoming() {
            match stream {
                // Each connection's thread holds a clone of the `Arc`, so its count is the number
                // of open connections.
                Ok(stream) if Arc::strong_count(&answer) <= MAX_CONNECTIONS => {
                    let answer = Arc::clone(&answer);
                    let _ =
                        thread::Builder::new().spawn(move || handle_connection(stream, &*answer));
                }
                Ok(_) => {}
                Err(_) => thread::sleep(Duration::from_millis(50)),
            }
        }
    };
    thread::Builder::new().name("dashboard".into()).spawn(accept).map(drop)
}

fn handle_connection(stream: TcpStream, answer: &Handler) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let Response { status, kind, body } =
        match read(&mut DeadlineStream::new(&stream, READ_TIMEOUT))? {
            Ok(request) => answer(&request),
            Err(status) => Response::text(status, status),
        };
    let (length, mut out) = (body.len(), DeadlineStream::new(&stream, WRITE_TIMEOUT));
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {kind}; charset=utf-8\r\n\
         Content-Length: {length}\r\n{POLICY}\r\n"
    );
    out.write_all(head.as_bytes())?;
    out.write_all(body.as_bytes())?;
    stream.shutdown(Shutdown::Write)?;
    // Closing with bytes unread would reset the connection, and the answer could be lost.
    io::copy(&mut DeadlineStream::new(&stream, CLOSE_TIMEOUT).take(1 << 20), &mut io::sink())
        .map(drop)
}

/// The request, or the status with which it is refused.
fn read(from: &mut DeadlineStream) -> io::Result<Result<Request, &'static str>> {
    const BAD: &str = "400 Bad Request";
    let (mut bytes, reached) = (Vec::new(), from.stream.local_addr()?.ip());
    let mut request = loop {
        let mut chunk = [0; 4 << 10];
        match from.read(&mut chunk)? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            length => bytes.extend(&chunk[..length]),
        }
        let mut headers = [httparse::EMPTY_HEADER; 64];
        let mut head = httparse::Request::new(&mut headers);
        match head.parse(&bytes) {
            Ok(httparse::Status::Complete(length)) => {
                break request_of(&head, &bytes[length..], reached);
            }
            Ok(_) if bytes.len() < MAX_HEAD_BYTES => {}
            Ok(_) => return Ok(Err("431 Request Header Fields Too Large")),
            Err(_) => return Ok(Err(BAD)),
        }
    };
    let lengths: Vec<_> = request.headers("content-length").map(str::parse::<usize>).collect();
    let length = match lengths[..] {
        _ if request.headers("transfer-encoding").next().is_some() => {
            return Ok(Err("411 Length Required"));
        }
        [] => 0,
        [Ok(length @ ..=MAX_BODY_BYTES)] => length,
        [Ok(_)] => return Ok(Err("413 Content Too Large")),
        _ => return Ok(Err(BAD)),
    };
    let at_hand = request.body.len().min(length);
    request.body.resize(length, 0);
    from.read_exact(&mut request.body[at_hand..])?;
    Ok(Ok(request))
}

fn request_of(head: &httparse::Request, body: &[u8], reached: IpAddr) -> Request {
    let target = head.path.unwrap_or_default();
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let header = |it: &httparse::Header| (it.name.into(), String::from_utf8_lossy(it.value).into());
    Request {
        method: head.method.unwrap_or_default().into(),
        path: path.into(),
        query: query.into(),
        headers: head.headers.iter().map(header).collect(),
        body: body.into(),
        reached,
    }
}

/// A stream with one deadline for all its calls, so that a client cannot keep a connection open by
/// sending a byte at a time.
struct DeadlineStream<'a> {
    stream: &'a TcpStream,
    deadline: Instant,
}

impl<'a> DeadlineStream<'a> {
    fn new(stream: &'a TcpStream, limit: Duration) -> Self {
        Self { stream, deadline: Instant::now() + limit }
    }

    fn left(&self) -> io::Result<Option<Duration>> {
        let left = self.deadline.checked_duration_since(Instant::now());
        left.map(Some).ok_or_else(|| io::ErrorKind::TimedOut.into())
    }
}

impl Read for DeadlineStream<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.set_read_timeout(self.left()?)?;
        self.stream.read(buffer)
    }
}

impl Write for DeadlineStream<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stream.set_write_timeout(self.left()?)?;
        self.stream.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
