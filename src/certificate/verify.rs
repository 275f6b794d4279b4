//! Checks a solution's claims against the data, with no solver.

use super::{Certifier, Effort, lift};
use crate::error::{Error, Result};
use crate::linalg::dense::orthogonality_defect;
use crate::problem::factors::Factors;
use crate::problem::loss::{Candidate, Residual, agreement, rounding_level};
use crate::problem::observations::Observations;
use crate::problem::penalty::Penalty;
use crate::problem::phi::{Form, Phi};
use crate::problem::progress::Monitor;
use crate::problem::settings::Settings;
use crate::problem::solution::{Certificate, Solution, Status, relative_gap};

/// How far from orthonormal the factors may be.
const ORTHOGONALITY: f64 = 1e-9;

/// What [`verify`] found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verification {
    /// The objective, recomputed from the factors.
    pub objective: f64,
    /// The bound, recomputed from the certificate. It is at least the claimed one, unless `unchecked` is set.
    pub bound: Option<f64>,
    /// The claimed bound, if its last part came from a tree. That part leaves no certificate, so it was not checked.
    pub unchecked: Option<f64>,
    /// The gap between those two.
    pub gap: Option<f64>,
    /// How sure the recomputed bound is.
    pub certificate: Option<Certificate>,
}

/// Recomputes a completion's objective and bound from the data in `f64`.
///
/// The problem is the one in the solution's `metric`, if it has one. A claim that does not hold gives [`Error::Rejected`]. A probabilistic certificate is checked from
/// a fresh random start, so a lucky start cannot be replayed.
///
/// ```
/// let observed = mixproj::Observations::from_cells(2, 2, [(0, 0, 1.0), (0, 1, 2.0), (1, 0, 3.0)])?;
/// let penalty = mixproj::Penalty::new().rank(1).gamma(100.0);
/// let mut solution = mixproj::complete(&observed, &penalty, &mixproj::Settings::new())?;
/// assert!(mixproj::verify(&observed, &penalty, &solution)?.bound.is_some());
/// solution.objective = Some(0.0);
/// assert!(mixproj::verify(&observed, &penalty, &solution).is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn verify(observed: &Observations, penalty: &Penalty, solution: &Solution) -> Result<Verification> {
    penalty.check()?;
    match &solution.metric {
        None => verify_as_given(observed, penalty, solution),
        Some(_) if solution.proof.lift.is_some() || solution.proof.tree.is_some() => {
            reject("a bound from an exact solve cannot go with a metric".into())
        }
        Some(metric) => {
            let weighted = observed.clone().in_metric(metric, penalty.regularises());
            verify_as_given(&weighted.or_else(|cause| reject(cause.to_string()))?, penalty, solution)
        }
    }
}

fn verify_as_given(observed: &Observations, penalty: &Penalty, solution: &Solution) -> Result<Verification> {
    let (units, phi) = (observed.units(), Phi::new(penalty, observed));
    let form = if solution.relaxed { Form::Relaxed } else { Form::Exact };
    let point = Candidate::new(observed, &phi, form, in_solver_units(&solution.factors, observed, "solution")?)?;
    if !point.objective.is_finite() {
        return reject("the factors break the rank limit or the spectral bound".into());
    }
    let level = rounding_level(observed);
    // The last term is the resolution of a stored figure that underflowed.
    let slack_at = |scaled: f64| units.objective(agreement(scaled, level)) + f64::MIN_POSITIVE;
    let slack = slack_at(point.objective);
    let objective = units.objective(point.objective);
    if !solution.objective.is_some_and(|claimed| (claimed - objective).abs() <= slack) {
        let claimed = solution.objective.unwrap_or(f64::NAN);
        return reject(format!("the factors have objective {objective}, not the claimed {claimed}"));
    }
    if solution.status == Status::Optimal && !solution.gap.is_some_and(|gap| gap <= solution.proof.tolerance) {
        return reject("the status is optimal, but the gap is not within the tolerance".into());
    }
    let Some(claimed) = solution.bound else {
        if solution.gap.is_some() {
            return reject("a gap is claimed with no bound".into());
        }
        return Ok(Verification { objective, bound: None, unchecked: None, gap: None, certificate: None });
    };
    let tree = solution.proof.tree;
    if tree.is_some_and(|tree| tree.bound != claimed || claimed > objective + slack) {
        return reject(format!("the claimed bound, {claimed}, is not the one that the search recorded"));
    }
    let certified = tree.map_or(claimed, |tree| tree.certified);
    let scaled_claim = if objective > 0.0 { certified / objective * point.objective } else { 0.0 };
    let (value, kind) = match &solution.proof.lift {
        Some(proof) if !solution.relaxed => {
            (lift::bound(observed, &phi, proof).or_else(|cause| reject(cause.to_string()))?, Certificate::Deterministic)
        }
        _ => recompute_bound(observed, phi, solution, scaled_claim * (1.0 - 1e-10))?,
    };
    let bound = units.objective(value);
    if certified.is_nan() || certified > bound + slack_at(value) {
        return reject(format!("the certificate proves a bound of {bound}, not the claimed {certified}"));
    }
    let gap = relative_gap(point.objective, value, level);
    let least_gap = if objective > 0.0 { (objective - claimed - 4.0 * slack) / objective } else { 0.0 };
    if !solution.gap.is_some_and(|claimed| claimed >= least_gap) {
        return reject("the claimed gap is smaller than that between the objective and the claimed bound".into());
    }
    Ok(Verification {
        objective,
        bound: Some(bound),
        unchecked: tree.map(|tree| tree.bound),
        gap: Some(gap),
        certificate: Some(kind),
    })
}

fn recompute_bound(observed: &Observations, phi: Phi, solution: &Solution, goal: f64) -> Result<(f64, Certificate)> {
    let Some(point) = &solution.proof.point else { return Ok((0.0, Certificate::Deterministic)) };
    let point = in_solver_units(point, observed, "certificate")?;
    let kind = if solution.proof.steps > 0 { Certificate::Probabilistic } else { Certificate::Deterministic };
    let mut certifier = Certifier::new(observed, phi, Some(kind), rand::random())?;
    // Twice the steps leave a quarter of the uncertainty, which puts a true claim within reach.
    let most_steps = 2 * solution.proof.steps.min(super::most_steps(&phi)) + 60;
    let effort = Effort { goal, objective: f64::NEG_INFINITY, most_steps };
    let monitor = Monitor::new(&Settings::new(), |value| value);
    certifier.certify(&point, Residual::new(observed, &point), effort, &monitor)?;
    if solution.certificate == Some(Certificate::Deterministic) && certifier.best().kind != Certificate::Deterministic {
        let mut residual = Residual::new(observed, &point);
        super::metric::apply(observed, &mut residual);
        return Ok((super::dual::Dual::new(phi, &residual).frobenius_bound(), Certificate::Deterministic));
    }
    Ok((certifier.best().value, certifier.best().kind))
}

/// The factors in solver units, if they are a singular value decomposition of the data's shape.
fn in_solver_units(factors: &Factors, observed: &Observations, name: &str) -> Result<Factors> {
    let Factors { u, s, v } = factors;
    if u.shape() != (observed.rows(), s.len()) || v.shape() != (observed.columns(), s.len()) {
        return reject(format!(
            "the {name} does not have the data's shape, {} x {}",
            observed.rows(),
            observed.columns()
        ));
    }
    let orthonormal = orthogonality_defect(u) <= ORTHOGONALITY && orthogonality_defect(v) <= ORTHOGONALITY;
    if !orthonormal || s.iter().any(|value| !(value.is_finite() && *value >= 0.0)) {
        return reject(format!("the {name}'s factors are not a singular value decomposition"));
    }
    Ok(factors.clone().scaled(observed.units().value.recip()))
}

fn reject<T>(cause: String) -> Result<T> {
    Err(Error::Rejected(cause))
}
