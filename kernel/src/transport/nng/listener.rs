//! A host's listener: it accepts the peers that prove the secret, and passes their frames to their
//! links.
//!
//! A stranger, which is any other caller, can use only bounded resources. Its messages have a size
//! limit, its first bad message or a short wait closes its connection, and only so many are kept at
//! once.

use super::handshake::Hello;
use super::link::Link;
use super::noise::{HANDSHAKE, Opener};
use super::socket::{self, Connection, PipeSender};
use super::{LinkSet, NetError, address};
use crate::codec;
use nng::options::{Options, transport::tcp::BoundPort};
use nng::{Listener, Message, Pipe, PipeEvent, Protocol, Socket};
use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

/// The unencrypted reply to a handshake that was made with another secret.
pub(super) const WRONG_SECRET: &[u8] = b"wrong secret";
const MOST_STRANGERS: usize = 128;
const STRANGER_PATIENCE: Duration = Duration::from_secs(3);
const BETWEEN_PROBES: Duration = Duration::from_millis(400);

/// Decides which peers may join, among those that have proved the secret.
pub(super) trait AdmissionPolicy: Send + 'static {
    /// The link of a peer not yet known, a reason to refuse it, or `None` if it should try again.
    fn admit(&mut self, hello: Hello, links: &LinkSet) -> Option<Result<Arc<Link>, String>>;
    fn expects_more(&self) -> bool;
    fn wrong_secret(&mut self) {}
}

/// How far a connection has come in the handshake.
enum Caller {
    Unknown,
    /// The Noise handshake is done, and the peer's `Hello` is awaited.
    AwaitingHello(Connection, Opener),
    /// The peer was refused. Its connection stays open until the reason has been sent.
    Refused(#[expect(dead_code, reason = "held to close the connection later")] PipeSender),
    Known(Arc<Link>, Opener),
}

struct Acceptor<K> {
    socket: Socket,
    address: SocketAddr,
    listener: Option<Listener>,
    pipes: mpsc::Receiver<(Pipe, PipeEvent)>,
    callers: BTreeMap<Pipe, (Instant, Caller)>,
    /// When the listener last accepted a connection, and the socket that is testing it now.
    worked: Instant,
    probe: Option<Socket>,
    policy: K,
}

/// Listens on `address` until the links close, and returns it with its real port.
pub(super) fn open(
    links: &Arc<LinkSet>,
    mut address: SocketAddr,
    policy: impl AdmissionPolicy,
) -> Result<SocketAddr, NetError> {
    let url = address::url(address);
    let refused =
        |cause: nng::Error| NetError::Listen { url: url.clone(), cause: cause.to_string() };
    let (socket, (send_control, pipes)) =
        (socket::open(Protocol::Rep0).map_err(refused)?, mpsc::channel());
    // A panic in this callback would abort the process, and closing a socket in it would deadlock.
    socket.pipe_notify(move |pipe, event| _ = send_control.send((pipe, event))).map_err(refused)?;
    let listener = Listener::new(&socket, &url).map_err(refused)?;
    address.set_port(listener.get_opt::<BoundPort>().map_err(refused)?);
    let (listener, callers, worked) = (Some(listener), BTreeMap::new(), Instant::now());
    let mut acceptor =
        Acceptor { socket, address, listener, pipes, callers, worked, probe: None, policy };
    links.spawn(move |links| {
        let mut tidied = Instant::now();
        while !links.is_stopping() {
            if let Ok(message) = acceptor.socket.recv() {
                acceptor.take(message, links);
            }
            acceptor.follow_pipes();
            if tidied.elapsed() > socket::SOCKET_TIMEOUT {
                acceptor.disconnect_strangers();
                acceptor.keep_listening(links);
                tidied = Instant::now();
            }
        }
        acceptor.socket.close();
    })?;
    Ok(address)
}

impl<K: AdmissionPolicy> Acceptor<K> {
    fn take(&mut self, mut message: Message, links: &LinkSet) {
        let Some(pipe) = message.pipe() else { return };
        let (since, caller) =
            self.callers.remove(&pipe).unwrap_or((Instant::now(), Caller::Unknown));
        let next = match caller {
            Caller::Known(link, mut opener) => {
                let is_usable = links.receive(&link, &mut opener, &message);
                if !is_usable {
                    link.lock().detach(Some(pipe));
                }
                is_usable.then_some(Caller::Known(link, opener))
            }
            Caller::Unknown if message.len() == HANDSHAKE => {
                Some(self.respond(pipe, message, links))
            }
            Caller::AwaitingHello(connection, opener) => {
                self.accept_hello(connection, opener, &message, links)
            }
            Caller::Unknown | Caller::Refused(_) => None,
        };
        match next {
            Some(caller) => drop(self.callers.insert(pipe, (since, caller))),
            None => socket::close(pipe),
        }
    }

    fn respond(&mut self, pipe: Pipe, mut first: Message, links: &LinkSet) -> Caller {
        let route = first.as_mut_header().to_vec();
        let sender = PipeSender { socket: self.socket.clone(), route, pipe: Some(pipe) };
        let Ok((sealer, opener, response)) = links.key.respond(&first) else {
            sender.send(WRONG_SECRET);
            self.policy.wrong_secret();
            return Caller::Refused(sender);
        };
        sender.send(&response);
        Caller::AwaitingHello(Connection { sender, sealer }, opener)
    }

    fn accept_hello(
        &mut self,
        mut connection: Connection,
        mut opener: Opener,
        sealed: &[u8],
        links: &LinkSet,
    ) -> Option<Caller> {
        let hello: Hello = codec::decode(&mut &opener.open(sealed)?[..]).ok()?;
        let known = links.all().into_iter().find(|link| link.token == hello.token);
        let verdict = known.map(Ok).or_else(|| self.policy.admit(hello, links))?;
        let mut reply = Vec::new();
        codec::encode(&verdict.as_ref().map(|link| link.host), &mut reply).ok()?;
        connection.send(&reply);
        let Ok(link) = verdict else { return Some(Caller::Refused(connection.sender)) };
        link.lock().attach(connection);
        Some(Caller::Known(link, opener))
    }

    fn follow_pipes(&mut self) {
        for (pipe, event) in self.pipes.try_iter() {
            if event == PipeEvent::AddPost {
                self.worked = Instant::now();
                self.callers.entry(pipe).or_insert((self.worked, Caller::Unknown));
            } else if event == PipeEvent::RemovePost
                && let Some((since, Caller::Known(link, _))) = self.callers.get_mut(&pipe)
            {
                // Its last frames may still be queued here, so it stays known for a while.
                *since = Instant::now();
                link.lock().detach(Some(pipe));
            }
        }
    }

    fn disconnect_strangers(&mut self) {
        let is_stranger = |pipe, caller: &Caller| !matches!(caller, Caller::Known(link, _) if link.lock().is_on(pipe));
        let strangers =
            self.callers.iter().filter(|(pipe, (_, caller))| is_stranger(**pipe, caller));
        let mut strangers: Vec<_> = strangers.map(|(pipe, (since, _))| (*since, *pipe)).collect();
        strangers.sort_unstable();
        let excess = strangers.len().saturating_sub(MOST_STRANGERS);
        for (place, (since, pipe)) in strangers.into_iter().enumerate() {
            if place < excess || since.elapsed() > STRANGER_PATIENCE {
                self.callers.remove(&pipe);
                socket::close(pipe);
            }
        }
    }

    /// A peer that disconnects during nng's own handshake can stop the listener for good, with no
    /// error. So while any peer is awaited, this host dials itself, and opens a new listener if
    /// that connection is not seen.
    fn keep_listening(&mut self, links: &LinkSet) {
        let is_awaited = |link: &Arc<Link>| {
            let state = link.lock();
            !state.is_connected() && state.ended.is_none()
        };
        if self.worked.elapsed() < BETWEEN_PROBES {
            self.probe = None;
        } else if !(self.policy.expects_more() || links.all().iter().any(is_awaited)) {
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
