//! Replaces runs over nng in a build without the `net` feature. It only says how to get them.

use std::{path::Path, sync::atomic::AtomicBool};

use rewarp_model::InputError;

use super::Startup;
use crate::erased::{AnyModel, AnyOutcome, AnySimulation};
use crate::failure::Failure;
use crate::launcher::Launcher;
use crate::request::options::Options;

fn missing<T>() -> Result<T, Failure> {
    Err(InputError::new(
        "this build cannot run on several processes or hosts: install cmake, and build with \
         rewarp's `net` feature, as in `cargo build --release --features net`",
    )
    .into())
}

pub enum FirstHost {}

impl FirstHost {
    pub fn open(_: Startup, _: &dyn AnyModel, _: u64, _: &Options) -> Result<Self, Failure> {
        missing()
    }

    pub fn run(self, _: Box<dyn AnySimulation>, _: &AtomicBool) -> Result<AnyOutcome, Failure> {
        match self {}
    }
}

#[cfg(feature = "hosts")]
pub fn by_url(_: &str, _: Option<&str>, _: &Options) -> Result<rewarp_kernel::Cluster, Failure> {
    missing()
}

#[cfg(feature = "hosts")]
pub fn by_launcher(_: &Launcher, _: &Options) -> Result<rewarp_kernel::Cluster, Failure> {
    missing()
}

#[cfg(not(feature = "hosts"))]
pub enum JoinedRun {}

#[cfg(not(feature = "hosts"))]
impl JoinedRun {
    pub fn by_url(_: &str, _: Option<&str>, _: &Options) -> Result<Self, Failure> {
        missing()
    }

    pub fn by_launcher(_: &Launcher, _: &Options) -> Result<Self, Failure> {
        missing()
    }

    pub fn model(&self) -> &str {
        match *self {}
    }

    pub fn serve(self, _: &dyn AnyModel, _: &crate::request::Request) -> Result<(), Failure> {
        match self {}
    }
}

pub fn make_secret(_: &Path) -> Result<(), Failure> {
    missing()
}
