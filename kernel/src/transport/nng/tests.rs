//! Links on real sockets, below any simulation.

use super::mesh::Mesh;
use super::*;
use crate::transport::hosts::{BACKLOG, Cluster, Links, Payload};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::thread;
use std::time::{Duration, Instant};

const LIMIT: Duration = Duration::from_secs(60);

fn options() -> HostOptions {
    HostOptions { secret: Secret::new("sixteen letters!").ok(), ..HostOptions::default() }
}

fn in_time() -> impl Fn() -> bool + Copy + Send {
    let since = Instant::now();
    move || since.elapsed() < LIMIT
}

/// Two linked hosts. `before_joining` gets the first one's address before the second dials it.
fn pair(before_joining: impl FnOnce(&str)) -> (Mesh, Mesh) {
    let listener = ClusterListener::open("tcp://127.0.0.1:0", 2, &options()).unwrap();
    let (url, in_time) = (listener.url(), in_time());
    before_joining(url.trim_start_matches("tcp://"));
    let joining = thread::spawn(move || Mesh::join(&url, &options(), in_time).unwrap());
    (listener.gather(b"set-up", &mut |_| Ok(in_time())).unwrap(), joining.join().unwrap())
}

fn next(cluster: &Mesh) -> (u64, Payload) {
    let (_, number, payload) = cluster.as_links().receive_value(LIMIT).unwrap().unwrap();
    (number, payload)
}

#[test]
fn last_results_arrive_though_their_sender_leaves_at_once() {
    let twenty_five = || {
        for round in 0..25 {
            let (first, second) = pair(|_| {});
            assert_eq!(second.setup_data, b"set-up");
            let results = vec![round as u8; round * 9_000];
            second.send_control(0, &7u64, &results);
            second.close(None);
            let (number, payload) = next(&first);
            assert!(number == 7 && *payload == results);
        }
    };
    thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(twenty_five))));
}

#[test]
fn a_host_that_rejoins_before_the_first_has_regrouped_is_let_in() {
    let (first, second) = pair(|_| {});
    first.expect_regroup();
    let rejoining = thread::spawn(move || second.regroup(0));
    thread::sleep(Duration::from_secs(2));
    let first = first.regroup(0).unwrap();
    assert_eq!((first.hosts.len(), rejoining.join().unwrap().unwrap().me), (2, 1));
}

#[test]
fn two_fast_senders_and_slow_readers_neither_deadlock_nor_hoard() {
    const MESSAGES: u64 = 600;
    const SIZE: usize = 50_000;
    let flood = |cluster: Mesh| {
        let (peer, in_time) = (1 - cluster.me, in_time());
        let (mut sent, mut read, mut held_back) = (0, 0, false);
        while sent < MESSAGES || read < MESSAGES {
            assert!(in_time());
            while sent < MESSAGES && !cluster.links.is_congested(peer) {
                cluster.send_control(peer, &sent, &[1; SIZE]);
                sent += 1;
            }
            held_back |= sent < MESSAGES;
            assert!(cluster.links.all()[0].backlog() < BACKLOG + 40 * SIZE);
            thread::sleep(Duration::from_millis(if read == 0 { 300 } else { 1 }));
            if read < MESSAGES {
                assert_eq!(next(&cluster).0, read);
                read += 1;
            }
        }
        assert!(held_back);
        cluster.close(None);
    };
    let (first, second) = pair(|_| {});
    let other = thread::spawn(move || flood(second));
    flood(first);
    other.join().unwrap();
}

#[test]
fn strangers_do_not_keep_the_real_peer_out() {
    let mut lingering = Vec::new();
    let (first, second) = pair(|address| {
        let frame = |bytes: &[u8]| [&(bytes.len() as u16).to_le_bytes(), bytes].concat();
        let garbage = [
            &b"GET / HTTP/1.1\r\n\r\n"[..],
            &frame(b""),
            &[0xFF; 9],
            &frame(&[7; 48]),
            &frame(b"x"),
            b"",
        ];
        for bytes in garbage {
            let mut stranger = TcpStream::connect(address).unwrap();
            stranger.write_all(bytes).unwrap();
            lingering.push(stranger);
        }
        (0..30).for_each(|_| drop(TcpStream::connect(address)));
    });
    second.send_control(0, &1u64, &[]);
    assert_eq!(next(&first).0, 1);
    // Each is disconnected, the silent ones after a wait.
    for mut stranger in lingering {
        stranger.set_read_timeout(Some(LIMIT)).unwrap();
        let ended = stranger.read_to_end(&mut Vec::new()).map_err(|error| error.kind());
        assert!(matches!(ended, Ok(..100) | Err(std::io::ErrorKind::ConnectionReset)), "{ended:?}");
    }
}

#[test]
fn a_host_that_differs_is_refused_and_the_run_waits_on() {
    let with = |name: &str, value: &str| HostOptions {
        terms: vec![(name.into(), value.into())],
        ..options()
    };
    let terms =
        [("model", "phold"), ("seed", "1")].map(|(name, value)| (name.into(), value.into()));
    let listener =
        ClusterListener::open("127.0.0.1:0", 2, &HostOptions { terms: terms.into(), ..options() })
            .unwrap();
    let (url, in_time) = (listener.url(), in_time());
    let cases = [
        (with("seed", "2"), "the seed differs: the run has 1, and the joining host 2"),
        (with("model", "jphold"), "the model differs"),
        (with("build", "0.0.1"), "the build differs"),
        (HostOptions { secret: Secret::generate().ok(), ..options() }, "the secret differs"),
        (HostOptions::default(), "the secret differs"),
    ];
    let refusal = |options| Cluster::join(&url, &options, in_time).err().unwrap().to_string();
    for (options, difference) in cases {
        assert!(refusal(options).contains(difference), "{difference}");
    }
    thread::scope(|scope| {
        let joining = scope.spawn(|| Cluster::join(&url, &with("seed", "1"), in_time));
        let mut refused = 0;
        let first = listener.wait(&[], |arrivals| {
            refused += arrivals.refused.len();
            in_time()
        });
        assert!(
            joining
                .join()
                .unwrap()
                .is_ok_and(|_second| refusal(options()).contains("has its 2 hosts"))
        );
        assert!(first.is_ok() && refused == 4);
    });
}

#[test]
fn bad_options_are_refused_before_anything_listens() {
    let error = |url| ClusterListener::open(url, 2, &HostOptions::default()).err().unwrap();
    assert!(matches!(error("tcp://*:0"), NetError::NoSecret(_)));
    assert!(matches!(error("ipc:///run"), NetError::Address { .. }));
    assert!(matches!(error("tcp://127.0.0.1"), NetError::Address { .. }));
    assert!(Secret::new(" too short ").is_err());
    assert!(!format!("{:?}", options()).contains("sixteen"));
}
