//! The scale on which values share an axis. It follows the fit's units and logarithms.

use super::subject::Subject;
use crate::completion::fit::logs::{self, Log, NOT_LOGGED};
use crate::io::report::frame::{Axis, Ticks};
use crate::io::report::words::{counted, label};
use crate::linalg::scalar::root_mean_square;

pub(super) enum Scale {
    Plain,
    /// The logarithm of a value plus this shift.
    Logarithmic(f64),
    /// Each column's own, if its values vary.
    Standard(Vec<Option<Moments>>),
}

/// The mean and the standard deviation of a column's observed values, after any logarithm.
pub(super) struct Moments {
    log_shift: f64,
    mean: f64,
    deviation: f64,
}

impl Scale {
    /// The scale for all the columns together.
    pub fn of(subject: &Subject) -> Self {
        let fit = subject.fit;
        let has_logarithms = !fit.logged_columns().is_empty();
        if subject.has_own_units() || has_logarithms && fit.preparation().log != Log::All {
            Self::Standard((0..subject.observed.columns()).map(|column| Moments::of(subject, column)).collect())
        } else if has_logarithms {
            // Columns that are not scaled share their logarithm.
            Self::Logarithmic(fit.transform.log_shift(0))
        } else {
            Self::Plain
        }
    }

    /// The scale for one column alone, whose labels are in the data's units.
    pub fn of_column(subject: &Subject, column: usize) -> Self {
        if subject.fit.transform.log_shift(column) == 0.0 { Self::Logarithmic(0.0) } else { Self::Plain }
    }

    /// A value's place on the axis, if it has one.
    pub fn place(&self, column: usize, value: f64) -> Option<f64> {
        let place = match self {
            Self::Plain => value,
            Self::Logarithmic(shift) => (value + shift).log10(),
            Self::Standard(columns) => {
                let Moments { log_shift, mean, deviation } = columns[column].as_ref()?;
                (logs::forward(*log_shift, value) - mean) / deviation
            }
        };
        place.is_finite().then_some(place)
    }

    pub fn axis(&self, name: &str, (low, high): (f64, f64)) -> Axis {
        let (name, ticks) = match self {
            Self::Plain => (name.to_owned(), Ticks::Plain),
            Self::Logarithmic(0.0) => (format!("{name}, on a log scale"), Ticks::Logarithmic),
            Self::Logarithmic(shift) => (format!("{name} + {}, on a log scale", label(*shift)), Ticks::Logarithmic),
            Self::Standard(_) => (format!("{name}, in standard deviations"), Ticks::Plain),
        };
        Axis::over(name, ticks, [low, high])
    }

    /// Sentences for a caption, about a picture that had no place for `left_out` cells.
    pub fn describe(&self, left_out: usize) -> String {
        let (mut text, cause) = match self {
            Self::Plain | Self::Logarithmic(_) => ("Values are in the data's units".to_owned(), ""),
            Self::Standard(_) => (
                "Values are in standard deviations from the mean of their column's observed cells".to_owned(),
                ", as in a column that is empty or constant",
            ),
        };
        if let Self::Standard(columns) = self {
            let logged = columns.iter().flatten().filter(|moments| moments.log_shift != NOT_LOGGED).count();
            if logged > 0 {
                text += &format!(", after the fit's logarithms in {}", counted(logged, "column"));
            }
        }
        if left_out > 0 {
            text += &format!(". This scale has no place for {}{cause}", counted(left_out, "cell"));
        }
        text + "."
    }
}

impl Moments {
    fn of(subject: &Subject, column: usize) -> Option<Self> {
        if !subject.varies(column) {
            return None;
        }
        let log_shift = subject.fit.transform.log_shift(column);
        let values: Vec<f64> = subject.values_in(column).map(|value| logs::forward(log_shift, value)).collect();
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        Some(Self { log_shift, mean, deviation: root_mean_square(values.iter().map(|value| value - mean)) })
    }
}
