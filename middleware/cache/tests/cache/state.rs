//! The fields and arguments that a body reads and writes.

use std::cell::Cell;
use std::panic::catch_unwind;

use rewarp_cache::{Cache, Mode, cacheable};
use serde::{Deserialize, Serialize};

use crate::support::agree;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Agent {
    gain: u64,
    calls: u64,
    seen: Vec<u64>,
}

macro_rules! other_field {
    ($agent:ident . $ignored:ident) => {
        $agent.gain
    };
}

impl Agent {
    fn with_gain(gain: u64) -> Self {
        Self { gain, calls: 0, seen: vec![0; 3] }
    }

    #[cacheable]
    fn scale(&self, k: u64) -> u64 {
        self.gain * k
    }

    #[cacheable]
    fn count_fib(&mut self, k: u64) -> u64 {
        self.calls += 1;
        if k < 2 { k } else { self.count_fib(k - 1) + self.count_fib(k - 2) }
    }

    #[cacheable]
    fn write_if(&mut self, write: bool) {
        if write {
            self.gain = 9;
        }
    }

    #[cacheable]
    fn write_one(&mut self, at: usize) {
        self.seen[at] += 7;
    }

    #[cacheable]
    fn write_by_method(&mut self, value: u64) -> usize {
        self.seen.push(value);
        self.seen.len()
    }

    #[cacheable]
    fn write_by_pattern(&mut self) {
        let Self { gain, .. } = self;
        *gain += 1;
        let this = self;
        this.calls += 2;
    }

    #[cacheable]
    fn leave_early(&mut self, text: &str) -> Result<u64, String> {
        self.calls += 1;
        if text.is_empty() {
            return Ok(0);
        }
        self.gain = text.parse().map_err(|_| format!("`{text}`"))?;
        Ok(self.gain)
    }

    fn helper(&self) -> u64 {
        self.gain
    }

    #[cacheable]
    fn hidden_reads(&self) -> [String; 1] {
        [self.helper().to_string()]
    }

    #[cacheable]
    fn in_format(&self) -> String {
        format!("{}", self.gain + 1)
    }

    #[cacheable]
    fn in_format_string(&self) -> String {
        format!("{self:?}")
    }

    #[cacheable]
    fn in_own_macro(&self) -> Vec<u64> {
        vec![other_field!(self.calls)]
    }

    #[cacheable]
    fn in_inner_macro(&self) -> u64 {
        macro_rules! gain {
            () => {
                self.gain
            };
        }
        gain!()
    }

    #[cacheable]
    fn consume(mut self) -> u64 {
        self.gain += 1;
        self.gain
    }
}

/// Runs `step` on agents with these gains, and returns the hits and misses.
#[track_caller]
fn on_agents<R: PartialEq + std::fmt::Debug>(
    gains: &[u64],
    step: impl Fn(&mut Agent) -> R,
) -> (u64, u64) {
    let run = |&gain| {
        let mut agent = Agent::with_gain(gain);
        (step(&mut agent), agent)
    };
    agree(|| gains.iter().map(run).collect::<Vec<_>>())
}

#[test]
fn instances_and_types_share_no_entry_unless_alike() {
    struct Other {
        gain: u64,
    }
    impl Other {
        #[cacheable]
        fn scale(&self, k: u64) -> u64 {
            self.gain + k
        }
    }
    assert_eq!(on_agents(&[2, 3, 2], |agent| agent.scale(5)), (1, 2));
    assert_eq!(agree(|| (Agent::with_gain(2).scale(5), Other { gain: 2 }.scale(5))), (0, 2));
}

#[test]
fn only_a_change_to_a_field_that_is_read_is_a_miss() {
    let counts = on_agents(&[2], |agent| {
        let first = agent.scale(5);
        agent.calls += 1;
        let second = agent.scale(5);
        agent.gain += 1;
        (first, second, agent.scale(5))
    });
    assert_eq!(counts, (1, 2));
}

#[test]
fn a_hit_repeats_every_kind_of_write() {
    assert_eq!(on_agents(&[1, 1], |agent| agent.count_fib(6)), (1, 25));
    assert_eq!(
        on_agents(&[1, 2, 1], |agent| (agent.write_if(false), agent.write_if(true))),
        (2, 4)
    );
    assert_eq!(on_agents(&[1, 2], |agent| (agent.write_one(1), agent.write_one(1))), (2, 2));
    assert_eq!(on_agents(&[1, 2], |agent| agent.write_by_method(4)), (1, 1));
    assert_eq!(on_agents(&[1, 2, 1], Agent::write_by_pattern), (1, 2));
}

#[test]
fn return_and_question_mark_keep_earlier_writes() {
    for text in ["", "12", "twelve"] {
        assert_eq!(on_agents(&[1, 1], |agent| agent.leave_early(text)), (1, 1));
    }
}

#[test]
fn a_field_read_out_of_sight_is_an_input() {
    assert_eq!(on_agents(&[1, 2, 1], |agent| agent.hidden_reads()), (1, 2));
    assert_eq!(on_agents(&[1, 2, 1], |agent| agent.in_format()), (1, 2));
    assert_eq!(on_agents(&[1, 2, 1], |agent| agent.in_format_string()), (1, 2));
    assert_eq!(on_agents(&[1, 2, 1], |agent| agent.in_own_macro()), (1, 2));
    assert_eq!(on_agents(&[1, 2, 1], |agent| agent.in_inner_macro()), (1, 2));
    assert_eq!(on_agents(&[1, 2, 1], |agent| agent.clone().consume()), (1, 2));
}

#[test]
fn mutable_arguments_are_changed_again_on_a_hit() {
    #[cacheable]
    fn drain(mut from: &mut [u8], into: &mut Vec<u8>, (count, _): &mut (u8, u8)) {
        while let Some((first, rest)) = from.split_first_mut() {
            into.push(std::mem::take(first));
            *count += 1;
            from = rest;
        }
    }
    let run = || {
        let (mut from, mut into, mut counts) = ([1, 2], vec![9], (0, 5));
        drain(&mut from, &mut into, &mut counts);
        (from, into, counts)
    };
    assert_eq!(agree(|| [run(), run()]), (1, 1));
}

#[test]
fn a_field_that_is_only_read_needs_only_serialize() {
    #[derive(Serialize)]
    struct Names<'a>(Vec<&'a str>);
    struct Census<'a> {
        names: Names<'a>,
        total: &'a mut usize,
        _unkeyable: fn(),
    }
    impl Census<'_> {
        #[cacheable]
        fn count(&mut self) {
            *self.total += self.names.0.len();
        }

        #[cacheable]
        fn forget(&mut self) {
            self.names.0.pop();
        }
    }
    let run = || {
        let mut total = 0;
        let mut census =
            Census { names: Names(vec!["a", "b"]), total: &mut total, _unkeyable: || () };
        census.count();
        census.forget();
        (census.names.0.len(), total)
    };
    // `forget` changes what cannot be stored, so it runs every time.
    assert_eq!(agree(|| [run(), run()]), (1, 3));
}

#[test]
fn a_write_through_a_borrow_inside_an_argument_is_never_lost() {
    #[derive(Serialize)]
    struct Pen<'a>(&'a mut u8);
    #[cacheable]
    fn by_wrapper(pen: Pen) {
        *pen.0 += 1;
    }
    #[cacheable]
    fn by_generic(mut cells: impl AsMut<[u8]> + Serialize) {
        cells.as_mut()[0] += 1;
    }
    #[cacheable]
    fn by_cell(cell: &Cell<u8>) {
        cell.set(cell.get() + 1);
    }
    let run = || {
        let (mut one, mut many, cell) = (0, vec![0], Cell::new(0));
        by_wrapper(Pen(&mut one));
        by_generic(&mut many);
        by_cell(&cell);
        (one, many, cell)
    };
    assert_eq!(agree(|| [run(), run()]).0, 0);
}

#[test]
fn fields_behind_deref_work_with_whole_self() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Wrapper(Agent);
    impl std::ops::Deref for Wrapper {
        type Target = Agent;
        fn deref(&self) -> &Agent {
            &self.0
        }
    }
    impl Wrapper {
        #[cacheable(whole_self)]
        fn total(&mut self) -> u64 {
            self.gain + self.calls
        }
    }
    assert_eq!(on_agents(&[1, 2, 1], |agent| Wrapper(agent.clone()).total()), (1, 2));
}

#[test]
fn a_panic_leaves_no_entry_and_poisons_nothing() {
    thread_local!(static FAILS: Cell<bool> = const { Cell::new(true) });
    #[cacheable]
    fn fragile(total: &mut u64) -> u64 {
        *total += Agent::with_gain(2).scale(2);
        if FAILS.replace(false) {
            std::panic::resume_unwind(Box::new(()));
        }
        *total
    }
    let cache = Cache::new(Mode::Hard);
    cache.scope(|| {
        assert!(catch_unwind(|| fragile(&mut 1)).is_err());
        assert_eq!([fragile(&mut 1), fragile(&mut 1)], [5, 5]);
    });
    let stats = cache.stats();
    let block = stats.block("fragile").unwrap();
    assert_eq!((block.hits, block.misses, block.entries), (1, 2, 1));
}
