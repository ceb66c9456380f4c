//! Finds the source files of the crate that is being compiled, and the modules that they may be.
//!
//! It goes by Cargo's usual layout and does not follow `mod` items. It reads the files in the crate's
//! own package, the one that has the macro in it, and those that `#[path]` or `include!` name.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{env, fs};

pub struct SourceFile {
    pub text: String,
    /// Each crate that it may be in, with the last segment of its module's path there. That is empty
    /// if it could be in any module.
    pub modules: BTreeSet<String>,
}

/// Where the crate that is being compiled has its files.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Sources {
    package_folder: PathBuf,
    package: String,
    krate: String,
    /// For a crate outside `src`, such as a test: its folder, or its file if that has none.
    outside: Option<PathBuf>,
}

impl Sources {
    pub fn of_this_crate() -> Option<Self> {
        let package_folder = fs::canonicalize(env::var_os("CARGO_MANIFEST_DIR")?).ok()?;
        let file = fs::canonicalize(proc_macro::Span::call_site().local_file()?).ok()?;
        let top = file.ancestors().find(|path| path.parent() == Some(&package_folder));
        let top = top.filter(|top| !is_build_folder(top));
        let outside = Some(top.unwrap_or(&file).to_owned()).filter(|top| !top.ends_with("src"));
        let package = env::var("CARGO_PKG_NAME").ok()?.replace('-', "_");
        Some(Self { package_folder, package, krate: env::var("CARGO_CRATE_NAME").ok()?, outside })
    }

    pub fn files(&self) -> Vec<SourceFile> {
        // A test or an example can use the package's library, and a binary can be in `src`.
        let inside = rust_files(&self.package_folder.join("src")).into_iter().map(|file| {
            let modules = [&self.package, &self.krate].map(|krate| module_of(&file, krate));
            (file, BTreeSet::from(modules))
        });
        let outside = self.outside.iter().flat_map(|top| rust_files(top)).map(|file| {
            let as_root =
                (self.outside.as_ref() == Some(&file)).then(|| format!("{0} {0}", self.krate));
            let modules = as_root.into_iter().chain([module_of(&file, &self.krate)]).collect();
            (file, modules)
        });
        let (mut unread, mut named) = (Vec::from_iter(inside.chain(outside)), BTreeSet::new());
        let mut files = Vec::new();
        while let Some((file, mut modules)) = unread.pop() {
            let Ok(text) = fs::read_to_string(&file) else { continue };
            // A binary's root file need not have the crate's name.
            modules.extend(text.contains("fn main(").then(|| format!("{0} {0}", self.krate)));
            let anywhere = [&self.package, &self.krate].map(|krate| format!("{krate} "));
            let new = named_files(&file, &text).filter(|it| named.insert(it.clone()));
            unread.extend(new.map(|it| (it, BTreeSet::from(anywhere.clone()))));
            files.push(SourceFile { text, modules });
        }
        files
    }
}

/// The files that `#[path]` and `include!` name in the `text` of `file`.
fn named_files(file: &Path, text: &str) -> impl Iterator<Item = PathBuf> {
    let rests = ["path =", "path=", "include!("].into_iter().flat_map(|it| text.split(it).skip(1));
    rests.filter_map(|rest| {
        let (name, _) = rest.trim_start().strip_prefix('"')?.split_once('"')?;
        fs::canonicalize(file.with_file_name("").join(name)).ok().filter(|_| name.ends_with(".rs"))
    })
}

fn module_of(file: &Path, krate: &str) -> String {
    let stem = |path: &Path| Some(path.file_stem()?.to_str()?.replace('-', "_"));
    let module = match stem(file).as_deref() {
        Some("mod" | "main" | "lib") => file.parent().and_then(stem).filter(|it| it != "src"),
        own => own.map(str::to_owned),
    };
    format!("{krate} {}", module.as_deref().unwrap_or(krate))
}

fn is_build_folder(path: &Path) -> bool {
    path.ends_with("target") || path.join("CACHEDIR.TAG").exists()
}

/// The Rust files at or below `path`. Links to folders are not followed, since they could loop.
fn rust_files(path: &Path) -> Vec<PathBuf> {
    let Ok(children) = fs::read_dir(path) else {
        let is_rust = path.is_file() && path.extension().is_some_and(|it| it == "rs");
        return is_rust.then(|| path.to_owned()).into_iter().collect();
    };
    let is_wanted =
        |path: &PathBuf| !(path.is_dir() && (path.is_symlink() || is_build_folder(path)));
    children
        .flatten()
        .map(|child| child.path())
        .filter(is_wanted)
        .flat_map(|it| rust_files(&it))
        .collect()
}
