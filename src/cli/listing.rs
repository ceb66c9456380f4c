//! `models`: the models, their parameters and defaults.

use rewarp_model::Model;
use serde::Serialize;

use super::{Failure, terminal};

#[derive(Serialize)]
pub struct Listing {
    pub name: &'static str,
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
    pub fn of<M: Model>() -> Self {
        let first_paragraph = M::ABOUT.lines().map(str::trim).take_while(|line| !line.is_empty());
        let mut model = M::default();
        let parameters = model.parameters().into_iter().map(|parameter| ParameterListing {
            name: parameter.name(),
            default: parameter.setting().text,
            range: parameter.range().map(str::to_owned),
            initial: parameter.is_initial(),
            help: parameter.help(),
        });
        let about = first_paragraph.collect::<Vec<_>>().join(" ");
        Self { name: M::NAME, about, parameters: parameters.collect() }
    }

    fn text(&self) -> String {
        let row = |ParameterListing { name, default, range, help, .. }: &ParameterListing| {
            let range = range.as_ref().map(|range| format!(" ({range})")).unwrap_or_default();
            [format!("{name}={default}"), format!("{help}{range}")]
        };
        let rows: Vec<_> = self.parameters.iter().map(row).collect();
        format!("{}: {}\n{}", self.name, self.about, terminal::table("  ", b"<<", &rows))
    }
}

pub fn print<'a>(models: impl IntoIterator<Item = &'a Listing>, json: bool) -> Result<(), Failure> {
    let models: Vec<_> = models.into_iter().collect();
    terminal::print(&match json {
        true => terminal::json(&serde_json::json!({ "models": models }))?,
        false => models.iter().map(|model| model.text()).collect::<Vec<_>>().join("\n"),
    })
}
