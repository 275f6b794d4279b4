//! Accelerated alternating minimisation in factored form, shared by the relaxation and the local solver.
//!
//! The iterate is `X = U diag(s) V'` with a slope `g`, a subgradient of the penalty at `s`. A half-sweep:
//!
//! 1. With `U` fixed, solves each column's ridge system with diagonal `g / s`, which gives `X = U W'`.
//!    For the Frobenius term that diagonal is `1 / (gamma * rho)`: the paper's X step.
//! 2. Takes the SVD of `Z = W + alpha' U / h`, a gradient step of length `1 / h` further on, and applies
//!    the penalty's proximal map to its singular values `z`. That gives the new `s` and `g = h (z - s)`,
//!    and with them `rho`: the paper's Y step.
//!
//! The next half-sweep does the same on the transpose. Because of step 2, a direction can die (`s = 0`)
//! or be born in one step, and a spectral bound is kept exactly. Dead directions are not wasted: on them
//! the sweeps are subspace iteration on the residual, so they turn to its leading singular vectors.

pub(crate) mod coupled;
pub(crate) mod iterate;
mod pace;
pub(crate) mod step;
pub(crate) mod sweeper;
pub(crate) mod trend;

use crate::backend::engine::Engine;
use crate::linalg::random::Random;
use crate::problem::loss::ROUNDING;
use crate::problem::observations::Observations;
use crate::problem::phi::Phi;
use crate::problem::progress::Monitor;

/// What every stage of a completion works with.
pub(crate) struct Context<'a> {
    pub observed: &'a Observations,
    pub phi: Phi,
    pub monitor: &'a Monitor,
    pub engine: Engine<'a>,
    pub random: Random,
    /// Objectives closer than this differ by rounding error in the data.
    pub rounding: f64,
}

impl Context<'_> {
    /// The largest working rank: at most 1,024, and at most 200 million numbers in the two bases.
    pub fn most_width(&self) -> usize {
        let lines = self.observed.rows() + self.observed.columns();
        self.phi.full_rank.min(1024).min(200_000_000 / lines)
    }

    /// The weighted sum of the squared values.
    pub fn energy(&self) -> f64 {
        self.rounding / ROUNDING
    }

    /// The gap to aim for when `tolerance` is asked for.
    pub fn free_tolerance(&self, tolerance: f64) -> f64 {
        if self.is_tiny() { tolerance.min(1e-6) } else { tolerance }
    }

    /// Whether sweeps cost so little that more digits than were asked for are free.
    pub fn is_tiny(&self) -> bool {
        self.observed.count() + self.observed.rows() + self.observed.columns() <= 400
    }
}
