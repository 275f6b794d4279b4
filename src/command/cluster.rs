//! A command that an MPI launcher may have started on several processes.

use std::process::ExitCode;

use mixproj::{Result, Team};
use serde_json::{Value, json};

use super::terminal;

/// Runs `job` on every process. The first speaks for all.
pub fn run(job: impl FnOnce(&Team) -> Result<ExitCode>) -> ExitCode {
    if Team::is_launched() && !cfg!(feature = "mpi") {
        terminal::warn(["this mixproj was built without the feature `mpi`, so each process does the whole job alone"]);
    }
    let team = match Team::launched() {
        Ok(team) => team,
        Err(error) => return terminal::fail(error),
    };
    if team.rank() > 0 {
        terminal::fall_silent();
    }
    let code = team.run(|| job(&team)).unwrap_or_else(terminal::fail);
    // A launcher kills the others once one process exits with a failure, so all wait until the first has spoken.
    _ = team.run(|| Ok(()));
    code
}

/// A process's share of its machine's cores, or 0 for all that it may use.
pub fn threads(team: &Team) -> usize {
    let (neighbours, allowed) = (team.on_machine().1, std::thread::available_parallelism().map_or(1, usize::from));
    if neighbours == 1 {
        return 0;
    }
    // A launcher that binds each process to its own cores has already divided them.
    let cores = sysinfo::System::physical_core_count().unwrap_or(allowed).max(allowed);
    allowed.min(cores / neighbours).max(1)
}

/// What the processes have sent each other while they read, which was `reading`, and since.
pub fn traffic(team: &Team, reading: [u64; 2]) -> Value {
    let [bytes, messages] = team.traffic();
    let counts = json!({ "reading_bytes": reading[0], "bytes": bytes - reading[0], "messages": messages - reading[1] });
    if team.is_alone() { Value::Null } else { counts }
}
