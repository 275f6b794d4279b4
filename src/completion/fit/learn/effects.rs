//! Row and column effects that shrink towards a regression on the lines' features, and not towards zero.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::backend::hardware::Hardware;
use crate::error::{Error, Result};
use crate::linalg::dense::{cholesky, inner, scale_rows, solve_factored, times};
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;

/// Rounds of alternating between the row and the column effects. Each refit goes on from the last.
const ROUNDS: usize = 2;
/// A coefficient shrinks this many times harder than a line's own effect.
const COEFFICIENT_PENALTY: f64 = 3.0;
/// The value of the constant feature, which is large so that the intercept hardly shrinks.
const CONSTANT: f64 = 10.0;

/// One side's effects.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Effects {
    pub values: Vec<f64>,
    /// The effect of a line with no cell and no features.
    pub intercept: f64,
    pub coefficients: Vec<f64>,
}

impl Effects {
    pub fn zero(lines: usize) -> Self {
        Self { values: vec![0.0; lines], intercept: 0.0, coefficients: Vec::new() }
    }
}

/// One side's ridge problem, in the user's units of weight.
struct Regression {
    features: DMatrix<f64>,
    penalty: f64,
    loads: Vec<f64>,
    factor: DMatrix<f64>,
}

impl Regression {
    fn new(features: &DMatrix<f64>, penalty: f64, loads: Vec<f64>) -> Result<Self> {
        let features = features.clone().resize_horizontally(features.ncols() + 1, CONSTANT);
        // With its own effect eliminated, a line counts as far as that effect would follow its cells.
        let weighted = scale_rows(features.clone(), |line| (loads[line] * per_load(loads[line], penalty)).sqrt());
        let mut normal = inner(&weighted, &weighted);
        normal.set_diagonal(&normal.diagonal().add_scalar(COEFFICIENT_PENALTY));
        let factor = cholesky(normal).ok_or_else(|| Error::Numerical("the effects' regression is singular".into()))?;
        Ok(Self { features, penalty, loads, factor })
    }

    /// The effects, given each line's weighted sum of what they are to explain.
    fn solve(&self, sums: &[f64]) -> Effects {
        let per_load = |line: usize| per_load(self.loads[line], self.penalty);
        let alone = DMatrix::from_fn(sums.len(), 1, |line, _| per_load(line) * sums[line]);
        let coefficients = solve_factored(&self.factor, inner(&self.features, &alone));
        let priors = times(&self.features, &coefficients);
        let effect = |line: usize| priors[line] + per_load(line) * (sums[line] - self.loads[line] * priors[line]);
        let mut coefficients: Vec<f64> = coefficients.data.into();
        let intercept = CONSTANT * coefficients.pop().unwrap_or(0.0);
        Effects { values: (0..sums.len()).map(effect).collect(), intercept, coefficients }
    }
}

/// What takes a line's sum to its shrunk mean.
fn per_load(load: f64, penalty: f64) -> f64 {
    if load > 0.0 { (load + penalty).recip() } else { 0.0 }
}

/// Fits the effects again. `residuals` has each line's weighted sum of the residuals that the present ones leave, and
/// `weighted` gives the cells' weights.
pub(super) fn refit(
    effects: &mut [Effects; 2],
    weighted: &Observations,
    residuals: &[Vec<f64>; 2],
    features: [&DMatrix<f64>; 2],
    penalties: [f64; 2],
    hardware: &Hardware,
) -> Result<()> {
    let (unit, before) = (weighted.units().weight, effects.clone());
    let regression = |side: Side| {
        let loads = weighted.lines(side).line_weights().iter().map(|load| load * unit).collect();
        Regression::new(features[side as usize], penalties[side as usize], loads)
    };
    let (rows, columns) = weighted.team().join(|| regression(Side::Rows), || regression(Side::Columns));
    let regressions = [rows?, columns?];
    // The shorter side has more cells a line, so its means are the less disturbed by the other's effects.
    let long = weighted.longer_side();
    for side in [long.other(), long].repeat(ROUNDS) {
        let (own, other) = (side as usize, side.other() as usize);
        let changes: Vec<f64> = effects[other].values.iter().zip(&before[other].values).map(|(a, b)| a - b).collect();
        let mut sums = hardware.weights_times(weighted, side, &changes)?;
        for (line, sum) in sums.iter_mut().enumerate() {
            *sum = residuals[own][line] + regressions[own].loads[line] * before[own].values[line] - *sum * unit;
        }
        effects[own] = regressions[own].solve(&sums);
    }
    Ok(())
}
