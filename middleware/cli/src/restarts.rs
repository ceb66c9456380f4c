//! `--restarts`: a run under `--processes` that has lost one goes on from its checkpoint.

use std::time::Instant;

use rewarp_model::InputError;

use crate::failure::Failure;
use crate::request::{Command, Request};
use crate::terminal;

pub fn execute(
    mut request: Request,
    execute: impl Fn(&Request) -> Result<(), Failure>,
) -> Result<(), Failure> {
    let (options, began) = (&request.options, Instant::now());
    let (restarts, wall_limit) = (options.restarts, options.wall_limit);
    let file = options.checkpoint.clone().or(request.file.clone());
    let file = match file.filter(|_| options.network.processes.is_some()) {
        _ if restarts == 0 => return execute(&request),
        None => {
            return Err(
                InputError::new("--restarts needs --processes N and --checkpoint FILE").into()
            );
        }
        Some(_) if options.dashboard.record.is_some() => {
            return Err(InputError::new(
                "a restart would cut the recording; give either --restarts or --record",
            )
            .into());
        }
        Some(file) => file,
    };
    let written_at = || file.metadata().and_then(|it| it.modified()).ok();
    let before = written_at();
    for restart in 1..=restarts {
        let failure = match execute(&request) {
            Err(failure) if failure.is_loss_of_a_host() => failure,
            ended => return ended,
        };
        let has_checkpoint = written_at() != before;
        let from = if has_checkpoint { "its last checkpoint" } else { "where it began" };
        terminal::note(format_args!(
            "warning: {failure}; restart {restart} of {restarts}, from {from}"
        ));
        if has_checkpoint {
            // The checkpoint has the parameters and their changes.
            (request.command, request.file) = (Command::Resume, Some(file.clone()));
            (request.parameters, request.changes) = Default::default();
        }
        // Whatever the run has written so far is its own.
        request.options.overwrite = true;
        request.options.wall_limit = wall_limit.map(|limit| limit.saturating_sub(began.elapsed()));
    }
    execute(&request)
}
