//! How the workers and the cache fared as a run went on.
//!
//! It keeps running totals at moments of wall time, ever further apart, so its size is bounded.

use std::time::{Duration, Instant};

use indicatif::HumanBytes;
use rewarp_cache::{BlockStats, Cache, Stats};
use rewarp_kernel::{HostReport, Progress, WorkerProgress};

use super::page::{Page, figure};
use super::plot::{Axis, Look, Plot, Series};
use crate::cli::terminal::{grouped, percent, seconds};

const MOST_MOMENTS: usize = 120;
const MOST_LINES: usize = 32;
const MOST_BLOCKS: usize = 24;

struct Moment {
    wall: f64,
    progress: Progress,
    cache: Stats,
}

pub struct Chronicle {
    cache: Cache,
    began: Instant,
    moments: Vec<Moment>,
    /// The least seconds between two moments, other than the last.
    gap: f64,
}

fn over_wall_time(title: &str, unit: &str, lines: Vec<(String, Vec<(f64, f64)>)>) -> Plot {
    let line = |(colour, (name, points))| Series { name, points, colour, dashed: false };
    let series = lines.into_iter().enumerate().map(line).collect();
    Plot { series, ..Plot::of(title, Axis::linear("wall time, s"), Axis::linear(unit), Vec::new()) }
}

impl Chronicle {
    pub fn new(cache: &Cache) -> Self {
        Self { cache: cache.clone(), began: Instant::now(), moments: Vec::new(), gap: 0.0 }
    }

    pub fn note(&mut self, progress: &Progress) {
        if matches!(&self.moments[..], [.., before, last] if last.wall - before.wall < self.gap) {
            self.moments.pop();
        }
        let wall = self.began.elapsed().as_secs_f64();
        self.moments.push(Moment { wall, progress: progress.clone(), cache: self.cache.stats() });
        if self.moments.len() > MOST_MOMENTS {
            self.gap = 2.0 * wall / MOST_MOMENTS as f64;
            let (gap, mut next) = (self.gap, 0.0);
            self.moments.retain(|moment| {
                let stays = moment.wall >= next || moment.wall == wall;
                next = if stays { moment.wall + gap } else { next };
                stays
            });
        }
    }

    /// A percentage for each stretch of the run, from running totals of its part and its whole.
    fn shares(&self, totals: &dyn Fn(&Moment) -> Option<[f64; 2]>) -> Vec<(f64, f64)> {
        let stretch = self.moments.last().map_or(0.0, |last| last.wall / 30.0);
        let (mut points, mut since, mut before) = (Vec::new(), 0.0, [0.0; 2]);
        for moment in &self.moments {
            let Some(now) = totals(moment).filter(|_| moment.wall - since >= stretch) else {
                continue;
            };
            // A worker's totals start again when hosts join or leave.
            if now[0] >= before[0] && now[1] > before[1] {
                let share = (now[0] - before[0]) / (now[1] - before[1]);
                points.push((moment.wall.midpoint(since), 100.0 * share.min(1.0)));
            }
            (since, before) = (moment.wall, now);
        }
        points
    }

    pub(super) fn add_caching(&self, page: &mut Page, hosts: &[HostReport]) {
        let mut stats = self.cache.stats();
        hosts.iter().skip(1).for_each(|host| stats.merge(&host.cache));
        let blocks: Vec<_> = stats.blocks().iter().filter(|block| block.calls > 0).collect();
        if blocks.is_empty() {
            return;
        }
        let cost = |cost: Duration| format!("{} µs", figure(cost.as_secs_f64() * 1e6));
        let row = |block: &&BlockStats| {
            vec![
                block.name.clone(),
                block.mode.to_string(),
                grouped(block.calls),
                percent(block.hits, block.calls),
                percent(block.bypassed, block.calls),
                block.cost.map_or("not timed".into(), cost),
                seconds(block.time_saved.as_secs_f64()),
                HumanBytes(block.bytes).to_string(),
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
            for block in blocks.iter().take(MOST_BLOCKS) {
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
                    page.plot(&plot, &Look::default());
                    page.element("p", &format!("At the end, its caching is {}.", block.reason));
                });
            }
            if hosts.len() > 1 {
                page.element("p", "The table covers all hosts, and the plots the first.");
            }
        });
    }

    pub(super) fn add_workers(&self, page: &mut Page, hosts: &[HostReport]) {
        let Some(last) = self.moments.last() else { return };
        let count = self.moments.iter().map(|it| it.progress.workers.len()).max().unwrap_or(0);
        let each = |line: &dyn Fn(usize) -> Vec<(f64, f64)>| {
            (0..count.min(MOST_LINES))
                .map(|worker| (format!("worker {worker}"), line(worker)))
                .collect()
        };
        let gvt = self.moments.iter().map(|it| (it.wall, it.progress.time.as_secs())).collect();
        let rollbacks = each(&|worker| {
            let point =
                |it: &Moment| Some((it.wall, it.progress.workers.get(worker)?.rolled_back as f64));
            self.moments.iter().filter_map(point).collect()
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
                format!("{} s", figure(worker.time.as_secs())),
                grouped(worker.rolled_back),
                seconds(worker.busy.as_secs_f64()),
                format!("{:.0} %", 100.0 * worker.busy.as_secs_f64() / last.wall),
            ]
        };
        let rows: Vec<_> = last.progress.workers.iter().enumerate().map(row).collect();
        page.section("Workers", &mut |page| {
            page.within("div class=plots", &mut |page| {
                plots.iter().for_each(|it| page.plot(it, &Look::default()))
            });
            if count > MOST_LINES {
                page.element("p", &format!("The plots show the first {MOST_LINES} workers."));
            }
            page.table(
                "<<>",
                &["worker", "host", "committed up to", "rolled back", "busy", "load"],
                &rows,
            );
        });
    }
}
