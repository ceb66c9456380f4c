//! The configuration file, turned into settings that each know their line.
//!
//! Values stay text, so that they are read by the same code as those on the command line.

use std::path::{Path, PathBuf};

use rewarp_model::{InputError, InputLocation, Setting, input};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

#[derive(Default)]
pub struct Config {
    pub file: Option<PathBuf>,
    pub text: String,
    pub options: Vec<Setting>,
    pub parameters: Vec<Setting>,
    pub changes: Vec<Setting>,
    pub blocks: Vec<Section>,
    pub caches: Vec<Section>,
}

/// One `[cache.blocks.NAME]` or `[cache.caches.NAME]`.
pub struct Section {
    pub name: String,
    pub place: InputLocation,
    pub settings: Vec<Setting>,
}

impl Config {
    pub fn read(file: &Path) -> Result<Self, InputError> {
        Self::parse(file, input::read_text(file)?)
    }

    pub fn parse(file: &Path, original: String) -> Result<Self, InputError> {
        let text = lower_case_switches(&plain_spaces(&original));
        let line_starts = text.match_indices('\n').map(|(end, _)| end + 1).collect();
        let source = Source { file, line_starts };
        let root = DeTable::parse(&text).map_err(|error| source.syntax_error(&error, &text))?;

        let mut config = Self { file: Some(file.to_owned()), text: original, ..Self::default() };
        for entry in source.entries(root.get_ref())? {
            match entry.value {
                DeValue::Table(table) => {
                    let section = input::choose("section", entry.name, ["model", "cache"]);
                    match section.map_err(|error| error.at(entry.place))? {
                        0 => config.parameters = source.settings(table)?,
                        _ => config.read_cache_section(table, &source)?,
                    }
                }
                _ if ["change", "changes"].contains(&input::folded(entry.name).as_str()) => {
                    config.changes.extend(entry.items()?);
                }
                _ => config.options.push(entry.setting()?),
            }
        }
        refuse_repeats(config.options.iter().map(|s| (s.name.as_str(), s.place.clone())))?;
        Ok(config)
    }

    /// TOML forbids `cache = "hard"` beside `[cache.blocks.NAME]`, so `[cache]` takes the cache's
    /// options too: `mode` for `cache`, `size` for `cache-size` and so on.
    fn read_cache_section(&mut self, table: &DeTable, source: &Source) -> Result<(), InputError> {
        for entry in source.entries(table)? {
            if let DeValue::Table(table) = entry.value {
                let kind = input::choose("section of [cache]", entry.name, ["blocks", "caches"]);
                match kind.map_err(|error| error.at(entry.place))? {
                    0 => self.blocks = source.sections(table)?,
                    _ => self.caches = source.sections(table)?,
                }
            } else {
                let mut setting = entry.setting()?;
                setting.name = match input::folded(&setting.name).as_str() {
                    "mode" => "cache".to_owned(),
                    // Accepted because a block's section and the cache's `Settings` use this name.
                    "budget" => "cache-size".to_owned(),
                    _ => format!("cache-{}", setting.name),
                };
                self.options.push(setting);
            }
        }
        Ok(())
    }
}

/// Replaces the no-break and other special spaces of text from a web page, which TOML would refuse.
/// Those in a string are the user's own, and stay.
fn plain_spaces(text: &str) -> String {
    // The character that ends the present string or comment.
    let (mut end, mut is_escaped) = (None, false);
    let plain = |c: char| {
        match (end, c) {
            _ if std::mem::take(&mut is_escaped) => {}
            (Some('"'), '\\') => is_escaped = true,
            (Some(_), _) => end = end.filter(|&end| end != c),
            (None, '"' | '\'') => end = Some(c),
            (None, '#') => end = Some('\n'),
            (None, '\u{200B}' | '\u{2060}' | '\u{FEFF}') => return None,
            (None, _) if c.is_whitespace() && !c.is_ascii() => return Some(' '),
            _ => {}
        }
        Some(c)
    };
    text.chars().filter_map(plain).collect()
}

/// Lower-cases `True` and `FALSE`, as Python and spreadsheets write them. TOML would refuse them.
fn lower_case_switches(text: &str) -> String {
    let lower_case = |line: &str| {
        let (key, rest) = line.split_once('=')?;
        let value = rest.split('#').next()?.trim().to_ascii_lowercase();
        matches!(value.as_str(), "true" | "false").then(|| format!("{key}= {value}\n"))
    };
    text.split_inclusive('\n')
        .map(|line| lower_case(line).unwrap_or_else(|| line.to_owned()))
        .collect()
}

/// Refuses keys that differ only in letter case or `-` for `_`, which TOML itself takes as
/// distinct.
fn refuse_repeats<'a>(
    names: impl Iterator<Item = (&'a str, Option<InputLocation>)>,
) -> Result<(), InputError> {
    let mut seen = std::collections::HashSet::new();
    for (name, place) in names {
        if !seen.insert(input::folded(name)) {
            return Err(
                InputError::new(format!("{} is given twice", input::quoted(name))).at(place)
            );
        }
    }
    Ok(())
}

struct Source<'a> {
    file: &'a Path,
    /// The offsets at which the second and later lines start.
    line_starts: Vec<usize>,
}

impl Source<'_> {
    fn line(&self, offset: usize) -> usize {
        self.line_starts.partition_point(|&start| start <= offset) + 1
    }

    fn syntax_error(&self, error: &toml::de::Error, text: &str) -> InputError {
        let Some(span) = error.span() else {
            return InputError::new(error.message()).at(InputLocation::file(self.file));
        };
        let number = self.line(span.start);
        let line = text.lines().nth(number - 1).unwrap_or_default().trim();
        let comma = |w: &[u8]| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit();
        let sets_cache = |line: &str| line.split('=').next().is_some_and(|k| k.trim() == "cache");
        let hint = if line.as_bytes().windows(3).any(comma) {
            "; a comma in a number is ambiguous, so write 1.5, or 1500 or 1_500"
        } else if line.starts_with("[cache") && text.lines().any(sets_cache) {
            "; in place of `cache = …` at the top, write `mode = …` under [cache]"
        } else if line.contains(['“', '”', '„', '‘', '’']) {
            "; it has typographic quotation marks, so write \" or '"
        } else if let Some(odd) = text.get(span).and_then(|it| it.chars().find(|c| !c.is_ascii())) {
            &format!("; it has the character U+{:04X}", u32::from(odd))
        } else {
            ""
        };
        let cause = format!("{} is not valid TOML: {}{hint}", input::quoted(line), error.message());
        InputError::new(cause).at(InputLocation::line(self.file, number))
    }

    /// A table's entries in the order of the file.
    fn entries<'t>(&self, table: &'t DeTable) -> Result<Vec<Entry<'t>>, InputError> {
        let mut pairs: Vec<_> = table.iter().collect();
        pairs.sort_unstable_by_key(|(key, _)| key.span().start);
        let entries = pairs.into_iter().map(|(key, value)| Entry {
            name: key.get_ref(),
            place: InputLocation::line(self.file, self.line(key.span().start)),
            value: value.get_ref(),
        });
        let entries: Vec<_> = entries.collect();
        refuse_repeats(entries.iter().map(|entry| (entry.name, Some(entry.place.clone()))))?;
        Ok(entries)
    }

    fn sections(&self, table: &DeTable) -> Result<Vec<Section>, InputError> {
        let section = |Entry { name, place, value }| match value {
            DeValue::Table(table) => {
                Ok(Section { name: name.to_owned(), place, settings: self.settings(table)? })
            }
            _ => {
                let cause = "this must be a section of its own, as in [cache.blocks.NAME]";
                Err(InputError::new(cause).about(input::quoted(name)).at(place))
            }
        };
        self.entries(table)?.into_iter().map(section).collect()
    }

    fn settings(&self, table: &DeTable) -> Result<Vec<Setting>, InputError> {
        self.entries(table)?.into_iter().map(Entry::setting).collect()
    }
}

struct Entry<'a> {
    name: &'a str,
    place: InputLocation,
    value: &'a DeValue<'a>,
}

impl Entry<'_> {
    /// A setting for each item of a list, or else one for the value.
    fn items(self) -> Result<Vec<Setting>, InputError> {
        let DeValue::Array(items) = self.value else { return Ok(vec![self.setting()?]) };
        let item = |value| Entry { name: self.name, place: self.place.clone(), value }.setting();
        items.iter().map(Spanned::get_ref).map(item).collect()
    }

    fn setting(self) -> Result<Setting, InputError> {
        let mut setting = Setting::new(self.name, "");
        setting.place = Some(self.place);
        let refusal = || setting.blame(InputError::new("expected a number, a text, true or false"));
        setting.text = text_of(self.value).ok_or_else(refusal)?;
        Ok(setting)
    }
}

fn text_of(value: &DeValue) -> Option<String> {
    Some(match value {
        DeValue::String(text) => text.trim().to_owned(),
        DeValue::Integer(n) if n.radix() == 10 => n.as_str().to_owned(),
        DeValue::Integer(n) => u128::from_str_radix(n.as_str(), n.radix()).ok()?.to_string(),
        DeValue::Float(number) => number.as_str().to_owned(),
        DeValue::Boolean(switch) => switch.to_string(),
        DeValue::Array(items) => {
            let texts = items.iter().map(Spanned::get_ref).map(text_of);
            texts.collect::<Option<Vec<_>>>()?.join(",")
        }
        DeValue::Datetime(_) | DeValue::Table(_) => return None,
    })
}
