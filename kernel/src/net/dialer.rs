//! The dialling end of a link: it connects, proves the secret, reads, and dials again.

use super::door::WRONG_SECRET;
use super::link::Link;
use super::member::Hello;
use super::noise::Opener;
use super::socket::{self, Connection, Outlet, REQUEST_ID};
use super::{HostId, NetError, Node, address};
use crate::codec;
use nng::{Message, PipeEvent, Protocol, Socket};
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// How long one try may take. A lost packet costs less to start again than TCP's back-off does.
const ONE_TRY: Duration = Duration::from_millis(1_500);

/// The receiving half of a connection that the peer has accepted.
pub(super) struct Line {
    socket: Socket,
    opener: Opener,
    broken: Arc<AtomicBool>,
}

pub(super) struct Accepted {
    /// The number that the peer knows this host by.
    pub me: HostId,
    pub connection: Connection,
    pub line: Line,
}

/// One try. `None` means that nobody answered properly, and an error that the peer said no.
pub(super) fn dial(
    node: &Node,
    peer: SocketAddr,
    hello: &Hello,
) -> Option<Result<Accepted, NetError>> {
    let (socket, broken) = (socket::open(Protocol::Req0).ok()?, Arc::new(AtomicBool::new(false)));
    let flag = Arc::clone(&broken);
    socket
        .pipe_notify(move |_, event| _ = flag.fetch_or(event == PipeEvent::RemovePost, Relaxed))
        .ok()?;
    socket.dial_async(&address::url(peer)).ok()?;
    let since = Instant::now();
    let reply = || loop {
        match socket.recv() {
            Ok(message) => break Some::<Message>(message),
            Err(_) if broken.load(Relaxed) || node.is_stopping() || since.elapsed() > ONE_TRY => {
                break None;
            }
            Err(_) => {}
        }
    };
    let mut outlet = Outlet { socket: socket.clone(), route: REQUEST_ID.into(), pipe: None };
    let (calling, call) = node.key.call().ok()?;
    outlet.send(&call);
    let mut answer = reply()?;
    if *answer == *WRONG_SECRET {
        return Some(Err(NetError::Refused("the secret differs from the run's".into())));
    }
    outlet.pipe = answer.pipe();
    let (sealer, mut opener) = calling.finish(&answer).ok()?;
    let (mut connection, mut bytes) = (Connection { outlet, sealer }, Vec::new());
    codec::encode(hello, &mut bytes).ok()?;
    connection.send(&bytes);
    let verdict: Result<HostId, String> = codec::decode(&mut &opener.open(&reply()?)?[..]).ok()?;
    let line = Line { socket, opener, broken };
    Some(verdict.map(|me| Accepted { me, connection, line }).map_err(NetError::Refused))
}

/// Keeps `link` connected to `peer` until either ends, beginning on `line` if there is one.
pub(super) fn keep(
    node: &Arc<Node>,
    link: Arc<Link>,
    peer: SocketAddr,
    token: u64,
    mut line: Option<Line>,
) -> Result<(), NetError> {
    let hello = Hello { token, newcomer: None };
    node.spawn(move |node| {
        loop {
            if let Some(line) = line.take() {
                read(node, &link, line);
            }
            if node.is_stopping() || link.lock().ended.is_some() {
                return;
            }
            // Whoever refuses now is not the peer, which will be given up in time.
            match dial(node, peer, &hello) {
                Some(Ok(accepted)) => {
                    link.lock().attach(accepted.connection);
                    line = Some(accepted.line);
                }
                _ => std::thread::park_timeout(socket::GLANCE),
            }
        }
    })
}

fn read(node: &Node, link: &Link, mut line: Line) {
    while match line.socket.recv() {
        Ok(message) => node.receive(link, &mut line.opener, &message),
        Err(_) => !line.broken.load(Relaxed) && link.lock().is_connected(),
    } {}
    link.lock().detach(None);
    line.socket.close();
}
