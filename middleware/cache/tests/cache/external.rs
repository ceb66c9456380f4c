//! External blocks, outside any simulation.

use std::collections::{BTreeMap, HashMap};
use std::error::Error;
use std::future::poll_fn;
use std::io;
use std::path::Path;
use std::pin::pin;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Barrier, Mutex};
use std::task::Poll;
use std::time::{Duration, Instant};

use rewarp_cache::__private::block_on;
use rewarp_cache::embed::{Broker, Caller, Limits};
use rewarp_cache::{Cache, CacheKey, CallError, Mode, Settings, Shared, cacheable};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

/// Counts a body's runs, and is no part of its key.
#[derive(Default, CacheKey)]
struct Counter(#[cache_key(ignore)] AtomicU64);

impl Counter {
    fn next(&self) -> u64 {
        self.0.fetch_add(1, Relaxed)
    }
}

#[cacheable(external)]
fn draw<T: Serialize + ?Sized>(counter: &Counter, _question: &T) -> u64 {
    counter.next()
}

fn with_journal<R>(path: &Path, is_replay: bool, work: impl FnOnce() -> R) -> R {
    Caller::new(&Broker::with_journal(path, is_replay).unwrap(), Limits::default()).scope(work)
}

#[test]
fn eight_threads_that_ask_one_question_get_one_answer_in_any_mode_and_budget() {
    #[cacheable(external)]
    fn slow(counter: &Counter) -> u64 {
        std::thread::sleep(Duration::from_millis(20));
        counter.next()
    }
    for mode in [Mode::Off, Mode::Hard, Mode::Soft] {
        let cache =
            Cache::with_settings(Settings { mode, budget: 1, ..Settings::default() }).unwrap();
        let (counter, barrier) = (Counter::default(), Barrier::new(8));
        let ask = || cache.scope(|| (barrier.wait(), slow(&counter)).1);
        let answers =
            std::thread::scope(|all| [(); 8].map(|()| all.spawn(ask)).map(|it| it.join().unwrap()));
        cache.clear();
        assert_eq!((answers, cache.scope(|| slow(&counter)), counter.next()), ([0; 8], 0, 1));
    }
}

#[test]
fn an_error_is_retried_and_never_kept() {
    #[cacheable(external, retries = 1)]
    fn flaky(counter: &Counter, prompt: String) -> io::Result<String> {
        let number = counter.next();
        (number >= 3).then_some(()).ok_or(io::ErrorKind::TimedOut)?;
        Ok(prompt + &number.to_string())
    }
    let (folder, counter) = (tempfile::tempdir().unwrap(), Counter::default());
    let ask = || with_journal(&folder.path().join("j"), false, || flaky(&counter, "a".into()));
    assert_eq!(ask().unwrap_err().kind(), io::ErrorKind::TimedOut);
    assert_eq!([ask().unwrap(), ask().unwrap()], ["a3", "a3"]);
}

#[test]
fn an_error_can_ask_for_a_wait_or_for_no_retry_however_it_is_wrapped() {
    #[derive(Debug, thiserror::Error)]
    #[error("outer")]
    struct Outer(#[from] CallError);

    macro_rules! wrapped_in {
        ($($error:ty),*) => {$({
            #[cacheable(external, retries = 1)]
            fn limited(counter: &Counter) -> Result<(), $error> {
                let error = CallError::new("busy");
                let wait = Duration::from_millis(30);
                Err(if counter.next() < 3 { error.retry_after(wait) } else { error.permanent() })?
            }
            let (counter, since) = (Counter::default(), Instant::now());
            assert!(Cache::default().scope(|| limited(&counter)).is_err());
            assert!(counter.next() == 4 && since.elapsed() >= Duration::from_millis(90));
        })*};
    }
    wrapped_in!(CallError, io::Error, Outer, Box<dyn Error>, Box<dyn Error + Send + Sync>);
}

#[test]
fn an_error_needs_no_bounds_and_an_argument_need_not_be_clone() {
    struct Bare(std::marker::PhantomData<*const u8>);
    #[derive(Serialize)]
    struct Once(u8);

    #[cacheable(external)]
    fn consume(counter: &Counter, Once(mut number): Once, _: u8) -> Result<u8, Bare> {
        number += counter.next() as u8;
        if number == 0 { Err(Bare(std::marker::PhantomData)) } else { Ok(number) }
    }
    let (cache, counter) = (Cache::default(), Counter::default());
    assert_eq!(
        cache.scope(|| [0; 3].map(|_| consume(&counter, Once(0), 0).ok())),
        [None, Some(1), Some(1)]
    );
}

#[test]
fn an_async_method_is_send_and_can_be_awaited_beside_itself() {
    struct Client {
        model: String,
        counter: Counter,
        _unused: Mutex<()>,
    }
    impl Client {
        #[cacheable(external, version = 2)]
        async fn ask(&self, prompt: &str) -> Result<String, Box<dyn Error + Send + Sync>> {
            let mut has_yielded = false;
            poll_fn(|cx| {
                cx.waker().wake_by_ref();
                if std::mem::replace(&mut has_yielded, true) {
                    Poll::Ready(())
                } else {
                    Poll::Pending
                }
            })
            .await;
            Ok(format!("{} {} {}", self.model, prompt.parse::<u8>()?, self.counter.next()))
        }
    }
    fn send<T: Send>(value: T) -> T {
        value
    }
    let client = Client { model: "m".into(), counter: Counter::default(), _unused: Mutex::new(()) };
    Cache::default().scope(|| {
        let (mut first, mut second) = (pin!(send(client.ask("7"))), pin!(client.ask("7")));
        let pending = |cx: &mut std::task::Context| {
            Poll::Ready(
                first.as_mut().poll(cx).is_pending() && second.as_mut().poll(cx).is_pending(),
            )
        };
        assert!(block_on(poll_fn(pending)));
        assert_eq!([block_on(first).unwrap(), block_on(second).unwrap()], ["m 7 0"; 2]);
    });
}

#[test]
fn a_body_that_panics_or_calls_another_blocks_nothing() {
    #[cacheable(external)]
    fn outer(counter: &Counter) -> u64 {
        assert!(counter.next() > 0, "the first call panics");
        draw(counter, "inner")
    }
    let limits = Limits { in_flight: Some(1), ..Limits::default() };
    let (caller, counter) = (Caller::new(&Broker::default(), limits), Counter::default());
    let ask = || {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| caller.scope(|| outer(&counter))))
    };
    assert_eq!((ask().ok(), ask().ok()), (None, Some(2)));
    assert_eq!((caller.stats().used, caller.stats().failed), (2, 1));
}

#[test]
fn a_block_that_calls_an_external_one_keeps_no_entry() {
    #[cacheable(external, retries = 0)]
    fn second_time(counter: &Counter) -> Result<u64, ()> {
        Some(counter.next()).filter(|&number| number > 0).ok_or(())
    }
    #[cacheable]
    fn or_zero(counter: &Counter) -> u64 {
        second_time(counter).unwrap_or(0)
    }
    let (cache, counter) = (Cache::new(Mode::Hard), Counter::default());
    assert_eq!(cache.scope(|| [0; 3].map(|_| or_zero(&counter))), [0, 1, 1]);
}

#[test]
fn inputs_that_differ_are_different_questions_and_equal_tables_are_one() {
    #[derive(Serialize, CacheKey)]
    #[serde(untagged)]
    enum Distance {
        Metres(u32),
        Kilometres(u32),
    }
    #[derive(Serialize, CacheKey)]
    struct Unit;
    let mut exhausted = 1..=1;
    exhausted.next();
    let counter = Counter::default();
    let table = || (0..50).map(|key| (key, key)).collect::<HashMap<_, _>>();
    macro_rules! answers {
        ($($question:expr),*) => { vec![$(draw(&counter, &$question)),*] };
    }
    let ask = || {
        answers![
            1u32,
            1i32,
            0.0,
            -0.0,
            f64::NAN,
            f64::INFINITY,
            u128::MAX,
            ("ab", "c"),
            ("a", "bc"),
            None::<Option<u8>>,
            Some(None::<u8>),
            Distance::Metres(3),
            Distance::Kilometres(3),
            vec![Unit],
            vec![Unit, Unit],
            1..=1,
            exhausted,
            json!({"a": 1}),
            json!([["a", 1]]),
            Some(json!(null)),
            Some(json!({"Some": null})),
            Shared::new(1),
            Shared::new(2),
            table()
        ]
    };
    let folder = tempfile::tempdir().unwrap();
    let first = with_journal(&folder.path().join("j"), false, ask);
    assert!(first.iter().copied().eq(0..first.len() as u64), "{first:?}");
    assert_eq!(with_journal(&folder.path().join("j"), true, ask), first);
}

#[test]
#[should_panic(expected = "has no exact key: in `_question`")]
fn an_input_with_no_exact_key_is_an_error() {
    draw(&Counter::default(), &Mutex::new(1));
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind")]
enum Plan {
    Go { to: String },
    Stay,
}

/// The answer is the value of `hidden`, which is no part of the key.
#[derive(CacheKey)]
struct Hidden<T>(#[cache_key(ignore)] Option<T>);

#[cacheable(external)]
fn echo<T: Clone + Serialize + DeserializeOwned>(name: &str, hidden: &Hidden<T>) -> T {
    hidden.0.clone().unwrap_or_else(|| panic!("{name} is replayed"))
}

/// Asks for answers of many kinds. Unless `gives` is set, a body that runs panics.
fn assert_answers(gives: bool) {
    macro_rules! each {
        ($($name:literal: $value:expr),*) => {$(
            assert_eq!(echo($name, &Hidden(gives.then(|| $value))), $value);
        )*};
    }
    each!(
        "text": "two\nlines \"é\"".to_owned(),
        "value": Value::from_iter([("b", json!(0.1)), ("a", json!([null]))]),
        "tagged": [Plan::Go { to: "home".into() }, Plan::Stay],
        "infinite": (f64::INFINITY, Some(None::<u8>)),
        "pairs": BTreeMap::from([((1u8, 2u8), u128::MAX)])
    );
}

#[test]
fn answers_come_back_as_they_were_given() {
    let folder = tempfile::tempdir().unwrap();
    with_journal(&folder.path().join("j"), false, || assert_answers(true));
    with_journal(&folder.path().join("j"), true, || assert_answers(false));
}

#[test]
fn a_stored_journal_of_format_1_replays() {
    with_journal(Path::new("tests/stored/journal-1.jsonl"), true, || assert_answers(false));
}

#[test]
fn a_run_keeps_to_the_limit_of_its_parent_and_has_its_own_only_if_that_has_none() {
    #[cacheable(external)]
    fn echo(number: u64) -> u64 {
        number
    }
    let limit = |total| Limits { total, ..Limits::default() };
    for (of_parent, is_spent) in [(Some(2), true), (None, false)] {
        let parent = Caller::new(&Broker::default(), limit(of_parent));
        let runs = [0, 1].map(|_| parent.for_run(limit(Some(5))));
        assert_eq!([runs[0].scope(|| echo(0)), runs[1].scope(|| echo(1))], [0, 1]);
        assert_eq!(runs.map(|run| run.is_spent()), [is_spent; 2]);
    }
}
