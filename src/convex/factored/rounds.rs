//! The rounds of the augmented Lagrangian method, at one width of the factor.

use super::descent::Descent;
use super::lagrangian::{Lagrangian, squares};
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::table::Table;
use crate::linalg::vectors::dot;
use crate::problem::progress::Stage;

/// The steps that are remembered. With no penalty the curvature is mild, and more cost more passes than they save.
const MEMORY: usize = 8;
const UNPENALISED_MEMORY: usize = 2;
/// The most steps of a round, and those between two looks at its stationarity.
const ROUND_STEPS: usize = 100;
const LOOK_INTERVAL: usize = 5;
/// A round ends when its stationarity is this share of the violation.
const INNER_SHARE: f64 = 0.3;
/// At first, violating the rows by their own size costs this many times the size of the objective's terms.
const FIRST_PENALTY: f64 = 1.0;
/// The penalty changes by this factor: up after a round that was finished but left more than a share of the violation, and
/// down after one whose stationarity stayed this many times above the violation.
const PENALTY_FACTOR: f64 = 2.0;
const SLOW: f64 = 0.7;
const STIFF: f64 = 3.0;
/// A null row's penalty is at least this many times the size of a line of the slack.
const NULL_STIFFNESS: f64 = 2.0;
/// A factor with a larger entry has run away.
const RUNAWAY: f64 = 1e11;

pub(super) struct Rounds {
    pub descent: Descent,
    /// The size of each line of the slack.
    scales: Vec<f64>,
    /// The length of `S R` and of the rows' residuals, each over the size of its terms.
    pub stationarity: f64,
    pub violation: f64,
    pub steps: usize,
    /// Whether the last round found no step at all.
    pub is_stuck: bool,
}

pub(super) fn memory(lagrangian: &Lagrangian) -> usize {
    if lagrangian.multipliers.is_empty() { UNPENALISED_MEMORY } else { MEMORY }
}

impl Rounds {
    /// Sets the first penalties, `firmness` times as high as usual.
    pub fn start(lagrangian: &mut Lagrangian, factor: Table<f64>, firmness: f64) -> Result<Self> {
        lagrangian.penalties.fill(f64::MIN_POSITIVE);
        lagrangian.stiffness = 0.0;
        let iterate = lagrangian.iterate(factor)?;
        let size: f64 =
            squares(&iterate.factor).zip(lagrangian.scales(&iterate)).map(|(square, scale)| square * scale).sum();
        let rows = &lagrangian.layout.rows;
        let square = |row: usize| rows.line(row).values.iter().map(|value| value * value).sum::<f64>();
        lagrangian.penalties =
            (0..rows.lines()).map(square).map(|square| if square.is_normal() { square.recip() } else { 1.0 }).collect();
        let level = firmness * FIRST_PENALTY * size / weighted_terms(lagrangian, &iterate.factor);
        lagrangian.penalties.iter_mut().for_each(|penalty| *penalty *= level);
        lagrangian.stiffness =
            firmness * NULL_STIFFNESS * size / squares(&iterate.factor).sum::<f64>().max(f64::MIN_POSITIVE);
        Self::resume(lagrangian, iterate.factor)
    }

    /// Goes on from another factor, with the same multipliers and penalties.
    pub fn resume(lagrangian: &mut Lagrangian, factor: Table<f64>) -> Result<Self> {
        let descent = Descent::new(lagrangian.iterate(factor)?, memory(lagrangian));
        let mut this = Self {
            descent,
            scales: Vec::new(),
            stationarity: f64::INFINITY,
            violation: f64::INFINITY,
            steps: 0,
            is_stuck: false,
        };
        this.precondition(lagrangian);
        this.measure(lagrangian);
        Ok(this)
    }

    fn precondition(&mut self, lagrangian: &Lagrangian) {
        self.scales = lagrangian.scales(&self.descent.iterate);
        let curvatures = lagrangian.curvatures(&self.descent.iterate);
        self.descent.precondition(curvatures.into_iter().zip(&self.scales).map(|(curvature, scale)| curvature + scale));
    }

    fn measure(&mut self, lagrangian: &Lagrangian) {
        let iterate = &self.descent.iterate;
        let slope: f64 = squares(&iterate.gradient).zip(&self.scales).map(|(square, scale)| square / scale).sum();
        let size: f64 = squares(&iterate.factor).zip(&self.scales).map(|(square, scale)| square * scale).sum();
        let missed: f64 = lagrangian
            .residuals(iterate)
            .zip(&lagrangian.penalties)
            .map(|(residual, penalty)| penalty * residual * residual)
            .sum();
        self.stationarity = (slope / size.max(f64::MIN_POSITIVE)).sqrt();
        let off_nulls =
            dot(&iterate.images, &iterate.images) / squares(&iterate.factor).sum::<f64>().max(f64::MIN_POSITIVE);
        self.violation = (missed / weighted_terms(lagrangian, &iterate.factor) + off_nulls).sqrt();
    }

    /// What outweighs the slack along a null vector.
    fn least_stiffness(&self) -> f64 {
        NULL_STIFFNESS * self.scales.iter().sum::<f64>() / self.scales.len().max(1) as f64
    }

    pub fn has_diverged(&self) -> bool {
        !self.descent.iterate.factor.values().iter().all(|value| value.abs() < RUNAWAY)
    }

    /// Descends, but to a stationarity of `tolerance` at most. A round that follows another first takes its multipliers.
    pub fn advance(
        &mut self,
        lagrangian: &mut Lagrangian,
        tolerance: f64,
        stage: Stage,
        monitor: &Monitor,
    ) -> Result<()> {
        let (before, first, mut is_finished) = (self.violation, self.steps, false);
        if self.steps > 0 && lagrangian.penalises() {
            lagrangian.update(&mut self.descent.iterate)?;
        }
        while !is_finished && self.steps < first + ROUND_STEPS && !monitor.stopped() {
            is_finished = !self.descent.step(lagrangian)?;
            (self.is_stuck, self.steps) = (is_finished && self.steps == first, self.steps + 1);
            if (self.steps - first).is_multiple_of(LOOK_INTERVAL) {
                self.measure(lagrangian);
                is_finished |= self.stationarity <= tolerance.max(INNER_SHARE * self.violation);
            }
        }
        self.measure(lagrangian);
        monitor.step(stage, Some(self.descent.iterate.objective));
        let factor = if is_finished && self.violation > SLOW * before && self.violation > tolerance {
            PENALTY_FACTOR
        } else if !is_finished && self.stationarity > STIFF * self.violation {
            PENALTY_FACTOR.recip()
        } else {
            1.0
        };
        if factor != 1.0 && lagrangian.penalises() {
            lagrangian.stiffness = (factor * lagrangian.stiffness).max(self.least_stiffness());
            lagrangian.penalties.iter_mut().for_each(|penalty| *penalty *= factor);
            self.precondition(lagrangian);
        }
        Ok(())
    }
}

/// The sum over the penalised rows of the penalty times the squared size of the row's terms, were nothing to cancel.
fn weighted_terms(lagrangian: &Lagrangian, factor: &Table<f64>) -> f64 {
    if lagrangian.penalties.is_empty() {
        return 1.0;
    }
    let (layout, squares): (_, Vec<f64>) = (&lagrangian.layout, squares(factor).collect());
    let of_row = |(row, penalty): (usize, &f64)| {
        let terms = layout
            .row(row)
            .map(|(at, value)| value * value * squares[layout.ends[at][0]] * squares[layout.ends[at][1]]);
        penalty * terms.sum::<f64>().max(layout.penalised[row].target.powi(2))
    };
    lagrangian.penalties.iter().enumerate().map(of_row).sum::<f64>().max(f64::MIN_POSITIVE)
}
