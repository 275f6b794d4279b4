//! The paper's outer approximation for a rank-constrained program: a master over `Y` with optimality and
//! feasibility cuts.
//!
//! Fixing `Y` in the relaxation leaves a convex problem. Its dual point bounds the objective by a linear function
//! of `Y`. When it is infeasible, its ray gives a linear function of `Y` that no feasible `Y` makes positive.

use std::sync::Arc;

use nalgebra::DMatrix;

use crate::certificate::conic::Lagrangian;
use crate::certificate::programs::perspective::shares;
use crate::convex::solved::{Hint, Solved};
use crate::convex::solver::ConicSolver;
use crate::error::Result;
use crate::linalg::packed::triangle;
use crate::problem::affine::Affine;
use crate::problem::conic::Conic;
use crate::problem::phi::Phi;

/// A projection leaves the subproblem no interior, so a cut is made this far inside their hull.
const INSIDE: f64 = 1e-6;

/// `constant + <slope, Y>` is at most the objective, or for a feasibility cut at most zero.
pub(super) struct Cut {
    pub feasibility: bool,
    constant: f64,
    slope: DMatrix<f64>,
}

impl Cut {
    /// The cut at `point`, with the subproblem's solve. `shares` are the variables of `Y` in `relaxation`.
    pub fn at(
        solver: &ConicSolver,
        relaxation: &Conic,
        shares: &DMatrix<usize>,
        point: &DMatrix<f64>,
    ) -> Result<(Option<Self>, Solved)> {
        let (mut fixed, order) = (relaxation.clone(), shares.nrows());
        for place in triangle(order) {
            let value = (1.0 - 2.0 * INSIDE) * point[place] + f64::from(place.0 == place.1) * INSIDE / order as f64;
            fixed.equal_to_zero(Affine::new(-value, [(shares[place], 1.0)]));
        }
        let solved = solver.solve(&fixed, None)?;
        let feasibility = solved.hint == Hint::Infeasible;
        let mut lagrangian =
            Lagrangian::new(relaxation, &solved.dual[..relaxation.rows()], f64::from(!feasibility), false)?;
        let mut slope = DMatrix::zeros(order, order);
        for (row, column) in triangle(order) {
            let value = lagrangian.take(shares[(row, column)]) * if row == column { 1.0 } else { 0.5 };
            (slope[(row, column)], slope[(column, row)]) = (value, value);
        }
        let constant = lagrangian.least();
        Ok(((constant + slope.sum()).is_finite().then_some(Self { feasibility, constant, slope }), solved))
    }

    /// How far a master's point, whose objective is `level`, is on the wrong side.
    pub fn excess(&self, point: &DMatrix<f64>, level: f64) -> f64 {
        let value = self.constant + self.slope.dot(point);
        if !self.feasibility {
            value - level
        } else if value > 0.0 {
            f64::INFINITY
        } else {
            value
        }
    }
}

/// The master problem, whose first rows are the cuts, and its `Y`. The objective lies within `limits`.
pub(super) fn master(cuts: &[Arc<Cut>], order: usize, rank: usize, limits: (f64, f64)) -> (Conic, DMatrix<usize>) {
    let mut conic = Conic::new();
    let level = conic.variable(limits.0, limits.1);
    conic.cost[level] = 1.0;
    let phi = Phi { rank, full_rank: order, frobenius: 0.0, nuclear: 0.0, price: 0.0, cap: f64::INFINITY };
    let shares = shares(&mut conic, order, &phi);
    conic.semidefinite(order, Some(Affine::new(rank as f64, [])), 1.0, |_, row, column, entry| {
        entry.add(shares[(row, column)], 1.0)
    });
    conic.at_least_zero(Affine::new(-limits.0, [(level, 1.0)]), None);
    for cut in cuts {
        let mut below = Affine::paired(&cut.slope, &shares, -1.0).plus(-cut.constant);
        below.add(level, f64::from(!cut.feasibility));
        conic.at_least_zero(below.times((cut.slope.amax() + f64::from(!cut.feasibility) + 1e-100).recip()), None);
    }
    (conic, shares)
}
