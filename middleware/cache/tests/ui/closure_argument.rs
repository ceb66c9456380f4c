use rewarp_cache::cacheable;

#[cacheable]
pub fn apply(change: impl Fn(u8) -> u8) -> u8 {
    change(1)
}

fn main() {}
