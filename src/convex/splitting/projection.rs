//! Projection onto the cones. A large matrix with few positive eigenvalues is tracked, not decomposed.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Par};
use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::backend::shared::Shared;
use crate::error::Result;
use crate::linalg::dense::{Eigen, eigen, inner, orthonormal_basis, project_out, scale_columns, times, view, view_mut};
use crate::linalg::packed::{pack, unpack, unpack_upper};
use crate::linalg::sparse::split_by;
use crate::problem::conic::{Conic, Kind};

/// Smaller matrices are always decomposed in full.
const TRACKED_ORDER: usize = 80;
/// The negative eigenvectors that are tracked too, so that one that turns positive is already held: this many, and one
/// more for every so many positive ones.
const SPARE: usize = 6;
const POSITIVES_PER_SPARE: usize = 8;
/// A tracking step works on twice the basis, so it is taken only if the order is this many times the basis's width.
const ORDER_PER_WIDTH: usize = 5;
/// A full decomposition after this many steps finds any eigenvector that tracking has lost.
const OLDEST: usize = 100;
/// Unit residuals with less than this outside the basis add no direction, as normalising it would magnify its rounding.
const LEAST_NEW_LENGTH: f64 = 1e-5;
/// An eigenvalue below this share of the largest is rounding error.
const ROUNDING: f64 = 1e-14;

pub(super) struct Projection {
    /// One for each cone.
    trackers: Vec<Tracker>,
}

#[derive(Default)]
struct Tracker {
    /// The leading eigenvectors at the last step, while there are few enough to track.
    basis: Option<DMatrix<f64>>,
    /// The steps since the last full decomposition.
    age: usize,
    scratch: DMatrix<f64>,
}

impl Projection {
    pub fn new(problem: &Conic) -> Self {
        Self { trackers: problem.cones.iter().map(|_| Tracker::default()).collect() }
    }

    pub fn project(&mut self, problem: &Conic, w: &[f64], slack: &mut [f64], device: &Shared) -> Result<()> {
        let mut matrices = Vec::new();
        for ((cone, target), tracker) in problem
            .cones
            .iter()
            .zip(split_by(slack, problem.cones.iter().map(|cone| cone.rows.len())))
            .zip(&mut self.trackers)
        {
            let source = &w[cone.rows.clone()];
            match cone.kind {
                Kind::Semidefinite(order) => matrices.push((order, source, target, tracker)),
                kind => kind.project(source, target)?,
            }
        }
        let Some(batch) =
            device.eigen(|| matrices.iter().map(|(order, source, ..)| unpack(source, *order)).collect())?
        else {
            return matrices
                .into_par_iter()
                .try_for_each(|(order, source, target, tracker)| tracker.project(order, source, target));
        };
        for ((_, source, target, tracker), eigen) in matrices.into_iter().zip(batch) {
            tracker.positive_part(&eigen, source, target);
        }
        Ok(())
    }
}

impl Tracker {
    fn project(&mut self, order: usize, source: &[f64], target: &mut [f64]) -> Result<()> {
        self.age += 1;
        let eigen = match self.basis.take() {
            Some(basis) if self.age < OLDEST => self.refine(basis, source)?,
            _ => {
                self.age = 0;
                eigen(&unpack(source, order))?
            }
        };
        let width = positives(&eigen) + SPARE + positives(&eigen) / POSITIVES_PER_SPARE;
        if order >= TRACKED_ORDER && ORDER_PER_WIDTH * width <= order {
            self.basis = Some(eigen.vectors.columns(0, width.min(eigen.values.len())).into());
        }
        self.positive_part(&eigen, source, target);
        Ok(())
    }

    /// One Rayleigh-Ritz step on the basis and its preconditioned residuals.
    fn refine(&mut self, basis: DMatrix<f64>, source: &[f64]) -> Result<Eigen> {
        let (order, width) = basis.shape();
        unpack_upper(source, &mut self.scratch);
        mirror(&mut self.scratch);
        let image = times(&self.scratch, &basis);
        let small = inner(&basis, &image);
        let mut residuals = &image - times(&basis, &small);
        // The cost makes some diagonal entries far more negative than the rest.
        let diagonal = self.scratch.diagonal();
        let mut sizes: Vec<f64> = diagonal.iter().map(|entry| entry.abs()).collect();
        let floor = *sizes.select_nth_unstable_by(order / 2, f64::total_cmp).1 + f64::MIN_POSITIVE;
        for (index, mut residual) in residuals.column_iter_mut().enumerate() {
            residual.zip_apply(&diagonal, |entry, diagonal| {
                *entry /= small[(index, index)].abs() + floor + (-diagonal).max(0.0)
            });
            residual.try_normalize_mut(0.0);
        }
        project_out(&mut residuals, view(&basis));
        let mut fresh = orthonormal_basis(&residuals, LEAST_NEW_LENGTH)?;
        project_out(&mut fresh, view(&basis));
        let join = |left: DMatrix<f64>, right: &DMatrix<f64>| {
            DMatrix::from_vec(order, width + right.ncols(), [left.as_slice(), right.as_slice()].concat())
        };
        let (image, basis) = (join(image, &times(&self.scratch, &fresh)), join(basis, &fresh));
        let Eigen { values, vectors } = eigen(&inner(&basis, &image))?;
        Ok(Eigen { vectors: times(&basis, &vectors), values })
    }

    /// Builds the projection from whichever of the two signs has fewer eigenvectors.
    fn positive_part(&mut self, eigen: &Eigen, source: &[f64], target: &mut [f64]) {
        let (order, count) = (eigen.vectors.nrows(), positives(eigen));
        let by_negatives = eigen.values.len() == order && 2 * count > order;
        let kept = if by_negatives { count..order } else { 0..count };
        let root = scale_columns(
            eigen.vectors.columns_range(kept.clone()).into(),
            kept.map(|index| eigen.values[index].abs().sqrt()),
        );
        if self.scratch.nrows() != order {
            self.scratch = DMatrix::zeros(order, order);
        }
        let (upper, full) = (BlockStructure::TriangularUpper, BlockStructure::Rectangular);
        matmul(
            view_mut(&mut self.scratch),
            upper,
            Accum::Replace,
            view(&root),
            full,
            view(&root).transpose(),
            full,
            1.0,
            Par::Seq,
        );
        pack(&self.scratch, target);
        if by_negatives {
            target.iter_mut().zip(source).for_each(|(target, value)| *target += value);
        }
    }
}

/// The eigenvalues that are above zero by more than rounding.
fn positives(eigen: &Eigen) -> usize {
    let floor = ROUNDING * eigen.values.amax();
    eigen.values.iter().take_while(|&&value| value > floor).count()
}

/// Copies the upper triangle to the lower, in tiles that stay in the cache.
fn mirror(matrix: &mut DMatrix<f64>) {
    const TILE: usize = 16;
    let (order, entries) = (matrix.nrows(), matrix.as_mut_slice());
    for top in (0..order).step_by(TILE) {
        for column in 0..order.min(top + TILE) {
            for row in top.max(column + 1)..order.min(top + TILE) {
                entries[column * order + row] = entries[row * order + column];
            }
        }
    }
}
