//! The report of a sweep: each measure against the first parameter, with a line for each combination
//! of the others.

use serde_json::Value;

use super::page::{Page, figure, shown};
use super::plot::{Axis, Form, Look, Plot, Series};
use crate::cli::sweep::{Estimate, Plan, Summary};
use crate::cli::terminal::{grouped, seconds};

const MOST_LINES: usize = 14;
const MOST_PLOTS: usize = 30;
const MOST_POINTS: usize = 500;

pub struct SweepReport<'a> {
    pub about: &'a str,
    pub plan: &'a Plan,
    pub summary: &'a Summary,
    /// As in `sweep.json`.
    pub runs: &'a [Value],
    pub failures: &'a [Value],
    pub command: &'a str,
    /// One that repeats the first run alone.
    pub single: &'a str,
}

impl SweepReport<'_> {
    pub fn html(&self) -> String {
        let (mut page, Self { plan, runs, failures, .. }) = (Page::default(), self);
        page.header("Sweep", plan.model, self.about);
        let total =
            |pointer| runs.iter().filter_map(|run| run.pointer(pointer)?.as_f64()).sum::<f64>();
        page.facts(&[
            ("Combinations", grouped(plan.points() as u64)),
            ("Replications", grouped(plan.replications as u64)),
            ("Runs finished", grouped(runs.len() as u64)),
            ("Runs failed", grouped(failures.len() as u64)),
            ("Events", figure(total("/events/committed"))),
            ("Wall time of all runs", seconds(total("/wall_seconds") + 0.0)),
        ]);
        if !failures.is_empty() {
            page.element(
                "p class=warning",
                "The means leave out the runs that failed, which are listed below.",
            );
        }
        let measures = &self.summary.measures;
        let (constant, varying): (Vec<_>, Vec<_>) =
            (0..measures.len()).partition(|&it| self.summary.is_constant(it));
        let shown_measures = &varying[..varying.len().min(MOST_PLOTS)];
        page.section("Means", &mut |page| {
            page.element(
                "p",
                match plan.replications {
                    1 => "Each point is one run; --replications N gives means with 95 % intervals.",
                    _ => "A whisker is the 95 % interval of a mean over the replications.",
                },
            );
            page.within("div class=plots", &mut |page| {
                shown_measures.iter().for_each(|&it| self.plot(page, it))
            });
            let value = |&measure: &usize| {
                let estimate = self.summary.estimates.iter().find_map(|point| point[measure])?;
                Some(format!("{} is {}", short(&measures[measure]), figure(estimate.mean)))
            };
            let constants: Vec<_> = constant.iter().take(MOST_PLOTS).filter_map(value).collect();
            if !constants.is_empty() {
                page.element("p", &format!("In every run, {}.", constants.join(", ")));
            }
            if varying.len() > MOST_PLOTS
                || self.lines() > MOST_LINES
                || plan.points() / self.lines() > MOST_POINTS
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
                let point = it["run"].as_u64().unwrap_or_default() as usize % plan.points();
                vec![
                    it["run"].to_string(),
                    plan.describe(point),
                    it["seed"].to_string(),
                    shown(&it["error"]),
                ]
            };
            let rows: Vec<_> = failures.iter().map(row).collect();
            page.section("Failures", &mut |page| {
                page.table("<", &["run", "parameters", "seed", "error"], &rows)
            });
        }
        let fixed =
            runs.first().and_then(|run| run["parameters"].as_object()).into_iter().flatten();
        let fixed = fixed.filter(|(name, _)| plan.axes.iter().all(|axis| axis.name != **name));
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
        page.finish(&format!("{}: sweep", plan.model))
    }

    /// The first parameter changes slowest, so this many points share each of its values.
    fn lines(&self) -> usize {
        self.plan.axes.iter().skip(1).map(|axis| axis.values.len()).product()
    }

    fn plot(&self, page: &mut Page, measure: usize) {
        let (name, mut texts) = match self.plan.axes.first() {
            Some(axis) => (axis.name.as_str(), axis.texts()),
            None => ("", vec!["all runs".to_owned()]),
        };
        texts.truncate(MOST_POINTS);
        let numbers: Option<Vec<f64>> =
            texts.iter().map(|text| text.parse().ok().filter(|it: &f64| it.is_finite())).collect();
        let (count, lines) = (texts.len(), self.lines().min(MOST_LINES));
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
            // Whiskers at one name stand side by side.
            let aside = 0.5 * ((line as f64 + 0.5) / lines as f64 - 0.5);
            let x =
                |step: usize| numbers.as_ref().map_or(step as f64 + aside, |numbers| numbers[step]);
            let estimate = |step| {
                Some((x(step), self.summary.estimates[step * self.lines() + line][measure]?))
            };
            let mut estimates: Vec<(f64, Estimate)> = (0..count).filter_map(estimate).collect();
            estimates.sort_by(|a, b| a.0.total_cmp(&b.0));
            let settings = self.plan.settings(line);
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
        let form = if numbers.is_some() { Form::Dots } else { Form::Apart };
        page.plot(&Plot { series, ..plot }, &Look { form, spreads, ..Look::default() });
    }

    fn table(&self, page: &mut Page, measures: &[usize]) {
        let names = self.plan.axes.iter().map(|axis| axis.name.as_str());
        let header: Vec<_> =
            names.chain(measures.iter().map(|&it| short(&self.summary.measures[it]))).collect();
        let row = |(point, estimates): (usize, &Vec<Option<Estimate>>)| {
            let cells = measures.iter().map(|&it| estimates[it].map_or("-".into(), |it| it.text()));
            self.plan.settings(point).into_iter().map(|it| it.text.clone()).chain(cells).collect()
        };
        let rows: Vec<_> = self.summary.estimates.iter().enumerate().map(row).collect();
        page.within("div class=tight", &mut |page| {
            page.table(&("<".repeat(self.plan.axes.len()) + ">"), &header, &rows)
        });
    }
}

fn short(measure: &str) -> &str {
    measure.strip_prefix("results.").unwrap_or(measure)
}
