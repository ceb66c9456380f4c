//! What Linux shows of the processes around this one. Elsewhere every answer is `None`.

use std::fs;

fn status_field(process: u32, name: &str) -> Option<String> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    status
        .lines()
        .find_map(|line| Some(line.strip_prefix(name)?.strip_prefix(':')?.trim().to_owned()))
}

/// The process that started this machine's ranks: the nearest ancestor that is no rank itself, as a
/// wrapper script would be. `rank_variable` marks ranks.
pub fn launcher(rank_variable: &str) -> Option<u32> {
    let parent = |process: &u32| status_field(*process, "PPid")?.parse().ok();
    let is_rank = |process: &u32| {
        let environment = fs::read(format!("/proc/{process}/environ")).unwrap_or_default();
        let wanted = format!("{rank_variable}=");
        environment.split(|&byte| byte == 0).any(|variable| variable.starts_with(wanted.as_bytes()))
    };
    std::iter::successors(parent(&std::process::id()), parent).find(|process| !is_rank(process))
}

/// How many cores the process may run on.
pub fn allowed_cores(process: u32) -> Option<usize> {
    let mask = status_field(process, "Cpus_allowed")?;
    Some(
        mask.chars()
            .filter_map(|digit| digit.to_digit(16))
            .map(|it| it.count_ones() as usize)
            .sum(),
    )
}

pub fn reads_a_terminal(process: u32) -> Option<bool> {
    Some(fs::read_link(format!("/proc/{process}/fd/0")).ok()?.starts_with("/dev/pts"))
}
