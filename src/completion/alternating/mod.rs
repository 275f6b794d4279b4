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
use crate::error::Result;
use crate::journal::Journal;
use crate::limits::memory;
use crate::limits::monitor::Monitor;
use crate::linalg::random::Random;
use crate::problem::completion::loss::{Candidate, ROUNDING, Residual, energy};
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::phi::{Form, Phi};

/// The limits on the working rank, and on the numbers in the two bases.
const MOST_WIDTH: usize = 1024;
const MOST_NUMBERS: usize = 200_000_000;
/// What a number of the bases takes through its copies: the back end's, the checkpoint's and the best points'.
const BYTES_PER_NUMBER: f64 = 80.0;
/// What a cell takes beside the data itself: its residual.
const BYTES_PER_CELL: f64 = 8.0;
/// Up to this many cells and lines, a solve to this gap takes a few milliseconds.
const TINY: usize = 400;
const TINY_GAP: f64 = 1e-6;

/// What every stage of a completion works with.
pub(crate) struct Context<'a> {
    pub observed: &'a Observations,
    pub phi: Phi,
    pub monitor: &'a Monitor,
    pub engine: Engine<'a>,
    pub random: Random,
    /// Objectives closer than this differ by rounding error in the data.
    pub rounding: f64,
    /// The weighted sum of the squared values.
    pub energy: f64,
    /// The largest working rank.
    pub most_width: usize,
    /// Open only for a fit's own solve.
    pub journal: Journal,
}

impl<'a> Context<'a> {
    pub fn new(observed: &'a Observations, phi: Phi, monitor: &'a Monitor, engine: Engine<'a>, random: Random) -> Self {
        let (lines, energy) = (observed.rows() + observed.columns(), energy(observed));
        let wanted = phi.full_rank.min(MOST_WIDTH).min(MOST_NUMBERS / lines);
        let per_direction = BYTES_PER_NUMBER * lines as f64;
        let for_cells = Self::bytes(observed, 0);
        let granted = memory::granted_to(observed.team(), for_cells + per_direction * (wanted + 1) as f64) - for_cells;
        let most_width = wanted.min((granted / per_direction) as usize).max(1);
        Self {
            observed,
            phi,
            monitor,
            engine,
            random,
            rounding: ROUNDING * energy,
            energy,
            most_width,
            journal: Journal::default(),
        }
    }

    /// About the memory that a solve at this working rank takes, beside the data.
    pub fn bytes(observed: &Observations, width: usize) -> f64 {
        let lines = observed.rows() + observed.columns();
        BYTES_PER_CELL * (observed.count() / observed.team().size()) as f64 + BYTES_PER_NUMBER * (lines * width) as f64
    }

    /// What makes a context of the same problem on the CPU, for work in parallel.
    pub fn copier(&self) -> impl Fn(Random) -> Self + Sync + use<'a> {
        let Self { observed, phi, monitor, rounding, energy, most_width, .. } = *self;
        let hardware = self.engine.hardware;
        move |random| Self {
            observed,
            phi,
            monitor,
            engine: Engine::on_cpu(observed, hardware),
            random,
            rounding,
            energy,
            most_width,
            journal: Journal::default(),
        }
    }

    /// A point with its objective, evaluated on the CPU in `f64`.
    pub fn candidate(&self, factors: Factors) -> Result<Candidate> {
        self.count_on_cpu(factors.rank());
        Candidate::new(self.observed, &self.phi, Form::Exact, factors)
    }

    /// A point's residual, likewise.
    pub fn residual(&self, factors: &Factors) -> Residual<'a> {
        self.count_on_cpu(factors.rank());
        memory::release_before(Self::bytes(self.observed, 0) as usize);
        Residual::new(self.observed, factors)
    }

    /// Counts the products of every cell with this many vectors.
    pub fn count_on_cpu(&self, vectors: usize) {
        self.engine.hardware.tally().on_cpu(self.observed.count() * vectors);
    }

    /// The gap to aim for when `tolerance` is asked for.
    pub fn free_tolerance(&self, tolerance: f64) -> f64 {
        if self.is_tiny() { tolerance.min(TINY_GAP) } else { tolerance }
    }

    /// Whether sweeps cost so little that more digits than were asked for are free.
    pub fn is_tiny(&self) -> bool {
        self.observed.count() + self.observed.rows() + self.observed.columns() <= TINY
    }
}
