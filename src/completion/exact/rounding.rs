//! The decompositions behind a round's roundings, in batches on the device where one is in use.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::context::SearchContext;
use crate::error::{Error, Result};
use crate::linalg::dense::{Eigen, Svd, eigen, scale_columns, svd};
use crate::problem::completion::loss::Candidate;
use crate::problem::factors::Factors;

impl SearchContext<'_> {
    pub(super) fn eigens(&self, matrices: &[DMatrix<f64>]) -> Result<Vec<Eigen>> {
        or_on_cpu(self.device.eigen(|| matrices.to_vec()), matrices, eigen)
    }

    /// Rounds each matrix to its rank and refines it.
    pub(super) fn improve_all(&self, matrices: &[DMatrix<f64>], ranks: &[usize]) -> Result<Vec<(f64, Candidate)>> {
        if matrices.is_empty() {
            return Ok(Vec::new());
        }
        let improve = |(Svd { u, s, v }, &rank): (Svd, &usize)| {
            // A device's vectors are orthonormal only to `f32`, and an objective takes them to be so in `f64`.
            let Factors { u, s, v } = Factors { u, s, v }.leading(rank);
            self.improve_factors(Factors::from_product(&scale_columns(u, s.iter().copied()), &v)?, rank)
        };
        or_on_cpu(self.device.svd(matrices), matrices, svd)?.into_par_iter().zip(ranks).map(improve).collect()
    }
}

/// The CPU takes a batch where there is no device, or where the device's sweeps did not converge.
fn or_on_cpu<T: Send>(
    on_device: Result<Option<Vec<T>>>,
    matrices: &[DMatrix<f64>],
    decompose: fn(&DMatrix<f64>) -> Result<T>,
) -> Result<Vec<T>> {
    match on_device {
        Ok(Some(results)) => Ok(results),
        Ok(None) | Err(Error::Numerical(_)) => matrices.par_iter().map(decompose).collect(),
        Err(error) => Err(error),
    }
}
