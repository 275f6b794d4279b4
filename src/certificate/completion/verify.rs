//! Checks a solution's claims against the data, with no solver.

use super::{Certifier, Effort, lift};
use crate::certificate::verdict::{Evidence, relative_gap};
use crate::error::{Error, Result};
use crate::limits::monitor::Monitor;
use crate::linalg::dense::orthogonality_defect;
use crate::problem::completion::loss::{Candidate, ROUNDING, Residual, agreement, energy, rounding_level};
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::penalty::Penalty;
use crate::problem::phi::{Form, Phi};
use crate::problem::settings::Settings;
use crate::problem::solution::{Certificate, Solution, Status};
use crate::problem::tolerance::RoundingLevel;

/// How far from orthonormal the factors may be.
const ORTHOGONALITY: f64 = 1e-9;
/// How far two correct calculations of a gap may differ.
const GAP_AGREEMENT: f64 = 1e-12;
/// Models from version 0.1.0 give a gap of 0 up to this share of the data's energy, and stay valid.
const FIRST_ROUNDING: f64 = 1e-22;
/// Below this, an objective or its bound may have lost digits to underflow.
const LEAST_FIGURE: f64 = 1e-280;
/// Lanczos aims this share below the claim, which is well within the [`agreement`] that is then allowed.
const GOAL_SLACK: f64 = 1e-10;
/// Twice the claim's steps leave a quarter of the uncertainty, which puts a true claim within reach. The extra ones let a
/// fresh start catch up with a short, lucky run.
const STEPS_FACTOR: usize = 2;
const EXTRA_STEPS: usize = 60;

/// What [`verify`], or its like for a program or a map, found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verification {
    /// The objective, recomputed from the factors. It is infinite if a program's result has no solution.
    pub objective: f64,
    /// The bound, recomputed from the certificate. It is as strong as the claimed one, unless `unchecked` is set.
    pub bound: Option<f64>,
    /// The claimed bound, if its last part came from a tree. That part leaves no certificate, so it was not checked.
    pub unchecked: Option<f64>,
    /// The gap between those two.
    pub gap: Option<f64>,
    /// How sure the recomputed bound is.
    pub certificate: Option<Certificate>,
}

/// Recomputes a completion's objective and bound from the data in `f64`, and checks its rank, gap and status.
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
    observed.team().refuse("checking a proof", "read the data whole")?;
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
    let (units, phi, energy) = (observed.units(), observed.phi(penalty), energy(observed));
    let form = if solution.relaxed { Form::Relaxed } else { Form::Exact };
    let point = Candidate::new(observed, &phi, form, in_solver_units(&solution.factors, observed, "solution")?)?;
    if !point.objective.is_finite() {
        return reject("the factors break the rank limit or the spectral bound".into());
    }
    let level = rounding_level(observed, ROUNDING * energy);
    // The last term is the resolution of a stored figure that underflowed.
    let (objective, slack) = (
        units.objective(point.objective),
        units.objective(agreement(point.objective, energy, level)) + f64::MIN_POSITIVE,
    );
    let claimed_objective = solution.objective.unwrap_or(f64::NAN);
    if !((claimed_objective - objective).abs() <= slack && claimed_objective >= 0.0) {
        return reject(format!("the factors have objective {objective}, not the claimed {claimed_objective}"));
    }
    let allowed = if solution.gap == Some(0.0) { rounding_level(observed, FIRST_ROUNDING * energy) } else { level };
    let Some(claimed) = solution.bound else {
        check_verdict(solution, point.objective, f64::NEG_INFINITY, allowed)?;
        return Ok(Verification { objective, bound: None, unchecked: None, gap: None, certificate: None });
    };
    let tree = solution.proof.tree;
    if tree.is_some_and(|tree| tree.bound != claimed) {
        return reject(format!("the claimed bound, {claimed}, is not the one that the search recorded"));
    } else if !(claimed.is_finite() && claimed <= claimed_objective) {
        return reject(format!("the claimed bound, {claimed}, is not below the objective"));
    }
    // Where the figures have underflowed, only the gap still says what the bound was.
    let underflowed = claimed_objective < LEAST_FIGURE;
    let share = if underflowed { 1.0 - solution.gap.unwrap_or(1.0) } else { claimed / claimed_objective };
    let scaled = |bound: f64| if underflowed { 0.0 } else { bound / claimed_objective * point.objective };
    // A gap near 1 holds few digits of the bound.
    let least_share = if underflowed { (share - GAP_AGREEMENT).max(0.0) } else { share };
    let certified = tree.map_or(least_share * point.objective, |tree| scaled(tree.certified));
    let (value, kind) = match &solution.proof.lift {
        Some(proof) if !solution.relaxed => {
            (lift::bound(observed, &phi, proof).or_else(|cause| reject(cause.to_string()))?, Certificate::Deterministic)
        }
        _ => recompute_bound(observed, phi, solution, certified * (1.0 - GOAL_SLACK))?,
    };
    let (bound, most) =
        (units.bound(value), value + if value > 0.0 { agreement(value, energy, level) } else { allowed });
    if certified.is_nan() || certified > most {
        let claimed = tree.map_or(claimed, |tree| tree.certified);
        return reject(format!("the certificate proves a bound of {bound}, not the claimed {claimed}"));
    } else if solution.relaxation.is_some_and(|relaxation| scaled(relaxation.bound) > most) {
        return reject(format!("the relaxation's bound is above the {bound} that the certificate proves"));
    }
    check_verdict(solution, point.objective, share * point.objective, allowed)?;
    Ok(Verification {
        objective,
        bound: Some(bound),
        unchecked: tree.map(|tree| tree.bound),
        gap: Some(relative_gap(point.objective, value, level)),
        certificate: Some(kind),
    })
}

/// Checks that the gap and the status are those of an objective and a bound, in solver units.
fn check_verdict(solution: &Solution, objective: f64, bound: f64, level: f64) -> Result<()> {
    let Solution { status, gap, certificate, proof, .. } = solution;
    if !(0.0..1.0).contains(&proof.tolerance) {
        return reject(format!("the gap that counts as optimal cannot be {}", proof.tolerance));
    } else if certificate.is_some() != bound.is_finite() {
        return reject("a bound must come with its kind of certificate, and only a bound".into());
    }
    let rounding = RoundingLevel::of_squares(level);
    let cut_short = Some(*status).filter(|status| matches!(status, Status::TimeLimit | Status::Interrupted));
    let verdict_at = |tolerance: f64| {
        Evidence { objective: Some(objective), bound, unbounded: false, rounding }.verdict(tolerance, cut_short)
    };
    let verdicts = [-GAP_AGREEMENT, GAP_AGREEMENT].map(|error| verdict_at(proof.tolerance + error));
    let agrees = match (verdicts[0].gap, *gap) {
        (Some(own), Some(claimed)) => (own - claimed).abs() <= GAP_AGREEMENT,
        (own, claimed) => own == claimed,
    };
    if !agrees {
        let [own, claimed] = [verdicts[0].gap, *gap].map(|gap| gap.map_or("none".into(), |gap| gap.to_string()));
        return reject(format!("the objective and the bound leave a gap of {own}, not the claimed {claimed}"));
    } else if verdicts.iter().all(|verdict| verdict.status != *status) {
        return reject(format!(
            "the status is {status:?}, but the objective and the bound make it {:?}",
            verdicts[0].status
        ));
    }
    Ok(())
}

fn recompute_bound(observed: &Observations, phi: Phi, solution: &Solution, goal: f64) -> Result<(f64, Certificate)> {
    let Some(point) = &solution.proof.point else { return Ok((0.0, Certificate::Deterministic)) };
    let point = in_solver_units(point, observed, "certificate")?;
    let kind = if solution.proof.steps > 0 { Certificate::Probabilistic } else { Certificate::Deterministic };
    let mut certifier = Certifier::new(observed, phi, Some(kind), rand::random())?;
    let most_steps = STEPS_FACTOR * solution.proof.steps.min(super::most_steps(&phi)) + EXTRA_STEPS;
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
    let in_order = s.iter().all(|value| value.is_finite() && *value > 0.0) && s.iter().is_sorted_by(|a, b| a >= b);
    if !(orthonormal && in_order) {
        return reject(format!("the {name}'s factors are not a singular value decomposition"));
    }
    Ok(factors.clone().scaled(observed.units().value.recip()))
}

fn reject<T>(cause: String) -> Result<T> {
    Err(Error::Rejected(cause))
}
