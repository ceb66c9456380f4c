//! Runs in which each host builds, saves and keeps its own share of the LPs.

use crate::cluster::options;
use crate::support::*;
use rewarp_kernel::{Checkpoint, Cluster, ClusterListener, Context, Error, Outcome, Process};
use rewarp_kernel::{Reduction, Simulation, Site};
use serde::{Deserialize, Serialize};
use std::cell::Cell;

thread_local!(static BUILT: Cell<usize> = const { Cell::new(0) });

#[derive(Clone, Serialize, Deserialize)]
struct Node {
    heard: u64,
    site: Option<Site>,
}

#[derive(Serialize)]
struct Greeting {
    heard: u64,
}

impl Process for Node {
    type Event = u64;

    fn start(&mut self, cx: &mut Context<Self>) {
        assert!(self.heard != 99, "a bad start");
        cx.emit("greetings", &Greeting { heard: self.heard });
        self.handle(&0, cx);
    }

    fn handle(&mut self, word: &u64, cx: &mut Context<Self>) {
        self.heard = self.heard.wrapping_mul(31) ^ word;
        cx.send(lp(self.heard as usize % cx.lp_count()), ticks(1 + self.heard % 3), self.heard);
    }

    fn site(&self) -> Option<Site> {
        self.site
    }
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Total(u64);

impl Reduction<Node> for Total {
    fn of(node: &Node) -> Self {
        Self(node.heard)
    }

    fn merge(self, other: Self) -> Self {
        Self(self.0.wrapping_add(other.0))
    }
}

fn nodes(count: usize, has_sites: bool) -> Simulation<Node> {
    let build = move |index: usize| {
        BUILT.set(BUILT.get() + 1);
        Node { heard: index as u64, site: has_sites.then(|| Site::at((index % 5) as f64, 0.0)) }
    };
    Simulation::from_fn(count, build).until(at(40))
}

/// Returns the first host's outcome, and how many states each host built.
fn on_hosts(
    threads: &[usize],
    first: Simulation<Node>,
    other: impl Fn() -> Simulation<Node> + Sync,
) -> (Result<Outcome<Node>, Error>, Vec<usize>) {
    let (_limit, _) = (time_limit(), BUILT.take());
    let listener =
        ClusterListener::open("tcp://127.0.0.1:0", threads.len(), &options(threads[0])).unwrap();
    let (url, other) = (&listener.url(), &other);
    std::thread::scope(|scope| {
        let join = |&threads: &usize| {
            scope.spawn(move || {
                let ended = other()
                    .run_on_each_host(Cluster::join(url, &options(threads), || true).unwrap());
                assert!(!matches!(ended, Ok(Some(_))));
                BUILT.get()
            })
        };
        let others: Vec<_> = threads[1..].iter().map(join).collect();
        let outcome = first.run_on_each_host(listener.wait(&[], |_| true).unwrap());
        let built = others.into_iter().map(|other| other.join().unwrap());
        (outcome.map(Option::unwrap), [BUILT.get()].into_iter().chain(built).collect())
    })
}

#[test]
fn each_host_builds_its_share_and_the_result_and_rows_are_the_sequential_ones() {
    for (count, has_sites, threads) in
        [(30, false, &[1, 1, 1][..]), (30, true, &[2, 1, 3]), (2, false, &[1; 4])]
    {
        let (plain, expected_rows) = recorded(nodes(count, has_sites));
        let expected = Layout::SEQUENTIAL.run(plain).unwrap();
        let (first, rows) = recorded(nodes(count, has_sites));
        let (outcome, built) = on_hosts(threads, first, || nodes(count, has_sites));
        let outcome = outcome.unwrap();
        assert_eq!(
            (outcome.digest(), outcome.states().len(), rows),
            (expected.digest(), count, expected_rows)
        );
        assert!(
            built.iter().sum::<usize>() == count
                && built.iter().all(|&it| it <= count / threads.len() + 1)
        );
    }
}

#[test]
fn a_reduction_leaves_the_states_on_their_hosts() {
    let build = || nodes(30, false).balance(rewarp_kernel::Balance::Off).reduce::<Total>();
    let (expected, outcome) =
        (build().run().unwrap(), on_hosts(&[1; 3], build(), build).0.unwrap());
    let summary = |it: &Outcome<Node>| (it.digest(), it.committed(), it.reduce::<Total>());
    assert_eq!(summary(&outcome), summary(&expected));
    assert!(outcome.states().len() <= 11);
    assert_eq!(on_hosts(&[1; 3], build().gather(), build).0.unwrap().states().len(), 30);
}

#[test]
fn the_first_start_that_fails_is_the_error_on_whatever_host() {
    let error = on_hosts(&[1; 3], nodes(200, false), || nodes(200, false)).0.unwrap_err();
    assert_eq!(error.to_string(), nodes(200, false).run().unwrap_err().to_string());
}

#[test]
fn a_checkpoint_in_parts_resumes_on_more_hosts_on_fewer_and_on_one() {
    let (folder, build) = (tempfile::tempdir().unwrap(), || nodes(30, true));
    let (file, expected) = (folder.path().join("run"), build().run().unwrap().digest());
    on_hosts(&[1, 2, 1], build().until(at(15)).checkpoint(&file).checkpoint_in_parts(), build)
        .0
        .unwrap();
    assert_eq!(std::fs::read_dir(folder.path().join("run.parts")).unwrap().count(), 3);
    let resumed = || build().resume(Checkpoint::open(&file).unwrap()).until(at(40));
    assert_eq!(resumed().run().unwrap().digest(), expected);
    for threads in [&[2][..], &[1; 2], &[1; 5]] {
        let (outcome, built) = on_hosts(threads, resumed(), build);
        assert_eq!((outcome.unwrap().digest(), built.iter().sum::<usize>()), (expected, 0));
    }
}
