//! What this machine has: its cores, its memory and its speed.

use std::sync::OnceLock;
use std::time::Instant;

pub(crate) fn cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// The bytes of physical memory, and the limit of this process's cgroup (version 2, then 1).
/// Reading them here spares every user on Linux the build of `sysinfo`.
#[cfg(target_os = "linux")]
fn memory_limits() -> [Option<u64>; 3] {
    let read = |path| std::fs::read_to_string(path).ok();
    let limit = |path| read(path)?.trim().parse().ok();
    let physical = || {
        let kib =
            read("/proc/meminfo")?.split_once("MemTotal:")?.1.split_whitespace().next()?.parse();
        kib.ok().map(|kib: u64| kib * 1024)
    };
    [
        physical(),
        limit("/sys/fs/cgroup/memory.max"),
        limit("/sys/fs/cgroup/memory/memory.limit_in_bytes"),
    ]
}

#[cfg(not(target_os = "linux"))]
fn memory_limits() -> [Option<u64>; 1] {
    let mut system = sysinfo::System::new();
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    [Some(system.total_memory())]
}

/// The memory budget of a run that states none: half of what this process may use, which leaves
/// room for what the kernel's estimates miss.
pub(crate) fn default_memory() -> u64 {
    static BUDGET: OnceLock<u64> = OnceLock::new();
    *BUDGET.get_or_init(|| {
        let known = memory_limits().into_iter().flatten().filter(|&bytes| bytes > 0);
        known.min().map_or(u64::MAX, |bytes| bytes / 2)
    })
}

/// How fast one core of this machine is, in rounds of a fixed integer loop per nanosecond. It is
/// measured once, in about a millisecond. Only its ratio to another machine's speed has a meaning.
pub fn machine_speed() -> f64 {
    const ROUNDS: u32 = 20_000;
    static SPEED: OnceLock<f64> = OnceLock::new();
    let trial = |seed| {
        let since = Instant::now();
        std::hint::black_box(
            (0..ROUNDS).fold(std::hint::black_box(seed), |word, _| crate::mix::mix(word)),
        );
        f64::from(ROUNDS) / since.elapsed().as_nanos().max(1) as f64
    };
    // Interruptions only slow a trial down, so the fastest is the most accurate.
    *SPEED.get_or_init(|| (1..=16).map(trial).fold(0.0, f64::max))
}

/// The number of this thread's core, among those that it may use.
pub(crate) fn current_core() -> usize {
    #[cfg(target_os = "linux")]
    if let Ok(allowed) = rustix::thread::sched_getaffinity(None) {
        let current = rustix::thread::sched_getcpu().min(rustix::thread::CpuSet::MAX_CPU);
        return (0..current).filter(|&core| allowed.is_set(core)).count();
    }
    0
}

/// Moves this thread to the core with this number, and then lets it run on any core again. New
/// threads may all start on one core, and Linux is slow to separate threads that wake each other.
///
/// If the run has fewer `threads` than there are cores, the system chooses, since other runs may be
/// using some.
pub(crate) fn go_to_core(number: usize, threads: usize) {
    if threads < cores().max(2) {
        return;
    }
    #[cfg(target_os = "linux")]
    if let Ok(allowed) = rustix::thread::sched_getaffinity(None) {
        use rustix::thread::{CpuSet, sched_setaffinity};
        let (cores, mut own) =
            ((0..CpuSet::MAX_CPU).filter(|&core| allowed.is_set(core)), CpuSet::new());
        cores.cycle().nth(number).into_iter().for_each(|core| own.set(core));
        let _ = sched_setaffinity(None, &own).and_then(|()| sched_setaffinity(None, &allowed));
    }
    let _ = number;
}

/// A thread for handlers. It has at least the stack of a main thread, since they may recurse deeply.
pub(crate) fn worker_thread(name: impl std::fmt::Display) -> std::thread::Builder {
    std::thread::Builder::new().name(format!("rewarp-{name}")).stack_size(16 << 20)
}

/// The processor time that all threads of this process have used, where the system tells it.
pub(crate) fn process_time() -> Option<std::time::Duration> {
    #[cfg(unix)]
    return cpu_time::ProcessTime::try_now().ok().map(|time| time.as_duration());
    #[cfg(not(unix))]
    None
}
