//! Three hosts, each in a network namespace of its own, around a switch in a fourth.

use std::process::Command;
use std::time::Duration;

use crate::program::{result, rewarp, wait_for};

const HOSTS: usize = 3;
const SWITCH: usize = HOSTS;

struct Network;

fn namespace(number: usize) -> String {
    format!("rewarp-{}-{number}", std::process::id())
}

fn ip(arguments: &str) -> bool {
    Command::new("ip").args(arguments.split_whitespace()).status().unwrap().success()
}

fn inside(number: usize, arguments: &str) {
    assert!(ip(&format!("-n {} {arguments}", namespace(number))), "{arguments}");
}

impl Network {
    fn new() -> Self {
        let network = Self;
        (0..=SWITCH).for_each(|number| assert!(ip(&format!("netns add {}", namespace(number)))));
        inside(SWITCH, "link add switch up type bridge");
        for host in 0..HOSTS {
            inside(
                SWITCH,
                &format!("link add port{host} type veth peer name eth0 netns {}", namespace(host)),
            );
            inside(SWITCH, &format!("link set port{host} master switch up"));
            inside(host, &format!("address add 10.77.0.{}/24 dev eth0", host + 1));
            inside(host, "link set eth0 up");
            inside(host, "link set lo up");
        }
        network
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        (0..=SWITCH).for_each(|number| _ = ip(&format!("netns delete {}", namespace(number))));
    }
}

#[test]
#[ignore = "needs the right to make network namespaces; ./test runs it"]
fn tileworld_on_three_hosts_outlasts_a_partition() {
    let (_network, rewarp) = (Network::new(), rewarp());
    let on = |host, arguments: &str| {
        let arguments = format!("{arguments} --secret-file key --threads 1 --peer-timeout 30s");
        rewarp.start_under(&format!("ip netns exec {}", namespace(host)), &arguments)
    };
    assert_eq!(rewarp.run("secret key").status, Some(0));
    let run = "run tileworld --until 80 --set agents=12 --set width=64 --set height=64";
    let first = on(
        0,
        &format!(
            "{run} --listen tcp://*:7000 --hosts 3 --checkpoint saved --checkpoint-every 5 --json"
        ),
    );
    let others = [1, 2].map(|host| on(host, "join tcp://10.77.0.1:7000"));

    wait_for("a checkpoint", || rewarp.path("saved").exists());
    inside(SWITCH, "link set port2 nomaster");
    std::thread::sleep(Duration::from_secs(12));
    inside(SWITCH, "link set port2 master switch");

    let across = first.wait().json();
    assert!(others.into_iter().all(|other| other.wait().status == Some(0)));
    assert_eq!(result(&across), result(&rewarp.json(&format!("{run} --engine sequential"))));
    let links = across["hosts"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|host| host["links"].as_array().unwrap());
    assert!(links.into_iter().any(|link| link["reconnections"].as_u64() > Some(0)), "{across}");
}
