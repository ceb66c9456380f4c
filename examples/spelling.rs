//! The cache in a program with no simulation: suggesting spellings for the words of a text.
//!
//! Long misspelt words are costly and recur, and short ones are cheap. Soft caching finds that out.

use std::time::Instant;

use rewarp::cache::{Cache, Mode, Shared, cacheable};

const WORDS: &str = "agent before cache deterministic event every gives model one parallel result \
                     rollback seed simulation speculation straggler the thread";
const TEXT: &str = "a determinstic paralel simulaton givs one reslt on evry thred";

fn edit_distance(from: &str, to: &str) -> usize {
    let mut row: Vec<usize> = (0..=to.len()).collect();
    for (done, a) in from.bytes().enumerate() {
        let mut diagonal = std::mem::replace(&mut row[0], done + 1);
        for (at, b) in to.bytes().enumerate() {
            let best = (diagonal + usize::from(a != b)).min(row[at] + 1).min(row[at + 1] + 1);
            diagonal = std::mem::replace(&mut row[at + 1], best);
        }
    }
    row[to.len()]
}

/// `Shared` puts the dictionary in the key as a fingerprint, however large it is.
#[cacheable]
fn suggest(dictionary: &Shared<Vec<String>>, word: &str) -> Option<usize> {
    if word.len() < 4 {
        return None;
    }
    (0..dictionary.len()).min_by_key(|&at| edit_distance(word, &dictionary[at]))
}

fn main() {
    let dictionary = Shared::new(WORDS.split_whitespace().map(String::from).collect::<Vec<_>>());
    let correct = |word| suggest(&dictionary, word).map_or(word, |at| &dictionary[at]);
    for mode in [Mode::Off, Mode::Hard, Mode::Soft] {
        let (cache, start) = (Cache::new(mode), Instant::now());
        let text: Vec<_> =
            cache.scope(|| TEXT.split(' ').cycle().take(50_000).map(correct).collect());
        println!("{mode:<4} {:>8.1?}  {}", start.elapsed(), text[..10].join(" "));
        for block in cache.stats().blocks() {
            println!(
                "     {} hit {} of {} calls; {}",
                block.name, block.hits, block.calls, block.reason
            );
        }
    }
}
