use rewarp_cache::cache_block;

macro_rules! bail {
    () => {
        return None::<u8>
    };
}

pub fn leave(a: u8) -> Option<u8> {
    cache_block!(reads(a), { if a == 0 { bail!() } else { Some(a) } })
}

fn main() {}
