//! Moves a point to a feasible one near it, with no regard to the cost.

use super::descent::Descent;
use super::lagrangian::{Iterate, Lagrangian, squares};
use super::layout::Layout;
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::table::Table;
use crate::linalg::vectors::dot;
use crate::problem::blocks::{Blocks, Primal};
use crate::problem::tolerance::{Term, row_size};

/// The violation at which a point is restored.
const RESTORED: f64 = 1e-11;
/// Where each digit takes several long runs, this one is enough, as it is inside the tolerance.
const ENOUGH: f64 = 8e-8;
/// The rows are weighed again after a run of steps, which must leave less than a share of the violation. The runs double in
/// length within this range, as weighing forgets the curvature.
const RUNS: (usize, usize) = (60, 480);
const GAIN: f64 = 0.7;
const MOST_IDLE_RUNS: usize = 2;
const MEMORY: usize = 8;
/// A row of the factor whose squared length is below this share of the mean stands for zero. A constraint with no constant
/// holds among such rows only if they are exactly so.
const ZERO_SHARE: f64 = 1e-6;

enum Reason {
    Restored,
    Stalled,
    WorkLimit,
    Overdue,
}

fn termination(violation: f64, run: usize, idle_runs: usize, seconds_left: f64, overdue: bool) -> Option<Reason> {
    if violation <= if run < RUNS.1 { RESTORED } else { ENOUGH } {
        Some(Reason::Restored)
    } else if idle_runs >= MOST_IDLE_RUNS {
        Some(Reason::Stalled)
    } else if seconds_left < 0.0 {
        Some(Reason::WorkLimit)
    } else {
        overdue.then_some(Reason::Overdue)
    }
}

/// The best that about `seconds` of work find, at the same rank. It may still be infeasible.
pub(crate) fn restore(problem: &Blocks, point: &Primal, seconds: f64, monitor: &Monitor) -> Result<Primal> {
    let mut lagrangian = Lagrangian::new(Layout::new(problem, point.factor.ncols() > 1), 0.0);
    let factor = lagrangian.layout.factor(point);
    let (mut zeroed, stride) = (factor.clone(), factor.stride);
    let least = ZERO_SHARE * squares(&factor).sum::<f64>() / factor.rows as f64;
    let mut starts = vec![factor.clone()];
    if squares(&factor).any(|square| 0.0 < square && square < least) {
        let rows = zeroed.values_mut().chunks_exact_mut(stride).zip(squares(&factor));
        rows.filter(|(_, square)| *square < least).for_each(|(row, _)| row.fill(0.0));
        starts.insert(0, zeroed);
    }
    let (mut best, seconds) = (None::<(f64, Iterate)>, seconds / starts.len() as f64);
    for start in starts {
        let found = descend(&mut lagrangian, start, seconds, monitor)?;
        best = Some(best.filter(|best| best.0 <= found.0).unwrap_or(found));
        if best.as_ref().is_some_and(|best| best.0 <= RESTORED) {
            break;
        }
    }
    Ok(best.map_or_else(|| point.clone(), |(_, best)| lagrangian.layout.point(&best.factor, &best.rows)))
}

/// Returns the violation too.
fn descend(lagrangian: &mut Lagrangian, start: Table<f64>, seconds: f64, monitor: &Monitor) -> Result<(f64, Iterate)> {
    let mut iterate = lagrangian.iterate(start)?;
    let (end, mut least, mut idle_runs) = (lagrangian.seconds + seconds, f64::INFINITY, 0);
    let mut run = RUNS.0;
    let mut now = violation(lagrangian, &iterate, &sizes(lagrangian, &iterate));
    while termination(now, run, idle_runs, end - lagrangian.seconds, monitor.overdue()).is_none() {
        // With these penalties, each row counts as its distance from the point.
        let mut lengths = vec![0.0; lagrangian.penalties.len()];
        lagrangian.row_gradients(&iterate.factor, |row, _, square| lengths[row] += square);
        lagrangian.penalties =
            lengths.into_iter().map(|square| if square.is_normal() { square.recip() } else { 1.0 }).collect();
        lagrangian.evaluate(&mut iterate)?;
        let (curvatures, sizes) = (lagrangian.curvatures(&iterate), sizes(lagrangian, &iterate));
        let floor = curvatures.iter().sum::<f64>() / curvatures.len() as f64;
        let mut descent = Descent::new(iterate, MEMORY);
        descent.precondition(curvatures.into_iter().map(|curvature| curvature + floor));
        for _ in 0..run {
            if now <= RESTORED || lagrangian.seconds > end || monitor.overdue() || !descent.step(lagrangian)? {
                break;
            }
            now = violation(lagrangian, &descent.iterate, &sizes);
        }
        iterate = descent.iterate;
        run = (2 * run).min(RUNS.1);
        idle_runs = if now < GAIN * least { 0 } else { idle_runs + 1 };
        least = least.min(now);
    }
    Ok((now, iterate))
}

/// About what the program's own rule measures each penalised row against, or less.
fn sizes(lagrangian: &Lagrangian, iterate: &Iterate) -> Vec<f64> {
    let (layout, lengths): (_, Vec<f64>) = (&lagrangian.layout, squares(&iterate.factor).map(f64::sqrt).collect());
    let term = |(at, value): (usize, f64)| {
        let [first, second] = layout.ends[at];
        Term { at_point: 0.0, at_one: value, uncancelled: value * lengths[first] * lengths[second] }
    };
    layout.penalised.iter().enumerate().map(|(at, row)| row_size(row.target, layout.row(at).map(term)).0).collect()
}

fn violation(lagrangian: &Lagrangian, iterate: &Iterate, sizes: &[f64]) -> f64 {
    // A null row's value is the squared length of its image, and a term of it is about a row's over the number of rows.
    let off_nulls = dot(&iterate.images, &iterate.images) * (iterate.factor.rows as f64).powi(2)
        / squares(&iterate.factor).sum::<f64>();
    let of_rows = lagrangian.residuals(iterate).zip(sizes).map(|(residual, size)| residual.abs() / size);
    of_rows.chain((!iterate.images.is_empty()).then_some(off_nulls)).fold(0.0, f64::max)
}
