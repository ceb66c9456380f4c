use rewarp_cache::cache_block;

pub struct Pair {
    a: u8,
    b: u8,
}

impl Pair {
    pub fn sum(&self) -> u8 {
        cache_block!(reads(self.a), { self.a + self.b })
    }
}

fn main() {}
