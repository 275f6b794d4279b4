//! The parts of a metric that follow from the pattern and the features alone, before anything is fitted.

use std::sync::OnceLock;

use nalgebra::{DMatrix, DVector};

use super::pattern::Pattern;
use crate::backend::run::Run;
use crate::completion::fit::parts::MetricParts;
use crate::error::Result;
use crate::linalg::dense::{inner, orthonormal_basis, scale_columns, scale_rows};
use crate::problem::completion::metric::LineMetric;
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::side::Side;

/// Balance counts a line as if it had this many more cells, so that a line of one or two is not nearly free.
const BALANCE_PRIOR: f64 = 20.0;

/// The data that a metric is learnt from.
pub(in crate::completion::fit) struct Evidence<'a> {
    pub observed: &'a Observations,
    /// Each side's given features, standardised.
    features: &'a [DMatrix<f64>; 2],
    patterns: [OnceLock<Pattern>; 2],
    pub run: &'a Run,
    pub seed: u64,
}

/// One side's metric before adaptation, with the rules that extend it to a new line.
#[derive(Clone)]
pub(super) struct Base {
    /// Its features are the given ones and then the pattern's.
    pub metric: LineMetric,
    /// A line's diagonal entry is [`balance`] times this.
    pub diagonal_scale: f64,
    /// [`Pattern::map`] at this metric's strength. A line's features are multiplied by the root of its diagonal entry.
    pub pattern_map: DMatrix<f64>,
}

/// The unscaled diagonal entry of a line with `count` cells.
pub(in crate::completion::fit) fn balance(count: f64, power: f64) -> f64 {
    (count + BALANCE_PRIOR).powf(-power)
}

impl<'a> Evidence<'a> {
    pub fn new(observed: &'a Observations, features: &'a [DMatrix<f64>; 2], run: &'a Run, seed: u64) -> Self {
        Self { observed, features, patterns: Default::default(), run, seed }
    }

    pub(super) fn base(&self, side: Side, parts: &MetricParts) -> Result<Base> {
        let (cells, lines) = (self.observed.lines(side), self.observed.lines(side).all_lines());
        // Weighted cells count in proportion to their weights.
        let loads = cells.line_weights();
        let per_cell = (loads.iter().sum::<f64>() / cells.total().max(1) as f64).max(f64::MIN_POSITIVE);
        let mut diagonal = DVector::from_fn(lines, |line, _| balance(loads[line] / per_cell, parts.balance));
        let diagonal_scale = diagonal.mean().recip();
        diagonal *= diagonal_scale;

        let mut values: Vec<f64> = Vec::new();
        if parts.features(side) > 0.0 {
            values.extend(self.features[side as usize].iter().map(|value| value * parts.features(side).sqrt()));
        }
        let mut pattern_map = DMatrix::zeros(0, 0);
        if parts.pattern(side) > 0.0 {
            let pattern = self.pattern(side)?;
            // A busy line has long features, which would undo its balance if they did not share its price.
            let features = scale_rows(pattern.features.clone(), |line| diagonal[line].sqrt());
            let scale = (parts.pattern(side) * lines as f64).sqrt() / features.norm().max(1e-100);
            values.extend(features.iter().map(|value| value * scale));
            pattern_map = &pattern.map * scale;
        }
        let features = DMatrix::from_vec(lines, values.len() / lines, values);
        Ok(Base { metric: LineMetric { diagonal, features, weights: None }, diagonal_scale, pattern_map })
    }

    /// The share of a low-rank part's variation from line to line that the given features explain, adjusted for their
    /// number. Only lines with cells count.
    pub fn explained_share(&self, side: Side, low_rank: &Factors) -> Result<f64> {
        let cells = self.observed.lines(side);
        let seen: Vec<usize> = (0..cells.all_lines()).filter(|&line| cells.length(line) > 0).collect();
        let centred = |mut matrix: DMatrix<f64>| {
            matrix.column_iter_mut().for_each(|mut column| column.add_scalar_mut(-column.mean()));
            matrix
        };
        let span = orthonormal_basis(&centred(self.features[side as usize].select_rows(&seen)), 0.0)?;
        let lengths = low_rank.basis(side.other()).column_iter().zip(&low_rank.s).map(|(other, s)| other.norm() * s);
        let factors = centred(scale_columns(low_rank.basis(side).select_rows(&seen), lengths));
        let (free, total) = (seen.len().saturating_sub(1 + span.ncols()), factors.norm_squared());
        if free == 0 || total == 0.0 {
            return Ok(0.0);
        }
        let unexplained = 1.0 - inner(&span, &factors).norm_squared() / total;
        Ok((1.0 - unexplained * (seen.len() - 1) as f64 / free as f64).clamp(0.0, 1.0))
    }

    fn pattern(&self, side: Side) -> Result<&Pattern> {
        if let Some(pattern) = self.patterns[side as usize].get() {
            return Ok(pattern);
        }
        let pattern = Pattern::new(self.observed, side, self.run, self.seed)?;
        Ok(self.patterns[side as usize].get_or_init(|| pattern))
    }
}
