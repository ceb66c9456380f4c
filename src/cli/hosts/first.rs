//! The first host: it listens, calls the others in, and leads the run.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rewarp_kernel::{Arrivals, Gathering, NetError, Outcome, Process, Secret, Simulation};
use rewarp_model::{InputError, Model};

use super::children::Children;
use super::join::Briefing;
use super::rendezvous::{self, Notice};
use super::{Start, host_options, secret, share_of_cores};
use crate::cli::{Failure, options::Options, terminal};

const LOOPBACK: &str = "tcp://127.0.0.1:0";
/// Enough for a process to save its cache.
const GRACE: Duration = Duration::from_secs(60);

pub struct First {
    gathering: Gathering,
    briefing: Vec<u8>,
    children: Children,
    notice: Option<Notice>,
    /// `None` waits for as long as it takes a user to start the others.
    timeout: Option<Duration>,
}

impl First {
    pub fn open<M: Model>(
        start: Start,
        model: &M,
        seed: u64,
        options: &Options,
    ) -> Result<Self, Failure> {
        let network = &options.network;
        let own_secret = || Secret::generate().map(Some);
        let (url, hosts, threads, secret) = match (&start, &network.listen) {
            (&Start::Processes(count), _) => {
                (LOOPBACK, count, share_of_cores(count), own_secret()?)
            }
            (Start::Listen { url, hosts }, _) => {
                (&**url, *hosts, share_of_cores(1), secret::given(network)?)
            }
            (Start::Launcher(launcher), Some(url)) => {
                (&**url, launcher.size, launcher.threads(), secret::given(network)?)
            }
            (Start::Launcher(launcher), None) => {
                let url = if launcher.on_this_machine == Some(launcher.size) {
                    LOOPBACK
                } else {
                    "tcp://*:0"
                };
                (url, launcher.size, launcher.threads(), own_secret()?)
            }
        };
        let mut host = host_options(options, threads);
        host.secret = secret;
        host.admits_latecomers = matches!(start, Start::Listen { .. });
        host.terms = vec![("model".into(), M::NAME.into()), ("seed".into(), seed.to_string())];
        let gathering = Gathering::open(url, hosts, &host).map_err(|error| match error {
            NetError::NoSecret(_) => {
                InputError::new(format!("{error}: {}", secret::HOW_TO_MAKE)).into()
            }
            error => Failure::from(error),
        })?;

        let url = gathering.url();
        let briefing = Briefing { model: M::NAME.into(), parameters: model.settings(), seed };
        let briefing = serde_json::to_vec(&briefing)?;
        let mut first = Self {
            gathering,
            briefing,
            children: Children::default(),
            notice: None,
            timeout: Some(host.join_timeout),
        };
        match (start, &host.secret) {
            (Start::Processes(count), _) => {
                first.children =
                    Children::start(count - 1, &url, &host, options).map_err(Failure::Spawn)?;
            }
            (Start::Listen { .. }, _) => {
                first.timeout = network.join_timeout;
                terminal::note(format_args!(
                    "{}",
                    match hosts - 1 {
                        0 => format!("note: other hosts may `join {url}`"),
                        more => format!("note: waiting for {more} more to `join {url}`"),
                    }
                ));
            }
            (Start::Launcher(launcher), Some(secret)) if network.listen.is_none() => {
                first.notice =
                    Some(Notice::post(rendezvous::file(&launcher, network), &url, secret)?);
            }
            (Start::Launcher(_), _) => {}
        }
        Ok(first)
    }

    pub fn lead<P: Process>(
        self,
        simulation: Simulation<P>,
        interrupted: &AtomicBool,
    ) -> Result<Outcome<P>, Failure> {
        let Self { gathering, briefing, mut children, notice, timeout } = self;
        let since = Instant::now();
        let cluster = gathering.wait(&briefing, |Arrivals { refused, .. }| {
            refused.iter().for_each(|who| terminal::note(format_args!("warning: refused {who}")));
            let is_late = timeout.is_some_and(|timeout| since.elapsed() > timeout);
            !is_late && !interrupted.load(Relaxed) && children.are_all_running()
        })?;
        drop(notice);
        let outcome = simulation.lead(cluster)?;
        children.dismiss(GRACE);
        Ok(outcome)
    }
}
