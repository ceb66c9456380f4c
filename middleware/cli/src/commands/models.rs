//! `models`: the models, their parameters and defaults.

use rewarp_report::text;
use serde::Serialize;

use crate::erased::AnyModel;
use crate::failure::Failure;
use crate::terminal;

#[derive(Serialize)]
struct Listing {
    name: &'static str,
    about: String,
    parameters: Vec<ParameterListing>,
}

#[derive(Serialize)]
struct ParameterListing {
    name: &'static str,
    default: String,
    range: Option<String>,
    initial: bool,
    help: &'static str,
}

impl Listing {
    fn of(defaults: &dyn AnyModel) -> Self {
        let first_paragraph =
            defaults.about().lines().map(str::trim).take_while(|line| !line.is_empty());
        let mut model = defaults.copy();
        let parameters = model.parameters().into_iter().map(|parameter| ParameterListing {
            name: parameter.name(),
            default: parameter.setting().text,
            range: parameter.range().map(str::to_owned),
            initial: parameter.is_initial(),
            help: parameter.help(),
        });
        let about = first_paragraph.collect::<Vec<_>>().join(" ");
        Self { name: defaults.name(), about, parameters: parameters.collect() }
    }

    fn text(&self) -> String {
        let row = |ParameterListing { name, default, range, help, .. }: &ParameterListing| {
            let range = range.as_ref().map(|range| format!(" ({range})")).unwrap_or_default();
            [format!("{name}={default}"), format!("{help}{range}")]
        };
        let rows: Vec<_> = self.parameters.iter().map(row).collect();
        format!("{}: {}\n{}", self.name, self.about, text::table("<<", &rows))
    }
}

pub fn print(models: &[&dyn AnyModel], json: bool) -> Result<(), Failure> {
    let models: Vec<_> = models.iter().copied().map(Listing::of).collect();
    terminal::print(&match json {
        true => terminal::json(&serde_json::json!({ "models": models }))?,
        false => models.iter().map(|model| model.text()).collect::<Vec<_>>().join("\n"),
    })
}
