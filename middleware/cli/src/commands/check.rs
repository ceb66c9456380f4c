//! `check`: is this model deterministic, and safe to roll back and cache?

use rewarp_kernel::Error;
use rewarp_report::text::{self, grouped};
use serde_json::json;

use crate::erased::AnyModel;
use crate::failure::Failure;
use crate::request::Request;
use crate::{caching, progress, terminal};

pub fn check(defaults: &dyn AnyModel, request: &Request) -> Result<(), Failure> {
    let options = &request.options;
    // A check uses its own cache settings, but errors in the configuration file are still reported.
    caching::settings(options, &request.config)?;
    let (model, seed) = (defaults.name(), options.seed());
    let simulation = options.configure(request.model(defaults)?.simulation(seed)?);
    let report = match progress::show(simulation, format!("check {model}")).check() {
        Err(finding @ Error::Check(_)) if options.json => {
            let text = finding.to_string();
            let document =
                json!({ "model": model, "seed": seed, "passed": false, "finding": text });
            terminal::print(&terminal::json(&document)?)?;
            return Err(finding.into());
        }
        report => report?,
    };
    if options.json {
        return terminal::print(&terminal::json(&json!({
            "model": model,
            "seed": seed,
            "passed": true,
            "digest": report.digest().to_string(),
            "events": report.events(),
            "ties": report.ties(),
            "depends_on_ties": report.depends_on_ties(),
        }))?);
    }
    let verdict = match report.depends_on_ties() {
        true => "the result depends on their order; vary --tie-seed to see how much",
        false => "another order of them gave the same final states",
    };
    let ties = match report.ties() {
        0 => "none".to_owned(),
        ties => format!("{}; {verdict}", grouped(ties)),
    };
    let rows = [
        ["events".to_owned(), grouped(report.events())],
        ["ties".to_owned(), ties],
        ["digest".to_owned(), report.digest().to_string()],
    ];
    terminal::print(&format!(
        "{model}, seed {seed}: deterministic, and safe to roll back and cache\n{}",
        text::table("<<", &rows)
    ))
}
