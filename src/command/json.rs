//! The JSON result. Outside programs rely on these names.

use std::time::Instant;

use mixproj::io::Score;
use mixproj::{Error, Fit, Result, Solution, Status, Validation, Verification};
use serde::Serialize;
use serde_json::{Value, json};

use super::summary::passed_as_rounding;

#[derive(Serialize)]
pub struct Seconds {
    read: f64,
    solve: f64,
    total: f64,
}

impl Seconds {
    pub fn new(started: Instant, read: f64, solution: &Solution) -> Self {
        Self { read, solve: solution.seconds, total: started.elapsed().as_secs_f64() }
    }

    /// For a solve of which nothing else is known.
    pub fn of_solve(solution: &Solution) -> Self {
        Self { read: 0.0, solve: solution.seconds, total: solution.seconds }
    }
}

/// The fields of every solve, and then a command's `own`.
pub fn result(solution: &Solution, seconds: Seconds, own: Value) -> Value {
    let mut result = json!({
        "status": solution.status,
        "objective": solution.objective,
        "bound": solution.bound,
        "gap": solution.gap,
        "absolute_gap": solution.absolute_gap(),
        "verdict": solution.verdict(),
        "certificate": solution.certificate,
        "rank": solution.objective.map(|_| solution.factors.rank()),
        "rows": solution.factors.u.nrows(),
        "columns": solution.factors.v.nrows(),
        "observed": null,
        "train_rmse": solution.train_rmse,
        "test": null,
        "relaxed": solution.relaxed,
        "relaxation": solution.relaxation,
        "search": solution.search,
        "device": solution.device,
        "processes": 1,
        "seconds": seconds,
        "notes": solution.notes,
    });
    own.as_object().into_iter().flatten().for_each(|(name, value)| result[name] = value.clone());
    result
}

pub fn completion(fit: &Fit, observed: usize, test: Option<Score>, seconds: Seconds) -> Value {
    let validation = |found: &Validation| {
        let Validation { rmse, baseline_rmse, count, patterned, .. } = found;
        json!({ "rmse": rmse, "baseline_rmse": baseline_rmse, "count": count, "patterned": patterned })
    };
    let own = json!({
        "observed": observed,
        "test": test,
        "penalty": fit.penalty,
        "preparation": fit.preparation(),
        "validation": fit.validation.as_ref().map(validation),
        "logged_columns": fit.logged_columns().len(),
        "metric": super::metric::json(fit),
    });
    result(&fit.solution, seconds, own)
}

/// What `verify` found of any model. The fields of the problem are left null.
pub fn verified(solution: &Solution, found: &Verification, unchecked: &[&str]) -> Value {
    let is_gap_open = found.gap.is_some_and(|gap| gap > solution.proof.tolerance);
    let is_unproved = is_gap_open && found.unchecked.is_none() && passed_as_rounding(solution, found).is_some();
    let status = if solution.status == Status::Optimal && is_unproved { Status::Feasible } else { solution.status };
    json!({
        "verified": true,
        "status": status,
        "objective": found.objective,
        "bound": found.bound,
        "unchecked_bound": found.unchecked,
        "gap": found.gap,
        "certificate": found.certificate,
        "rank": solution.factors.rank(),
        "relaxed": solution.relaxed,
        "penalty": null,
        "preparation": null,
        "metric": null,
        "unchecked": unchecked,
    })
}

/// Why `verify` rejected a model, if it did.
pub fn rejected<T>(outcome: &Result<T>) -> Option<Value> {
    let Err(Error::Rejected(reason)) = outcome else { return None };
    Some(json!({ "verified": false, "reason": reason }))
}
