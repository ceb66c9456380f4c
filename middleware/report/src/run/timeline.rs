//! The progress of the workers and the cache over wall-clock time, and the report's sections on
//! them.
//!
//! Running totals are kept in snapshots. Older snapshots are thinned out as the run goes on, so
//! there are never more than `MAX_SNAPSHOTS`.

use std::time::{Duration, Instant};

use rewarp_cache::{BlockStats, Cache, CacheStats};
use rewarp_kernel::{HostReport, Progress, WorkerProgress};

use crate::page::Page;
use crate::plot::{Axis, Plot, Series, Style};
use crate::text::{self, grouped, number_text, percent, seconds};

const MAX_SNAPSHOTS: usize = 120;
const MAX_LINES: usize = 32;
const MAX_BLOCKS: usize = 24;

struct Snapshot {
    wall: f64,
    progress: Progress,
    cache: CacheStats,
}

/// Snapshots of a run's progress.
pub struct Timeline {
    cache: Cache,
    began: Instant,
    snapshots: Vec<Snapshot>,
    /// The minimum seconds between two snapshots. The latest snapshot is exempt, so it is always
    /// kept.
    gap: f64,
}

/// The cache statistics of a whole run. `cache` is that of the first of its `hosts`.
pub fn stats_of_all_hosts(cache: &Cache, hosts: &[HostReport]) -> CacheStats {
    let mut stats = cache.stats();
    hosts.iter().skip(1).for_each(|host| stats.merge(&host.cache));
    stats
}

fn over_wall_time(title: &str, unit: &str, lines: Vec<(String, Vec<(f64, f64)>)>) -> Plot {
    let line = |(colour, (name, points))| Series { name, points, colour, dashed: false };
    let series = lines.into_iter().enumerate().map(line).collect();
    Plot { series, ..Plot::of(title, Axis::linear("wall time, s"), Axis::linear(unit), Vec::new()) }
}

impl Timeline {
    /// An empty timeline, whose clock starts now.
    pub fn new(cache: &Cache) -> Self {
        Self { cache: cache.clone(), began: Instant::now(), snapshots: Vec::new(), gap: 0.0 }
    }

    /// Adds a snapshot of `progress` and of the cache's statistics.
    pub fn record(&mut self, progress: &Progress) {
        if matches!(&self.snapshots[..], [.., before, last] if last.wall - before.wall < self.gap) {
            self.snapshots.pop();
        }
        let wall = self.began.elapsed().as_secs_f64();
        let mut cache = self.cache.stats();
        cache.merge(&progress.other_caches);
        self.snapshots.push(Snapshot { wall, progress: progress.clone(), cache });
        if self.snapshots.len() > MAX_SNAPSHOTS {
            self.gap = 2.0 * wall / MAX_SNAPSHOTS as f64;
            let (gap, mut next) = (self.gap, 0.0);
            self.snapshots.retain(|snapshot| {
                let stays = snapshot.wall >= next || snapshot.wall == wall;
                next = if stays { snapshot.wall + gap } else { next };
                stays
            });
        }
    }

    /// A percentage for each interval of the run. `totals` gives the running totals of its
    /// numerator and its denominator.
    fn shares(&self, totals: &dyn Fn(&Snapshot) -> Option<[f64; 2]>) -> Vec<(f64, f64)> {
        let interval = self.snapshots.last().map_or(0.0, |last| last.wall / 30.0);
        let (mut points, mut since, mut before) = (Vec::new(), 0.0, [0.0; 2]);
        for snapshot in &self.snapshots {
            let Some(now) = totals(snapshot).filter(|_| snapshot.wall - since >= interval) else {
                continue;
            };
            // A worker's totals start again when hosts join or leave.
            if now[0] >= before[0] && now[1] > before[1] {
                let share = (now[0] - before[0]) / (now[1] - before[1]);
                points.push((snapshot.wall.midpoint(since), 100.0 * share.min(1.0)));
            }
            (since, before) = (snapshot.wall, now);
        }
        points
    }

    pub(super) fn add_caching(&self, page: &mut Page, hosts: &[HostReport]) {
        let stats = stats_of_all_hosts(&self.cache, hosts);
        let blocks: Vec<_> = stats.blocks().iter().filter(|block| block.calls > 0).collect();
        if blocks.is_empty() {
            return;
        }
        let cost = |cost: Duration| format!("{} µs", number_text(cost.as_secs_f64() * 1e6));
        let row = |block: &&BlockStats| {
            vec![
                block.name.clone(),
                block.mode.to_string(),
                grouped(block.calls),
                percent(block.hits, block.calls),
                percent(block.bypassed, block.calls),
                block.cost.map_or("not timed".into(), cost),
                seconds(block.time_saved.as_secs_f64()),
                text::bytes(block.bytes),
            ]
        };
        page.section("Caching", &mut |page| {
            let header = [
                "block",
                "mode",
                "calls",
                "hit rate",
                "bypassed",
                "cost of a call",
                "time saved",
                "memory",
            ];
            page.table("<<>", &header, &blocks.iter().map(row).collect::<Vec<_>>());
            for block in blocks.iter().take(MAX_BLOCKS) {
                let line = |name: &str, count: fn(&BlockStats) -> u64| {
                    let totals = |it: &BlockStats| [count(it) as f64, it.calls as f64];
                    (name.to_owned(), self.shares(&|it| it.cache.block(&block.name).map(totals)))
                };
                let lines =
                    vec![line("caching on", |it| it.hits + it.misses), line("hits", |it| it.hits)];
                let plot = Plot {
                    baseline: Some(100.0),
                    ..over_wall_time(&block.name, "% of calls", lines)
                };
                page.within("div class=beside", &mut |page| {
                    page.plot(&plot, &Style::default());
                    page.element("p", &format!("At the end, its caching is {}.", block.reason));
                });
            }
            if hosts.len() > 1 {
                page.element("p", "The table covers all hosts, and the plots the first.");
            }
        });
    }

    pub(super) fn add_workers(&self, page: &mut Page, hosts: &[HostReport]) {
        let Some(last) = self.snapshots.last() else { return };
        let count = self.snapshots.iter().map(|it| it.progress.workers.len()).max().unwrap_or(0);
        let each = |line: &dyn Fn(usize) -> Vec<(f64, f64)>| {
            (0..count.min(MAX_LINES))
                .map(|worker| (format!("worker {worker}"), line(worker)))
                .collect()
        };
        let gvt = self.snapshots.iter().map(|it| (it.wall, it.progress.time.as_secs())).collect();
        let rollbacks = each(&|worker| {
            let point = |it: &Snapshot| {
                Some((it.wall, it.progress.workers.get(worker)?.rolled_back as f64))
            };
            self.snapshots.iter().filter_map(point).collect()
        });
        let loads = each(&|worker| {
            self.shares(&|it| Some([it.progress.workers.get(worker)?.busy.as_secs_f64(), it.wall]))
        });
        let mut plots = vec![
            over_wall_time(
                "GVT: the simulated time that is committed",
                "seconds",
                vec![(String::new(), gvt)],
            ),
            over_wall_time("Events rolled back", "so far", rollbacks),
            Plot { baseline: Some(100.0), ..over_wall_time("Load", "% of the time busy", loads) },
        ];
        if last.progress.rolled_back == 0 {
            plots.remove(1);
        }
        let row = |(number, worker): (usize, &WorkerProgress)| {
            let host = hosts.get(worker.host).map(|host| format!("{}: {}", worker.host, host.name));
            vec![
                number.to_string(),
                host.unwrap_or_else(|| "this one".into()),
                format!("{} s", number_text(worker.time.as_secs())),
                grouped(worker.rolled_back),
                seconds(worker.busy.as_secs_f64()),
                format!("{:.0} %", 100.0 * worker.busy.as_secs_f64() / last.wall),
            ]
        };
        let rows: Vec<_> = last.progress.workers.iter().enumerate().map(row).collect();
        page.section("Workers", &mut |page| {
            page.within("div class=plots", &mut |page| {
                plots.iter().for_each(|it| page.plot(it, &Style::default()))
            });
            if count > MAX_LINES {
                page.element("p", &format!("The plots show the first {MAX_LINES} workers."));
            }
            page.table(
                "<<>",
                &["worker", "host", "committed up to", "rolled back", "busy", "load"],
                &rows,
            );
        });
    }
}
