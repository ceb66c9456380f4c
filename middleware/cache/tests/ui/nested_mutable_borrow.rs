use rewarp_cache::cacheable;

#[cacheable]
pub fn count(total: Option<&mut u8>) {
    if let Some(total) = total {
        *total += 1;
    }
}

fn main() {}
