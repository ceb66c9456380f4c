//! The kernel on threads: memory, large states and checkpoints. Prints a Markdown table. Arguments
//! pick rows: `cargo bench --bench kernel -- memory`.

mod support;

use support::baseline::{LARGE, Workload};
use support::{assert_alike, is_wanted, peak_memory, race, run};

fn memory() {
    let peaks = [LARGE, Workload { until: 10.0 * LARGE.until, ..LARGE }]
        .map(|workload| peak_memory(&format!("{} --threads 2", workload.arguments())));
    println!("| Peak memory of \"large\" on 2 threads; ten times as long | {} |", peaks.join("; "));
}

fn large_states() {
    for (k_max, until) in [(5, 8_000), (16, 1_000), (25, 50)] {
        let model = format!(
            "jphold --set state_bytes=65536 --set k_max={k_max} --cache off --until {until}"
        );
        let on = |layout: &str| run(&format!("{model} {layout}"));
        let [sequential, two] = race(3, [&|| on("--engine sequential"), &|| on("--threads 2")]);
        assert_alike(&[&sequential, &two]);
        let (micros, gain) = (1e6 / sequential.rate(), sequential.seconds / two.seconds);
        println!(
            "| 2 threads over sequential, 64 KiB states, {micros:.2} µs an event | {gain:.2}× |"
        );
    }
}

fn checkpoint() {
    let file = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("bench.checkpoint");
    let model = format!("{} --threads 2", Workload { until: 0.2, ..LARGE }.arguments());
    // A path is one argument whatever it holds, so the run starts in the file's folder.
    std::env::set_current_dir(file.parent().unwrap()).unwrap();
    let saving = format!("{model} --checkpoint bench.checkpoint");
    let [without, with] = race(3, [&|| run(&model), &|| run(&saving)]);
    let (seconds, size) = (with.seconds - without.seconds, file.metadata().unwrap().len() >> 20);
    println!("| A checkpoint of 1,048,576 LPs, synced | {seconds:.2} s, {size} MiB |");
    std::fs::remove_file(file).unwrap();
}

fn main() {
    let _steal = support::StealReport::begin();
    println!("| Figure | Value |\n|---|--:|");
    let rows: [(&str, fn()); 3] =
        [("memory", memory), ("states", large_states), ("checkpoint", checkpoint)];
    rows.into_iter().filter(|(name, _)| is_wanted(name)).for_each(|(_, row)| row());
}
