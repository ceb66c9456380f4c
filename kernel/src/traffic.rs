//! What each host of a run did, and what passed over its links.

use serde::{Deserialize, Serialize};

/// One direction of a link between hosts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LinkTraffic {
    /// The number of the sending host. The first is 0.
    pub from: usize,
    /// The number of the receiving host.
    pub to: usize,
    /// Messages: groups of batches, rows, cache entries and orders.
    pub messages: u64,
    /// Frames, with heartbeats and those sent again.
    pub frames: u64,
    /// The bytes of those frames.
    pub bytes: u64,
    /// Frames that were sent again after a cut.
    pub resent: u64,
    /// How often the link was cut and came back.
    pub reconnections: u64,
}

/// One host's part in a run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HostReport {
    /// Its machine's name and its process id.
    pub name: String,
    /// How many workers it had.
    pub threads: usize,
    /// What its cache did.
    pub cache: rewarp_cache::Stats,
    /// The hits that its verify mode found to be wrong.
    pub mismatches: Vec<String>,
    /// What it sent to each other host, up to its final results.
    pub links: Vec<LinkTraffic>,
}

#[cfg(feature = "net")]
impl HostReport {
    pub(crate) fn of(cluster: &crate::Cluster, cache: &rewarp_cache::Cache) -> Self {
        let me = &cluster.members[cluster.me];
        Self {
            name: me.name.clone(),
            threads: me.threads,
            cache: cache.stats(),
            mismatches: cache.mismatches().iter().map(ToString::to_string).collect(),
            links: cluster.node.traffic(cluster.me),
        }
    }
}
