//! Builds a run's cache from the options and the configuration file, and loads and saves its
//! entries.

use std::time::Duration;

use rewarp_cache::{BlockSettings, Cache, Mode, NamedCache, Settings, known_blocks};
use rewarp_kernel::HostReport;
use rewarp_model::{InputError, InputLocation, Setting, input};

use crate::failure::Failure;
use crate::request::Request;
use crate::request::config::{Config, Section};
use crate::request::options::{MODES, Options, one_of};
use crate::terminal;

pub fn settings(options: &Options, config: &Config) -> Result<Settings, InputError> {
    let mut settings =
        Settings { mode: options.cache, verify: options.cache_verify, ..Settings::default() };
    // In a job with little memory, the run's own budget is half of it, and the cache's an eighth.
    let usual = settings.budget.min(in_memory(rewarp_kernel::default_memory() / 4));
    settings.budget = options.cache_size.map_or(usual, in_memory);
    for section in &config.blocks {
        let name = block_name(&section.name).map_err(|error| error.at(section.place.clone()))?;
        settings.blocks.insert(name, read_section(section, set_block)?);
    }
    for section in &config.caches {
        settings.caches.insert(section.name.clone(), read_section(section, set_named_cache)?);
    }
    Ok(settings)
}

/// Resolves the name of a block: any suffix of its path that the cache accepts, or else a known
/// block's name in another letter case or with `-` for `_`.
fn block_name(name: &str) -> Result<String, InputError> {
    let mut settings = Settings::default();
    settings.blocks.insert(name.to_owned(), BlockSettings::default());
    if Cache::with_settings(settings).is_ok() {
        return Ok(name.to_owned());
    }
    let mut known = known_blocks();
    let position = input::choose("block", name, known.iter().map(String::as_str))?;
    Ok(known.swap_remove(position))
}

fn read_section<T: Default>(
    section: &Section,
    set: fn(&mut T, &Setting) -> Result<(), InputError>,
) -> Result<T, InputError> {
    let mut value = T::default();
    for setting in &section.settings {
        set(&mut value, setting).map_err(|error| setting.blame(error))?;
    }
    Ok(value)
}

fn set_block(block: &mut BlockSettings, setting: &Setting) -> Result<(), InputError> {
    const KEYS: [&str; 5] = ["mode", "threshold", "budget", "capacity", "cache"];
    let text = &setting.text;
    match KEYS[input::choose("setting of a block", &setting.name, KEYS)?] {
        "mode" => block.mode = Some(one_of("cache mode", setting, MODES)?),
        "threshold" => block.threshold = Some(Duration::from_nanos(input::time(text)?)),
        "budget" => block.budget = Some(in_memory(input::size(text)?)),
        "capacity" => block.capacity = Some(in_memory(input::count(text)?)),
        _ => block.cache = Some(text.clone()),
    }
    Ok(())
}

fn set_named_cache(cache: &mut NamedCache, setting: &Setting) -> Result<(), InputError> {
    input::choose("setting of a cache", &setting.name, ["budget"])?;
    cache.budget = Some(in_memory(input::size(&setting.text)?));
    Ok(())
}

/// Saturates, since a limit larger than the address space can never be reached anyway.
fn in_memory(amount: u64) -> usize {
    usize::try_from(amount).unwrap_or(usize::MAX)
}

pub fn new_cache(settings: Settings, config: &Config) -> Result<Cache, InputError> {
    Cache::with_settings(settings)
        .map_err(|error| InputError::new(error).at(config.file.clone().map(InputLocation::file)))
}

/// An empty cache with every block in `mode`, whatever the file says of a block's own.
pub fn for_comparison(request: &Request, mode: Mode) -> Result<Cache, InputError> {
    let mut settings = settings(&request.options, &request.config)?;
    settings.mode = mode;
    settings.blocks.values_mut().for_each(|block| block.mode = None);
    new_cache(settings, &request.config)
}

pub fn load(cache: &Cache, options: &Options) -> Result<(), InputError> {
    let Some(folder) = &options.cache_dir else { return Ok(()) };
    let loaded = cache.load(folder).map_err(|error| InputError::new(error).about("--cache-dir"))?;
    loaded.warnings.iter().for_each(|warning| terminal::note(format_args!("warning: {warning}")));
    Ok(())
}

/// The run's result does not depend on this, so a failure is only a warning.
pub fn save(cache: &Cache, options: &Options) {
    if let Some(Err(error)) = options.cache_dir.as_ref().map(|folder| cache.save(folder)) {
        terminal::note(format_args!("warning: the cache was not saved: {error}"));
    }
}

/// Fails if verify mode found a hit that differs from the recomputed result.
pub fn check_no_mismatch(cache: &Cache, hosts: &[HostReport]) -> Result<(), Failure> {
    const SHOWN: usize = 5;
    let own = cache.mismatches().into_iter().map(|mismatch| mismatch.to_string());
    let others = hosts.iter().skip(1).flat_map(|host| host.mismatches.iter().cloned());
    let lines: Vec<_> = own.chain(others).take(SHOWN).map(|line| format!("  {line}")).collect();
    if lines.is_empty() { Ok(()) } else { Err(Failure::Mismatch(lines.join("\n"))) }
}
