//! Limited-memory BFGS.

use std::collections::VecDeque;

use nalgebra::DVector;

use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::problem::progress::Stage;

const MEMORY: usize = 12;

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
        if length <= tolerance || value - least < 1e-28 || !length.is_finite() || *evaluations == 0 || x.amax() > 1e12 {
            break;
        } else if iteration % 64 == 0 || x.len() > 10_000 {
            monitor.step(Stage::Refine, None);
        }
        if monitor.stopped() {
            break;
        }
        direction.copy_from(&gradient);
        let mut shares = [0.0; MEMORY];
        for ((step, change, inverse), share) in pairs.iter().zip(&mut shares) {
            *share = inverse * step.dot(&direction);
            direction.axpy(-*share, change, 1.0);
        }
        // A sum of squared violations must not be overshot, as every point beyond its zero would pass for a minimum.
        let first_step = (0.01 * (x.norm() + 0.01) / length).min(2.0 * (value - least).abs() / (length * length));
        direction *= pairs.front().map_or(first_step, |(_, change, inverse)| (inverse * change.norm_squared()).recip());
        for ((step, change, inverse), share) in pairs.iter().zip(shares).rev() {
            direction.axpy(share - inverse * change.dot(&direction), step, 1.0);
        }
        // Near a minimum the value's change is lost in rounding, and the slope alone judges a step.
        let slope = -gradient.dot(&direction);
        let (mut short, mut long, mut step, mut found) = ((0.0, slope), None::<(f64, f64)>, 1.0, None);
        for _ in 0..if slope < 0.0 { 30 } else { 0 } {
            next.zip_zip_apply(x, &direction, |next, x, direction| *next = x - step * direction);
            *evaluations = evaluations.saturating_sub(1);
            let reached = function(next.as_slice(), next_gradient.as_mut_slice())?;
            let (now, level) = (-next_gradient.dot(&direction), reached <= value + 1e-13 * value.abs());
            if !(reached <= value + 1e-4 * step * slope || level && now <= -0.8 * slope) {
                long = Some((step, now));
            } else if now < 0.9 * slope && next.amax() < 1e12 {
                short = (step, now);
            } else {
                found = Some(reached);
                break;
            }
            let share = |end: f64| if end > short.1 { (short.1 / (short.1 - end)).clamp(0.1, 0.6) } else { 0.2 };
            step = long.map_or(4.0 * step, |(at, end)| short.0 + share(end) * (at - short.0));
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
