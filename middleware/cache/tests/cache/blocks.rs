//! `cache_block!`.

use rewarp_cache::cache_block;
use serde::{Deserialize, Serialize};

use crate::support::{Context, agree};

#[test]
fn writes_are_inputs_and_are_repeated() {
    let run = |a: i32, b: i32, mut c: i32| {
        let spread: i32 = cache_block!(reads(a, b), writes(c), {
            c += a * b;
            c - a
        });
        (spread, c)
    };
    assert_eq!(agree(|| [run(2, 3, 1), run(2, 3, 2), run(2, 3, 1)]), (1, 2));
}

#[test]
fn variables_may_be_references() {
    fn append(text: &str, suffix: &mut String, out: &mut Vec<String>) {
        cache_block!(reads(text, suffix), writes(out), { out.push(format!("{text}{suffix}")) });
    }
    let run = |text| {
        let mut out = Vec::new();
        append(text, &mut "!".to_owned(), &mut out);
        out
    };
    assert_eq!(agree(|| [run("a"), run("b"), run("a")]), (1, 2));
}

#[test]
fn pointing_a_reference_elsewhere_is_not_mistaken_for_a_write() {
    fn advance(mut cursor: &mut [u8]) -> usize {
        cache_block!(writes(cursor), { cursor = &mut std::mem::take(&mut cursor)[1..] });
        cursor.len()
    }
    assert_eq!(agree(|| [advance(&mut [1, 2, 3]), advance(&mut [1, 2, 3])]).0, 0);
}

#[test]
fn self_and_its_fields_can_be_declared() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Counter {
        step: u32,
        total: u32,
    }
    impl Counter {
        fn tick(&mut self) -> String {
            cache_block!(reads(self.step), writes(self.total), {
                self.total += (0..self.step).sum::<u32>()
            });
            cache_block!(writes(self), { self.step += 1 });
            cache_block!(name = "shown", reads(self), { format!("{self:?}") })
        }
    }
    let run = |step| Counter { step, total: 1 }.tick();
    assert_eq!(agree(|| [run(3), run(4), run(3)]), (3, 6));
}

#[test]
fn jumps_within_the_block_and_nested_blocks_work() {
    let run = |limit: u32| {
        cache_block!(reads(limit), {
            let mut total = 0;
            'outer: for a in 0.. {
                for b in 0..a {
                    if b % 2 == 0 {
                        continue;
                    }
                    total += cache_block!(reads(b), { b * b });
                    if total > limit {
                        break 'outer;
                    }
                }
            }
            let parse = |text: &str| Some(text.parse::<u32>().ok()? + total);
            parse("1")
        })
    };
    assert_eq!(agree(|| [run(5), run(5)]), (3, 3));
}

#[test]
fn a_context_can_be_declared() {
    fn step(k: u64, cx: &mut Context) -> u64 {
        cache_block!(reads(k), writes(cx), { cx.send(k) });
        cache_block!(reads(cx), { cx.now() })
    }
    let run = |time| {
        let mut cx = Context::at(time, 0);
        (step(4, &mut cx), cx.outcome())
    };
    assert_eq!(agree(|| [run(1), run(2), run(1)]), (3, 3));
}
