//! Momentum with restarts, and the safeguard that slows the steps when the objective rises.

/// `h` starts at this multiple of the measured curvature, which is only a mean over directions.
pub(super) const BOOST: f64 = 3.0;
/// While a sweep shrinks the squared step by more than this, momentum would only overshoot.
const FAST: f64 = 0.1;
/// The sweeps after a restart in which the distance from stationarity may grow, as momentum builds up.
const SETTLING: usize = 4;
/// The sweeps of a short solve in a metric, and the most momentum in them.
const SHORT_SOLVE: usize = 25;
const SHORT_MOMENTUM: f64 = 0.4;

/// Only the leading side of a sweep gets momentum. The other side's solve passes the extrapolation
/// on, so momentum on both would count twice and diverge.
///
/// Rises that come soon after a restart shorten the step and damp the ridge solve, until a half-sweep
/// is a Douglas-Rachford step within the Lipschitz constant.
pub(super) struct Pace {
    /// Sweeps since the last restart.
    run: usize,
    /// Sweeps in all.
    sweeps: usize,
    /// Half-sweeps since the objective last rose.
    calm: usize,
    /// The doublings of `h`.
    caution: f64,
    /// The last objective and squared step on the following and on the leading side.
    last: [(f64, f64); 2],
    last_unrest: f64,
}

impl Pace {
    pub fn new() -> Self {
        Self {
            run: 0,
            sweeps: 0,
            calm: 0,
            caution: 0.0,
            last: [(f64::INFINITY, f64::INFINITY); 2],
            last_unrest: f64::INFINITY,
        }
    }

    /// Nesterov's sequence.
    pub fn momentum(&self) -> f64 {
        ((self.run as f64 - 1.0) / (self.run as f64 + 2.0)).max(0.0)
    }

    /// The same for coupled lines. Momentum shakes their cheap directions, which the objective hardly feels and a
    /// certificate does, so a solve has little of it until it has proved to be a long one.
    pub fn coupled_momentum(&self) -> f64 {
        self.momentum().min(if self.sweeps < SHORT_SOLVE { SHORT_MOMENTUM } else { 1.0 })
    }

    /// The factor from the measured curvature to `h`.
    pub fn boost(&self) -> f64 {
        BOOST * self.caution.exp2()
    }

    /// The damping as a multiple of `h`. At the spectral bound the slope is a multiplier, which settles
    /// only with the augmented Lagrangian's damping.
    pub fn damping(&self, capped: bool) -> f64 {
        if capped { 0.7 } else { 0.0_f64 }.max(0.25 * (self.caution - 2.0)).min(1.0)
    }

    /// Takes in how far the following side started from stationary. Steps that are too long make that grow long before the
    /// objective shows it.
    pub fn record_unrest(&mut self, unrest: f64) {
        if self.run > SETTLING && unrest > self.last_unrest {
            self.run /= 2;
            self.caution = (self.caution + 0.3).min(self.caution.max(2.0));
        }
        self.last_unrest = unrest;
    }

    /// Takes in a half-sweep. `noise` is the objective's rounding error.
    pub fn record(&mut self, leading: bool, objective: f64, noise: f64, totals: &crate::backend::Totals) {
        let (last_objective, last_movement) =
            std::mem::replace(&mut self.last[usize::from(leading)], (objective, totals.movement));
        self.calm += 1;
        self.sweeps += usize::from(leading);
        // The following side starts from the extrapolated point, which is worse at first as momentum grows.
        if objective > last_objective + noise && (leading || self.run > 8) {
            self.caution = (self.caution + if self.calm < 8 { 0.5 } else { 0.2 }).min(20.0);
            (self.run, self.calm) = (0, 0);
        } else if leading {
            self.caution = (self.caution - 0.02).max(0.0);
            let fast = totals.movement < FAST * last_movement && last_movement.is_finite();
            self.run = if fast || totals.alignment < 0.0 { self.run / 2 } else { self.run + 1 };
        }
    }
}
