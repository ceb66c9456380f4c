//! Finds the name under which the user's crate knows the cache, from its `Cargo.toml`.
//!
//! Only the lines that can name a dependency are understood. A full TOML parser would add several
//! seconds to every user's clean build.

use std::path::Path;
use std::{env, fs};

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

/// The path of the cache crate, or of the facade's `cache` module.
pub fn cache_path() -> TokenStream {
    let folder = env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default();
    let read = |folder: &Path| fs::read_to_string(folder.join("Cargo.toml")).ok();
    let mut manifests = Path::new(&folder).ancestors().filter_map(read);
    let own = manifests.next().unwrap_or_default();
    let workspace = manifests.find(|text| text.contains("[workspace")).unwrap_or_default();
    let name_of = |package| {
        let name = name_of(package, &own, &workspace)?;
        Some(format_ident!("{}", name.replace('-', "_")))
    };
    let is_itself = env::var("CARGO_PKG_NAME").is_ok_and(|name| name == "rewarp-cache");
    match name_of("rewarp-cache") {
        Some(name) => quote!(::#name),
        None if is_itself => quote!(::rewarp_cache),
        None => {
            let name = name_of("rewarp").unwrap_or_else(|| format_ident!("rewarp"));
            quote!(::#name::cache)
        }
    }
}

/// The key under which `own` depends on `package`. It may inherit a renaming from the workspace.
fn name_of(package: &str, own: &str, workspace: &str) -> Option<String> {
    let (inherited, own): (Vec<_>, Vec<_>) = dependencies(own).partition(|it| it.is_of_workspace);
    let inherited: Vec<_> =
        dependencies(workspace).filter(|it| it.is_of_workspace).chain(inherited).collect();
    let package_of = |key: &str| {
        let renamed = own
            .iter()
            .chain(&inherited)
            .filter(|it| it.key == key)
            .find_map(|it| it.package.clone());
        renamed.unwrap_or_else(|| key.to_owned())
    };
    own.iter().find(|it| package_of(&it.key) == package).map(|it| it.key.clone())
}

/// One line about a dependency.
struct Dependency {
    key: String,
    package: Option<String>,
    is_of_workspace: bool,
}

fn dependencies(manifest: &str) -> impl Iterator<Item = Dependency> {
    let mut table = String::new();
    manifest.lines().filter_map(move |line| {
        let line = line.split('#').next()?.replace([' ', '\t', '"', '\''], "");
        if let Some(header) =
            line.strip_prefix('[').filter(|_| !line.contains(',') || line.contains("cfg("))
        {
            table = header.trim_end_matches(']').to_owned();
            return None;
        }
        // With its table's name in front, every form of the line reads `…dependencies.KEY…`.
        let line = if table.is_empty() { line } else { format!("{table}.{line}") };
        let (scope, rest) = line.split_once("dependencies.")?;
        let (key, rest) = rest.split_at(rest.find(['.', '='])?);
        let package = rest.split(['.', '{', ',']).find_map(|part| part.strip_prefix("package="));
        (!scope.ends_with("build-") && !scope.contains("metadata")).then(|| Dependency {
            key: key.to_owned(),
            package: package.map(|name| name.trim_end_matches('}').to_owned()),
            is_of_workspace: scope == "workspace.",
        })
    })
}

#[cfg(test)]
mod tests {
    use super::name_of;

    #[test]
    fn every_way_to_name_a_dependency_is_read() {
        let workspace = "[workspace.dependencies]\nsim = { package = 'rewarp', path = '..' }";
        for (manifest, name) in [
            ("[dependencies]\nrewarp = '0.1' # or package = \"x\"", Some("rewarp")),
            ("[dependencies]\nsim = { version = \"0.1\", package = \"rewarp\" }", Some("sim")),
            ("[dev-dependencies.\"s-m\"]\nversion = '1'\npackage = 'rewarp'", Some("s-m")),
            ("[target.'cfg(any(unix, windows))'.dependencies]\ns.package = 'rewarp'", Some("s")),
            ("[dependencies]\nsim.workspace = true", Some("sim")),
            ("[dependencies]\nrewarp = { package = 'other' }\nrewarp-cache = '1'", None),
            ("[build-dependencies]\nrewarp = '1'\n[workspace.dependencies]\nrewarp = '1'", None),
        ] {
            assert_eq!(name_of("rewarp", manifest, workspace).as_deref(), name, "{manifest}");
        }
    }
}
