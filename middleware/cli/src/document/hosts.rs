//! The hosts of a run and the traffic on their links, for the JSON document and for people.

use rewarp_kernel::{HostReport, LinkTraffic};
use rewarp_report::text::{self, grouped};
use serde::Serialize;

#[derive(Clone, Serialize)]
pub struct HostSummary {
    name: String,
    threads: usize,
    links: Vec<LinkTraffic>,
}

impl HostSummary {
    pub fn of(host: &HostReport) -> Self {
        Self { name: host.name.clone(), threads: host.threads, links: host.links.clone() }
    }

    /// Empty for a run in one process.
    pub fn tables(hosts: &[Self]) -> String {
        if hosts.is_empty() {
            return String::new();
        }
        let mut names = vec![["host", "threads", "where"].map(str::to_owned)];
        names.extend(hosts.iter().enumerate().map(|(number, host)| {
            [number.to_string(), host.threads.to_string(), host.name.clone()]
        }));
        let mut links =
            vec![["link", "messages", "frames", "bytes", "resent", "cuts"].map(str::to_owned)];
        links.extend(hosts.iter().flat_map(|host| &host.links).map(|link| {
            [
                format!("{} to {}", link.from, link.to),
                grouped(link.messages),
                grouped(link.frames),
                text::bytes(link.bytes),
                grouped(link.resent),
                grouped(link.reconnections),
            ]
        }));
        format!("\nHosts\n{}\n{}", text::table("<><", &names), text::table("<>>>>>", &links))
    }
}
