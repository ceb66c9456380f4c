//! The report of a sweep: each measure against the first parameter, with a line for each combination
//! of the others.

use serde_json::Value;

use super::design::{Design, run_number};
use super::summary::{Estimate, Summary};
use crate::page::Page;
use crate::plot::{Axis, Plot, Series, Shape, Style};
use crate::text::{grouped, number_text, seconds, value_text};

const MAX_LINES: usize = 14;
const MAX_PLOTS: usize = 30;
const MAX_POINTS: usize = 500;

/// What the report of a sweep is made from.
pub struct SweepReport<'a> {
    /// The model's description.
    pub about: &'a str,
    /// What was varied.
    pub design: &'a Design,
    /// The statistics over `runs`.
    pub summary: &'a Summary,
    /// The finished runs, as in `sweep.json`.
    pub runs: &'a [Value],
    /// The failed runs, likewise.
    pub failures: &'a [Value],
    /// The shell command that repeats the sweep.
    pub command: &'a str,
    /// The shell command that repeats only the first run.
    pub single: &'a str,
}

impl SweepReport<'_> {
    /// The whole page.
    pub fn html(&self) -> String {
        let (mut page, Self { design, runs, failures, .. }) = (Page::default(), self);
        page.header("Sweep", design.model, self.about);
        let total =
            |pointer| runs.iter().filter_map(|run| run.pointer(pointer)?.as_f64()).sum::<f64>();
        page.facts(&[
            ("Combinations", grouped(design.points() as u64)),
            ("Replications", grouped(design.replications as u64)),
            ("Runs finished", grouped(runs.len() as u64)),
            ("Runs failed", grouped(failures.len() as u64)),
            ("Events", number_text(total("/events/committed"))),
            ("Wall time of all runs", seconds(total("/wall_seconds") + 0.0)),
        ]);
        if !failures.is_empty() {
            page.element(
                "p class=warning",
                "The means leave out the runs that failed, which are listed below.",
            );
        }
        if let missing @ 1.. = design.runs().saturating_sub(runs.len() + failures.len()) {
            let warning = format!(
                "The sweep was cut short, and lacks {missing} of its {} runs.",
                design.runs()
            );
            page.element("p class=warning", &warning);
        }
        let measures = &self.summary.measures;
        let (constant, varying): (Vec<_>, Vec<_>) =
            (0..measures.len()).partition(|&it| self.summary.is_constant(it));
        let shown_measures = &varying[..varying.len().min(MAX_PLOTS)];
        page.section("Means", &mut |page| {
            page.element(
                "p",
                match design.replications {
                    1 => "Each point is one run; --replications N gives means with 95 % intervals.",
                    _ => "A whisker is the 95 % interval of a mean over the replications.",
                },
            );
            page.within("div class=plots", &mut |page| {
                shown_measures.iter().for_each(|&it| self.plot(page, it))
            });
            let value = |&measure: &usize| {
                let estimate = self.summary.estimates.iter().find_map(|point| point[measure])?;
                Some(format!("{} is {}", short(&measures[measure]), number_text(estimate.mean)))
            };
            let constants: Vec<_> = constant.iter().take(MAX_PLOTS).filter_map(value).collect();
            if !constants.is_empty() {
                page.element("p", &format!("In every run, {}.", constants.join(", ")));
            }
            if varying.len() > MAX_PLOTS
                || self.lines() > MAX_LINES
                || design.points() / self.lines() > MAX_POINTS
            {
                page.element(
                    "p",
                    "There is more than these plots can show. The table summary has it all.",
                );
            }
        });
        page.section("Means and their 95 % intervals", &mut |page| {
            self.table(page, shown_measures)
        });
        if !failures.is_empty() {
            let row = |it: &Value| {
                let point = run_number(it) % design.points();
                vec![
                    it["run"].to_string(),
                    design.describe(point),
                    it["seed"].to_string(),
                    value_text(&it["error"]),
                ]
            };
            let rows: Vec<_> = failures.iter().map(row).collect();
            page.section("Failures", &mut |page| {
                page.table("<", &["run", "parameters", "seed", "error"], &rows)
            });
        }
        let fixed =
            runs.first().and_then(|run| run["parameters"].as_object()).into_iter().flatten();
        let fixed =
            fixed.filter(|(name, _)| design.factors.iter().all(|factor| factor.name != **name));
        let fixed = fixed.map(|(name, value)| (name.clone(), value.clone())).collect();
        page.section("Repeat it", &mut |page| {
            page.element("pre", self.command);
            page.element(
                "p",
                "The table runs has each run's seed and parameters. This repeats the first alone:",
            );
            page.element("pre", self.single);
            page.parameters("Parameters of all runs", &fixed);
        });
        page.finish(&format!("{}: sweep", design.model))
    }

    /// The lines in a plot: one for each combination of all parameters but the first.
    fn lines(&self) -> usize {
        self.design.factors.iter().skip(1).map(|factor| factor.values.len()).product()
    }

    fn plot(&self, page: &mut Page, measure: usize) {
        let (name, mut texts) = match self.design.factors.first() {
            Some(factor) => (factor.name.as_str(), factor.texts()),
            None => ("", vec!["all runs".to_owned()]),
        };
        texts.truncate(MAX_POINTS);
        let numbers: Option<Vec<f64>> =
            texts.iter().map(|text| text.parse().ok().filter(|it: &f64| it.is_finite())).collect();
        let (count, lines) = (texts.len(), self.lines().min(MAX_LINES));
        let x = match &numbers {
            Some(all)
                if all.iter().all(|&it| it > 0.0)
                    && all.iter().any(|a| all.iter().any(|b| *a >= 50.0 * b))
                    && count < 20 =>
            {
                Axis::log(name)
            }
            Some(_) => Axis::padded(name),
            None => Axis::names(name, texts),
        };
        let (mut series, mut spreads) = (Vec::new(), Vec::new());
        for line in 0..lines {
            // On an axis of categories, shift each line a little so that whiskers do not overlap.
            let aside = 0.5 * ((line as f64 + 0.5) / lines as f64 - 0.5);
            let x =
                |step: usize| numbers.as_ref().map_or(step as f64 + aside, |numbers| numbers[step]);
            let estimate = |step| {
                Some((x(step), self.summary.estimates[step * self.lines() + line][measure]?))
            };
            let mut estimates: Vec<(f64, Estimate)> = (0..count).filter_map(estimate).collect();
            estimates.sort_by(|a, b| a.0.total_cmp(&b.0));
            let settings = self.design.settings(line);
            let names: Vec<_> =
                settings.iter().skip(1).map(|it| format!("{}={}", it.name, it.text)).collect();
            let points = estimates.iter().map(|(x, it)| (*x, it.mean)).collect();
            series.push(Series { name: names.join(" "), points, colour: line, dashed: line >= 7 });
            spreads.push(
                estimates
                    .iter()
                    .filter_map(|(x, it)| it.interval().map(|[low, high]| [*x, low, high]))
                    .collect(),
            );
        }
        let plot =
            Plot::of(short(&self.summary.measures[measure]), x, Axis::padded(""), Vec::new());
        let shape = if numbers.is_some() { Shape::Dots } else { Shape::Scatter };
        page.plot(&Plot { series, ..plot }, &Style { shape, spreads, ..Style::default() });
    }

    fn table(&self, page: &mut Page, measures: &[usize]) {
        let names = self.design.factors.iter().map(|factor| factor.name.as_str());
        let header: Vec<_> =
            names.chain(measures.iter().map(|&it| short(&self.summary.measures[it]))).collect();
        let row = |(point, estimates): (usize, &Vec<Option<Estimate>>)| {
            let cells = measures.iter().map(|&it| estimates[it].map_or("-".into(), |it| it.text()));
            self.design.settings(point).into_iter().map(|it| it.text.clone()).chain(cells).collect()
        };
        let rows: Vec<_> = self.summary.estimates.iter().enumerate().map(row).collect();
        page.within("div class=tight", &mut |page| {
            page.table(&("<".repeat(self.design.factors.len()) + ">"), &header, &rows)
        });
    }
}

fn short(measure: &str) -> &str {
    measure.strip_prefix("results.").unwrap_or(measure)
}
