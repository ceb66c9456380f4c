//! Runs on several hosts. The other modules run on two hosts too, as one of their layouts.

use crate::cluster::*;
use crate::output::chatty;
use crate::support::*;
use rewarp_cache::{Cache, Mode, cacheable};
use rewarp_kernel::{Checkpoint, Cluster, ClusterListener, Error, NetError};
use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

/// Forwards connections to `url` while `passes` agrees, which is asked with each chunk's length,
/// and cuts the connection when it does not.
fn proxy(url: &str, passes: impl Fn(usize) -> bool + Clone + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (own, target) = (listener.local_addr().unwrap().to_string(), url.replace("tcp://", ""));
    thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let Ok(far) = TcpStream::connect(&target) else { return };
            for (mut from, mut to) in
                [(near.try_clone().unwrap(), far.try_clone().unwrap()), (far, near)]
            {
                let passes = passes.clone();
                to.set_nodelay(true).unwrap();
                thread::spawn(move || {
                    let mut chunk = [0; 1_000];
                    while let Ok(length @ 1..) = from.read(&mut chunk)
                        && passes(length)
                        && to.write_all(&chunk[..length]).is_ok()
                    {}
                    let _ = (from.shutdown(Shutdown::Both), to.shutdown(Shutdown::Both));
                });
            }
        }
    });
    own
}

#[test]
fn four_unequal_hosts_give_the_sequential_digest_and_rows() {
    let (plain, expected_rows) = recorded(chatty().until(at(300)));
    let expected = Layout::SEQUENTIAL.run(plain).unwrap();
    let (simulation, rows) = recorded(chatty().until(at(300)));
    let others = [2, 1, 3].map(|threads| (simulation.joining_host(), options(threads)));
    let outcome = run_with(simulation, &options(1), others.into(), |url| url).0.unwrap();
    assert_eq!((outcome.digest(), outcome.threads()), (expected.digest(), 7));
    assert!(rows == expected_rows && outcome.rolled_back() > 0);
    let links: Vec<_> = outcome.hosts().iter().flat_map(|host| &host.links).collect();
    assert!(
        links.len() == 12 && links.iter().all(|link| link.messages > 0 && link.bytes > link.frames)
    );
}

#[test]
fn a_link_that_is_cut_in_mid_stream_comes_back() {
    let model = || script(32, kick, gossip).until(at(1_500));
    let carried = Arc::new(AtomicU64::new(0));
    let passes = move |length| {
        let before = carried.fetch_add(length as u64, Relaxed);
        before > 200_000 || before / 40_000 == (before + length as u64) / 40_000
    };
    let other = vec![(model().joining_host(), options(1))];
    let outcome =
        run_with(model(), &options(1), other, |url| proxy(&url, passes.clone())).0.unwrap();
    assert_eq!(outcome.digest(), Layout::SEQUENTIAL.run(model()).unwrap().digest());
    let links = || outcome.hosts().iter().flat_map(|host| &host.links);
    assert!(links().all(|link| link.reconnections > 0) && links().any(|link| link.resent > 0));
}

#[test]
fn a_silent_host_is_named_and_the_run_resumes_on_those_left() {
    let folder = tempfile::tempdir().unwrap();
    let (file, cut) = (folder.path().join("run"), Arc::new(AtomicBool::new(false)));
    let (model, scissors) = (|| chatty().until(at(400)), Arc::clone(&cut));
    let simulation = model().checkpoint(&file).checkpoint_every(ticks(100));
    let simulation = simulation.on_row(move |row| scissors.store(row.time() >= at(150), Relaxed));
    let mut hasty = options(1);
    hasty.patience = Duration::from_secs(3);
    let others =
        vec![(model().joining_host(), hasty.clone()), (model().joining_host(), options(1))];
    let mut routes = 0;
    let (outcome, others) = run_with(simulation, &hasty, others, |url| {
        routes += 1;
        let cut = Arc::clone(&cut);
        if routes == 2 { proxy(&url, move |_| !cut.load(Relaxed)) } else { url }
    });
    let Err(Error::Net(NetError::Lost { host, .. })) = outcome else { panic!("{outcome:?}") };
    assert!(others.iter().all(|other| other.as_ref().is_err_and(|error| !error.is_bad_input())));
    assert!(others[0].as_ref().unwrap_err().to_string().contains(&format!("lost {host}")));
    let resumed = run(model().resume(Checkpoint::open(&file).unwrap()), 2, 1).unwrap();
    assert_eq!(resumed.digest(), Layout::SEQUENTIAL.run(model()).unwrap().digest());
}

#[test]
fn a_host_with_another_seed_or_parameters_is_refused() {
    let model = || script(4, kick, gossip).until(at(9));
    for (other, difference) in
        [(model().seed(2), "the seed differs"), (model().params(7), "parameters differ")]
    {
        let (outcome, others) =
            run_with(model(), &options(1), vec![(other.joining_host(), options(1))], |url| url);
        assert!(outcome.unwrap_err().to_string().contains(difference));
        assert!(others[0].as_ref().is_err_and(Error::is_bad_input));
    }
}

#[test]
fn states_larger_than_a_frame_pass_whole() {
    let start = |actor: &mut Actor, cx: &mut Cx| {
        actor.seen = (0..300_000).map(|n| n * 1_000_003).collect();
        kick(actor, cx);
    };
    let model = || script(4, start, gossip).until(at(20));
    assert_eq!(
        run(model(), 2, 1).unwrap().digest(),
        Layout::SEQUENTIAL.run(model()).unwrap().digest()
    );
}

#[test]
fn an_interrupt_on_any_host_ends_the_run() {
    let model = || script(8, kick, gossip);
    let other = model().interrupt(Arc::new(AtomicBool::new(true))).joining_host();
    let outcome = run_with(model(), &options(1), vec![(other, options(1))], |url| url).0.unwrap();
    assert_eq!(outcome.end_reason(), rewarp_kernel::EndReason::Interrupted);
}

static PONDERED: AtomicU64 = AtomicU64::new(0);

#[cacheable]
fn ponder(question: u64) -> u64 {
    PONDERED.fetch_add(1, Relaxed);
    thread::sleep(Duration::from_millis(20));
    question * question
}

#[test]
fn the_hosts_compute_a_costly_entry_about_once() {
    // Each host answers its own half of the questions, and then the other's.
    let model = || {
        let handle = |actor: &mut Actor, _, cx: &mut Cx| {
            actor.seen.push(ponder((cx.now().ticks() + 20 * cx.id().index() as u64) % 40));
            kick(actor, cx);
        };
        // A load measurement would undo some events, and a move would take an LP's calls to the other host.
        let simulation = script(2, kick, handle).balance(rewarp_kernel::Balance::Off);
        simulation.until(at(41)).cache(Cache::new(Mode::Hard))
    };
    let other = vec![(model().joining_host(), options(1))];
    let outcome = run_with(model(), &options(1), other, |url| url).0.unwrap();
    assert!((40..60).contains(&PONDERED.load(Relaxed)), "{PONDERED:?} of 80");
    let [first, second] = [0, 1].map(|host| &outcome.hosts()[host].cache);
    assert_eq!([first.calls(), second.calls()], [40; 2]);
    assert_eq!(first.hits() + second.hits(), 80 - PONDERED.load(Relaxed));
}

#[test]
fn hosts_join_and_leave_in_mid_run() {
    let _limit = time_limit();
    let (plain, expected_rows) = recorded(chatty().until(at(300)));
    let expected = Layout::SEQUENTIAL.run(plain).unwrap();
    let mut open = options(1);
    open.admits_latecomers = true;
    let listener = ClusterListener::open("tcp://127.0.0.1:0", 2, &open).unwrap();
    let [may_join, has_joined, may_leave, has_left] =
        [(); 4].map(|()| Arc::new(AtomicBool::new(false)));
    let (early, late) =
        (chatty().joining_host().leave_on(may_leave.clone()), chatty().joining_host());
    let (url, flag) = (listener.url(), has_left.clone());
    let early = thread::spawn(move || {
        early.serve(Cluster::join(&url, &options(2), || true).unwrap()).unwrap();
        flag.store(true, Relaxed);
    });
    let (url, go, flag) = (listener.url(), may_join.clone(), has_joined.clone());
    let late = thread::spawn(move || {
        while !go.load(Relaxed) {
            thread::sleep(Duration::from_millis(1));
        }
        let cluster = Cluster::join(&url, &options(1), || true).unwrap();
        flag.store(true, Relaxed);
        late.serve(cluster).unwrap();
    });
    // Each sample ends a segment, and the run crawls for as long as a host is awaited.
    let (simulation, rows) = recorded(chatty().until(at(300)).sample(ticks(1), move |sample| {
        may_join.store(sample.now() >= at(20), Relaxed);
        may_leave.store(has_joined.load(Relaxed), Relaxed);
        if may_join.load(Relaxed) && !has_left.load(Relaxed) {
            thread::sleep(Duration::from_millis(200));
        }
    }));
    let outcome = simulation.run_on_cluster(listener.wait(&[], |_| true).unwrap()).unwrap();
    [early, late].into_iter().for_each(|host| host.join().unwrap());
    assert_eq!((outcome.host_changes(), outcome.threads()), (2, 2));
    assert!(outcome.digest() == expected.digest() && rows == expected_rows);
}
