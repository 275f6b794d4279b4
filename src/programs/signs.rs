//! Local search where the constraints leave a matrix of rank 1 only its signs, as in max-cut.

use rand::RngExt;

use crate::limits::monitor::Monitor;
use crate::linalg::random::Random;
use crate::linalg::sparse::Sparse;
use crate::problem::blocks::{Blocks, Primal};

/// Annealing cools from the first to the second multiple of a typical line's field. A random graph's signs freeze at about
/// 0.8 of it, so the start keeps part of the rounding.
const TEMPERATURES: (f64, f64) = (0.65, 0.08);
/// One run may visit this many entries, which is about half a second, within a range of sweeps.
const MOST_VISITS: usize = 100_000_000;
const SWEEPS: (usize, usize) = (100, 2_000);
/// A flip that costs this many temperatures is not worth a random number.
const HOPELESS: f64 = 12.0;

pub(super) struct Signs {
    /// Each line's magnitude.
    lengths: Vec<f64>,
    /// The objective is a constant plus half of `x' J x`, with this `J`.
    couplings: Sparse,
    first_scalar: usize,
}

impl Signs {
    /// `None` unless the rows fix each diagonal entry, and do nothing else.
    pub fn of(problem: &Blocks) -> Option<Self> {
        let mut lengths = vec![None; problem.lines()];
        for (row, target) in problem.targets.iter().enumerate() {
            let (place, coefficient) = problem.row(row).next().filter(|_| problem.row(row).len() == 1)?;
            let [line, other] = problem.ends_of(place);
            lengths[line] = Some((line == other && target / coefficient > 0.0).then(|| (target / coefficient).sqrt())?);
        }
        let (lengths, mut upper) = (lengths.into_iter().collect::<Option<Vec<f64>>>()?, problem.places.clone());
        (0..problem.lines()).for_each(|line| upper.values[problem.diagonal(line)] = 0.0);
        upper.scale_lines(&lengths);
        Some(Self { lengths, couplings: upper.mirrored(), first_scalar: problem.scalar_lines().start })
    }

    /// The signs of a point's first column.
    pub fn round(&self, point: &Primal) -> Vec<f64> {
        (0..self.lengths.len()).map(|line| 1_f64.copysign(point.entry(line, 0))).collect()
    }

    pub fn point(&self, signs: &[f64]) -> Primal {
        Primal {
            factor: nalgebra::DMatrix::from_fn(self.first_scalar, 1, |line, _| signs[line] * self.lengths[line]),
            scalars: self.lengths[self.first_scalar..].iter().map(|length| length * length).collect(),
        }
    }

    /// Simulated annealing by single flips. The result is no worse than the start.
    pub fn anneal(&self, mut signs: Vec<f64>, random: &mut Random, monitor: &Monitor) -> Vec<f64> {
        let (couplings, mut fields) = (&self.couplings, vec![0.0; signs.len()]);
        couplings.times_vector(&signs, &mut fields);
        let lengths = (0..self.first_scalar)
            .map(|line| couplings.line(line).values.iter().map(|value| value * value).sum::<f64>().sqrt());
        let typical = lengths.sum::<f64>() / self.first_scalar.max(1) as f64;
        let sweeps = (MOST_VISITS / couplings.count().max(1)).clamp(SWEEPS.0, SWEEPS.1);
        let (mut best, mut above_best) = (signs.clone(), 0.0);
        // The last sweeps are at zero, and take only the flips that gain.
        for sweep in 0..sweeps + SWEEPS.0 / 10 {
            let cooled = TEMPERATURES.0 + (TEMPERATURES.1 - TEMPERATURES.0) * sweep as f64 / sweeps as f64;
            let temperature = if sweep < sweeps && !monitor.stopped() { typical * cooled } else { 0.0 };
            for line in 0..self.first_scalar {
                let cost = -2.0 * signs[line] * fields[line];
                if cost < 0.0 || cost < HOPELESS * temperature && random.random::<f64>() < (-cost / temperature).exp() {
                    (signs[line], above_best) = (-signs[line], above_best + cost);
                    let (own, change) = (couplings.line(line), 2.0 * signs[line]);
                    own.indices
                        .iter()
                        .zip(own.values)
                        .for_each(|(&other, value)| fields[other as usize] += change * value);
                }
            }
            if above_best < 0.0 {
                best.copy_from_slice(&signs);
                above_best = 0.0;
            }
            if temperature == 0.0 && monitor.stopped() {
                break;
            }
        }
        best
    }
}
