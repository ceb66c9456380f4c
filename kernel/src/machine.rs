//! What this machine has: its cores, its memory and its speed.

use std::sync::OnceLock;
use std::time::Instant;

pub(crate) fn cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// The bytes of physical memory, and the limits of this process's cgroups. Reading them here spares
/// every user on Linux the build of `sysinfo`.
#[cfg(target_os = "linux")]
fn memory_limits() -> Vec<Option<u64>> {
    let read = |path| std::fs::read_to_string(path).ok();
    let physical = || {
        let kib =
            read("/proc/meminfo")?.split_once("MemTotal:")?.1.split_whitespace().next()?.parse();
        kib.ok().map(|kib: u64| kib * 1024)
    };
    let cgroups = read("/proc/self/cgroup").unwrap_or_default();
    [physical(), cgroup_memory("/sys/fs/cgroup".as_ref(), &cgroups)].into()
}

/// The least limit of the groups that `membership` lists and of those above them. A batch system
/// limits the job, and puts its processes in groups further down.
#[cfg(target_os = "linux")]
fn cgroup_memory(root: &std::path::Path, membership: &str) -> Option<u64> {
    let limit_of = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, files) = match controllers {
            "" => ("", &["memory.max", "memory.high"][..]),
            _ if controllers.split(',').any(|it| it == "memory") => {
                ("memory", &["memory.limit_in_bytes"][..])
            }
            _ => return None,
        };
        let groups = std::path::Path::new(group.trim_start_matches('/')).ancestors();
        let files = groups.flat_map(|group| {
            files.iter().map(move |file| root.join(mount).join(group).join(file))
        });
        files.filter_map(|file| std::fs::read_to_string(file).ok()?.trim().parse().ok()).min()
    };
    membership.lines().filter_map(limit_of).min()
}

#[cfg(not(target_os = "linux"))]
fn memory_limits() -> [Option<u64>; 1] {
    let mut system = sysinfo::System::new();
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    [Some(system.total_memory())]
}

/// The memory budget of a run that states none: half of what this process may use, which leaves
/// room for what the kernel's estimates miss.
pub fn default_memory() -> u64 {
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

#[cfg(target_os = "linux")]
#[test]
fn the_limit_of_a_job_holds_for_a_process_further_down() {
    let root = tempfile::tempdir().unwrap();
    for (file, limit) in [
        ("slurm/job_7/memory.max", "4000\n"),
        ("slurm/job_7/step_0/task_1/memory.max", "max\n"),
        ("slurm/job_8/memory.max", "1000\n"),
        ("memory/slurm/job_9/memory.limit_in_bytes", "3000\n"),
    ] {
        std::fs::create_dir_all(root.path().join(file).parent().unwrap()).unwrap();
        std::fs::write(root.path().join(file), limit).unwrap();
    }
    let limit = |membership| cgroup_memory(root.path(), membership);
    assert_eq!(limit("0::/slurm/job_7/step_0/task_1\n"), Some(4_000));
    assert_eq!(limit("5:cpu:/slurm/job_8\n4:memory:/slurm/job_9/step_0\n0::/\n"), Some(3_000));
    assert_eq!(limit("0::/other\n"), None);
}
