//! Limited-memory BFGS around a costly estimate of the inverse Hessian, which it applies once in a step.

use std::collections::VecDeque;

use crate::limits::monitor::Monitor;
use crate::linalg::vectors::{add_scaled, dot};

/// The estimate does most of the work, so few steps are remembered.
const MEMORY: usize = 5;
/// Armijo's condition, with its usual constant. A step that fails it shrinks by a factor, this many times at most.
const SUFFICIENT_DECREASE: f64 = 1e-4;
const SHRINKING: f64 = 0.3;
const MOST_TRIALS: usize = 15;
/// The estimate is trusted this far at first.
const FIRST_SCALE: f64 = 0.3;

/// A step, the change of the gradient along it, that change times the estimate, and the product of the first two.
struct Pair {
    step: Vec<f64>,
    change: Vec<f64>,
    image: Vec<f64>,
    curvature: f64,
}

/// Takes up to `steps` steps from `x`. `function` writes the gradient and returns the value, and `precondition` multiplies
/// by the estimate.
pub(crate) fn descend(
    mut function: impl FnMut(&[f64], &mut [f64]) -> f64,
    precondition: impl Fn(&mut [f64]),
    x: &mut Vec<f64>,
    steps: usize,
    monitor: &Monitor,
) {
    let preconditioned = |gradient: &[f64]| {
        let mut image = gradient.to_vec();
        precondition(&mut image);
        image
    };
    let [mut gradient, mut next, mut next_gradient] = [(); 3].map(|()| vec![0.0; x.len()]);
    let (mut value, mut pairs) = (function(x, &mut gradient), VecDeque::new());
    let mut image = preconditioned(&gradient);
    for _ in (0..steps).take_while(|_| !monitor.stopped()) {
        let direction = aim(&pairs, &gradient, &image);
        let slope = dot(&direction, &gradient);
        let mut lengths = std::iter::successors(Some(1.0), |length| Some(SHRINKING * length)).take(MOST_TRIALS);
        let found = lengths.find_map(|length| {
            next.copy_from_slice(x);
            add_scaled(&mut next, -length, &direction);
            Some(function(&next, &mut next_gradient))
                .filter(|&reached| reached < value - SUFFICIENT_DECREASE * length * slope.abs())
        });
        let Some(reached) = found else { return };
        let next_image = preconditioned(&next_gradient);
        let less = |new: &[f64], old: &[f64]| new.iter().zip(old).map(|(new, old)| new - old).collect::<Vec<f64>>();
        let (step, change) = (less(&next, x), less(&next_gradient, &gradient));
        let curvature = dot(&step, &change);
        if curvature > 0.0 {
            pairs.truncate(MEMORY - 1);
            pairs.push_front(Pair { step, change, image: less(&next_image, &image), curvature });
        }
        std::mem::swap(x, &mut next);
        std::mem::swap(&mut gradient, &mut next_gradient);
        (value, image) = (reached, next_image);
    }
}

/// The two-loop recursion, with the newest pair first. The step is against the result.
fn aim(pairs: &VecDeque<Pair>, gradient: &[f64], image: &[f64]) -> Vec<f64> {
    let (mut rest, mut direction, mut shares) = (gradient.to_vec(), image.to_vec(), Vec::new());
    for pair in pairs {
        let share = dot(&pair.step, &rest) / pair.curvature;
        add_scaled(&mut rest, -share, &pair.change);
        add_scaled(&mut direction, -share, &pair.image);
        shares.push(share);
    }
    let scale = pairs.front().map_or(FIRST_SCALE, |pair| pair.curvature / dot(&pair.change, &pair.image));
    direction.iter_mut().for_each(|value| *value *= scale);
    for (pair, share) in pairs.iter().zip(shares).rev() {
        let correction = share - dot(&pair.change, &direction) / pair.curvature;
        add_scaled(&mut direction, correction, &pair.step);
    }
    direction
}
