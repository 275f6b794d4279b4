//! Evaluates `f(Y)`, the best objective given the shares `Y`, with its cut, in batches.

use nalgebra::DMatrix;
use rayon::prelude::*;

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

/// Asks for a cut that holds up to `rank`, and is about `give` short of `f` at `shares`, at most.
pub(super) struct Request {
    pub shares: DMatrix<f64>,
    pub rank: usize,
    pub give: f64,
}

pub(super) struct Evaluation {
    pub cut: Cut,
    /// The best matrix for those shares, in the data's orientation.
    pub matrix: DMatrix<f64>,
    /// Whether a GPU found the cut's dual point.
    pub on_device: bool,
}

impl SearchContext<'_> {
    /// The cells, with lines along the longer side, so that `Y` has the order of the shorter.
    pub(super) fn cells(&self) -> &Sparse {
        self.observed.lines(self.observed.longer_side())
    }

    pub(super) fn evaluate(&self, requests: &[Request]) -> Result<Vec<Evaluation>> {
        let (cells, kernels) = (self.cells(), self.kernels(requests)?);
        let (duals, on_device) = self.device.cut_duals(cells, &kernels)?;
        let finish = |(&Request { ref shares, rank, give }, kernel, alpha): (&Request, &DMatrix<f64>, &Vec<f64>)| {
            let matrix = times(kernel, &dense(cells, alpha));
            let matrix = if self.observed.rows() >= self.observed.columns() { matrix.transpose() } else { matrix };
            Ok(Evaluation { cut: cut(cells, &Phi { rank, ..self.phi }, alpha, shares, give)?, matrix, on_device })
        };
        (requests, &kernels, &duals).into_par_iter().map(finish).collect()
    }

    /// `gamma * Y` for each request. Under a cap, psi is concave in the squared singular values of `sqrt(Y) * alpha`. Its tangent
    /// there is a Frobenius term with a matrix for gamma, so each step is the same batched solve.
    fn kernels(&self, requests: &[Request]) -> Result<Vec<DMatrix<f64>>> {
        let (cells, phi) = (self.cells(), self.phi);
        let roots = requests.par_iter().map(|request| square_root(&request.shares)).collect::<Result<Vec<_>>>()?;
        let mut kernels: Vec<DMatrix<f64>> =
            roots.iter().map(|root| times(root, root) / phi.frobenius.max(FIRST_SLOPE / phi.cap)).collect();
        if phi.cap.is_infinite() {
            return Ok(kernels);
        }
        // The requests that have not settled, each with its last dual point.
        let mut moving: Vec<(usize, Vec<f64>)> = (0..requests.len()).map(|at| (at, Vec::new())).collect();
        for _ in 0..CAP_STEPS {
            let batch: Vec<_> = moving.iter().map(|(at, _)| kernels[*at].clone()).collect();
            let (duals, _) = self.device.cut_duals(cells, &batch)?;
            let step =
                |((at, _), alpha): (&(usize, Vec<f64>), &Vec<f64>)| self.tangent(&requests[*at], &roots[*at], alpha);
            let stepped = moving.par_iter().zip(&duals).map(step).collect::<Result<Vec<_>>>()?;
            for (((at, before), alpha), kernel) in std::mem::take(&mut moving).into_iter().zip(duals).zip(stepped) {
                kernels[at] = kernel;
                let moved: f64 = before.iter().zip(&alpha).map(|(a, b)| (a - b) * (a - b)).sum();
                if before.is_empty() || moved > SETTLED * requests[at].give {
                    moving.push((at, alpha));
                }
            }
            if moving.is_empty() || self.monitor.stopped() {
                break;
            }
        }
        Ok(kernels)
    }

    /// The kernel of psi's tangent at `alpha`, where `root` is the square root of the request's shares.
    fn tangent(&self, request: &Request, root: &DMatrix<f64>, alpha: &[f64]) -> Result<DMatrix<f64>> {
        let pulled = times(root, &dense(self.cells(), alpha));
        let Eigen { values, vectors } = eigen(&outer(&pulled, &pulled))?;
        let inverses = inverse_weights(&Phi { rank: request.rank, ..self.phi }, values.as_slice(), request.give);
        let half = scale_columns(times(root, &vectors), inverses.into_iter().map(|inverse| inverse.sqrt().recip()));
        Ok(outer(&half, &half))
    }
}

fn square_root(matrix: &DMatrix<f64>) -> Result<DMatrix<f64>> {
    let Eigen { values, vectors } = eigen(matrix)?;
    Ok(outer(&scale_columns(vectors.clone(), values.iter().map(|value| value.max(0.0).sqrt())), &vectors))
}
