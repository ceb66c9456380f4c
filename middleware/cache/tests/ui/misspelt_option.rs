use rewarp_cache::cacheable;

#[cacheable(nmae = "plan")]
pub fn plan() {}

fn main() {}
