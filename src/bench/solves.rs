//! Whole solves on each adapter beside the CPU, and whether they agree.

use std::time::Instant;

use serde::Serialize;

use super::scale::Scale;
use crate::backend::gpu::{Counts, open_all};
use crate::backend::hardware::Hardware;
use crate::completion::fit::features::Features;
use crate::completion::fit::options::FitOptions;
use crate::completion::fit::{Fit, fit_on};
use crate::error::Result;
use crate::problem::completion::generate::{Generator, Instance};
use crate::problem::penalty::Penalty;
use crate::problem::settings::Settings;
use crate::problem::solution::Status;

/// The rows, columns and cells of the quick and of the full instance.
const QUICK: [usize; 3] = [1000, 600, 50_000];
const FULL: [usize; 3] = [70_000, 10_700, 10_000_000];
const RANK: usize = 8;
/// The noise is two thirds of the signal's standard deviation, as in ratings.
const NOISE: f64 = 2.0;
/// The cells, spread over the whole matrix, on which a fit is compared with the truth.
const SCORED_CELLS: usize = 100_000;
/// Validation may choose a neighbouring problem on another device. Its error is then within this share of the CPU's.
const ERROR_AGREEMENT: f64 = 0.02;

/// One solve on one device.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Solve {
    /// The device's name.
    pub device: String,
    /// Whether the device only emulates a GPU, so that its times say nothing about a real one.
    pub software: bool,
    /// `given penalty` or `no options`.
    pub task: &'static str,
    /// The observed cells.
    pub cells: usize,
    /// The wall time, with the shaders' compilation and the upload.
    pub seconds: f64,
    /// What the solve found, unless it failed.
    pub answer: Option<Answer>,
    /// Why it failed, or how its answer differs from the CPU's.
    pub fault: Option<String>,
    /// The products of a cell with a vector on the CPU, and on the GPU.
    pub products: [u64; 2],
    /// The GPU's work and traffic.
    pub counts: Counts,
}

/// What a solve found.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Answer {
    /// How it ended.
    pub status: Status,
    /// Its objective.
    pub objective: f64,
    /// Its bound.
    pub bound: f64,
    /// The RMS distance of its predictions from the matrix with no noise.
    pub error: f64,
}

/// Solves each task on the CPU and on every adapter, calling `each` with every result.
pub fn solves(scale: Scale, mut each: impl FnMut(&Solve)) -> Result<Vec<Solve>> {
    let mut results = Vec::new();
    for (is_full, [rows, columns, cells]) in [(false, QUICK), (true, FULL)] {
        if is_full && scale == Scale::Quick {
            continue;
        }
        let generator = Generator::new(rows, columns, RANK).fraction(cells as f64 / (rows * columns) as f64);
        let instance = generator.noise(NOISE).skew(0.7).generate()?;
        // Twice the noise's largest singular value under uniform sampling, as the busy lines raise it.
        let nuclear =
            2.0 * NOISE * [rows, columns].iter().map(|&side| (cells as f64 / side as f64).sqrt()).sum::<f64>();
        let given = FitOptions { penalty: Some(Penalty::new().rank(RANK).nuclear(nuclear)), ..Default::default() };
        for (task, options) in [("given penalty", given), ("no options", FitOptions::default())] {
            let on_cpu = solve(&instance, task, &options, &Hardware::on(None, true));
            let expected = on_cpu.answer;
            each(&on_cpu);
            results.push(on_cpu);
            for gpu in open_all() {
                let gpu = gpu?;
                if is_full && !scale.is_full(gpu.adapter.software) {
                    continue;
                }
                let mut found = solve(&instance, task, &options, &Hardware::on(Some(gpu), true));
                if let Some((own, expected)) = found.answer.zip(expected) {
                    found.fault = disagreement(own, expected, options.penalty.is_some());
                }
                each(&found);
                results.push(found);
            }
        }
    }
    Ok(results)
}

fn solve(instance: &Instance, task: &'static str, options: &FitOptions, hardware: &Hardware) -> Solve {
    let (report, started) = (hardware.report(), Instant::now());
    let outcome = fit_on(&instance.observed, &Features::new(), options, &Settings::new(), Some(hardware));
    Solve {
        device: report.name,
        software: report.software,
        task,
        cells: instance.observed.count(),
        seconds: started.elapsed().as_secs_f64(),
        answer: outcome.as_ref().ok().map(|fit| answer(instance, fit)),
        fault: outcome.err().map(|error| error.to_string()),
        products: hardware.tally().products(),
        counts: hardware.counts(),
    }
}

fn answer(instance: &Instance, fit: &Fit) -> Answer {
    let (truth, rows, columns) = (instance.truth.by_rows(), instance.observed.rows(), instance.observed.columns());
    let squared_error = |at: usize| {
        let place = at * (rows * columns / SCORED_CELLS) + at % 5;
        let (row, column) = (place / columns, place % columns);
        (fit.predict(Some(row), Some(column)) - truth.get(row, column)).powi(2)
    };
    Answer {
        status: fit.solution.status,
        objective: fit.solution.objective.unwrap_or(f64::INFINITY),
        bound: fit.solution.bound.unwrap_or(0.0),
        error: ((0..SCORED_CELLS).map(squared_error).sum::<f64>() / SCORED_CELLS as f64).sqrt(),
    }
}

fn disagreement(found: Answer, expected: Answer, is_same_problem: bool) -> Option<String> {
    if found.status != expected.status {
        Some("its status is not the CPU's".into())
    } else if is_same_problem && (found.bound > expected.objective || expected.bound > found.objective) {
        Some("one solve's bound is above the other's objective".into())
    } else if !(..=ERROR_AGREEMENT).contains(&(found.error / expected.error - 1.0).abs()) {
        Some(format!("its error is {:.4} and the CPU's is {:.4}", found.error, expected.error))
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_disagreement_is_noticed() {
        let cpu = Answer { status: Status::Optimal, objective: 100.0, bound: 99.95, error: 0.5 };
        assert_eq!(disagreement(Answer { objective: 99.97, bound: 99.9, error: 0.501, ..cpu }, cpu, true), None);
        assert_eq!(disagreement(Answer { objective: 80.0, bound: 79.99, ..cpu }, cpu, false), None);
        for wrong in [
            Answer { status: Status::Feasible, ..cpu },
            Answer { objective: 99.9, bound: 99.89, ..cpu },
            Answer { error: 0.52, ..cpu },
            Answer { error: f64::NAN, ..cpu },
        ] {
            assert!(disagreement(wrong, cpu, true).is_some(), "{wrong:?}");
        }
    }
}
