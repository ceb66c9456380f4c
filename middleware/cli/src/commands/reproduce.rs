//! `reproduce`: runs a paper's experiment, or lists those that there are.

use std::fs;
use std::path::Path;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish};
use rewarp_model::{InputError, InputLocation, input};
use rewarp_report::FILE;
use rewarp_report::study::{Report, holds_studies, with_study};
use serde::Serialize;
use serde_json::json;

use crate::failure::Failure;
use crate::repeat_command::RepeatCommand;
use crate::request::Request;
use crate::study::{Study, StudyContext};
use crate::{files, terminal};

#[derive(Serialize)]
struct Document<'a> {
    study: &'static str,
    paper: &'static str,
    quick: bool,
    seed: u64,
    #[serde(flatten)]
    report: &'a Report,
}

pub fn reproduce(studies: &[Study], request: &Request) -> Result<(), Failure> {
    let options = &request.options;
    let Some(name) = &request.study else { return list(studies, options.json) };
    let study = &studies[input::choose("study", name, studies.iter().map(|study| study.name))?];
    match &options.out {
        Some(folder) => claim(folder, study, options.overwrite)?,
        None if options.json => {}
        None => terminal::note(
            "note: with --out DIR, the plots are written, as SVG files and in report.html",
        ),
    }

    let (quick, seed) = (options.quick, options.seed());
    let spinner = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
    spinner.enable_steady_tick(Duration::from_millis(250));
    let report =
        (study.run)(&StudyContext { quick, seed, announce: &|step| spinner.set_message(step) })?;
    drop(spinner);

    let Study { name, paper, .. } = *study;
    let json = terminal::json(&Document { study: name, paper, quick, seed, report: &report })?;
    let written = options.out.iter().try_for_each(|folder| {
        files::write(&folder.join(format!("{name}.json")), &json)?;
        let command =
            RepeatCommand::new("reproduce", name).option("seed", seed).chosen(request).line(&[]);
        let earlier = fs::read_to_string(folder.join(FILE)).unwrap_or_default();
        files::write(
            &folder.join(FILE),
            &with_study(&earlier, name, paper, &report, quick, &command),
        )?;
        let mut plots = report.plots.iter();
        plots.try_for_each(|it| {
            files::write(&folder.join(format!("{name}-{}.svg", it.name)), &it.svg())
        })
    });
    let caveat =
        if quick { "\n  - The scale is --quick, too small to judge the paper." } else { "" };
    let text = format!("{paper}{caveat}\n{}", report.text());
    terminal::print(if options.json { &json } else { &text })?;
    written
}

fn list(studies: &[Study], json: bool) -> Result<(), Failure> {
    if json {
        let entry = |it: &Study| json!({ "name": it.name, "about": it.about, "paper": it.paper });
        let studies: Vec<_> = studies.iter().map(entry).collect();
        return terminal::print(&terminal::json(&json!({ "studies": studies }))?);
    }
    let entry = |it: &Study| format!("{}: {}\n  {}\n", it.name, it.about, it.paper);
    terminal::print(&studies.iter().map(entry).collect::<String>())
}

/// Checks the output folder before the study runs, so that no result is lost to a bad path. Several
/// studies may share a folder.
fn claim(folder: &Path, study: &Study, overwrite: bool) -> Result<(), InputError> {
    let refusal = |cause: String| InputError::new(cause).at(InputLocation::file(folder));
    let entries = fs::create_dir_all(folder).and_then(|()| fs::read_dir(folder));
    let entries = entries.map_err(|error| refusal(format!("cannot be used for --out: {error}")))?;
    let is_in_the_way = |file: &String| {
        if file == FILE {
            return !fs::read_to_string(folder.join(FILE)).is_ok_and(|html| holds_studies(&html));
        }
        let rest = file.strip_prefix(study.name).unwrap_or_default();
        rest == ".json" || rest.starts_with('-') && rest.ends_with(".svg")
    };
    let names = entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok());
    match names.filter(is_in_the_way).max() {
        Some(file) if !overwrite => Err(refusal(format!(
            "holds an earlier result ({file}); choose another folder, or add --overwrite"
        ))),
        _ => Ok(()),
    }
}
