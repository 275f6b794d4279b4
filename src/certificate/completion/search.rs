//! The search for a residual's leading singular vectors on a GPU, in `f32`.
//!
//! Nothing here is a bound. It supplies the guess that a Cholesky factorisation then proves, and says whether a certificate
//! in `f64` is yet worth its cost.

use nalgebra::DMatrix;

use super::dual::Dual;
use super::lanczos::{self, Lanczos};
use super::operator::Operator;
use super::ritz::{Block, guess_from};
use crate::backend::hardware::Hardware;
use crate::backend::products::DeviceResidual;
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::random::{Purpose, stream};
use crate::problem::completion::loss::Sums;
use crate::problem::completion::observations::Observations;
use crate::problem::completion::roots::SINGLE_AMPLIFICATION;
use crate::problem::factors::Factors;
use crate::problem::phi::Phi;

/// These resolve a singular value at the edge of the noise to about half a percent.
const FORECAST_STEPS: usize = 28;

/// What a certificate is expected to find.
pub(crate) struct Forecast {
    pub sums: Sums,
    /// Most likely a little above the bound, as Lanczos approaches an eigenvalue from below.
    pub hoped: f64,
}

/// `N' N` on the shorter side, with `N = Lr' alpha Lc`.
struct Rough<'a> {
    observed: &'a Observations,
    residual: &'a DeviceResidual<'a>,
    /// Without a metric's part in the energy.
    sums: Sums,
}

impl Operator for Rough<'_> {
    fn order(&self) -> usize {
        let side = self.observed.longer_side().other();
        let features = self.observed.roots().map_or(0, |roots| roots.side(side).features.ncols());
        self.observed.lines(side).all_lines() + features
    }

    fn trace(&self) -> f64 {
        self.sums.energy
    }

    fn rounding(&self) -> f64 {
        0.0
    }

    fn apply(&self, block: &DMatrix<f64>) -> Result<DMatrix<f64>> {
        let (long, short) = (self.observed.longer_side(), self.observed.longer_side().other());
        let Some(roots) = self.observed.roots() else {
            return self.residual.times(short, &self.residual.times(long, block)?);
        };
        let image = roots.side(long).transpose_times(self.residual.times(long, &roots.side(short).times(block))?);
        Ok(roots.side(short).transpose_times(self.residual.times(short, &roots.side(long).times(&image))?))
    }
}

/// `None` if the GPU does not take the job.
fn with_operator<T>(
    observed: &Observations,
    point: &Factors,
    hardware: &Hardware,
    job: impl FnOnce(&Rough) -> Result<T>,
) -> Result<Option<T>> {
    if observed.roots().is_some_and(|roots| roots.amplification() > SINGLE_AMPLIFICATION) {
        return Ok(None);
    }
    hardware.with_residual(observed, point, |residual| {
        let mut sums = Sums::default();
        for line in residual.moments(observed.longer_side(), |_| [1.0; 2])? {
            sums = sums + Sums { loss: line.loss, energy: line.squares, pairing: line.pairing, ..Sums::default() };
        }
        job(&Rough { observed, residual, sums })
    })
}

/// An estimate of the largest squared singular value of a point's residual.
pub(super) fn largest_square(
    observed: &Observations,
    point: &Factors,
    steps: usize,
    hardware: &Hardware,
    monitor: &Monitor,
) -> Result<Option<f64>> {
    let random = &mut stream(0, Purpose::Solver, 0);
    with_operator(observed, point, hardware, |operator| {
        lanczos::estimate(operator, steps, random, &|| monitor.overdue())
    })
}

pub(crate) fn forecast(
    observed: &Observations,
    phi: Phi,
    point: &Factors,
    hardware: &Hardware,
    monitor: &Monitor,
) -> Result<Option<Forecast>> {
    with_operator(observed, point, hardware, |operator| {
        let (block, random) =
            (Block::new(operator, &guess_from(observed, point)?)?, &mut stream(0, Purpose::Solver, 0));
        let rest = Lanczos::new(operator, block.basis()).extend(FORECAST_STEPS, 1.0, random, &|| monitor.stopped())?;
        let ((leading, rest), dual) = (block.eigenvalue_bounds(rest.lower)?, Dual::without_margins(phi, operator.sums));
        // In a metric the energy leaves out the features, and says nothing of the Frobenius term's bound.
        let frobenius = if observed.roots().is_none() { dual.frobenius_bound() } else { 0.0 };
        Ok(Forecast { sums: operator.sums, hoped: dual.bound(&leading, rest).max(frobenius) })
    })
}
