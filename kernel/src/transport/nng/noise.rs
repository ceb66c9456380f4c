//! The shared secret, and the Noise session (Perrin 2018) that proves it and encrypts a connection.
//!
//! A frame's nonce is its number on the connection. So a frame that is lost, repeated or changed
//! fails to decrypt, and the connection is then made again.

use super::NetError;
use blake2::{Blake2s256, Digest};
use snow::{HandshakeState, StatelessTransportState};
use std::sync::Arc;

const PATTERN: &str = "Noise_NNpsk0_25519_ChaChaPoly_BLAKE2s";
const PROLOGUE: &[u8] = b"rewarp link 1";
/// The longest message that Noise allows, and what it adds to each.
pub(super) const LONGEST: usize = 65_535;
pub(super) const TAG: usize = 16;
/// The length of either handshake message: a public key and a tag.
pub(super) const HANDSHAKE: usize = 32 + TAG;
/// Whoever records a handshake can guess secrets offline, so short ones are refused.
const SHORTEST_SECRET: usize = 16;

/// What the hosts of a run prove to each other. It is never printed.
#[derive(Clone)]
pub struct Secret(String);

impl Secret {
    /// A new one, of 256 random bits.
    pub fn generate() -> Result<Self, NetError> {
        let mut bytes = [0u8; 32];
        getrandom::fill(&mut bytes).map_err(NetError::system)?;
        Ok(Self(bytes.iter().map(|byte| format!("{byte:02x}")).collect()))
    }

    /// The secret `text`, without any white space around it.
    pub fn new(text: &str) -> Result<Self, NetError> {
        match text.trim() {
            text if text.chars().count() < SHORTEST_SECRET => {
                Err(NetError::WeakSecret(SHORTEST_SECRET))
            }
            text => Ok(Self(text.into())),
        }
    }

    /// Its text, to hand to another host by a private way.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl std::fmt::Debug for Secret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Secret(hidden)")
    }
}

/// The key that a secret, or the lack of one, stands for.
#[derive(Clone)]
pub(super) struct SharedKey([u8; 32]);

impl SharedKey {
    pub fn new(secret: Option<&Secret>) -> Self {
        Self(Blake2s256::digest(secret.map_or("", Secret::expose)).into())
    }

    fn builder(&self) -> Result<snow::Builder<'_>, snow::Error> {
        snow::Builder::new(PATTERN.parse()?).prologue(PROLOGUE)?.psk(0, &self.0)
    }

    /// Begins a handshake, and returns its first message.
    pub fn initiate(&self) -> Result<(Initiator, Vec<u8>), snow::Error> {
        let (mut state, mut message) = (self.builder()?.build_initiator()?, vec![0; HANDSHAKE]);
        state.write_message(&[], &mut message)?;
        Ok((Initiator(state), message))
    }

    /// Responds to a handshake made with the same key. Its first message may be a replay, so the
    /// peer is authenticated only by the first frame that decrypts.
    pub fn respond(&self, first: &[u8]) -> Result<(Sealer, Opener, Vec<u8>), snow::Error> {
        let (mut state, mut response) = (self.builder()?.build_responder()?, vec![0; HANDSHAKE]);
        state.read_message(first, &mut [])?;
        state.write_message(&[], &mut response)?;
        split(state).map(|(sealer, opener)| (sealer, opener, response))
    }
}

pub(super) struct Initiator(HandshakeState);

impl Initiator {
    pub fn finish(mut self, response: &[u8]) -> Result<(Sealer, Opener), snow::Error> {
        self.0.read_message(response, &mut [])?;
        split(self.0)
    }
}

fn split(state: HandshakeState) -> Result<(Sealer, Opener), snow::Error> {
    let session = Arc::new(state.into_stateless_transport_mode()?);
    Ok((Sealer { session: Arc::clone(&session), nonce: 0 }, Opener { session, nonce: 0 }))
}

pub(super) struct Sealer {
    session: Arc<StatelessTransportState>,
    nonce: u64,
}

impl Sealer {
    pub fn seal(&mut self, frame: &[u8]) -> Option<Vec<u8>> {
        let mut sealed = vec![0; frame.len() + TAG];
        self.session.write_message(self.nonce, frame, &mut sealed).ok()?;
        self.nonce += 1;
        Some(sealed)
    }
}

pub(super) struct Opener {
    session: Arc<StatelessTransportState>,
    nonce: u64,
}

impl Opener {
    pub fn open(&mut self, sealed: &[u8]) -> Option<Vec<u8>> {
        let mut frame = vec![0; sealed.len().checked_sub(TAG)?];
        self.session.read_message(self.nonce, sealed, &mut frame).ok()?;
        self.nonce += 1;
        Some(frame)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{LpId, Random};

    #[test]
    fn only_the_unchanged_next_frame_opens() {
        let key = SharedKey::new(Some(&Secret::generate().unwrap()));
        let (initiator, first) = key.initiate().unwrap();
        assert!(SharedKey::new(None).respond(&first).is_err());
        let (_, mut opener, response) = key.respond(&first).unwrap();
        let (mut sealer, _) = initiator.finish(&response).unwrap();
        let mut random = Random::resume(1, LpId(0), 0);
        for _ in 0..2_000 {
            let frame = b"plain text ".repeat(random.draw() as usize % 20);
            let sealed = sealer.seal(&frame).unwrap();
            assert!(!sealed.windows(5).any(|window| window == b"plain"));
            let (mut damaged, at) = (sealed.clone(), random.draw() as usize % sealed.len());
            match random.draw() % 3 {
                0 => damaged.truncate(at),
                1 => damaged.insert(at, 0),
                _ => damaged[at] ^= 1 << (random.draw() % 8),
            }
            assert_eq!(opener.open(&damaged), None);
            assert_eq!(opener.open(&sealed), Some(frame));
            assert_eq!(opener.open(&sealed), None, "a replay");
        }
    }
}
