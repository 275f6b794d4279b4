//! The rotation after a half-sweep, from the Gram matrix of its result.
//!
//! Live columns hold the matrix and dead ones the loss's gradient. In a metric those differ in size by any factor, so
//! each kind gets an SVD of its own, the dead ones' after their part along the live ones is taken out.

use nalgebra::DMatrix;

use crate::error::Result;
use crate::linalg::dense::{Eigen, eigen, inner, scale_columns, scale_rows, svd, times};

/// Up to this ratio of squared column lengths, a plain eigendecomposition keeps enough digits of the shortest.
const MILD_GRADING: f64 = 1e8;
/// A length is zero if its square is within this many roundings of its terms', or it is below this share of the longest.
const GRAM_ROUNDINGS: f64 = 30.0;
const DECOMPOSITION_ERROR: f64 = 1e-15;

/// The live directions come first after it.
pub(super) struct Rotation {
    /// Makes the result orthonormal.
    pub own: DMatrix<f64>,
    /// The orthogonal turn of the other side that keeps the matrix as it is.
    pub other: DMatrix<f64>,
    /// The singular values; zero for a direction that is rounding error, and vanishes.
    pub lengths: Vec<f64>,
}

/// The matrix and the loss's descent direction, in the bases after a [`Rotation`].
pub(super) struct Directions {
    /// The matrix is diagonal.
    pub values: Vec<f64>,
    /// The symmetric part, between the live directions.
    live_slopes: DMatrix<f64>,
    dead_slopes: Vec<f64>,
}

impl Directions {
    /// The rate at which the loss falls along a direction.
    pub fn slope(&self, at: usize) -> f64 {
        at.checked_sub(self.live_slopes.nrows())
            .map_or_else(|| self.live_slopes[(at, at)], |dead| self.dead_slopes[dead])
    }
}

impl Rotation {
    pub fn new(gram: &DMatrix<f64>, live: &[usize], dead: &[usize], precision: f64) -> Result<Self> {
        let block = |rows: &[usize], columns: &[usize]| gram.select_rows(rows).select_columns(columns);
        let squares = |indices: &[usize]| indices.iter().map(|&at| gram[(at, at)]).collect::<Vec<f64>>();
        let first = Self::of_block(&block(live, live), &squares(live), precision)?;
        let overlap = inner(&first.own, &block(live, dead));
        let second = Self::of_block(&(block(dead, dead) - inner(&overlap, &overlap)), &squares(dead), precision)?;
        let removal = -times(&first.own, &times(&overlap, &second.own));

        let (mut own, mut other) = (gram * 0.0, gram * 0.0);
        let place = |target: &mut DMatrix<f64>, rows: &[usize], first_column: usize, part: &DMatrix<f64>| {
            for (at, &row) in rows.iter().enumerate() {
                target.view_mut((row, first_column), (1, part.ncols())).copy_from(&part.row(at));
            }
        };
        place(&mut own, live, 0, &first.own);
        place(&mut own, live, live.len(), &removal);
        place(&mut own, dead, live.len(), &second.own);
        place(&mut other, live, 0, &first.other);
        place(&mut other, dead, live.len(), &second.other);
        Ok(Self { own, other, lengths: [first.lengths, second.lengths].concat() })
    }

    /// A list with one entry for each old direction, averaged over what each new direction is made of.
    pub fn mixed(&self, entries: &[f64]) -> Vec<f64> {
        let of_direction =
            |shares: &[f64]| shares.iter().zip(entries).map(|(share, entry)| share * share * entry).sum();
        self.other.as_slice().chunks_exact(entries.len()).map(of_direction).collect()
    }

    /// The new directions, if the old live ones were the ridge system's solution times `stretches`.
    pub fn directions(&self, stretches: &[f64], ridges: &[f64], live: usize) -> Directions {
        let shrinks: Vec<f64> =
            stretches.iter().map(|&stretch| if stretch > 0.0 { stretch.recip() } else { 0.0 }).collect();
        let values = self.mixed(&shrinks).iter().zip(&self.lengths).map(|(shrink, length)| shrink * length).collect();
        let turn = self.other.columns(0, live).into_owned();
        let pulls = inner(&turn, &scale_rows(turn.clone(), |from| ridges[from] * shrinks[from]));
        let live_slopes = scale_rows(pulls, |at| self.lengths[at]);
        Directions {
            values,
            live_slopes: (&live_slopes + live_slopes.transpose()) * 0.5,
            dead_slopes: self.lengths[live..].to_vec(),
        }
    }

    /// Takes a gradient step on the entries that join two live directions, and turns both sides so that the matrix is
    /// diagonal again. The ridge system hardly moves those entries where the directions are faint.
    ///
    /// `steps` has each direction's `h`, and a step with the curvature `taken` is already in the matrix.
    pub fn mix_live(&mut self, directions: &mut Directions, steps: &[f64], taken: f64) -> Result<()> {
        let (Directions { values, live_slopes, .. }, live) = (&*directions, directions.live_slopes.nrows());
        let entry = |a: usize, b: usize| {
            let step_left = ((steps[a] * steps[b]).sqrt().recip() - taken.recip()).max(0.0);
            if a == b { values[a] } else { live_slopes[(a, b)] * step_left }
        };
        let Eigen { values: new_values, vectors } = eigen(&DMatrix::from_fn(live, live, entry))?;
        for turn in [&mut self.own, &mut self.other] {
            let turned = times(&turn.columns(0, live).into(), &vectors);
            turn.columns_mut(0, live).copy_from(&turned);
        }
        directions.live_slopes = inner(&vectors, &times(live_slopes, &vectors));
        directions.values[..live].copy_from_slice(new_values.as_slice());
        Ok(())
    }

    /// The SVD of columns with this Gram matrix, whose rounding error is relative to the roots of `squares`.
    fn of_block(gram: &DMatrix<f64>, squares: &[f64], precision: f64) -> Result<Self> {
        let (least, most) = squares.iter().fold((f64::INFINITY, 0.0_f64), |(a, b), &c| (a.min(c), b.max(c)));
        let sizes: Vec<f64> = squares.iter().map(|square| square.max(1e-280).sqrt()).collect();
        let (mut lengths, other): (Vec<f64>, _) = if most <= MILD_GRADING * least {
            let Eigen { values, vectors } = eigen(gram)?;
            (values.iter().map(|value| value.max(0.0).sqrt()).collect(), vectors)
        } else {
            let cosines = gram.map_with_location(|a, b, entry| entry / sizes[a] / sizes[b]);
            let Eigen { values, vectors } = eigen(&cosines)?;
            let root = scale_columns(vectors, values.iter().map(|value| value.max(0.0).sqrt()));
            let parts = svd(&scale_rows(root, |at| sizes[at]))?;
            (parts.s.as_slice().to_vec(), parts.u)
        };
        let resolution = (GRAM_ROUNDINGS * precision).sqrt();
        for (length, mix) in lengths.iter_mut().zip(other.column_iter()) {
            let terms: f64 = mix.iter().zip(&sizes).map(|(share, size)| (share * size).powi(2)).sum();
            if *length <= resolution * terms.sqrt() + DECOMPOSITION_ERROR * most.sqrt() {
                *length = 0.0;
            }
        }
        let inverses = lengths.iter().map(|&length| if length > 0.0 { length.recip() } else { 0.0 });
        Ok(Self { own: scale_columns(other.clone(), inverses), other, lengths })
    }
}
