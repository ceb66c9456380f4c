//! The threads on which handlers make external calls.
//!
//! Nothing ever joins them, so a call that hangs holds up no ending. An idle thread is used again,
//! and ends when its pool is dropped.

use crate::lock::lock;
use crate::machine;
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex};

type Job = Box<dyn FnOnce() + Send>;

#[derive(Default)]
pub(crate) struct CallThreads {
    idle: Arc<Mutex<Vec<Sender<Job>>>>,
}

impl CallThreads {
    /// Runs `job` at once, on a new thread if none is idle.
    pub fn spawn(&self, job: Job) -> std::io::Result<()> {
        if let Some(thread) = lock(&self.idle).pop() {
            return thread.send(job).map_err(|_| std::io::Error::other("an idle thread has ended"));
        }
        let pool = Arc::downgrade(&self.idle);
        let serve = move || {
            let mut next = Some(job);
            while let Some(job) = next {
                job();
                let (sender, jobs) = mpsc::channel();
                pool.upgrade()
                    .into_iter()
                    .zip([sender])
                    .for_each(|(idle, it)| lock(&idle).push(it));
                next = jobs.recv().ok();
            }
        };
        machine::worker_thread("call").spawn(serve).map(drop)
    }
}
