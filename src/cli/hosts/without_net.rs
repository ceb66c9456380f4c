//! What stands in for the hosts in a build without the `net` feature: the way to get it.

use std::{path::Path, sync::atomic::AtomicBool};

use rewarp_kernel::{Outcome, Process, Simulation};
use rewarp_model::{InputError, Model};

use super::{Launcher, Start};
use crate::cli::{Failure, arguments::Request, options::Options};

fn missing<T>() -> Result<T, Failure> {
    Err(InputError::new(
        "this build cannot run on several processes or hosts: install cmake, and build with \
         rewarp's `net` feature, as in `cargo build --release --features net`",
    )
    .into())
}

pub enum First {}

impl First {
    pub fn open<M: Model>(_: Start, _: &M, _: u64, _: &Options) -> Result<Self, Failure> {
        missing()
    }

    pub fn lead<P: Process>(self, _: Simulation<P>, _: &AtomicBool) -> Result<Outcome<P>, Failure> {
        match self {}
    }
}

pub enum Invitation {}

impl Invitation {
    pub fn by_url(_: &str, _: Option<&str>, _: &Options) -> Result<Self, Failure> {
        missing()
    }

    pub fn by_launcher(_: &Launcher, _: &Options) -> Result<Self, Failure> {
        missing()
    }

    pub fn model(&self) -> &str {
        match *self {}
    }

    #[expect(clippy::extra_unused_type_parameters, reason = "it stands in for one that uses it")]
    pub fn serve<M: Model>(self, _: &Request) -> Result<(), Failure> {
        match self {}
    }
}

pub fn make_secret(_: &Path) -> Result<(), Failure> {
    missing()
}
