//! The first host: it listens, starts or waits for the other hosts, and supervises the run.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rewarp_kernel::{ClusterListener, JoinProgress, NetError, Secret};
use rewarp_model::InputError;

use super::children::Children;
use super::rendezvous::{self, RendezvousFile};
use super::{host_options, secret};
use crate::erased::{AnyModel, AnyOutcome, AnySimulation, Setup};
use crate::failure::Failure;
use crate::hosts::{Startup, description::RunDescription};
use crate::launcher::share_of_cores;
use crate::request::options::Options;
use crate::terminal;

const LOOPBACK: &str = "tcp://127.0.0.1:0";
/// How long a child may take to exit after the run, which is enough to save its cache.
const GRACE: Duration = Duration::from_secs(60);

pub struct FirstHost {
    listener: ClusterListener,
    description: Vec<u8>,
    /// Hosts that come and go get their LPs from the first. Others build their own.
    is_elastic: bool,
    /// Ranks that meet through a folder can also write a checkpoint's parts to one.
    shares_files: bool,
    children: Children,
    rendezvous_file: Option<RendezvousFile>,
    /// How long to wait for the others. `None` waits indefinitely, for hosts that a user starts by
    /// hand.
    timeout: Option<Duration>,
}

impl FirstHost {
    pub fn open(
        startup: Startup,
        model: &dyn AnyModel,
        seed: u64,
        options: &Options,
    ) -> Result<Self, Failure> {
        let network = &options.network;
        let own_secret = || Secret::generate().map(Some);
        let (url, hosts, threads, secret) = match (&startup, &network.listen) {
            (&Startup::Processes(count), _) => {
                (LOOPBACK, count, share_of_cores(count), own_secret()?)
            }
            (Startup::Listen { url, hosts }, _) => {
                (&**url, *hosts, share_of_cores(1), secret::given(network)?)
            }
            (Startup::Launcher(launcher), Some(url)) => {
                (&**url, launcher.size, launcher.threads(), secret::given(network)?)
            }
            (Startup::Launcher(launcher), None) => {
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
        host.admits_latecomers = matches!(startup, Startup::Listen { .. });
        host.terms = vec![("model".into(), model.name().into()), ("seed".into(), seed.to_string())];
        let listener = ClusterListener::open(url, hosts, &host).map_err(|error| match error {
            NetError::NoSecret(_) => {
                InputError::new(format!("{error}: {}", secret::HOW_TO_MAKE)).into()
            }
            error => Failure::from(error),
        })?;

        let url = listener.url();
        let description = RunDescription::encode(model, seed)?;
        let mut first_host = Self {
            listener,
            description,
            is_elastic: host.admits_latecomers,
            shares_files: matches!(startup, Startup::Launcher(_)) && network.listen.is_none(),
            children: Children::default(),
            rendezvous_file: None,
            timeout: Some(host.join_timeout),
        };
        match (startup, &host.secret) {
            (Startup::Processes(count), _) => {
                first_host.children =
                    Children::start(count - 1, &url, &host, options).map_err(Failure::Spawn)?;
            }
            (Startup::Listen { .. }, _) => {
                first_host.timeout = network.join_timeout;
                terminal::note(format_args!(
                    "{}",
                    match hosts - 1 {
                        0 => format!("note: other hosts may `join {url}`"),
                        more => format!("note: waiting for {more} more to `join {url}`"),
                    }
                ));
            }
            (Startup::Launcher(launcher), Some(secret)) if network.listen.is_none() => {
                first_host.rendezvous_file = Some(RendezvousFile::create(
                    rendezvous::file(&launcher, network),
                    &url,
                    secret,
                )?);
            }
            (Startup::Launcher(_), _) => {}
        }
        Ok(first_host)
    }

    pub fn run(
        self,
        simulation: Box<dyn AnySimulation>,
        interrupted: &AtomicBool,
    ) -> Result<AnyOutcome, Failure> {
        let Self { listener, description, mut children, rendezvous_file, timeout, .. } = self;
        let since = Instant::now();
        let cluster = listener.wait(&description, |JoinProgress { refused, .. }| {
            refused.iter().for_each(|who| terminal::note(format_args!("warning: refused {who}")));
            let is_late = timeout.is_some_and(|timeout| since.elapsed() > timeout);
            !is_late && !interrupted.load(Relaxed) && children.are_all_running()
        });
        if cluster.is_err() && !interrupted.load(Relaxed) && !children.are_all_running() {
            return Err(Failure::ChildEnded);
        }
        let cluster = cluster?;
        drop(rendezvous_file);
        let simulation = simulation.with_all(self.shares_files.then_some(Setup::CheckpointInParts));
        let outcome = match self.is_elastic {
            true => simulation.run_on_cluster(cluster)?,
            false => {
                simulation.run_on_each_host(cluster)?.expect("the first host gets the outcome")
            }
        };
        children.wait_for_exit(GRACE);
        Ok(outcome)
    }
}
