use rewarp_cache::cacheable;

#[cacheable(external)]
fn ask(history: &mut Vec<String>) -> usize {
    history.len()
}

#[cacheable(retries = 2)]
fn plan(steps: u32) -> u32 {
    steps
}

#[cacheable(external, cost = steps)]
fn solve(steps: u32) -> u32 {
    steps
}

fn main() {
    let _ = (ask(&mut Vec::new()), plan(1), solve(1));
}
