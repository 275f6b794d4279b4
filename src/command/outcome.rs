//! What a command leaves for its host, beside the text that it prints.

use std::cell::RefCell;
use std::time::Instant;

use mixproj::io::{Dataset, DistanceFile, Model};
use mixproj::{Embedding, Fit, HeldOut, Result, Solution};
use serde_json::Value;

use super::solving::Solving;
use super::summary::{self, Summary};
use super::{host, json, problem};

/// What a command found.
pub enum Outcome {
    /// From `complete`: the data, its fit, any held-out cells, and the options that can measure those later.
    Completion(Box<(Dataset, Fit, Option<HeldOut>, Solving)>),
    /// From `embed`.
    Map(Box<(DistanceFile, Embedding)>),
    /// From `solve`.
    Solution(Box<Solution>),
}

thread_local! {
    static KEPT: RefCell<Option<(Outcome, Summary)>> = const { RefCell::new(None) };
}

/// Keeps an outcome for the host, if there is one. It stands even if the command then fails to write a file.
pub(super) fn keep(outcome: Outcome, summary: Summary) {
    if host::current().is_some() {
        KEPT.set(Some((outcome, summary)));
    }
}

pub(super) fn take() -> Option<(Outcome, Summary)> {
    KEPT.take()
}

/// The held-out cells that `--intervals` and `--report` would have measured.
pub fn measure(dataset: &Dataset, fit: &Fit, solving: &Solving) -> Result<HeldOut> {
    solving.run(Instant::now(), |settings| fit.held_out(&dataset.observed, &dataset.features, &settings))
}

/// As much of the JSON result and the summary of `complete` as its model file keeps.
pub fn describe(model: &Model) -> (Value, Summary) {
    let (fit, count) = (&model.fit, model.observed_count());
    let spelt = problem::spell(fit, fit.uses_features().contains(&true));
    let extras = summary::Extras { score: None, counts: None, options: &spelt };
    let summary = summary::completion(fit, &model.column_ids, count, extras);
    let mut result = json::completion(fit, count, None, json::Seconds::of_solve(&fit.solution));
    result["options"] = spelt.into();
    (result, summary)
}
