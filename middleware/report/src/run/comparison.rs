//! The report's section for `compare`: caching off, hard and soft, side by side.

use serde_json::Value;

use crate::page::Page;
use crate::plot::{Axis, Plot, Series, Shape, Style};
use crate::text::{percent, seconds, value_text};

const MODES: [&str; 3] = ["off", "hard", "soft"];

pub fn add(page: &mut Page, comparison: &Value) {
    let number = |value: &Value| value.as_f64().unwrap_or_default();
    let (mut rows, mut series, mut spreads, mut rounds) = (Vec::new(), Vec::new(), Vec::new(), 0);
    for (index, name) in MODES.into_iter().enumerate() {
        let mode = &comparison["modes"][name];
        let times = mode["all_wall_seconds"].as_array().into_iter().flatten().map(number);
        let [least, most] =
            [f64::min, f64::max].map(|pick| times.clone().reduce(pick).unwrap_or_default());
        let blocks = || mode["run"]["cache"]["blocks"].as_array().into_iter().flatten();
        let [hits, calls] =
            ["hits", "calls"].map(|count| blocks().filter_map(|it| it[count].as_u64()).sum());
        let median = number(&mode["wall_seconds"]);
        rounds = times.count();
        rows.push(vec![
            name.to_owned(),
            seconds(median),
            if rounds > 1 {
                format!("{} to {}", seconds(least), seconds(most))
            } else {
                "-".into()
            },
            format!("{:.2}×", number(&mode["speedup"])),
            percent(hits, calls),
            value_text(&mode["run"]["events"]["rolled_back"]),
        ]);
        let x = index as f64;
        series.push(Series {
            name: String::new(),
            points: vec![(x, median)],
            colour: index,
            dashed: false,
        });
        spreads.push(vec![[x, least, most]]);
    }
    let plot = Plot {
        series,
        ..Plot::of(
            "Wall time",
            Axis::names("caching", MODES.map(String::from).into()),
            Axis::linear("seconds"),
            Vec::new(),
        )
    };
    let style = Style { shape: Shape::Bars, spreads, ..Style::default() };
    page.section("Off, hard and soft", &mut |page| {
        match comparison["identical"] == true {
            true => page.element("p", "All runs gave the same digest and results."),
            false => {
                page.element("p class=warning", "The results differ. `check` finds the fault.")
            }
        }
        page.within("div class=beside", &mut |page| {
            page.plot(&plot, &style);
            page.within("div", &mut |page| {
                page.table(
                    "<>",
                    &["caching", "median", "spread", "speed-up", "hit rate", "rolled back"],
                    &rows,
                );
                let runs = match rounds {
                    1 => "Each mode ran once; --repeat N shows their spread.".to_owned(),
                    _ => format!(
                        "Each mode ran {rounds} times; a whisker spans its fastest and slowest run."
                    ),
                };
                page.element(
                    "p",
                    &(runs
                        + " The rest of this page is one more run, with soft caching and output."),
                );
            });
        });
    });
}
