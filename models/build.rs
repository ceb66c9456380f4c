//! Lets the tests on public maps show as skipped where `../shared/data` is missing.

fn main() {
    let maps = "../../shared/data/maps";
    println!("cargo::rustc-check-cfg=cfg(shared_maps)");
    println!("cargo::rerun-if-changed=build.rs");
    // Watching a path that is missing would rebuild the crate every time.
    if std::path::Path::new(maps).is_dir() {
        println!("cargo::rerun-if-changed={maps}");
        println!("cargo::rustc-cfg=shared_maps");
    }
}
