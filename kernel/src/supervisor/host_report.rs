//! What each host of a run did.

use crate::LinkTraffic;
use serde::{Deserialize, Serialize};

/// One host's part in a run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HostReport {
    /// Its machine's name and its process id.
    pub name: String,
    /// How many workers it had.
    pub threads: usize,
    /// What its cache did.
    pub cache: rewarp_cache::CacheStats,
    /// The hits that its verify mode found to be wrong.
    pub mismatches: Vec<String>,
    /// What it sent to each other host, up to its final results.
    pub links: Vec<LinkTraffic>,
    /// What carried that: `nng` or `mpi`.
    #[serde(default)]
    pub transport: String,
}

#[cfg(feature = "hosts")]
impl HostReport {
    pub(crate) fn of(cluster: &crate::Cluster, cache: &rewarp_cache::Cache) -> Self {
        let me = &cluster.hosts[cluster.me];
        Self {
            name: me.name.clone(),
            threads: me.threads,
            cache: cache.stats(),
            mismatches: cache.mismatches().iter().map(ToString::to_string).collect(),
            links: cluster.links.traffic(),
            transport: cluster.links.transport().into(),
        }
    }
}
