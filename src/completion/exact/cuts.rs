//! Evaluates `f(Y)`, the best objective given the shares `Y`, with its cut, in batches.

use nalgebra::DMatrix;

use super::context::SearchContext;
use crate::certificate::completion::cut::{Cut, cut, dense, inverse_weights};
use crate::error::Result;
use crate::linalg::dense::{Eigen, eigen, outer, scale_columns, times};
use crate::linalg::sparse::Sparse;
use crate::problem::phi::Phi;

/// The most majorisation steps under a spectral bound.
const CAP_STEPS: usize = 60;
/// They start as if the residual's singular values were this, and end when `alpha` moves by this share of what a cut may lose.
const FIRST_SLOPE: f64 = 0.1;
const SETTLED: f64 = 1e-3;

pub(super) struct Evaluation {
    pub cut: Cut,
    /// The best matrix for those shares, in the data's orientation.
    pub matrix: DMatrix<f64>,
}

impl SearchContext<'_> {
    /// The cells, with lines along the longer side, so that `Y` has the order of the shorter.
    pub(super) fn cells(&self) -> &Sparse {
        self.observed.lines(self.observed.longer_side())
    }

    /// Each cut is about `give` short of `f` at its point, at most, and holds up to `rank`.
    pub(super) fn evaluate(&self, points: &[DMatrix<f64>], rank: usize, give: f64) -> Result<Vec<Evaluation>> {
        let (cells, phi) = (self.cells(), Phi { rank, ..self.phi });
        let roots = points.iter().map(square_root).collect::<Result<Vec<_>>>()?;
        let mut kernels: Vec<DMatrix<f64>> =
            roots.iter().map(|root| times(root, root) / phi.frobenius.max(FIRST_SLOPE / phi.cap)).collect();
        let mut duals = self.device.cut_duals(cells, &kernels)?;
        // Under a cap, psi is concave in the squared singular values of `sqrt(Y) * alpha`. Its tangent
        // there is a Frobenius term with a matrix for gamma, so each step is the same batched solve.
        for _ in 0..if phi.cap.is_finite() { CAP_STEPS } else { 0 } {
            for ((kernel, root), alpha) in kernels.iter_mut().zip(&roots).zip(&duals) {
                let pulled = times(root, &dense(cells, alpha));
                let Eigen { values, vectors } = eigen(&outer(&pulled, &pulled))?;
                let weights =
                    inverse_weights(&phi, values.as_slice(), give).into_iter().map(|inverse| inverse.sqrt().recip());
                let half = scale_columns(times(root, &vectors), weights);
                *kernel = outer(&half, &half);
            }
            let before = std::mem::replace(&mut duals, self.device.cut_duals(cells, &kernels)?);
            let moved: f64 = before.iter().flatten().zip(duals.iter().flatten()).map(|(a, b)| (a - b) * (a - b)).sum();
            if moved <= SETTLED * give || self.monitor.stopped() {
                break;
            }
        }
        let finish = |((shares, kernel), alpha): ((&DMatrix<f64>, &DMatrix<f64>), &Vec<f64>)| {
            let matrix = times(kernel, &dense(cells, alpha));
            let matrix = if self.observed.rows() >= self.observed.columns() { matrix.transpose() } else { matrix };
            Ok(Evaluation { cut: cut(cells, &phi, alpha, shares, give)?, matrix })
        };
        points.iter().zip(&kernels).zip(&duals).map(finish).collect()
    }
}

fn square_root(matrix: &DMatrix<f64>) -> Result<DMatrix<f64>> {
    let Eigen { values, vectors } = eigen(matrix)?;
    Ok(outer(&scale_columns(vectors.clone(), values.iter().map(|value| value.max(0.0).sqrt())), &vectors))
}
