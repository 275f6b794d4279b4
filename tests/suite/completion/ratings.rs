//! Skewed, noisy ratings with no options: the learnt metric, its model file, and the budget for a bound.

use std::sync::{Arc, Mutex};

use approx::assert_relative_eq;
use mixproj::io::Model;
use mixproj::nalgebra::DMatrix;
use mixproj::{
    Center, Control, Features, Fit, FitOptions, Method, MetricParts, Observations, Penalty, Settings, Stage, Status,
};
use rand::RngExt;

use crate::command::json;
use crate::completion::metrics::objective_in;
use crate::io::models::unpack;
use crate::support::{Scratch, assert_refused, gaussian, random};

/// Effects and a matrix of rank 3, seen unevenly through noise whose size differs by row.
pub struct Ratings {
    pub observed: Observations,
    pub truth: DMatrix<f64>,
    /// The rows' true factors and effects.
    pub traits: DMatrix<f64>,
}

/// The first `cold` rows have no cell.
pub fn ratings(rows: usize, columns: usize, density: f64, cold: usize) -> Ratings {
    let mut random = random(7);
    let (traits, mut tastes) = (gaussian(rows, 4, &mut random), gaussian(columns, 4, &mut random) * 0.4);
    tastes.column_mut(3).fill(0.4);
    let fame = gaussian(columns, 2, &mut random);
    let truth =
        (&traits * tastes.transpose()).map_with_location(|_, column, value| 3.0 + 0.4 * fame[(column, 0)] + value);
    let (habits, mut cells) = (gaussian(rows, 2, &mut random), Vec::new());
    for (row, column) in (cold..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
        if random.random_bool((0.6 * density * (0.6 * habits[(row, 0)] + 0.8 * fame[(column, 1)]).exp()).min(1.0)) {
            let noise = 0.5 * (0.5 * habits[(row, 1)]).exp() * random.sample::<f64, _>(rand_distr::StandardNormal);
            cells.push((row, column, truth[(row, column)] + noise));
        }
    }
    Ratings { observed: Observations::from_cells(rows, columns, cells).unwrap(), truth, traits }
}

impl Ratings {
    /// Against the truth, over all cells of some rows.
    pub fn error(&self, rows: std::ops::Range<usize>, predict: impl Fn(usize, usize) -> f64) -> f64 {
        let errors = DMatrix::from_fn(rows.len(), self.truth.ncols(), |row, column| {
            predict(rows.start + row, column) - self.truth[(rows.start + row, column)]
        });
        errors.norm() / (errors.len() as f64).sqrt()
    }

    fn error_of(&self, fit: &Fit, rows: std::ops::Range<usize>) -> f64 {
        self.error(rows, |row, column| fit.predict(Some(row), Some(column)))
    }

    pub fn csv(&self) -> String {
        let lines = self.observed.cells().map(|(row, column, value)| format!("u{row},i{column},{value:.3}\n"));
        format!("user,item,rating\n{}", lines.collect::<String>())
    }
}

fn with_parts(parts: Option<MetricParts>) -> FitOptions {
    let mut options = FitOptions::default();
    options.metric = parts;
    options
}

#[test]
fn a_learnt_metric_predicts_better_and_its_problem_is_proved() {
    let data = ratings(400, 150, 0.15, 0);
    let [plain, fit] = [Some(MetricParts::OFF), None]
        .map(|parts| mixproj::fit(&data.observed, &with_parts(parts), &Settings::new()).unwrap());
    assert!(plain.solution.metric.is_none() && data.error_of(&fit, 0..400) < 0.97 * data.error_of(&plain, 0..400));
    let parts = fit.metric_parts().unwrap();
    assert!(parts.noise > 0.0 && parts.adaptation > 0.0, "{parts:?}");
    assert!(fit.solution.status == Status::Optimal && fit.solution.factors.rank() <= 8);
    fit.verify(&data.observed).unwrap();

    // The objective is that of the stated problem: the values less their offsets, in the frozen metric.
    let (factors, mut options) = (&fit.solution.factors, with_parts(Some(parts)));
    let preparation = fit.preparation();
    (options.penalty, options.center, options.effect_penalty) =
        (Some(fit.penalty), Some(preparation.center), Some(preparation.effect_penalty));
    let unclipped = mixproj::fit(&data.observed, &options, &Settings::new().threads(3)).unwrap();
    assert_eq!((unclipped.solution.objective, &unclipped.solution.factors), (fit.solution.objective, factors));
    let offset = |row, column| unclipped.predict(Some(row), Some(column)) - factors.get(row, column).unwrap();
    let cells =
        data.observed.cells().map(|(row, column, value)| (row, column, value - offset(row, column), 1.0)).collect();
    let expected =
        objective_in(&cells, &fit.penalty, fit.solution.metric.as_ref().unwrap(), &factors.to_dense(), factors.rank());
    assert_relative_eq!(fit.solution.objective.unwrap(), expected, max_relative = 1e-8);
}

#[test]
fn large_data_is_validated_on_a_sample_and_its_options_repeat_the_fit() {
    let (data, reports) = (ratings(3000, 1000, 0.16, 0), Arc::new(Mutex::new(Vec::new())));
    let heard = Arc::clone(&reports);
    let settings = Settings::new().observer(move |progress| {
        heard.lock().unwrap().push(*progress);
        Control::Continue
    });
    let fit = mixproj::fit(&data.observed, &FitOptions::default(), &settings).unwrap();
    let validation = fit.validation.as_ref().unwrap();
    assert!(!validation.sampled.is_empty() && validation.count == data.observed.count().div_ceil(10));
    // Least squares at the true rank has an error of about 0.64 * sqrt(4 * 4000 / 470000) on evenly spread cells.
    assert!(fit.solution.status == Status::Optimal && data.error_of(&fit, 0..3000) < 1.4 * 0.118);
    for stage in [Stage::Validate, Stage::Adapt, Stage::Certify] {
        assert!(
            reports.lock().unwrap().iter().any(|report| report.stage == stage && report.remaining > Some(0.0)),
            "{stage:?}"
        );
    }
    let (mut options, preparation) = (with_parts(fit.metric_parts()), fit.preparation());
    (options.penalty, options.center, options.effect_penalty) =
        (Some(fit.penalty), Some(preparation.center), Some(preparation.effect_penalty));
    let again = mixproj::fit(&data.observed, &options, &Settings::new().threads(1)).unwrap();
    assert_eq!((again.solution.objective, again.solution.bound), (fit.solution.objective, fit.solution.bound));
}

#[test]
fn features_predict_rows_with_no_cell_and_useless_ones_do_no_harm() {
    let data = ratings(400, 150, 0.15, 40);
    let with = |features: Features| {
        mixproj::fit_with_features(&data.observed, &features, &FitOptions::default(), &Settings::new()).unwrap()
    };
    // The features' units and origins do not matter.
    let told = with(
        Features::new().rows(data.traits.map_with_location(|_, at, value| 1990.0 + value * 10_f64.powi(at as i32))),
    );
    let (untold, misled) = (with(Features::new()), with(Features::new().rows(gaussian(400, 6, &mut random(1)))));
    // With nothing known of a row, its effect and its three tastes are the error: 0.4 each.
    assert!(data.error_of(&untold, 0..40) > 0.7 && data.error_of(&told, 0..40) < 0.3);
    assert!(data.error_of(&misled, 0..400) < 1.02 * data.error_of(&untold, 0..400));
    assert_eq!(told.solution.status, Status::Optimal);
    told.verify(&data.observed).unwrap();
}

/// The largest root mean square difference between a row's own predictions and those for its cells given as a new row.
fn refit_difference(data: &Ratings, options: &FitOptions, settings: &Settings) -> f64 {
    let scratch = Scratch::new();
    let fit = mixproj::fit(&data.observed, options, settings).unwrap();
    Model::new(&data.observed, fit).save(scratch.path("model.npz")).unwrap();
    let fit = Model::load(scratch.path("model.npz")).unwrap().fit;
    let of_row = |row: usize| {
        let cells = data.observed.cells().filter(|cell| cell.0 == row);
        let new = fit.predict_new_row(&cells.map(|(_, column, value)| (column, value)).collect::<Vec<_>>()).unwrap();
        let squares =
            new.iter().enumerate().map(|(column, value)| (value - fit.predict(Some(row), Some(column))).powi(2));
        (squares.sum::<f64>() / new.len() as f64).sqrt()
    };
    (0..20).map(of_row).fold(0.0, f64::max)
}

#[test]
fn a_training_row_given_as_new_gets_its_own_fit() {
    let (data, mut parts) = (ratings(400, 150, 0.15, 0), MetricParts::OFF);
    (parts.balance, parts.row_pattern, parts.column_pattern) = (0.6, 0.1, 0.02);
    let mut options = with_parts(Some(parts));
    (options.penalty, options.center) = (Some(Penalty::new().nuclear(8.0)), Some(Center::Columns));
    assert!(refit_difference(&data, &options, &Settings::new().gap(1e-7)) < 1e-3);
    // Adaptation and the effects are not taken to convergence, so with them it is only near. Rows differ by 0.8.
    parts.adaptation = 3.0;
    options = with_parts(Some(parts));
    options.clip = Some(false);
    assert!(refit_difference(&data, &options, &Settings::new()) < 0.1);
}

#[test]
fn the_command_saves_a_metric_as_version_2_and_prints_options_that_repeat_it() {
    let scratch = Scratch::new();
    scratch.write("ratings.csv", ratings(200, 100, 0.15, 0).csv());
    let chosen = json(&scratch, "complete ratings.csv --model model.npz --report report.html");
    assert!(chosen["metric"]["learnt"]["adaptation"].as_f64() > Some(0.0));
    let again = json(&scratch, &format!("complete ratings.csv {}", chosen["options"].as_str().unwrap()));
    assert!(again["validation"].is_null() && again["objective"] == chosen["objective"]);
    assert_relative_eq!(
        json(&scratch, "verify ratings.csv model.npz")["objective"].as_f64().unwrap(),
        chosen["objective"].as_f64().unwrap(),
        max_relative = 1e-12
    );
    let version = |name: &str| {
        let arrays = unpack(&Model::load(scratch.path(name)).unwrap());
        let bytes = &arrays.iter().find(|(name, _)| name == "format_version.npy").unwrap().1;
        (
            bytes[bytes.len() - 4],
            arrays.iter().filter(|(name, _)| name.contains("_metric_") || name.contains("_weights")).count(),
        )
    };
    assert!(json(&scratch, "complete ratings.csv --nuclear 8 --model plain.npz")["metric"].is_null());
    json(&scratch, "complete ratings.csv --nuclear 8 --metric noise=0.5 --model weighted.npz");
    assert_eq!((version("model.npz").0, version("weighted.npz"), version("plain.npz")), (2, (2, 6), (1, 0)));
}

#[test]
fn stages_that_take_no_metric_refuse_one_by_name() {
    let (data, exact) = (ratings(30, 20, 0.2, 0), Settings::new().exact(Method::Auto).gap(0.5));
    let mut parts = MetricParts::OFF;
    parts.balance = 0.5;
    let mut options = with_parts(Some(parts));
    assert_refused(mixproj::fit(&data.observed, &options, &exact), &["--exact", "metric"]);
    let features = Features::new().rows(data.traits.clone());
    assert_refused(
        mixproj::fit_with_features(&data.observed, &features, &with_parts(None), &exact),
        &["--exact", "features"],
    );
    assert!(mixproj::fit(&data.observed, &with_parts(None), &exact).unwrap().solution.metric.is_none());
    options.penalty = Some(Penalty::new().gamma(3.0));
    assert_refused(mixproj::fit(&data.observed, &options, &Settings::new()), &["--metric", "nuclear"]);
}

#[test]
fn a_bound_that_cannot_close_the_gap_ends_on_a_budget_of_work() {
    let (observed, penalty) = (ratings(3000, 1500, 0.15, 0).observed, Penalty::new().rank(4).nuclear(1.0));
    let solution = mixproj::complete(&observed, &penalty, &Settings::new()).unwrap();
    assert!(solution.status == Status::Feasible && solution.bound > Some(0.0));
    assert!(
        solution.notes.iter().any(|note| note.contains("cut short") && note.contains("--time-limit")),
        "{:?}",
        solution.notes
    );
    // The relaxed point is what shows that the gap cannot close.
    assert!(solution.relaxation.unwrap().objective < 0.999 * solution.objective.unwrap());
    mixproj::verify(&observed, &penalty, &solution).unwrap();

    // Asked for more, it goes on past the sweep at which the budget ended it.
    let (budgeted, sweeps) = (solution.relaxation.unwrap().iterations, Mutex::new(0));
    let asking = Settings::new().gap(1e-3).observer(move |progress| {
        let mut sweeps = sweeps.lock().unwrap();
        *sweeps += usize::from(progress.stage == Stage::Relax);
        if *sweeps > budgeted { Control::Cancel } else { Control::Continue }
    });
    assert_eq!(mixproj::complete(&observed, &penalty, &asking).unwrap().status, Status::Interrupted);
}
