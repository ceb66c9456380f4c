//! A host's listener: it lets in the peers that prove the secret, and feeds their links.
//!
//! A stranger costs a bounded amount: its messages have a size limit, its first bad one or a short
//! wait closes its connection, and only so many are kept at once.

use super::link::Link;
use super::member::Hello;
use super::noise::{HANDSHAKE, Opener};
use super::socket::{self, Connection, Outlet};
use super::{NetError, Node, address};
use crate::codec;
use nng::options::{Options, transport::tcp::BoundPort};
use nng::{Listener, Message, Pipe, PipeEvent, Protocol, Socket};
use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

/// The plain answer to a call made with another secret.
pub(super) const WRONG_SECRET: &[u8] = b"wrong secret";
const MOST_STRANGERS: usize = 128;
const STRANGER_PATIENCE: Duration = Duration::from_secs(3);
const BETWEEN_PROBES: Duration = Duration::from_millis(400);

/// Decides about the peers that have proved the secret.
pub(super) trait Keeper: Send + 'static {
    /// The link of a peer not yet known, a reason to refuse it, or `None` if it should try again.
    fn admit(&mut self, hello: Hello, node: &Node) -> Option<Result<Arc<Link>, String>>;
    fn expects_more(&self) -> bool;
    fn wrong_secret(&mut self) {}
}

enum Guest {
    Unknown,
    /// Its call has been answered, and its hello is awaited.
    Called(Connection, Opener),
    /// It has been told why not, and its connection stays open until that is out.
    Refused(#[expect(dead_code, reason = "held to close the connection later")] Outlet),
    Known(Arc<Link>, Opener),
}

struct Door<K> {
    socket: Socket,
    address: SocketAddr,
    listener: Option<Listener>,
    pipes: mpsc::Receiver<(Pipe, PipeEvent)>,
    guests: BTreeMap<Pipe, (Instant, Guest)>,
    /// When the listener was last seen to work, and the dial that is testing it.
    worked: Instant,
    probe: Option<Socket>,
    keeper: K,
}

/// Listens on `address` until the node closes, and returns it with its real port.
pub(super) fn open(
    node: &Arc<Node>,
    mut address: SocketAddr,
    keeper: impl Keeper,
) -> Result<SocketAddr, NetError> {
    let url = address::url(address);
    let refused =
        |cause: nng::Error| NetError::Listen { url: url.clone(), cause: cause.to_string() };
    let (socket, (tell, pipes)) = (socket::open(Protocol::Rep0).map_err(refused)?, mpsc::channel());
    // This callback must neither panic nor close anything.
    socket.pipe_notify(move |pipe, event| _ = tell.send((pipe, event))).map_err(refused)?;
    let listener = Listener::new(&socket, &url).map_err(refused)?;
    address.set_port(listener.get_opt::<BoundPort>().map_err(refused)?);
    let (listener, guests, worked) = (Some(listener), BTreeMap::new(), Instant::now());
    let mut door = Door { socket, address, listener, pipes, guests, worked, probe: None, keeper };
    node.spawn(move |node| {
        let mut tidied = Instant::now();
        while !node.is_stopping() {
            if let Ok(message) = door.socket.recv() {
                door.take(message, node);
            }
            door.follow_pipes();
            if tidied.elapsed() > socket::GLANCE {
                door.dismiss_strangers();
                door.keep_listening(node);
                tidied = Instant::now();
            }
        }
        door.socket.close();
    })?;
    Ok(address)
}

impl<K: Keeper> Door<K> {
    fn take(&mut self, mut message: Message, node: &Node) {
        let Some(pipe) = message.pipe() else { return };
        let (since, guest) = self.guests.remove(&pipe).unwrap_or((Instant::now(), Guest::Unknown));
        let next = match guest {
            Guest::Known(link, mut opener) => {
                let sound = node.receive(&link, &mut opener, &message);
                if !sound {
                    link.lock().detach(Some(pipe));
                }
                sound.then_some(Guest::Known(link, opener))
            }
            Guest::Unknown if message.len() == HANDSHAKE => Some(self.answer(pipe, message, node)),
            Guest::Called(connection, opener) => self.greet(connection, opener, &message, node),
            Guest::Unknown | Guest::Refused(_) => None,
        };
        match next {
            Some(guest) => drop(self.guests.insert(pipe, (since, guest))),
            None => socket::close(pipe),
        }
    }

    fn answer(&mut self, pipe: Pipe, mut call: Message, node: &Node) -> Guest {
        let route = call.as_mut_header().to_vec();
        let outlet = Outlet { socket: self.socket.clone(), route, pipe: Some(pipe) };
        let Ok((sealer, opener, answer)) = node.key.answer(&call) else {
            outlet.send(WRONG_SECRET);
            self.keeper.wrong_secret();
            return Guest::Refused(outlet);
        };
        outlet.send(&answer);
        Guest::Called(Connection { outlet, sealer }, opener)
    }

    fn greet(
        &mut self,
        mut connection: Connection,
        mut opener: Opener,
        sealed: &[u8],
        node: &Node,
    ) -> Option<Guest> {
        let hello: Hello = codec::decode(&mut &opener.open(sealed)?[..]).ok()?;
        let known = node.links().into_iter().find(|link| link.token == hello.token);
        let verdict = known.map(Ok).or_else(|| self.keeper.admit(hello, node))?;
        let mut reply = Vec::new();
        codec::encode(&verdict.as_ref().map(|link| link.host), &mut reply).ok()?;
        connection.send(&reply);
        let Ok(link) = verdict else { return Some(Guest::Refused(connection.outlet)) };
        link.lock().attach(connection);
        Some(Guest::Known(link, opener))
    }

    fn follow_pipes(&mut self) {
        for (pipe, event) in self.pipes.try_iter() {
            if event == PipeEvent::AddPost {
                self.worked = Instant::now();
                self.guests.entry(pipe).or_insert((self.worked, Guest::Unknown));
            } else if event == PipeEvent::RemovePost
                && let Some((since, Guest::Known(link, _))) = self.guests.get_mut(&pipe)
            {
                // Its last frames may still be queued here, so it stays known for a while.
                *since = Instant::now();
                link.lock().detach(Some(pipe));
            }
        }
    }

    fn dismiss_strangers(&mut self) {
        let is_stranger = |pipe, guest: &Guest| !matches!(guest, Guest::Known(link, _) if link.lock().is_on(pipe));
        let strangers = self.guests.iter().filter(|(pipe, (_, guest))| is_stranger(**pipe, guest));
        let mut strangers: Vec<_> = strangers.map(|(pipe, (since, _))| (*since, *pipe)).collect();
        strangers.sort_unstable();
        let excess = strangers.len().saturating_sub(MOST_STRANGERS);
        for (place, (since, pipe)) in strangers.into_iter().enumerate() {
            if place < excess || since.elapsed() > STRANGER_PATIENCE {
                self.guests.remove(&pipe);
                socket::close(pipe);
            }
        }
    }

    /// A peer that leaves during nng's own handshake can stop the listener for good, with no sign.
    /// So while anyone is awaited, the door dials itself, and listens anew if that goes unnoticed.
    fn keep_listening(&mut self, node: &Node) {
        let is_awaited = |link: &Arc<Link>| {
            let state = link.lock();
            !state.is_connected() && state.ended.is_none()
        };
        if self.worked.elapsed() < BETWEEN_PROBES {
            self.probe = None;
        } else if !(self.keeper.expects_more() || node.links().iter().any(is_awaited)) {
            (self.probe, self.worked) = (None, Instant::now());
        } else if self.probe.is_none() {
            let mut own = self.address;
            if own.ip().is_unspecified() {
                own.set_ip(address::local(own.ip(), false));
            }
            self.probe = socket::open(Protocol::Req0).ok();
            self.probe.take_if(|probe| probe.dial_async(&address::url(own)).is_err());
        } else if self.worked.elapsed() > 2 * BETWEEN_PROBES {
            self.listener.take().into_iter().for_each(Listener::close);
            self.listener = Listener::new(&self.socket, &address::url(self.address)).ok();
            if self.listener.is_some() {
                self.worked = Instant::now();
            }
        }
    }
}
