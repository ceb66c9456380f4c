//! Lets the tests on public maps and graphs show as skipped where `../shared/data` is missing.

fn main() {
    let data = "../../shared/data";
    println!("cargo::rustc-check-cfg=cfg(shared_data)");
    println!("cargo::rerun-if-changed=build.rs");
    // Watching a path that is missing would rebuild the crate every time.
    if std::path::Path::new(data).is_dir() {
        println!("cargo::rerun-if-changed={data}");
        println!("cargo::rustc-cfg=shared_data");
    }
}
