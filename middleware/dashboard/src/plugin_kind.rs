//! The kinds of plugin that a user can attach from the dashboard.

use std::sync::Arc;

use crate::plugins::{Plot, Plugin, Property, PropertyLog, RunningMean};

/// A kind of plugin that the dashboard can attach to a property.
#[derive(Clone)]
pub struct PluginKind {
    pub(crate) name: &'static str,
    pub(crate) make: Arc<dyn Fn(Property) -> Box<dyn Plugin> + Send + Sync>,
}

impl PluginKind {
    /// A kind with this name in the dashboard, whose plugins `make` creates.
    pub fn new<T: Plugin>(name: &'static str, make: fn(Property) -> T) -> Self {
        Self { name, make: Arc::new(move |property| Box::new(make(property))) }
    }

    /// The kinds that every program offers.
    pub fn provided() -> Vec<Self> {
        vec![
            Self::new("running mean", RunningMean::new),
            Self::new("property log", PropertyLog::new),
            Self::new("plot", Plot::new),
        ]
    }
}
