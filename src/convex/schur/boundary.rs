//! The Cholesky factors of a point inside the cone, and how far a step from it can go.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, MatMut, MatRef, Par};
use nalgebra::DMatrix;

use super::matrix::BlockMatrix;
use crate::error::Result;
use crate::linalg::dense::{cholesky, eigenvalues, view, view_mut, zeros};
use crate::linalg::lanczos::least_eigenvalue;
use crate::linalg::random::{Random, gaussian};

/// Above this order, Lanczos's method estimates the step, to a share of it. The next factorisation checks the estimate.
const EXACT_ORDER: usize = 40;
const LANCZOS_STEPS: usize = 60;
const LANCZOS_ACCURACY: f64 = 2e-3;

pub(super) struct Interior {
    pub matrix: BlockMatrix,
    factors: Vec<DMatrix<f64>>,
}

impl Interior {
    /// `None` if the matrix is not definite.
    pub fn new(matrix: BlockMatrix) -> Option<Self> {
        let factors = matrix.blocks.iter().map(|block| cholesky(block.clone())).collect::<Option<_>>()?;
        matrix.scalars.iter().all(|&value| value > 0.0).then_some(Self { matrix, factors })
    }

    pub fn inverse(&self) -> BlockMatrix {
        let invert = |factor: &DMatrix<f64>| {
            let mut inverse = zeros(factor.nrows(), factor.nrows());
            let mut memory = MemBuffer::new(llt::inverse::inverse_scratch::<f64>(factor.nrows(), Par::Seq));
            llt::inverse::inverse(view_mut(&mut inverse), view(factor), Par::Seq, MemStack::new(&mut memory));
            inverse.fill_upper_triangle_with_lower_triangle();
            inverse
        };
        let scalars = self.matrix.scalars.iter().map(|value| value.recip()).collect();
        BlockMatrix { blocks: self.factors.iter().map(invert).collect(), scalars }
    }

    /// The longest step that stays in the cone, up to `most`.
    pub fn longest_step(&self, direction: &BlockMatrix, most: f64, random: &mut Random) -> Result<f64> {
        // This is the least eigenvalue of `inverse(L) * direction * inverse(L')`.
        let ratios = direction.scalars.iter().zip(&self.matrix.scalars).map(|(change, value)| change / value);
        let mut least = ratios.fold(-most.recip(), f64::min);
        for ((block, factor), change) in self.matrix.blocks.iter().zip(&self.factors).zip(&direction.blocks) {
            if block.nrows() > EXACT_ORDER {
                least = least.min(estimate(factor, change, random));
            } else if cholesky(block - change / least).is_none() {
                let mut scaled = change.clone();
                solve_lower_triangular_in_place(view(factor), view_mut(&mut scaled), Par::Seq);
                solve_lower_triangular_in_place(view(factor), view_mut(&mut scaled).transpose_mut(), Par::Seq);
                least = least.min(eigenvalues(&scaled)?.min());
            }
        }
        Ok(-least.recip())
    }
}

fn estimate(factor: &DMatrix<f64>, change: &DMatrix<f64>, random: &mut Random) -> f64 {
    let (order, mut turned) = (factor.nrows(), vec![0.0; factor.nrows()]);
    let apply = |vector: &[f64], image: &mut [f64]| {
        turned.copy_from_slice(vector);
        let right = MatMut::from_column_major_slice_mut(&mut turned, order, 1);
        solve_upper_triangular_in_place(view(factor).transpose(), right, Par::Seq);
        let mut image = MatMut::from_column_major_slice_mut(image, order, 1);
        let turned = MatRef::from_column_major_slice(&turned, order, 1);
        matmul(image.as_mut(), Accum::Replace, view(change), turned, 1.0, Par::Seq);
        solve_lower_triangular_in_place(view(factor), image, Par::Seq);
    };
    let is_settled = |estimate: f64, fall: f64| fall <= LANCZOS_ACCURACY * estimate.abs().max(1.0);
    least_eigenvalue(apply, gaussian(order, 1, random).data.into(), LANCZOS_STEPS, is_settled)
}
