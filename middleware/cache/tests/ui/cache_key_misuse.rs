use rewarp_cache::CacheKey;

#[derive(CacheKey)]
struct Misspelt {
    #[cache_key(skip)]
    scratch: u8,
}

fn main() {}
