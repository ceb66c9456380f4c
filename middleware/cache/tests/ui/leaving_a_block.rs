use rewarp_cache::cache_block;

pub fn leave(a: Option<u8>) -> Option<u8> {
    cache_block!(reads(a), { return a });
    cache_block!(reads(a), { a? });
    loop {
        cache_block!({ break });
        cache_block!({ continue });
    }
}

fn main() {}
