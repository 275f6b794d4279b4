//! Limited-memory BFGS.

use std::collections::VecDeque;

use nalgebra::DVector;

use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::problem::progress::Stage;

/// The steps that are remembered.
const MEMORY: usize = 12;
/// Wolfe's conditions, with their usual constants.
const SUFFICIENT_DECREASE: f64 = 1e-4;
const CURVATURE: f64 = 0.9;
/// A value within this share of the last is level with it, and then a slope that has turned by up to the second is enough.
const LEVEL: f64 = 1e-13;
const LEVEL_SLOPE: f64 = 0.8;
/// With no curvature known, a step is this share of the point's length.
const FIRST_SHARE: f64 = 0.01;
/// The line search grows a step by a factor, and then shrinks its bracket to the secant's share, kept within a range, or to
/// a fixed share if the slopes give none.
const EXPANSION: f64 = 4.0;
const SECANT: (f64, f64) = (0.1, 0.6);
const BLIND_SHARE: f64 = 0.2;
const MOST_TRIALS: usize = 30;
/// In solver units: a value this near its least is at it, and a variable this large is on its way to infinity.
const AT_LEAST: f64 = 1e-28;
const DIVERGED: f64 = 1e12;
/// Progress is reported after this many iterations, and after each one above this many variables.
const REPORT_INTERVAL: usize = 64;
const ALWAYS_REPORTED: usize = 10_000;

enum Reason {
    Converged,
    Diverged,
    EvaluationLimit,
    Stopped,
}

/// `excess` is how far the value is above the least that it can be, and `size` is the largest variable.
fn termination(
    gradient: f64,
    tolerance: f64,
    excess: f64,
    size: f64,
    evaluations: usize,
    stopped: bool,
) -> Option<Reason> {
    if gradient <= tolerance || excess < AT_LEAST {
        Some(Reason::Converged)
    } else if !gradient.is_finite() || size > DIVERGED {
        Some(Reason::Diverged)
    } else if evaluations == 0 {
        Some(Reason::EvaluationLimit)
    } else {
        stopped.then_some(Reason::Stopped)
    }
}

/// Descends from `x` until the gradient is no longer than `tolerance` or the evaluations are used up.
/// `function` writes the gradient and returns the value, which is never below `least`.
/// Returns whether the gradient got that short.
pub(crate) fn descend(
    mut function: impl FnMut(&[f64], &mut [f64]) -> Result<f64>,
    x: &mut DVector<f64>,
    tolerance: f64,
    least: f64,
    evaluations: &mut usize,
    monitor: &Monitor,
) -> Result<bool> {
    let [mut gradient, mut next, mut next_gradient, mut direction] = [(); 4].map(|()| DVector::zeros(x.len()));
    let mut value = function(x.as_slice(), gradient.as_mut_slice())?;
    // Steps, the changes of the gradient along them, and one over their products.
    let mut pairs = VecDeque::<(DVector<f64>, DVector<f64>, f64)>::new();
    for iteration in 1.. {
        let length = gradient.norm();
        if iteration % REPORT_INTERVAL == 0 || x.len() > ALWAYS_REPORTED {
            monitor.step(Stage::Refine, None);
        }
        if termination(length, tolerance, value - least, x.amax(), *evaluations, monitor.stopped()).is_some() {
            break;
        }
        direction.copy_from(&gradient);
        let mut shares = [0.0; MEMORY];
        for ((step, change, inverse), share) in pairs.iter().zip(&mut shares) {
            *share = inverse * step.dot(&direction);
            direction.axpy(-*share, change, 1.0);
        }
        // A sum of squared violations must not be overshot, as every point beyond its zero would pass for a minimum.
        let first_step =
            (FIRST_SHARE * (x.norm() + FIRST_SHARE) / length).min(2.0 * (value - least).abs() / (length * length));
        direction *= pairs.front().map_or(first_step, |(_, change, inverse)| (inverse * change.norm_squared()).recip());
        for ((step, change, inverse), share) in pairs.iter().zip(shares).rev() {
            direction.axpy(share - inverse * change.dot(&direction), step, 1.0);
        }
        // Near a minimum the value's change is lost in rounding, and the slope alone judges a step.
        let slope = -gradient.dot(&direction);
        let (mut short, mut long, mut step, mut found) = ((0.0, slope), None::<(f64, f64)>, 1.0, None);
        for _ in 0..if slope < 0.0 { MOST_TRIALS } else { 0 } {
            next.zip_zip_apply(x, &direction, |next, x, direction| *next = x - step * direction);
            *evaluations = evaluations.saturating_sub(1);
            let reached = function(next.as_slice(), next_gradient.as_mut_slice())?;
            let (now, level) = (-next_gradient.dot(&direction), reached <= value + LEVEL * value.abs());
            if !(reached <= value + SUFFICIENT_DECREASE * step * slope || level && now <= -LEVEL_SLOPE * slope) {
                long = Some((step, now));
            } else if now < CURVATURE * slope && next.amax() < DIVERGED {
                short = (step, now);
            } else {
                found = Some(reached);
                break;
            }
            let share = |end: f64| {
                if end > short.1 { (short.1 / (short.1 - end)).clamp(SECANT.0, SECANT.1) } else { BLIND_SHARE }
            };
            step = long.map_or(EXPANSION * step, |(at, end)| short.0 + share(end) * (at - short.0));
        }
        let Some(reached) = found else {
            if pairs.drain(..).count() == 0 {
                break;
            }
            continue;
        };
        pairs.truncate(MEMORY - 1);
        let (step, change) = (&next - &*x, &next_gradient - &gradient);
        let curvature = step.dot(&change);
        if curvature > 0.0 {
            pairs.push_front((step, change, curvature.recip()));
        }
        std::mem::swap(x, &mut next);
        std::mem::swap(&mut gradient, &mut next_gradient);
        value = reached;
    }
    Ok(gradient.norm() <= tolerance)
}
