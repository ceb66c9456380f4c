//! The commands, with their names and help.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Command {
    Models,
    Run,
    Compare,
    Profile,
    Check,
    Sweep,
    Resume,
    Play,
    Join,
    Secret,
    Reproduce,
    Completions,
}

pub const COMMANDS: [(Command, &str, &str); 12] = [
    (Command::Models, "models", "List the models, their parameters and defaults"),
    (Command::Run, "run", "Run a model"),
    (Command::Compare, "compare", "Run a model with caching off, hard and soft, side by side"),
    (Command::Profile, "profile", "Measure each block's cost against the cache's overhead"),
    (Command::Check, "check", "Is this model deterministic, and safe to roll back and cache?"),
    (Command::Sweep, "sweep", "Run a grid of parameters times replications, and give the means"),
    (Command::Resume, "resume", "Go on from a checkpoint, or branch a what-if run from it"),
    (Command::Play, "play", "Play a recorded run back in the dashboard"),
    (Command::Join, "join", "Lend this host to a run"),
    (Command::Secret, "secret", "Write a new secret for the hosts of a run to share"),
    (Command::Reproduce, "reproduce", "Run a paper's experiment, beside its published result"),
    (Command::Completions, "completions", "Print a script with which a shell completes commands"),
];
