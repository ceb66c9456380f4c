use rewarp_cache::cacheable;

#[cacheable]
pub fn first(text: &str) -> Option<&str> {
    text.get(..1)
}

fn main() {}
