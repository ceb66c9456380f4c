//! Validates changes of parameters, so that one that would make the run fail is refused beforehand.

use rewarp_kernel::{Change, Delay, Simulation};
use rewarp_model::{InputError, Model, Setting};

/// Checks changes against the model and the lookahead that a run began with.
pub struct ChangeValidator<M> {
    /// The model, before any change.
    pub model: M,
    seed: u64,
    lookahead: Delay,
}

impl<M: Model> ChangeValidator<M> {
    /// A validator for `simulation`, which `model` built from `seed`.
    pub fn new(model: &M, seed: u64, simulation: &Simulation<M::Process>) -> Self {
        Self { model: model.clone(), seed, lookahead: simulation.declared_lookahead() }
    }

    /// Returns `added` with names and values in the model's canonical spelling. It fails unless the
    /// model accepts its parameters at every time from the first added change on. The model is
    /// built for each such time, because only `build` detects parameters that contradict each
    /// other.
    pub fn validate(
        &self,
        earlier: &[Change],
        added: &[Change],
    ) -> Result<Vec<Change>, InputError> {
        let spell = |change: &Change| {
            let mut changed = self.model.changed(std::slice::from_ref(change))?;
            let setting = changed.parameter(&Setting::new(&change.name, ""))?.setting();
            Ok(Change::new(change.time, setting.name, setting.text))
        };
        let added = added.iter().map(spell).collect::<Result<Vec<_>, InputError>>()?;
        let lookahead_with = |changes: &[Change]| {
            Ok(self.model.changed(changes)?.build(self.seed)?.declared_lookahead())
        };
        check_at_each_time(earlier, &added, self.lookahead, &lookahead_with).map(|()| added)
    }
}

fn check_at_each_time(
    earlier: &[Change],
    added: &[Change],
    promised: Delay,
    lookahead_with: &dyn Fn(&[Change]) -> Result<Delay, InputError>,
) -> Result<(), InputError> {
    let Some(first) = added.iter().map(|change| change.time).min() else { return Ok(()) };
    let mut all = [earlier, added].concat();
    all.sort_by_key(|change| change.time);
    for (index, &Change { time, .. }) in all.iter().enumerate() {
        let refusal = |error: InputError| error.about(format!("at {time}"));
        let is_last_of_its_time = all.get(index + 1).is_none_or(|next| next.time > time);
        if time >= first
            && is_last_of_its_time
            && lookahead_with(&all[..=index]).map_err(refusal)? < promised
        {
            let cause = format!("the run promises a lookahead of {promised}, which cannot shrink");
            return Err(refusal(InputError::new(cause)));
        }
    }
    Ok(())
}
