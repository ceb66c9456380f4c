use rewarp_cache::cache_block;

pub fn append(list: &mut Vec<u8>) {
    cache_block!(reads(list), { list.push(1) });
}

fn main() {}
