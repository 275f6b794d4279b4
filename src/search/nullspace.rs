//! Branching on the rank of a semidefinite matrix `P`, by where a null vector lies.
//!
//! If `P` has rank at most `k`, any `k + 1` directions `B` combine into a null vector `B w`. Scale `w` so that its
//! largest entry is 1, and suppose that it lies in a box with centre `c` and half-widths `r`. Then `H = B'PB` has
//! `sqrt(c'Hc) <= sum r_i sqrt(H_ii)`, which Cauchy's inequality makes linear. The error falls with the square of the
//! box's width. The cut needs no spectral bound, and there is no rotation to break.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use crate::error::Result;
use crate::linalg::dense::{Eigen, eigen, eigenvalues, inner, outer, scale_columns, times};

/// Boxes are split until they exclude the parent's point, or until there are this many.
const MOST_CHILDREN: usize = 96;
/// A box excludes it once its cut is broken by this share of the point's size at the box's centre.
const LEAST_DEPTH: f64 = 0.05;
/// Nested boxes shrink and new subspaces multiply, so one that is split already counts this many times.
const OLD_FAVOUR: f64 = 4.0;
/// An eigenvalue below this share of the matrix's size, or of the second if that is larger, is a solver's noise.
const LEAST_EXCESS: f64 = 1e-9;
const LEAST_SIZE: f64 = 1e-3;
/// The diagonal scales the directions, so an entry counts as at least this share of the largest.
const LEAST_DIAGONAL: f64 = 1e-6;

/// Orthonormal directions, one more than the rank, with how much it is likely to gain to flatten `P` on them.
#[derive(Clone)]
pub(crate) struct Subspace {
    pub basis: DMatrix<f64>,
    pub weight: f64,
}

/// Where a tree may branch.
#[derive(Default)]
pub(crate) struct Places {
    /// The blocks of the matrix that the relaxation holds; with none, it holds all. The leading eigenvectors of each
    /// are a subspace of weight 1.
    pub blocks: Vec<Vec<usize>>,
    /// More subspaces, each within one block.
    pub hints: Vec<Subspace>,
}

#[derive(Clone)]
struct Slice {
    /// The subspace, and the directions `B` in it, on which the matrix that was first split is the identity.
    frame: Arc<(Subspace, DMatrix<f64>)>,
    /// One entry is fixed at 1.
    intervals: Vec<(f64, f64)>,
    /// The cuts of this box and of the latest that hold it, each as the matrix that `P` has a nonnegative product with.
    cuts: Vec<Arc<DMatrix<f64>>>,
}

/// A region of the semidefinite matrices of one rank.
#[derive(Clone, Default)]
pub(crate) struct Region(Vec<Slice>);

impl Region {
    pub fn cuts(&self) -> impl Iterator<Item = &DMatrix<f64>> {
        self.0.iter().flat_map(|slice| &slice.cuts).map(Arc::as_ref)
    }

    /// Regions that cover this one; none if `matrix` keeps the rank.
    pub fn split(&self, matrix: &DMatrix<f64>, rank: usize, places: &Places) -> Result<Vec<Self>> {
        let (whole, mut leading) = ([Vec::from_iter(0..matrix.nrows())], Vec::new());
        for block in
            if places.blocks.is_empty() { &whole[..] } else { &places.blocks }.iter().filter(|block| block.len() > rank)
        {
            let (vectors, mut basis) = (
                eigen(&matrix.select_rows(block).select_columns(block))?.vectors,
                DMatrix::zeros(matrix.nrows(), rank + 1),
            );
            block
                .iter()
                .enumerate()
                .for_each(|(at, &line)| basis.set_row(line, &vectors.view((at, 0), (1, rank + 1)).row(0)));
            leading.push(Subspace { basis, weight: 1.0 });
        }
        let old = self.0.iter().enumerate().map(|(place, slice)| (&slice.frame.0, Some(place), OLD_FAVOUR));
        let (mut best, least) = ((0.0, None), LEAST_EXCESS * matrix.amax().max(LEAST_SIZE));
        for (subspace, place, favour) in
            old.chain(places.hints.iter().chain(&leading).map(|subspace| (subspace, None, 1.0)))
        {
            let excess = eigenvalues(&restricted(matrix, &subspace.basis))?[rank];
            if excess > least && favour * subspace.weight * excess > best.0 {
                best = (favour * subspace.weight * excess, Some((subspace, place)));
            }
        }
        let (place, mut waiting) = match best.1 {
            None => return Ok(Vec::new()),
            Some((_, Some(place))) => {
                (place, self.0[place].halves(&restricted(matrix, &self.0[place].frame.1)).to_vec())
            }
            Some((subspace, None)) => (self.0.len(), Slice::charts(matrix, subspace)?),
        };
        let (seen, mut children) = (restricted(matrix, &waiting[0].frame.1), Vec::new());
        while !waiting.is_empty() {
            let mut slice = waiting.remove(0);
            let (small, whole) = slice.cut(&seen);
            if small.dot(&seen) > -LEAST_DEPTH * seen.dot(&slice.centre_square())
                && children.len() + waiting.len() + 2 <= MOST_CHILDREN
            {
                waiting.extend(slice.halves(&seen));
                continue;
            }
            slice.cuts.drain(..slice.cuts.len().saturating_sub(2 * rank));
            slice.cuts.push(Arc::new(whole));
            let mut child = self.clone();
            child.0.splice(place..self.0.len().min(place + 1), [slice]);
            children.push(child);
        }
        Ok(children)
    }
}

impl Slice {
    /// One box for each entry of the null vector that may be its largest.
    fn charts(matrix: &DMatrix<f64>, subspace: &Subspace) -> Result<Vec<Self>> {
        let Eigen { values, vectors } = eigen(&restricted(matrix, &subspace.basis))?;
        let directions =
            scale_columns(times(&subspace.basis, &vectors), values.iter().map(|value| value.sqrt().recip()));
        let frame = Arc::new((subspace.clone(), directions));
        let intervals =
            |largest: usize| (0..values.len()).map(|at| (if at == largest { 1.0 } else { -1.0 }, 1.0)).collect();
        Ok((0..values.len())
            .map(|largest| Self { frame: Arc::clone(&frame), intervals: intervals(largest), cuts: Vec::new() })
            .collect())
    }

    /// Halves the interval that adds most to the cut's slack at `seen`, which is the matrix on the directions.
    fn halves(&self, seen: &DMatrix<f64>) -> [Self; 2] {
        let (widest, _) = self.radii().component_mul(&lengths(seen)).argmax();
        let (low, high) = self.intervals[widest];
        [(low, 0.5 * (low + high)), (0.5 * (low + high), high)].map(|interval| {
            let mut half = self.clone();
            half.intervals[widest] = interval;
            half
        })
    }

    fn radii(&self) -> DVector<f64> {
        DVector::from_iterator(self.intervals.len(), self.intervals.iter().map(|(low, high)| 0.5 * (high - low)))
    }

    fn centre_square(&self) -> DMatrix<f64> {
        let centre =
            DVector::from_iterator(self.intervals.len(), self.intervals.iter().map(|(low, high)| 0.5 * (low + high)));
        &centre * centre.transpose()
    }

    /// The box's cut that is tightest at `seen`, as a matrix for `H` and as one of unit size for `P`.
    fn cut(&self, seen: &DMatrix<f64>) -> (DMatrix<f64>, DMatrix<f64>) {
        let (radii, lengths, directions) = (self.radii(), lengths(seen), &self.frame.1);
        let weights = radii.component_div(&lengths) * radii.dot(&lengths);
        let small = DMatrix::from_diagonal(&weights) - self.centre_square();
        // Adding a little of the trace covers all rounding here, as the matrix is semidefinite.
        let margin = 4.0
            * (radii.len() + 8) as f64
            * f64::EPSILON
            * directions.norm_squared()
            * (weights.max() + radii.len() as f64);
        let mut whole = outer(&times(directions, &small), directions);
        (0..whole.nrows())
            .filter(|&line| directions.row(line).amax() > 0.0)
            .for_each(|line| whole[(line, line)] += margin);
        let size = whole.norm();
        (small, whole / size)
    }
}

fn restricted(matrix: &DMatrix<f64>, directions: &DMatrix<f64>) -> DMatrix<f64> {
    inner(directions, &times(matrix, directions))
}

/// The roots of the diagonal, kept away from zero.
fn lengths(seen: &DMatrix<f64>) -> DVector<f64> {
    seen.diagonal().map(|entry| entry.max(LEAST_DIAGONAL * seen.amax()).max(1e-100).sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::{Purpose, gaussian, stream};

    #[test]
    fn children_keep_every_matrix_of_the_rank_and_exclude_the_parents_point() {
        let random = &mut stream(2, Purpose::Instance, 0);
        let mut square = |rank: usize| {
            let factor = gaussian(5, rank, random);
            outer(&factor, &factor)
        };
        let holds = |region: &Region, matrix: &DMatrix<f64>| region.cuts().all(|cut| cut.dot(matrix) >= 0.0);
        for rank in [1, 2, 3].repeat(20) {
            let (solution, mut region) = (square(rank), Region::default());
            for depth in 0..8 {
                let relaxed = &solution + square(5) * 0.3_f64.powi(depth);
                let mut children = region.split(&relaxed, rank, &Places::default()).unwrap();
                assert!(rank == 3 || children.iter().all(|child| !holds(child, &relaxed)));
                // The child whose box has the null vector is among those whose cuts hold.
                children.retain(|child| {
                    child.0.iter().all(|slice| {
                        let null =
                            eigen(&restricted(&solution, &slice.frame.1)).unwrap().vectors.column(rank).into_owned();
                        (&null / null[null.iamax()])
                            .iter()
                            .zip(&slice.intervals)
                            .all(|(at, (low, high))| (low..=high).contains(&at))
                    })
                });
                region = children.pop().unwrap();
                assert!(holds(&region, &solution));
            }
        }
    }
}
