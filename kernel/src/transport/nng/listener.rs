//! A host's listener: it accepts the peers that prove the secret, and gives each to its link.
//!
//! A stranger, which is any other caller, can use only bounded resources. Its frames have a size
//! limit, its first bad frame or a short wait closes its connection, and only so many are kept at
//! once.

use super::connection::Connection;
use super::handshake::Hello;
use super::link::Link;
use super::noise::HANDSHAKE;
use super::socket::{Listener, SOCKET_TIMEOUT, Socket, Wait};
use super::{LinkSet, NetError, address, frames};
use crate::codec;
use crate::lock::lock;
use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// The unencrypted reply to a handshake that was made with another secret.
pub(super) const WRONG_SECRET: &[u8] = b"wrong secret";
const MOST_STRANGERS: usize = 128;
const STRANGER_PATIENCE: Duration = Duration::from_secs(3);

/// Decides which peers may join, among those that have proved the secret.
pub(super) trait AdmissionPolicy: Send + 'static {
    /// The link of a peer not yet known, a reason to refuse it, or `None` if it should try again.
    fn admit(&mut self, hello: Hello, links: &LinkSet) -> Option<Result<Arc<Link>, String>>;
    fn wrong_secret(&mut self) {}
}

struct Callers {
    /// Those that are not admitted yet, oldest first. Each has a thread, which ends when its socket is
    /// closed.
    strangers: Mutex<VecDeque<(Instant, Arc<Socket>)>>,
    policy: Mutex<Box<dyn AdmissionPolicy>>,
}

/// Listens on `address` until the links close, and returns it with its real port.
pub(super) fn open(
    links: &Arc<LinkSet>,
    mut address: SocketAddr,
    policy: impl AdmissionPolicy,
) -> Result<SocketAddr, NetError> {
    let url = address::url(address);
    let listener = Listener::open(&mut address)
        .map(Arc::new)
        .map_err(|cause| NetError::Listen { url, cause: cause.to_string() })?;
    let callers =
        Arc::new(Callers { strangers: Mutex::default(), policy: Mutex::new(Box::new(policy)) });
    *lock(&links.listener) = Some(Arc::clone(&listener));
    links.spawn(move |links| {
        while !links.is_stopping() {
            match listener.accept(SOCKET_TIMEOUT) {
                Ok(Some(socket)) => callers.start_thread(socket.into(), links),
                Ok(None) => {}
                // The process may be out of file descriptors for a while.
                Err(_) => std::thread::park_timeout(SOCKET_TIMEOUT),
            }
            callers.disconnect_strangers(MOST_STRANGERS);
        }
        callers.disconnect_strangers(0);
    })?;
    Ok(address)
}

impl Callers {
    fn start_thread(self: &Arc<Self>, socket: Arc<Socket>, links: &Arc<LinkSet>) {
        lock(&self.strangers).push_back((Instant::now(), Arc::clone(&socket)));
        let callers = Arc::clone(self);
        // A peer that gets no thread is disconnected as a stranger, and dials again.
        let _ = links.spawn(move |links| {
            let admitted = callers.admit(Arc::clone(&socket), links);
            lock(&callers.strangers).retain(|(_, stranger)| !Arc::ptr_eq(stranger, &socket));
            if let Some((link, connection)) = admitted {
                let reader = Arc::clone(&connection.reader);
                link.lock().attach(connection);
                links.serve(&link, &reader);
            }
        });
    }

    fn admit(&self, socket: Arc<Socket>, links: &LinkSet) -> Option<(Arc<Link>, Connection)> {
        let (mut sender, mut receiver) = frames::split(socket).ok()?;
        let first = receiver.wait(Wait::Forever, || true).filter(|it| it.len() == HANDSHAKE)?;
        let Ok((sealer, opener, response)) = links.key.respond(&first) else {
            lock(&self.policy).wrong_secret();
            sender.send(WRONG_SECRET);
            // To hang up first could destroy the reply.
            receiver.wait(Wait::Forever, || true);
            return None;
        };
        sender.send(&response);
        let mut connection = Connection::new(sender, sealer, receiver, opener);
        // The first message may be a replay, so only this one proves the secret.
        let hello: Hello =
            codec::decode(&mut &connection.wait(Wait::Forever, || true)?[..]).ok()?;
        let verdict = {
            let mut policy = lock(&self.policy);
            let known = links.all().into_iter().find(|link| link.token == hello.token);
            known.map(Ok).or_else(|| policy.admit(hello, links))?
        };
        let mut reply = Vec::new();
        codec::encode(&verdict.as_ref().map(|link| link.host), &mut reply).ok()?;
        connection.send(&reply);
        if verdict.is_err() {
            connection.wait(Wait::Forever, || true);
        }
        Some((verdict.ok()?, connection))
    }

    /// Keeps at most the `most` newest, and none that has been there too long.
    fn disconnect_strangers(&self, most: usize) {
        let mut strangers = lock(&self.strangers);
        while let Some((since, socket)) = strangers.front()
            && (strangers.len() > most || since.elapsed() > STRANGER_PATIENCE)
        {
            socket.close();
            strangers.pop_front();
        }
    }
}
