//! What this machine has.

use std::sync::OnceLock;
use sysinfo::{MemoryRefreshKind, System};

pub(crate) fn cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// The memory budget of a run that states none: half of what this process may use, which leaves
/// room for what the kernel's estimates miss.
pub(crate) fn default_memory() -> u64 {
    static BUDGET: OnceLock<u64> = OnceLock::new();
    *BUDGET.get_or_init(|| {
        let mut system = System::new();
        system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
        let contained = system.cgroup_limits().map(|limits| limits.total_memory);
        let known = contained.into_iter().chain([system.total_memory()]).filter(|&bytes| bytes > 0);
        known.min().map_or(u64::MAX, |bytes| bytes / 2)
    })
}
