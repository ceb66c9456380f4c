//! Observers and drivers that can be attached and removed during a run, modelled on the plugins of
//! the Farm simulator (Horling, Mailler and Lesser).
//!
//! A plugin gets the committed rows of a model's tables, in order, which never changes a result. It
//! can affect the run only by changes of parameters. The run records those, so it can be repeated
//! without the plugin.

mod driving;
mod provided;

use std::any::Any;
use std::collections::BTreeMap;
use std::fmt;
use std::marker::PhantomData;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rewarp_kernel::control::{Controller, PausedRun, SegmentPlan};
use rewarp_kernel::{Delay, Error, FieldValue, LpId, Process, Row, Simulation};
use rewarp_model::Model;
use serde::Serialize;

use crate::changes::ChangeValidator;
pub use driving::DrivenRun;
pub(crate) use driving::DriverSchedule;
pub use provided::{Plot, PropertyLog, RunningMean};

/// An observer of a run, and with a [`period`](Self::period) also a driver.
pub trait Plugin: Any + Send {
    /// Gets each committed row while it is attached.
    fn observe(&mut self, row: &Row);

    /// What the dashboard shows of it.
    fn readout(&self) -> Readout {
        Readout::Lines(Vec::new())
    }

    /// How often it [drives](Self::drive) the run, in simulated time. By default it never does.
    fn period(&self) -> Option<Delay> {
        None
    }

    /// Is called before the run's first event, and then before the first event at or after each
    /// multiple of the period. It has by then observed the rows of all earlier events.
    fn drive(&mut self, _run: &mut DrivenRun) {}
}

/// What a plugin has to show.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Readout {
    /// Lines of text.
    Lines(Vec<String>),
    /// Named numbers.
    Figures(Vec<(String, f64)>),
    /// Values over seconds of simulated time.
    Curve(Vec<(f64, f64)>),
}

/// A column of one of a model's tables.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Property {
    table: String,
    column: String,
    lp: Option<LpId>,
}

impl Property {
    /// The column `column` of the table `table`.
    pub fn new(table: impl Into<String>, column: impl Into<String>) -> Self {
        Self { table: table.into(), column: column.into(), lp: None }
    }

    /// Only in the rows that this LP emits.
    #[must_use]
    pub fn of_lp(self, lp: LpId) -> Self {
        Self { lp: Some(lp), ..self }
    }

    /// Its value in `row`, if it has one there.
    pub fn value<'a>(&self, row: &'a Row) -> Option<&'a FieldValue> {
        let is_meant = row.table() == self.table && (self.lp.is_none() || self.lp == row.lp());
        is_meant.then(|| row.get(&self.column))?
    }

    /// That value, if it is a finite number. A truth value counts as 0 or 1.
    pub fn number(&self, row: &Row) -> Option<f64> {
        match *self.value(row)? {
            FieldValue::Bool(truth) => Some(truth.into()),
            FieldValue::Integer(number) => Some(number as f64),
            FieldValue::Float(number) if number.is_finite() => Some(number),
            _ => None,
        }
    }
}

impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.table, self.column)?;
        self.lp.map_or(Ok(()), |lp| write!(f, " of LP {lp}"))
    }
}

/// The plugins of a run. Clones share them, so any thread can attach and remove one at any time.
#[derive(Clone, Default)]
pub struct Plugins(Arc<Mutex<Registry>>);

#[derive(Default)]
struct Registry {
    plugins: BTreeMap<u64, Box<dyn Plugin>>,
    attached: u64,
}

/// The handle on an attached plugin. If it is dropped, the plugin stays.
pub struct Attached<T> {
    plugins: Plugins,
    number: u64,
    plugin: PhantomData<T>,
}

impl Plugins {
    /// Makes `simulation` pass each row to the plugins that are attached at that time. None of
    /// them drives it.
    pub fn observe<P: Process>(&self, simulation: Simulation<P>) -> Simulation<P> {
        let shared = self.clone();
        simulation.on_row(move |row| shared.notify(row))
    }

    /// As [`observe`](Self::observe), and lets the plugins [drive](Plugin::drive) `simulation`,
    /// which `model` built from `seed`. Their changes are in the outcome's `changes`.
    pub fn drive<M: Model>(
        &self,
        model: &M,
        seed: u64,
        simulation: Simulation<M::Process>,
    ) -> Simulation<M::Process> {
        let validator = ChangeValidator::new(model, seed, &simulation);
        let (plugins, schedule) = (self.clone(), DriverSchedule::default());
        simulation.controller(PluginController { plugins, validator, schedule, attached: 0 })
    }

    /// From now on `plugin` gets every row.
    pub fn attach<T: Plugin>(&self, plugin: T) -> Attached<T> {
        let mut registry = self.registry();
        let number = registry.attached;
        registry.attached += 1;
        registry.plugins.insert(number, Box::new(plugin));
        Attached { plugins: self.clone(), number, plugin: PhantomData }
    }

    fn notify(&self, row: &Row) {
        self.registry().plugins.values_mut().for_each(|plugin| plugin.observe(row));
    }

    fn registry(&self) -> MutexGuard<'_, Registry> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct PluginController<M> {
    plugins: Plugins,
    validator: ChangeValidator<M>,
    schedule: DriverSchedule,
    /// How many plugins had been attached when the present segment was planned.
    attached: u64,
}

impl<M: Model> Controller for PluginController<M> {
    fn control(&mut self, run: &mut dyn PausedRun) -> Result<SegmentPlan, Error> {
        let mut registry = self.plugins.registry();
        self.attached = registry.attached;
        let until = self.schedule.drive(registry.plugins.values_mut(), run.now(), &mut |change| {
            let valid = self.validator.validate(run.changes(), &[change]);
            valid.map_err(|error| error.to_string())?.into_iter().try_for_each(|it| run.change(it))
        });
        Ok(SegmentPlan { until, samples: true, rows: true })
    }

    fn wants_control(&mut self) -> bool {
        self.plugins.registry().attached != self.attached
    }

    fn on_row(&mut self, row: &Row) {
        self.plugins.notify(row);
    }
}

impl<T: Plugin> Attached<T> {
    /// Calls `read` with the plugin. That holds the lock on all plugins, so the run's rows wait
    /// meanwhile.
    pub fn read<R>(&self, read: impl FnOnce(&T) -> R) -> R {
        let registry = self.plugins.registry();
        let plugin: &dyn Any = &*registry.plugins[&self.number];
        read(plugin.downcast_ref().expect("the handle has the plugin's type"))
    }

    /// Takes the plugin out of the run.
    pub fn remove(self) -> T {
        let plugin = self.plugins.registry().plugins.remove(&self.number);
        let plugin: Box<dyn Any> = plugin.expect("only its handle removes a plugin");
        *plugin.downcast().expect("the handle has the plugin's type")
    }
}
