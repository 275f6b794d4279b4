//! Compares what the solution of a program or a map claims with what was computed again from the problem.

use nalgebra::DMatrix;

use super::completion::verify::Verification;
use super::verdict::{Evidence, relative_gap};
use crate::error::{Error, Result};
use crate::linalg::dense::{inner, scale_columns};
use crate::problem::factors::Factors;
use crate::problem::solution::{Certificate, Solution, Status};
use crate::problem::tolerance::RoundingLevel;

/// The share by which two correct calculations of a figure may differ, and the same for a gap.
pub(crate) const AGREEMENT: f64 = 1e-9;
const GAP_AGREEMENT: f64 = 1e-12;
/// A violation is itself little more than rounding error, so two calculations agree only to a tenth of the tolerance.
const VIOLATION_AGREEMENT: f64 = 0.1 * Solution::TOLERANCE;

/// In solver units, and minimised.
pub(crate) struct Recomputed {
    /// That of the solution's point, if it has one.
    pub objective: Option<f64>,
    /// Whether the point keeps the constraints. Only one of the relaxation may not.
    pub is_feasible: bool,
    pub rounding: RoundingLevel,
    pub bound: f64,
    pub kind: Certificate,
    /// What turns a figure into the user's; negative if the objective is maximised.
    pub unit: f64,
}

pub(crate) fn reject<T>(cause: impl Into<String>) -> Result<T> {
    Err(Error::Rejected(cause.into()))
}

pub(crate) fn agrees(own: f64, claimed: f64, rounding: RoundingLevel) -> bool {
    own.is_finite() && (own - claimed).abs() <= AGREEMENT * own.abs() + rounding.evaluation
}

/// Checks the violation that a program's solution states, which is its only measure of error.
pub(crate) fn check_violation(own: f64, solution: &Solution) -> Result<()> {
    match solution.violation {
        _ if solution.train_rmse.is_some() => reject("a program has no training error"),
        Some(claimed) if claimed >= 0.0 && (own - claimed).abs() <= VIOLATION_AGREEMENT * own.max(1.0) => Ok(()),
        // An infinite one is stored as none.
        claimed if own.is_infinite() && claimed.is_none_or(f64::is_infinite) => Ok(()),
        Some(claimed) => reject(format!("the solution has a violation of {own:e}, not the claimed {claimed:e}")),
        None => reject("the solution does not state its violation"),
    }
}

/// Checks that factors are a singular value decomposition of this shape, as far as the matrix and its singular values
/// depend on that: a faint direction need not be as orthogonal as a strong one.
pub(crate) fn check_factors(Factors { u, s, v }: &Factors, (rows, columns): (usize, usize)) -> Result<()> {
    if u.shape() != (rows, s.len()) || v.shape() != (columns, s.len()) {
        return reject(format!("the solution does not have the problem's shape, {rows} x {columns}"));
    }
    let in_order = s.iter().all(|value| value.is_finite() && *value > 0.0) && s.iter().is_sorted_by(|a, b| a >= b);
    let shares = s.map(|value| value / s[0]);
    let is_orthonormal = |basis: &DMatrix<f64>| {
        let root = scale_columns(basis.clone(), shares.iter().map(|share| share.sqrt()));
        (inner(&root, &root) - DMatrix::from_diagonal(&shares)).norm() <= AGREEMENT
    };
    if in_order && is_orthonormal(u) && is_orthonormal(v) {
        Ok(())
    } else {
        reject("the factors are not a singular value decomposition")
    }
}

/// Checks that the factors' matrix is `root * root'`, with neither formed.
pub(crate) fn check_square(factors: &Factors, root: &DMatrix<f64>) -> Result<()> {
    let (Factors { u, s, v }, size) = (factors, root.norm_squared());
    check_factors(factors, (root.nrows(), root.nrows()))?;
    // The two agree along `v`, and the traces leave nothing for any other direction.
    let missed = root * inner(root, v) - scale_columns(u.clone(), s.iter().copied()) * inner(v, v);
    if missed.amax() <= AGREEMENT * size && (s.sum() - size).abs() <= AGREEMENT * size {
        Ok(())
    } else {
        reject("the factors are not those of the solution's own numbers")
    }
}

impl Recomputed {
    /// Checks the objective, the bound, the gap and the status.
    pub fn compare(&self, solution: &Solution) -> Result<Verification> {
        let Self { objective, rounding, bound, kind, unit, .. } = *self;
        if solution.status == Status::Unbounded {
            return Err(Error::Invalid("an unbounded program leaves no certificate to check".into()));
        } else if solution.maximized != (unit < 0.0) {
            return reject("the solution has the opposite sense to the problem's");
        } else if let Some((own, claimed)) = objective.zip(solution.objective)
            && !agrees(own, claimed / unit, rounding)
        {
            return reject(format!("the solution has objective {}, not the claimed {claimed}", own * unit));
        }
        let is_infeasible = solution.status == Status::Infeasible;
        let none = if is_infeasible { f64::INFINITY } else { f64::NEG_INFINITY };
        let claimed = solution.bound.map_or(none, |bound| bound / unit);
        let is_searched = self.check_bound(solution, claimed)?;
        self.check_verdict(solution, claimed)?;
        let bound = objective.filter(|_| self.is_feasible).map_or(bound, |objective| bound.min(objective));
        let gap = |objective: f64| relative_gap(objective, bound, rounding.between(objective, bound));
        Ok(Verification {
            objective: objective.unwrap_or(f64::INFINITY) * unit + 0.0,
            bound: bound.is_finite().then_some(bound * unit + 0.0),
            unchecked: is_searched.then_some(claimed * unit),
            gap: objective.filter(|_| self.is_feasible && bound.is_finite()).map(gap),
            certificate: (bound > f64::NEG_INFINITY).then_some(kind),
        })
    }

    fn proves(&self, claimed: f64) -> bool {
        claimed <= self.bound || agrees(self.bound, claimed, self.rounding)
    }

    /// Returns whether the last part of the claim rests on a search.
    fn check_bound(&self, solution: &Solution, claimed: f64) -> Result<bool> {
        let tree = solution.proof.tree.filter(|_| solution.search.is_some());
        let certified = tree.map_or(claimed, |tree| tree.certified / self.unit);
        if solution.certificate.is_some() != (claimed > f64::NEG_INFINITY) {
            return reject("a bound must come with its kind of certificate, and only a bound");
        } else if solution.certificate == Some(Certificate::Deterministic) && self.kind != Certificate::Deterministic {
            return reject("the certificate is not deterministic");
        } else if tree.is_some_and(|tree| tree.bound != claimed * self.unit) {
            return reject("the claimed bound is not the one that the search recorded");
        } else if !self.proves(certified) {
            let [own, claimed] = [self.bound, certified].map(|bound| bound * self.unit);
            return reject(format!("the certificate proves a bound of {own}, not the claimed {claimed}"));
        } else if solution.relaxation.is_some_and(|relaxation| !self.proves(relaxation.bound / self.unit)) {
            return reject("the relaxation's bound is beyond the one that the certificate proves");
        }
        Ok(!self.proves(claimed))
    }

    fn check_verdict(&self, solution: &Solution, bound: f64) -> Result<()> {
        let Solution { status, gap, proof, .. } = solution;
        if !(0.0..1.0).contains(&proof.tolerance) {
            return reject(format!("the gap that counts as optimal cannot be {}", proof.tolerance));
        }
        // A point of the relaxation may be left with no claim that it is feasible.
        let counts = self.is_feasible && (gap.is_some() || !solution.relaxed || *status == Status::Feasible);
        let objective = solution.objective.filter(|_| counts).map(|objective| objective / self.unit);
        if objective.is_some_and(|objective| bound > objective) {
            return reject("the claimed bound is beyond the objective");
        }
        let cut_short = Some(*status).filter(|status| matches!(status, Status::TimeLimit | Status::Interrupted));
        let verdict = |rounding: RoundingLevel, error: f64| {
            Evidence { objective, bound, unbounded: false, rounding }.verdict(proof.tolerance + error, cut_short)
        };
        // A solve that has narrowed the variables' limits takes less for rounding.
        for rounding in [self.rounding, RoundingLevel::default()] {
            let verdicts = [-GAP_AGREEMENT, GAP_AGREEMENT].map(|error| verdict(rounding, error));
            let has_gap = match (verdicts[0].gap, *gap) {
                (Some(own), Some(claimed)) => (own - claimed).abs() <= GAP_AGREEMENT,
                (own, claimed) => own == claimed,
            };
            if has_gap && verdicts.iter().any(|verdict| verdict.status == *status) {
                return Ok(());
            }
        }
        let own = verdict(self.rounding, 0.0);
        let [own_gap, gap] = [own.gap, *gap].map(|gap| gap.map_or("none".into(), |gap| gap.to_string()));
        reject(format!(
            "the objective and the bound make the status {:?} and the gap {own_gap}, not the claimed {status:?} and {gap}",
            own.status
        ))
    }
}
