//! Runs a simulation on real sockets, with each host a thread of this process.

use crate::support::time_limit;
use rewarp_kernel::{
    Cluster, ClusterListener, Error, HostOptions, JoiningHost, Outcome, Process, Simulation,
};
use std::thread;

pub fn options(threads: usize) -> HostOptions {
    let mut options = HostOptions::default();
    options.threads = threads;
    options
}

type Results<P> = (Result<Outcome<P>, Error>, Vec<Result<(), Error>>);

/// Each of `others` dials the address that `route` makes of the first host's.
pub fn run_with<P: Process>(
    simulation: Simulation<P>,
    first: &HostOptions,
    others: Vec<(JoiningHost<P>, HostOptions)>,
    mut route: impl FnMut(String) -> String,
) -> Results<P> {
    let _limit = time_limit();
    let listener = ClusterListener::open("tcp://127.0.0.1:0", others.len() + 1, first).unwrap();
    let join = |(joining_host, options): (JoiningHost<P>, _)| {
        let url = route(listener.url());
        thread::spawn(move || joining_host.serve(Cluster::join(&url, &options, || true)?))
    };
    let others: Vec<_> = others.into_iter().map(join).collect();
    let outcome = simulation.run_on_cluster(listener.wait(&[], |_| true).unwrap());
    (outcome, others.into_iter().map(|other| other.join().unwrap()).collect())
}

pub fn run<P: Process>(
    simulation: Simulation<P>,
    hosts: usize,
    threads: usize,
) -> Result<Outcome<P>, Error> {
    let others = (1..hosts).map(|_| (simulation.joining_host(), options(threads))).collect();
    let (outcome, others) = run_with(simulation, &options(threads), others, |url| url);
    assert!(others.iter().all(|other| other.is_ok() == outcome.is_ok()), "{others:?}");
    outcome
}
