//! What the links between hosts call.

use std::sync::Arc;

use super::Cache;
use crate::batch::DamagedEntries;
use crate::exchange::{encode, import};
use crate::peers::Peers;

#[doc(hidden)]
impl Cache {
    /// From now on, shares costly entries with these peers, or with none.
    pub fn connect(&self, peers: Option<Arc<dyn Peers>>) {
        self.registry().peers.connect(peers);
    }

    /// Takes in what a peer has offered under a hash that this host owns.
    pub fn keep_for_peers(&self, hash: u64, entries: &[u8]) -> Result<(), DamagedEntries> {
        let registry = self.registry();
        import(registry, entries).map(|all| all.iter().for_each(|it| registry.peers.own(hash, it)))
    }

    /// The answer to a peer that asks for a hash that this host owns.
    pub fn entries_for_peer(&self, hash: u64) -> Vec<u8> {
        encode(&self.registry().peers.owned(hash))
    }
}
