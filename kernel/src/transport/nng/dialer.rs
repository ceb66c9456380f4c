//! The dialling end of a link: it connects, proves that it knows the secret, reads, and dials again
//! after a break.

use super::handshake::Hello;
use super::link::Link;
use super::listener::WRONG_SECRET;
use super::noise::Opener;
use super::socket::{self, Connection, PipeSender, REQUEST_ID};
use super::{HostId, LinkSet, NetError, address};
use crate::codec;
use nng::{Message, PipeEvent, Protocol, Socket};
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// How long one attempt may take. After a lost packet, a new attempt is quicker than TCP's
/// back-off.
const ONE_TRY: Duration = Duration::from_millis(1_500);

/// The receiving half of a connection that the peer has accepted.
pub(super) struct ReceiveHalf {
    socket: Socket,
    opener: Opener,
    broken: Arc<AtomicBool>,
}

pub(super) struct Accepted {
    /// The number that the peer knows this host by.
    pub me: HostId,
    pub connection: Connection,
    pub receiver: ReceiveHalf,
}

/// Makes one attempt. `None` means that nobody answered properly, and an error that the peer
/// refused.
pub(super) fn dial(
    links: &LinkSet,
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
            Err(_) if broken.load(Relaxed) || links.is_stopping() || since.elapsed() > ONE_TRY => {
                break None;
            }
            Err(_) => {}
        }
    };
    let mut sender = PipeSender { socket: socket.clone(), route: REQUEST_ID.into(), pipe: None };
    let (initiator, first) = links.key.initiate().ok()?;
    sender.send(&first);
    let mut response = reply()?;
    if *response == *WRONG_SECRET {
        return Some(Err(NetError::Refused("the secret differs from the run's".into())));
    }
    sender.pipe = response.pipe();
    let (sealer, mut opener) = initiator.finish(&response).ok()?;
    let (mut connection, mut bytes) = (Connection { sender, sealer }, Vec::new());
    codec::encode(hello, &mut bytes).ok()?;
    connection.send(&bytes);
    let verdict: Result<HostId, String> = codec::decode(&mut &opener.open(&reply()?)?[..]).ok()?;
    let receiver = ReceiveHalf { socket, opener, broken };
    Some(verdict.map(|me| Accepted { me, connection, receiver }).map_err(NetError::Refused))
}

/// Keeps `link` connected to `peer` until either ends, beginning with `receiver` if there is one.
pub(super) fn keep_connected(
    links: &Arc<LinkSet>,
    link: Arc<Link>,
    peer: SocketAddr,
    token: u64,
    mut receiver: Option<ReceiveHalf>,
) -> Result<(), NetError> {
    let hello = Hello { token, newcomer: None };
    links.spawn(move |links| {
        loop {
            if let Some(receiver) = receiver.take() {
                read(links, &link, receiver);
            }
            if links.is_stopping() || link.lock().ended.is_some() {
                return;
            }
            // The real peer would not refuse a known host, so this is another program. Heartbeats
            // will time the link out.
            match dial(links, peer, &hello) {
                Some(Ok(accepted)) => {
                    link.lock().attach(accepted.connection);
                    receiver = Some(accepted.receiver);
                }
                _ => std::thread::park_timeout(socket::SOCKET_TIMEOUT),
            }
        }
    })
}

fn read(links: &LinkSet, link: &Link, mut receiver: ReceiveHalf) {
    while match receiver.socket.recv() {
        Ok(message) => links.receive(link, &mut receiver.opener, &message),
        Err(_) => !receiver.broken.load(Relaxed) && link.lock().is_connected(),
    } {}
    link.lock().detach(None);
    receiver.socket.close();
}
