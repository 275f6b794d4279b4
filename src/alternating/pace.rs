//! Momentum with restarts, and the safeguard that slows the steps when the objective rises.

/// The step length `1 / h` starts at this fraction of the inverse of the measured curvature.
const BOOST: f64 = 2.0;
const MOST_MOMENTUM: f64 = 0.95;

/// Repeated rises shorten the step and damp the ridge solve. In the limit a half-sweep is a proximal
/// gradient step within the Lipschitz constant, which cannot raise the objective.
pub(super) struct Pace {
    /// Half-sweeps since the last restart.
    run: usize,
    caution: f64,
    last_objective: f64,
}

impl Pace {
    pub fn new() -> Self {
        Self { run: 0, caution: 0.0, last_objective: f64::INFINITY }
    }

    /// Nesterov's sequence, advanced once a sweep.
    pub fn momentum(&self) -> f64 {
        let sweeps = (self.run / 2) as f64;
        ((sweeps - 1.0) / (sweeps + 2.0)).clamp(0.0, MOST_MOMENTUM)
    }

    /// The factor from the measured curvature to `h`.
    pub fn boost(&self) -> f64 {
        BOOST * self.caution.exp2()
    }

    /// The damping as a multiple of `h`. At the spectral bound the slope acts as a multiplier, and
    /// needs some to settle.
    pub fn damping(&self, capped: bool) -> f64 {
        (if capped { 0.2 } else { 0.0 }) + 0.05 * ((self.caution - 1.0).max(0.0).exp2() - 1.0)
    }

    /// Takes in a half-sweep. `noise` is the objective's rounding error.
    pub fn record(&mut self, objective: f64, noise: f64, alignment: f64) {
        let rose = objective > self.last_objective + noise;
        self.last_objective = objective;
        if rose && self.run < 2 {
            self.caution = (self.caution + 0.5).min(20.0);
        } else {
            self.caution = (self.caution - 0.03).max(0.0);
        }
        let _ = alignment;
        self.run = if rose { 0 } else { self.run + 1 };
    }
}
