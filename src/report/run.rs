//! The report of one run, with the comparison of caching modes if there was one.

use std::path::Path;

use rewarp_kernel::HostReport;
use rewarp_model::picture::Picture;
use serde_json::Value;

use super::page::{Page, shown};
use super::{Chronicle, comparison, picture, series};
use crate::cli::terminal::seconds;

/// About 0.6 MB of SVG.
pub const MOST_MARKS: usize = 50_000;

pub struct RunReport<'a> {
    pub about: &'a str,
    /// As in `run.json`.
    pub run: &'a Value,
    /// As in `compare.json`.
    pub comparison: Option<&'a Value>,
    pub picture: &'a Picture,
    /// Where the run's tables are, as CSV.
    pub folder: &'a Path,
    pub chronicle: &'a Chronicle,
    pub hosts: &'a [HostReport],
    pub command: &'a str,
    /// A sentence on what else the command needs.
    pub needs: &'a str,
}

impl RunReport<'_> {
    pub fn html(&self) -> String {
        let (mut page, run) = (Page::default(), self.run);
        let kind = if self.comparison.is_some() { "Comparison of caching modes" } else { "Run" };
        let (model, end) = (shown(&run["model"]), format!("{} s", shown(&run["end_time"])));
        page.header(kind, &model, self.about);
        let workers = match (run["processes"].as_u64(), run["threads"].as_u64()) {
            (Some(processes @ 2..), _) => format!("{processes} processes"),
            (_, Some(1)) => "1 thread".to_owned(),
            _ => format!("{} threads", run["threads"]),
        };
        page.facts(&[
            ("Simulated time", end.clone()),
            ("Events", shown(&run["events"]["committed"])),
            ("Wall time", seconds(run["wall_seconds"].as_f64().unwrap_or_default())),
            ("Engine", format!("{}, {workers}", shown(&run["engine"]))),
            ("Seed", run["seed"].to_string()),
            ("Digest", shown(&run["digest"])),
        ]);
        let is_cut_short = run["end_reason"] == "interrupted" || run["end_reason"] == "wall_limit";
        if is_cut_short {
            let warning =
                format!("The run was cut short at {end} ({}).", shown(&run["end_reason"]));
            page.element("p class=warning", &warning);
        }
        for warning in run["warnings"].as_array().into_iter().flatten() {
            page.element("p class=warning", &shown(warning));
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
                    page.parameters("Parameters", &run["parameters"]);
                });
            });
        });
        let tables = run["tables"].as_array().into_iter().flatten().filter_map(Value::as_str);
        series::add(&mut page, self.folder, &tables.collect::<Vec<_>>());
        self.chronicle.add_caching(&mut page, self.hosts);
        self.chronicle.add_workers(&mut page, self.hosts);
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
    let (folder, chronicle) = (folder.path(), &Chronicle::new(&rewarp_cache::Cache::current()));
    let html = RunReport {
        about: TEXT,
        run,
        comparison: None,
        picture,
        folder,
        chronicle,
        hosts: &[],
        command: TEXT,
        needs: "",
    }
    .html();
    assert_eq!(html.matches("&quot;&gt;&lt;/svg&gt;&lt;script&gt;&amp; ").count(), 15);
    assert!(!html.contains("<script") && !html.contains('\u{1}'));
}
