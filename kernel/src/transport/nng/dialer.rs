//! The dialling end of a link: it connects, proves that it knows the secret, reads, and dials again
//! after a break.

use super::connection::Connection;
use super::handshake::Hello;
use super::link::Link;
use super::listener::WRONG_SECRET;
use super::socket::{SOCKET_TIMEOUT, Socket, Wait};
use super::{HostId, LinkSet, NetError, frames};
use crate::codec;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How long one attempt may take. After a lost packet, a new attempt is quicker than TCP's
/// back-off.
const ONE_TRY: Duration = Duration::from_millis(1_500);

pub(super) struct Accepted {
    /// The number that the peer knows this host by.
    pub me: HostId,
    pub connection: Connection,
}

/// Makes one attempt. `None` means that nobody answered properly, and an error that the peer
/// refused.
pub(super) fn dial(
    links: &LinkSet,
    peer: SocketAddr,
    hello: &Hello,
) -> Option<Result<Accepted, NetError>> {
    let since = Instant::now();
    let (mut sender, mut receiver) = frames::split(Socket::dial(peer, ONE_TRY)?.into()).ok()?;
    let (wait, is_in_time) =
        (Wait::For(SOCKET_TIMEOUT), || !links.is_stopping() && since.elapsed() < ONE_TRY);
    let (initiator, first) = links.key.initiate().ok()?;
    sender.send(&first);
    let response = receiver.wait(wait, is_in_time)?;
    if response == WRONG_SECRET {
        return Some(Err(NetError::Refused("the secret differs from the run's".into())));
    }
    let (sealer, opener) = initiator.finish(&response).ok()?;
    let (mut connection, mut bytes) = (Connection::new(sender, sealer, receiver, opener), vec![]);
    codec::encode(hello, &mut bytes).ok()?;
    connection.send(&bytes);
    let verdict = connection.wait(wait, is_in_time)?;
    let verdict: Result<HostId, String> = codec::decode(&mut &verdict[..]).ok()?;
    Some(verdict.map(|me| Accepted { me, connection }).map_err(NetError::Refused))
}

/// Keeps `link` connected to `peer` until either ends, beginning with the connection that it has.
pub(super) fn keep_connected(
    links: &Arc<LinkSet>,
    link: Arc<Link>,
    peer: SocketAddr,
    token: u64,
) -> Result<(), NetError> {
    let hello = Hello { token, newcomer: None };
    links.spawn(move |links| {
        loop {
            let reader = link.lock().reader();
            reader.inspect(|reader| links.serve(&link, reader));
            if links.is_stopping() || link.lock().ended.is_some() {
                return;
            }
            // The real peer would not refuse a known host, so this is another program. Heartbeats
            // will time the link out.
            match dial(links, peer, &hello) {
                Some(Ok(accepted)) => link.lock().attach(accepted.connection),
                _ => std::thread::park_timeout(SOCKET_TIMEOUT),
            }
        }
    })
}
