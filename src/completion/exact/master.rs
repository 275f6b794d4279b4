//! The master problem: minimise the largest cut over the projections `Y = U U'` of one rank.
//!
//! A node relaxes that to `[Y U; U' I] >= 0`, `Y <= I` and `tr Y = rank`. To branch, take the top
//! eigenvector `x` of `Y - U U'` and split each `v_j = U_j' x` into intervals `[l_j, h_j]`. Each child
//! gets the secant `x' Y x <= sum (l_j + h_j) v_j - l_j h_j`. An earlier direction that shows much of the
//! excess is split again instead: nested intervals shrink, and the secant's error with their square.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use crate::certificate::completion::cut::Cut;
use crate::convex::interior;
use crate::error::Result;
use crate::limits::memory;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{Eigen, eigen, outer};
use crate::problem::affine::Affine;
use crate::problem::conic::Conic;
use crate::search::tree::split_point;

/// A node keeps the cuts that bind, and of the others the newest this many.
const SLACK_CUTS: usize = 12;
/// The most of `U`'s columns that one branching splits, which makes at most 16 children.
const MOST_SPLITS: usize = 4;
/// What the interior-point method takes for each pair of rows.
const MASTER_BYTES: f64 = 35.0;
/// Clarabel's accuracy, and the multiplier above which a cut binds at that accuracy.
const ACCURACY: f64 = 1e-7;
const BINDING: f64 = 1e-6;
/// Below this largest eigenvalue of `Y - U U'`, the solution is a projection.
const LEAST_EXCESS: f64 = 1e-8;
/// An earlier direction is split again if it shows this share of that eigenvalue.
const OLD_DIRECTION_SHARE: f64 = 0.3;
/// Covers the rounding of a slab's rows, whose terms are at most about 1.
const MARGIN: f64 = 1e-12;

#[derive(Clone, Debug)]
pub(super) struct Slab {
    pub direction: DVector<f64>,
    /// One for each column of `U`.
    pub intervals: Vec<(f64, f64)>,
}

/// A region of the projections, with the cuts that matter there.
#[derive(Clone, Debug)]
pub(super) struct Region {
    pub rank: usize,
    pub slabs: Vec<Arc<Slab>>,
    pub cuts: Vec<Arc<Cut>>,
}

/// A node's solution.
pub(super) struct Relaxed {
    /// A true bound on the largest cut over the region, or the ceiling if that is less.
    pub bound: f64,
    pub shares: DMatrix<f64>,
    pub basis: DMatrix<f64>,
}

/// A region's conic program, and where its variables are.
pub(super) struct Program {
    pub conic: Conic,
    pub shares: DMatrix<usize>,
    /// `None` above the diagonal: every subspace has a basis that is zero there, with a diagonal of at
    /// least zero. That breaks the symmetry under rotation.
    pub basis: DMatrix<Option<usize>>,
}

impl Region {
    /// The program's objective is the first variable, in units of `ceiling`.
    pub fn program(&self, order: usize, ceiling: f64) -> Program {
        let (mut conic, rank) = (Conic::new(), self.rank);
        let level = conic.variable(0.0, 1.0);
        conic.cost[level] = 1.0;
        let shares = conic.symmetric(order, 1.0);
        let basis = DMatrix::from_fn(
            order,
            rank,
            |row, column| if row >= column { Some(conic.variable(-1.0, 1.0)) } else { None },
        );
        for cut in &self.cuts {
            let mut above = Affine::paired(&cut.slope, &shares, ceiling.recip()).plus(-cut.constant / ceiling);
            above.add(level, 1.0);
            conic.at_least_zero(above, None);
        }
        conic.at_least_zero(Affine::new(0.0, [(level, 1.0)]), None);
        conic.equal_to_zero(Affine::trace(&shares, 1.0).plus(-(rank as f64)));
        basis
            .view((0, 0), (rank, rank))
            .diagonal()
            .iter()
            .flatten()
            .for_each(|&variable| conic.at_least_zero(Affine::new(0.0, [(variable, 1.0)]), None));
        conic.semidefinite(
            order + rank,
            Some(Affine::new(2.0 * rank as f64, [])),
            1.0,
            |_, row, column, entry| match (row < order, column < order) {
                (true, true) => entry.add(shares[(row, column)], 1.0),
                (true, false) => entry.terms.extend(basis[(row, column - order)].map(|variable| (variable, 1.0))),
                _ => entry.constant = f64::from(row == column),
            },
        );
        if rank > 1 {
            conic.semidefinite(order, Some(Affine::new(order as f64, [])), 1.0, |_, row, column, entry| {
                entry.constant = f64::from(row == column);
                entry.add(shares[(row, column)], -1.0);
            });
        }
        for Slab { direction, intervals } in self.slabs.iter().map(Arc::as_ref) {
            let mut secant = Affine::paired(&(direction * direction.transpose()), &shares, -1.0).plus(MARGIN);
            for (column, &(low, high)) in basis.column_iter().zip(intervals) {
                let along = |factor: f64| {
                    column
                        .iter()
                        .zip(direction)
                        .filter_map(|(variable, weight)| Some(((*variable)?, factor * weight)))
                        .collect::<Vec<_>>()
                };
                secant.constant -= low * high;
                secant.terms.extend(along(low + high));
                for (sign, end) in [(1.0, low), (-1.0, high)].into_iter().filter(|(_, end)| rank > 1 && end.abs() < 1.0)
                {
                    conic.at_least_zero(Affine::new(MARGIN - sign * end, along(sign)), None);
                }
            }
            conic.at_least_zero(secant, None);
        }
        Program { conic, shares, basis }
    }

    /// Solves the relaxation, and drops old cuts that do not bind.
    pub fn solve(&mut self, order: usize, ceiling: f64, monitor: &Monitor) -> Result<Relaxed> {
        let Program { conic, shares, basis } = self.program(order, ceiling);
        memory::require("a master problem", MASTER_BYTES * (conic.rows() as f64).powi(2))?;
        let solved = interior::solve(&conic, ACCURACY, monitor)?;
        let mut keep = solved
            .dual
            .iter()
            .enumerate()
            .map(|(row, &multiplier)| multiplier > BINDING || row + SLACK_CUTS >= self.cuts.len())
            .collect::<Vec<_>>()
            .into_iter();
        self.cuts.retain(|_| keep.next().unwrap_or(true));
        Ok(Relaxed {
            bound: solved.bound.min(1.0) * ceiling * (1.0 - 4.0 * f64::EPSILON),
            shares: shares.map(|variable| solved.point[variable]),
            basis: basis.map(|variable| variable.map_or(0.0, |variable| solved.point[variable])),
        })
    }

    /// Regions that cover this one and exclude its solution; none if that is a projection already.
    pub fn split(&self, relaxed: &Relaxed) -> Result<Vec<Self>> {
        let excess = &relaxed.shares - outer(&relaxed.basis, &relaxed.basis);
        let Eigen { values, vectors } = eigen(&excess)?;
        if values[0] < LEAST_EXCESS {
            return Ok(Vec::new());
        }
        let shown = self.slabs.iter().map(|slab| slab.direction.dot(&(&excess * &slab.direction))).enumerate();
        if let Some((place, _)) =
            shown.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|(_, shown)| *shown >= OLD_DIRECTION_SHARE * values[0])
        {
            return Ok(self.split_again(place, &relaxed.basis));
        }
        // A length just under 1 keeps each `v_j` inside `[-1, 1]` despite rounding.
        let direction = vectors.column(0).normalize() * (1.0 - MARGIN);
        let (middles, splits) = (relaxed.basis.tr_mul(&direction), self.rank.min(MOST_SPLITS));
        let child = |choice: usize| {
            let interval = |column: usize| match (split_point((-1.0, 1.0), middles[column]), column < splits) {
                (_, false) => (-1.0, 1.0),
                (middle, true) if choice >> column & 1 == 0 => (-1.0, middle),
                (middle, true) => (middle, 1.0),
            };
            let slab =
                Arc::new(Slab { direction: direction.clone(), intervals: (0..self.rank).map(interval).collect() });
            Self { slabs: [&self.slabs[..], &[slab]].concat(), ..self.clone() }
        };
        Ok((0..1 << splits).map(child).collect())
    }

    /// Halves the interval of a slab that adds most to its secant's error.
    fn split_again(&self, place: usize, basis: &DMatrix<f64>) -> Vec<Self> {
        let (slab, along) = (&self.slabs[place], basis.tr_mul(&self.slabs[place].direction));
        let errors = DVector::from_fn(self.rank, |column, _| {
            (along[column] - slab.intervals[column].0) * (slab.intervals[column].1 - along[column])
        });
        let (column, _) = errors.argmax();
        let ((low, high), middle) = (slab.intervals[column], split_point(slab.intervals[column], along[column]));
        let child = |interval: (f64, f64)| {
            let mut child = self.clone();
            Arc::make_mut(&mut child.slabs[place]).intervals[column] = interval;
            child
        };
        [(low, middle), (middle, high)].map(child).into()
    }

    /// Cuts and slabs are shared between nodes, so this is an overestimate.
    pub fn bytes(&self) -> usize {
        self.cuts.iter().map(|cut| 8 + 2 * (cut.slope.len() + cut.alpha.len())).sum::<usize>() + 64 * self.slabs.len()
    }
}
