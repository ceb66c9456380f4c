//! The report of one run, with the comparison of caching modes if there was one.

mod comparison;
mod picture;
mod series;
mod timeline;

use std::path::Path;

use rewarp_kernel::HostReport;
use rewarp_model::picture::Picture;
use serde_json::Value;

use crate::page::Page;
use crate::text::{self, seconds, value_text};
pub use timeline::{Timeline, stats_of_all_hosts};

/// The most agents to draw in a report's picture. They take about 0.6 MB of SVG.
pub const MAX_MARKS: usize = 50_000;

/// What the report of a run is made from.
pub struct RunReport<'a> {
    /// The model's description.
    pub about: &'a str,
    /// As in `run.json`.
    pub run: &'a Value,
    /// As in `compare.json`.
    pub comparison: Option<&'a Value>,
    /// The final state.
    pub picture: &'a Picture,
    /// Where the run's tables are, as CSV.
    pub folder: &'a Path,
    /// The run's progress over wall-clock time.
    pub timeline: &'a Timeline,
    /// The hosts of a distributed run; empty for a run in one process.
    pub hosts: &'a [HostReport],
    /// The shell command that repeats the run.
    pub command: &'a str,
    /// A sentence that names anything else that the command needs, such as a checkpoint. It may be
    /// empty.
    pub needs: &'a str,
}

impl RunReport<'_> {
    /// The whole page.
    pub fn html(&self) -> String {
        let (mut page, run) = (Page::default(), self.run);
        let kind = if self.comparison.is_some() { "Comparison of caching modes" } else { "Run" };
        let (model, end) =
            (value_text(&run["model"]), format!("{} s", value_text(&run["end_time"])));
        page.header(kind, &model, self.about);
        let count = |name: &str| run[name].as_u64().unwrap_or_default();
        let workers = text::workers(count("processes"), count("threads"));
        page.facts(&[
            ("Simulated time", end.clone()),
            ("Events", value_text(&run["events"]["committed"])),
            ("Wall time", seconds(run["wall_seconds"].as_f64().unwrap_or_default())),
            ("Engine", format!("{}, {workers}", value_text(&run["engine"]))),
            ("Seed", run["seed"].to_string()),
            ("Digest", value_text(&run["digest"])),
        ]);
        let is_cut_short =
            ["interrupted", "wall_limit", "call_limit"].iter().any(|it| run["end_reason"] == *it);
        if is_cut_short {
            let warning =
                format!("The run was cut short at {end} ({}).", value_text(&run["end_reason"]));
            page.element("p class=warning", &warning);
        }
        for warning in run["warnings"].as_array().into_iter().flatten() {
            page.element("p class=warning", &value_text(warning));
        }
        self.comparison.iter().for_each(|modes| comparison::add(&mut page, modes));

        page.section("Final state", &mut |page| {
            page.within("div class=columns", &mut |page| {
                picture::add(page, self.picture);
                page.within("div", &mut |page| {
                    page.fields("Results", &run["results"]);
                    let counts = run["traffic"].as_object().into_iter().flatten();
                    let counts = counts.filter(|(_, count)| count.as_u64() > Some(0));
                    page.fields(
                        "Traffic",
                        &counts.map(|(name, count)| (name.clone(), count.clone())).collect(),
                    );
                    page.fields("External calls", &run["calls"]);
                    page.parameters("Parameters", &run["parameters"]);
                });
            });
        });
        let tables = run["tables"].as_array().into_iter().flatten().filter_map(Value::as_str);
        series::add(&mut page, self.folder, &tables.collect::<Vec<_>>());
        self.timeline.add_caching(&mut page, self.hosts);
        self.timeline.add_workers(&mut page, self.hosts);
        let remark = match is_cut_short {
            true => "It takes the same course, and goes on to the end.",
            false => {
                "It gives the same digest on any engine, threads and hosts, and with any caching."
            }
        };
        page.command(self.command, format!("{remark} {}", self.needs).trim_end());
        page.finish(&format!("{model}: {}", kind.to_lowercase()))
    }
}

#[test]
fn a_models_text_stays_text() {
    const TEXT: &str = "\"></svg><script>&\u{1}";
    let folder = tempfile::tempdir().unwrap();
    let table = format!("time,\"{}\"\n0,1\n1,2\n", TEXT.replace('"', "\"\""));
    std::fs::write(folder.path().join("t.csv"), table).unwrap();
    let run = &serde_json::json!({
        "model": TEXT, "tables": ["t"], "results": { TEXT: [TEXT] }, "parameters": { TEXT: TEXT },
    });
    let picture = &serde_json::from_value(serde_json::json!({
        "layout": "grid", "bounds": [0, 0, 1, 1], "marks": [[0, 0, 0, "LP 0"]], "all_marks": 1,
        "radius": 1, "edges": [], "caption": TEXT,
        "legend": { "title": TEXT, "colours": [TEXT], "kinds": [TEXT], "range": [0, 1] },
    }))
    .unwrap();
    let (folder, timeline) = (folder.path(), &Timeline::new(&rewarp_cache::Cache::current()));
    let html = RunReport {
        about: TEXT,
        run,
        comparison: None,
        picture,
        folder,
        timeline,
        hosts: &[],
        command: TEXT,
        needs: "",
    }
    .html();
    assert_eq!(html.matches("&quot;&gt;&lt;/svg&gt;&lt;script&gt;&amp; ").count(), 15);
    assert!(!html.contains("<script") && !html.contains('\u{1}'));
}
