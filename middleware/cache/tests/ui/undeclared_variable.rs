use rewarp_cache::cache_block;

fn main() {
    let (a, b) = (1, 2);
    cache_block!(reads(a), { format!("{a}{b}") });
}
