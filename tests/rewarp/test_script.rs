//! `./test` changes the system only after saying so and, at a terminal, with the user's consent.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use crate::program::rewarp;

/// Runs the script as a user who lacks cmake, with stand-ins for every program that it calls.
/// Returns what it and the stand-in for `sudo` printed.
fn output(line: &str) -> String {
    let folder = rewarp();
    let script = fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/test")).unwrap();
    let files = [
        ("test", &*script),
        ("bin/id", "#!/bin/sh\necho 1000"),
        ("bin/dirname", "#!/bin/sh\necho ."),
        ("bin/apt-get", "#!/bin/sh\nexit 1"),
        ("bin/sudo", "#!/bin/sh\necho AS ROOT >&2; exit 1"),
        ("alone", "#!/bin/sh\nPATH=$PWD/bin exec /bin/sh test 2>&1"),
    ];
    for (file, content) in files {
        folder.write(file, content);
        fs::set_permissions(folder.path(file), Permissions::from_mode(0o755)).unwrap();
    }
    folder.shell(line).stdout
}

#[test]
fn an_installation_is_announced_and_at_a_terminal_needs_a_yes() {
    let unattended = output("sh alone </dev/null");
    let (before, _) = unattended.split_once("AS ROOT").expect(&unattended);
    assert!(before.contains("sudo apt-get install cmake") && !before.contains("[y/N]"), "{before}");

    if rewarp().shell("command -v script").status != Some(0) {
        return eprintln!("skipped: the part at a terminal, as `script` is missing");
    }
    for (answer, installs) in [("", false), ("n", false), ("y", true)] {
        let said = output(&format!("echo {answer} | script -qc 'sh alone' /dev/null"));
        assert!(said.contains("[y/N]") && said.contains("AS ROOT") == installs, "{said}");
    }
}
