//! The JSON result. Outside programs rely on these names.

use mixproj::io::Score;
use mixproj::{Fit, Observations};
use serde::Serialize;
use serde_json::{Value, json};

#[derive(Serialize)]
pub struct Seconds {
    pub read: f64,
    pub solve: f64,
    pub total: f64,
}

pub fn completion(fit: &Fit, observed: &Observations, test: Option<Score>, seconds: Seconds) -> Value {
    let solution = &fit.solution;
    json!({
        "status": solution.status,
        "objective": solution.objective,
        "bound": solution.bound,
        "gap": solution.gap,
        "certificate": solution.certificate,
        "rank": solution.factors.rank(),
        "rows": observed.rows(),
        "columns": observed.columns(),
        "observed": observed.count(),
        "train_rmse": solution.train_rmse,
        "test": test,
        "penalty": fit.penalty,
        "preparation": fit.preparation(),
        "validation": fit.validation.as_ref().map(|found| json!({ "rmse": found.rmse, "baseline_rmse": found.baseline_rmse, "count": found.count })),
        "options": crate::problem::spell(fit),
        "relaxed": solution.relaxed,
        "relaxation": solution.relaxation,
        "search": solution.search,
        "device": solution.device,
        "seconds": seconds,
        "notes": solution.notes,
    })
}
