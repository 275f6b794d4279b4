//! The processes that share one completion.
//!
//! Each holds some of the rows' cells and some of the columns', and all run the same algorithm in step. So every branch
//! must depend only on what they agree on: sums that they took together, and the clock of their last meeting.
//!
//! | Part | Job |
//! |---|---|
//! | [`members`] | The meeting that opens every exchange: the clock, interrupts, failures, and whether all are in step |
//! | [`exchanges`] | Sums, gathers and deals. For one process they do nothing |
//! | [`share`] | Which lines each process holds |
//! | [`transport`], `mpi` | How bytes move |

pub(crate) mod exchanges;
mod members;
#[cfg(feature = "mpi")]
mod mpi;
pub(crate) mod share;
#[cfg(test)]
pub(crate) mod thread_tests;
mod transport;

pub use exchanges::Team;

use crate::error::Result;

/// What launchers set in each process that they start: Open MPI's, MPICH's and Slurm's.
const LAUNCHER_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"];

impl Team {
    /// Whether an MPI launcher started this process.
    pub fn is_launched() -> bool {
        LAUNCHER_VARIABLES.iter().any(|name| std::env::var_os(name).is_some())
    }

    /// The processes that an MPI launcher started with this one. Without one, or without the `mpi` feature, it is alone.
    /// The last clone must be dropped on the thread that called this.
    pub fn launched() -> Result<Self> {
        #[cfg(feature = "mpi")]
        if Self::is_launched() {
            return Ok(Self::over(Box::new(mpi::World::start()?)));
        }
        Ok(Self::default())
    }
}
