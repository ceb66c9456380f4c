use rewarp_cache::cacheable;

#[cacheable]
pub async fn fetch() {}

fn main() {}
