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
/// The sweeps after a restart in which the following side may start worse, from the extrapolated point.
const EXTRAPOLATING: usize = 8;
/// A rise within this many half-sweeps of the last shows a step that is too long, and a later one only spent momentum.
const CALM: usize = 8;
/// The doublings of `h` that those two add, and that a growing stationarity error adds. Each good sweep takes a little off.
const CAUTION_IF_SOON: f64 = 0.5;
const CAUTION_IF_LATE: f64 = 0.2;
const CAUTION_IF_UNSTEADY: f64 = 0.3;
const CAUTION_DECAY: f64 = 0.02;
/// By then `h` is at the Lipschitz constant on any data.
const MOST_CAUTION: f64 = 20.0;
/// Beyond this many doublings, each further one adds this much damping.
const UNDAMPED_CAUTION: f64 = 2.0;
const DAMPING_RATE: f64 = 0.25;
/// The least damping at the spectral bound.
const CAPPED_DAMPING: f64 = 0.7;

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
    last_stationarity: f64,
}

impl Pace {
    pub fn new() -> Self {
        Self {
            run: 0,
            sweeps: 0,
            calm: 0,
            caution: 0.0,
            last: [(f64::INFINITY, f64::INFINITY); 2],
            last_stationarity: f64::INFINITY,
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
        if capped { CAPPED_DAMPING } else { 0.0 }.max(DAMPING_RATE * (self.caution - UNDAMPED_CAUTION)).min(1.0)
    }

    /// Takes in how far the following side started from stationary. Steps that are too long make that grow long before the
    /// objective shows it.
    pub fn record_stationarity(&mut self, stationarity: f64) {
        if self.run > SETTLING && stationarity > self.last_stationarity {
            self.run /= 2;
            self.caution = (self.caution + CAUTION_IF_UNSTEADY).min(self.caution.max(UNDAMPED_CAUTION));
        }
        self.last_stationarity = stationarity;
    }

    /// Takes in a half-sweep. `noise` is the objective's rounding error.
    pub fn record(&mut self, leading: bool, objective: f64, noise: f64, totals: &crate::backend::Totals) {
        let (last_objective, last_movement) =
            std::mem::replace(&mut self.last[usize::from(leading)], (objective, totals.movement));
        self.calm += 1;
        self.sweeps += usize::from(leading);
        if objective > last_objective + noise && (leading || self.run > EXTRAPOLATING) {
            let added = if self.calm < CALM { CAUTION_IF_SOON } else { CAUTION_IF_LATE };
            self.caution = (self.caution + added).min(MOST_CAUTION);
            (self.run, self.calm) = (0, 0);
        } else if leading {
            self.caution = (self.caution - CAUTION_DECAY).max(0.0);
            let fast = totals.movement < FAST * last_movement && last_movement.is_finite();
            self.run = if fast || totals.alignment < 0.0 { self.run / 2 } else { self.run + 1 };
        }
    }
}
