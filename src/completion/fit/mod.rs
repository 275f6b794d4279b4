//! Completion of data as people have it: centring, scaling, a penalty chosen by validation, and prediction.

mod adaptive;
mod candidates;
mod check;
mod choose;
mod covariance;
pub(crate) mod features;
pub(crate) mod fills;
pub(crate) mod held_out;
pub(crate) mod holes;
pub(crate) mod intervals;
mod judge;
mod ladder;
mod learn;
pub(crate) mod logs;
mod new_rows;
pub(crate) mod options;
pub(crate) mod parts;
mod path;
mod predict;
mod ranges;
mod route;
mod search;
mod stated;
pub(crate) mod transform;
pub(crate) mod validation;
mod values;

use std::borrow::Cow;
use std::sync::OnceLock;
use std::time::Duration;

use super::complete_on;
use crate::backend::hardware::Hardware;
use crate::backend::run::Run;
use crate::error::Result;
use crate::journal::{Journal, Section};
use crate::limits::monitor::Monitor;
use crate::problem::completion::observations::Observations;
use crate::problem::penalty::Penalty;
use crate::problem::progress::Control;
use crate::problem::settings::Settings;
use crate::problem::side::Side;
use crate::problem::solution::Solution;
use features::Features;
use new_rows::RowSystem;
use options::FitOptions;
use parts::{Covariance, Learnt, MetricParts};
use stated::Stated;
use transform::{Preparation, Transform};
use validation::Validation;

/// The part of a time limit that stating the problem may take.
const STATING_SHARE: f64 = 0.7;
/// A fit that leaves more than this share of the column means' error has gained nothing that validation can tell from chance.
const NO_GAIN: f64 = 0.98;

/// A completion, with what turns it into predictions in the data's own units.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The penalty of the problem that was solved.
    pub penalty: Penalty,
    /// The solution and certificate of that problem, whose data is the prepared values. Its
    /// `train_rmse` alone is in the data's own units.
    pub solution: Solution,
    /// How the choices were made, if any were.
    pub validation: Option<Validation>,
    /// The covariance model's settings, if the problem is that model's.
    pub covariance: Option<Covariance>,
    pub(crate) transform: Transform,
    pub(crate) learnt: Option<Learnt>,
    /// One of these is made when the first new row is asked for.
    row_system: OnceLock<RowSystem>,
    covariance_model: OnceLock<covariance::Model>,
}

/// Prepares the data, chooses what `options` leave open, and solves on all the data.
///
/// ```
/// use mixproj::{FitOptions, Generator, Settings};
///
/// let instance = Generator::new(60, 40, 2).fraction(0.5).noise(0.1).generate()?;
/// let fit = mixproj::fit(&instance.observed, &FitOptions::default(), &Settings::new())?;
/// assert!((fit.predict(Some(3), Some(4)) - instance.truth.get(3, 4).unwrap()).abs() < 0.3);
/// # Ok::<(), mixproj::Error>(())
/// ```
pub fn fit(observed: &Observations, options: &FitOptions, settings: &Settings) -> Result<Fit> {
    fit_with_features(observed, &Features::new(), options, settings)
}

/// [`fit`] with side information, which also predicts lines that have no cell.
///
/// With a penalty and no `metric` in the options, the metric is `I + F F'` on the features as they are. Otherwise they
/// are standardised, and weighed by the options or by validation.
///
/// ```
/// use mixproj::nalgebra::DMatrix;
/// use mixproj::{Features, Observations};
///
/// // Each row is its feature times the column's number, and the last has no cell.
/// let sizes = DMatrix::from_fn(41, 1, |row, _| (row as f64).sin());
/// let cells = (0..400).map(|at| (at / 10, at % 10, sizes[at / 10] * (at % 10) as f64));
/// let (observed, features) = (Observations::from_cells(41, 10, cells)?, Features::new().rows(sizes.clone()));
/// let fit = mixproj::fit_with_features(&observed, &features, &Default::default(), &Default::default())?;
/// assert!((fit.predict(Some(40), Some(9)) - 9.0 * sizes[40]).abs() < 1.0);
/// # Ok::<(), mixproj::Error>(())
/// ```
pub fn fit_with_features(
    observed: &Observations,
    features: &Features,
    options: &FitOptions,
    settings: &Settings,
) -> Result<Fit> {
    fit_on(observed, features, options, settings, None)
}

/// [`fit_with_features`] on this hardware, or else on what the settings choose.
pub(crate) fn fit_on(
    observed: &Observations,
    features: &Features,
    options: &FitOptions,
    settings: &Settings,
    hardware: Option<&Hardware>,
) -> Result<Fit> {
    features.check(observed.rows(), observed.columns()).and(options.check(features, settings))?;
    settings.run(|| {
        let budget = settings.time_limit.map(|limit| limit.mul_f64(STATING_SHARE));
        let monitor =
            Monitor::of_team(observed.team(), &Settings { time_limit: budget, ..settings.clone() }, |_| f64::NAN);
        let choose = || choose_hardware(observed, options, settings);
        let mut run =
            Run { monitor, hardware: hardware.cloned().map_or_else(choose, Ok)?, journal: settings.journal.clone() };
        let Stated { penalty, transform, metric, learnt, covariance, start, validation, is_hasty } =
            state(observed, features, options, settings, &mut run)?;
        let Run { monitor, hardware, journal } = run;
        let limits = options.with_limits(transform.preparation);
        let transform =
            if limits == transform.preparation { transform } else { transform.limited_like(limits, observed) };
        let mut prepared = transform.apply(observed)?;
        if let Some(metric) = &metric {
            settings.check_metric()?;
            prepared = Cow::Owned(prepared.into_owned().in_metric(metric, penalty.regularises())?);
        }
        observed.team().meet(0);
        let spent = monitor.seconds();
        let mut last = Settings { journal, ..what_is_left(settings, &monitor) };
        // A learnt metric is made for its own start, which no other can beat.
        let (given, found) = (last.warm_start.take(), start.map(Into::into));
        last.start_is_optimal = covariance.is_some() && found.is_some();
        let is_own = last.start_is_optimal || learnt.is_some() && !monitor.stopped();
        last.warm_start = if is_own { found } else { given.or(found) };
        let mut solution = Solution { metric, ..complete_on(&prepared, &penalty, last, Some(&hardware))? };
        drop(prepared);
        solution.history.iter_mut().for_each(|progress| progress.seconds += spent);
        let mut fit = Fit { covariance, ..Fit::new(penalty, solution, validation, transform, learnt) };
        let notes = if is_hasty { fit.hasty_notes() } else { fit.notes(features, options, monitor.was_hurried()) };
        fit.solution.notes.extend(notes);
        if !fit.preparation().is_identity() {
            fit.solution.train_rmse = Some(fit.train_rmse(observed));
            hardware.tally().on_cpu(observed.count() * fit.solution.factors.rank());
            fit.solution.device.share = hardware.tally().share();
        }
        fit.solution.seconds = monitor.seconds();
        Ok(fit)
    })
}

/// The problem, from the journal if an earlier run has stated it.
fn state(
    observed: &Observations,
    features: &Features,
    options: &FitOptions,
    settings: &Settings,
    run: &mut Run,
) -> Result<Stated> {
    if let Some(stated) = run.journal.recall(Section::Problem)? {
        return Ok(stated);
    }
    let stated = route::state(observed, features, options, settings, run)?;
    if !run.save(Section::Problem, &stated) {
        // The iterates of a problem that was stated in haste are of no use to a later run.
        run.journal = Journal::default();
    }
    Ok(stated)
}

fn choose_hardware(observed: &Observations, options: &FitOptions, settings: &Settings) -> Result<Hardware> {
    let (width, passes) = match &options.penalty {
        Some(penalty) if options.metric.is_none() => (super::usual_width(observed, penalty), super::USUAL_PASSES),
        _ => (adaptive::USUAL_WIDTH, adaptive::USUAL_PASSES),
    };
    Hardware::for_cells(settings.device, observed, width, passes)
}

/// The settings for a solve that follows what `monitor` has timed.
fn what_is_left(settings: &Settings, monitor: &Monitor) -> Settings {
    if let Some(seconds) = monitor.since_interrupt() {
        return Settings { late: Duration::from_secs_f64(seconds), ..settings.clone() }.observer(|_| Control::Cancel);
    }
    let spent = Duration::from_secs_f64(monitor.seconds());
    Settings {
        time_limit: settings.time_limit.map(|limit| limit.saturating_sub(spent)),
        late: settings.time_limit.map_or(Duration::ZERO, |limit| spent.saturating_sub(limit)),
        ..settings.clone()
    }
}

impl Fit {
    pub(crate) fn new(
        penalty: Penalty,
        solution: Solution,
        validation: Option<Validation>,
        transform: Transform,
        learnt: Option<Learnt>,
    ) -> Self {
        Self {
            penalty,
            solution,
            validation,
            covariance: None,
            transform,
            learnt,
            row_system: OnceLock::new(),
            covariance_model: OnceLock::new(),
        }
    }

    /// A solution of [`complete`], on the values as they are.
    pub fn of_solution(observed: &Observations, penalty: &Penalty, solution: Solution) -> Self {
        Self::new(*penalty, solution, None, Transform::estimate(observed, Preparation::default(), None), None)
    }

    /// What the solution's metric was made of, if it was learnt from the data.
    pub fn metric_parts(&self) -> Option<MetricParts> {
        self.learnt.as_ref().map(|learnt| learnt.parts)
    }

    /// Whether the rows' and the columns' given features have a part in the problem.
    pub fn uses_features(&self) -> [bool; 2] {
        [Side::Rows, Side::Columns].map(|side| match (&self.learnt, &self.solution.metric) {
            (Some(learnt), _) => learnt.parts.features(side) > 0.0,
            (None, Some(_)) if self.covariance.is_some() => false,
            (None, Some(metric)) => metric.side(side).features.ncols() > 0 && self.penalty.regularises(),
            (None, None) => false,
        })
    }

    /// What the user should know about how the problem came to be stated.
    fn notes(&self, features: &Features, options: &FitOptions, hurried: bool) -> Vec<String> {
        let mut notes = Vec::new();
        if hurried && self.validation.is_some() {
            notes.push("validation was cut short, so its choice is the best so far".to_owned());
        }
        if hurried && (self.learnt.is_some() || self.covariance.is_some()) {
            let note = "learning the metric was cut short, so with more time these options state another problem, with \
                        another objective and bound";
            notes.push(note.to_owned());
        }
        if self.validation.as_ref().and_then(|found| found.relative_error).is_some_and(|ratio| ratio > NO_GAIN) {
            notes.push(
                "on held-out cells the fit is no better than the columns' means, so the fills say little".to_owned(),
            );
        }
        let cause = if options.metric.is_some() {
            "--metric gives them no strength"
        } else if self.validation.is_some() {
            "validation found no gain in them"
        } else if self.penalty.regularises() {
            "they have no column of numbers"
        } else {
            "only gamma, a nuclear weight or a spectral bound acts through them"
        };
        for (side, name) in [(Side::Rows, "row"), (Side::Columns, "column")] {
            if features.side(side).is_some() && !self.uses_features()[side as usize] {
                notes.push(format!("the {name} features are not used, as {cause}"));
            }
        }
        notes
    }

    fn hasty_notes(&self) -> Vec<String> {
        let mut notes = vec![
            "there was no time to learn a metric from all the data, so this problem has none, and no features"
                .to_owned(),
        ];
        if self.validation.is_some() {
            notes.push(
                "validation was cut short: its error is that of a fit to a sample, and the nuclear weight is a guess"
                    .to_owned(),
            );
        }
        notes
    }

    /// The options that state this fit's problem again, with no validation.
    pub fn options(&self) -> FitOptions {
        let Preparation { center, effect_penalty, scale, clip, log, natural_limits, limits } = self.preparation();
        let is_low_rank = self.covariance.is_none();
        FitOptions {
            penalty: is_low_rank.then_some(self.penalty),
            rank: None,
            center: Some(center),
            effect_penalty: Some(effect_penalty),
            scale: Some(scale),
            clip: Some(clip),
            metric: self.metric_parts().or(self.solution.metric.is_none().then_some(MetricParts::OFF)),
            log: Some(log),
            covariance: self.covariance,
            natural_limits: Some(natural_limits),
            limits,
        }
    }

    /// The columns whose logarithms were fitted in place of their values.
    pub fn logged_columns(&self) -> Vec<usize> {
        (0..self.solution.factors.v.nrows())
            .filter(|&column| self.transform.log_shift(column) != logs::NOT_LOGGED)
            .collect()
    }

    /// How the values were centred, scaled and clipped.
    pub fn preparation(&self) -> Preparation {
        self.transform.preparation
    }
}
