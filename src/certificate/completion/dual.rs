//! The dual bound of a residual, maximised over the residual's scale.

use crate::linalg::scalar::bracket;
use crate::problem::completion::loss::{Residual, Sums};
use crate::problem::phi::Phi;

/// Covers a sum of squares that underflow.
pub(super) const UNDERFLOW: f64 = 1e-290;
/// A smaller loss may have lost digits to underflow, and gives the bound 0.
const LEAST_LOSS: f64 = 1e-280;

/// A bound on the relative rounding error of a sum over the cells, or of a dense decomposition on
/// the shorter side. Cells are summed line by line, so no chain of additions is longer than
/// rows + columns and a few parts, and then the processes.
pub(super) fn rounding(residual: &Residual) -> f64 {
    let others = residual.pattern.team().size() - 1;
    4.0 * (residual.pattern.all_lines() + residual.order() + residual.border.below.ncols() + others + 100) as f64
        * f64::EPSILON
}

/// A bound on the rounding error of a computed eigenvalue of `alpha' * alpha`.
pub(super) fn eigenvalue_margin(residual: &Residual) -> f64 {
    rounding(residual) * residual.sums.energy + UNDERFLOW
}

pub(super) struct Dual {
    phi: Phi,
    sums: Sums,
    rounding: f64,
    energy: f64,
    /// What each singular value may be short of the true one, in a metric.
    error: f64,
}

impl Dual {
    pub fn new(phi: Phi, residual: &Residual) -> Self {
        let energy = residual.sums.energy + eigenvalue_margin(residual);
        Self { phi, sums: residual.sums, rounding: rounding(residual), energy, error: residual.border.error }
    }

    /// For a forecast from sums of unknown accuracy. What it gives is no bound.
    pub fn without_margins(phi: Phi, sums: Sums) -> Self {
        Self { phi, sums, rounding: 0.0, energy: sums.energy, error: 0.0 }
    }

    /// The bound, given upper bounds on the eigenvalues of `alpha' * alpha`: the `leading` ones in
    /// descending order, and `rest` for all others.
    pub fn bound(&self, leading: &[f64], rest: f64) -> f64 {
        let counted = leading.len().min(self.phi.rank);
        let mut terms: Vec<(f64, f64)> = leading[..counted].iter().map(|&square| (square, 1.0)).collect();
        if counted < self.phi.rank {
            terms.push((rest, (self.phi.rank - counted) as f64));
        }
        self.best_scale(&self.phi, &terms)
    }

    /// The bound with the Frobenius term alone and no rank limit, which needs no spectrum.
    pub fn frobenius_bound(&self) -> f64 {
        let weaker = Phi { nuclear: 0.0, price: 0.0, cap: f64::INFINITY, ..self.phi };
        self.best_scale(&weaker, &[(self.energy, 1.0)])
    }

    /// Maximises `c * pairing - c^2 * loss - sum psi(c * sigma)`, the bound of `c * alpha`, over the scale `c`. The terms are
    /// squared singular values with their multiplicities.
    ///
    /// `c^2 * loss` stands for the loss's conjugate, `1/2 * sum (c * alpha)^2 / w`. That holds only because the loss is a square.
    fn best_scale(&self, phi: &Phi, terms: &[(f64, f64)]) -> f64 {
        let Sums { loss, pairing, pairing_size, .. } = self.sums;
        if !(loss > LEAST_LOSS && pairing > 0.0 && terms.iter().all(|(square, _)| square.is_finite())) {
            return 0.0;
        }
        let terms: Vec<(f64, f64)> = terms
            .iter()
            .map(|&(square, count)| ((square.max(0.0).sqrt() + self.error) * (1.0 + 4.0 * f64::EPSILON), count))
            .collect();
        let falling = |scale: f64| {
            // The slope in `c` is `pairing - 2 * c * loss - pull`, with `pull = sum sigma * psi'(c * sigma)`.
            let pull: f64 = terms.iter().map(|&(sigma, count)| count * sigma * phi.conjugate(scale * sigma).1).sum();
            pairing <= 2.0 * scale * loss + pull
        };
        // Every scale gives a true bound, so an inexact search costs only tightness.
        let (scale, _) = bracket(0.0, pairing / (2.0 * loss), falling);
        // `gain = sum psi(c * sigma)`, and `cost` is both conjugates: all that is subtracted from `c * pairing`.
        let gain: f64 = terms.iter().map(|&(sigma, count)| count * phi.conjugate(scale * sigma).0).sum();
        let cost = scale * scale * loss + gain;
        let bound = scale * pairing - cost - self.rounding * (scale * pairing_size + cost);
        if bound.is_finite() { bound.max(0.0) } else { 0.0 }
    }
}
