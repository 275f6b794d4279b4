//! When the relaxation changes its working rank, pays for a certificate, or gives up.

use crate::completion::alternating::iterate::Spectrum;
use crate::completion::alternating::step::Step;
use crate::completion::alternating::trend::Trend;

/// Dead directions come in whole vectors of this many.
const WIDTH_STEP: usize = 8;

/// A working rank with room beyond `live` directions for the residual's leading ones.
pub(super) fn roomy(live: usize) -> usize {
    (live + 3 + live / 8).next_multiple_of(WIDTH_STEP)
}

pub(super) struct Schedule {
    /// The sweeps that a certificate costs.
    check_cost: f64,
    trend: Trend,
    sweeps: usize,
    since_resize: usize,
    since_check: usize,
    /// The sweeps since the last check at which the objective had settled.
    settled_sweeps: usize,
    /// The smallest singular value after the last sweep.
    weakest: f64,
    drift: f64,
    /// The drift at which the gap is expected to have closed.
    wanted_drift: Option<f64>,
    /// The gap when it last shrank by a tenth, and the sweeps until then.
    last_progress: (f64, usize),
}

impl Schedule {
    pub fn new(check_cost: f64) -> Self {
        Self {
            check_cost,
            trend: Trend::default(),
            sweeps: 0,
            since_resize: 0,
            since_check: 0,
            settled_sweeps: 0,
            weakest: 0.0,
            drift: f64::INFINITY,
            wanted_drift: None,
            last_progress: (f64::INFINITY, 0),
        }
    }

    pub fn record(&mut self, step: Step) {
        self.trend.push(step.objective);
        // One small step may be luck.
        self.drift = step.drift.max(0.3 * self.drift.min(1.0));
        self.sweeps += 1;
        self.since_resize += 1;
        self.since_check += 1;
    }

    /// About how many sweeps are left. The certificate needs more digits than the gap does.
    pub fn sweeps_left(&self, tolerance: f64) -> u64 {
        self.trend.steps_left(0.03 * tolerance)
    }

    /// The working rank to change to, if any.
    pub fn resize(&mut self, spectrum: &Spectrum, most: usize) -> Option<usize> {
        let (live, width) = (spectrum.live(), spectrum.values.len());
        // Far from convergence the residual is large, and brings to life directions that die again.
        let weakest = spectrum.values[width.saturating_sub(2)];
        let fading = weakest < 0.8 * std::mem::replace(&mut self.weakest, weakest) && self.since_resize < 12;
        let crowded = live + 2 > width && width < most && self.since_resize >= 3 && !fading;
        let idle = 3 * roomy(live) <= 2 * width && self.since_resize >= 6 + self.sweeps / 4;
        if !(crowded || idle) {
            return None;
        }
        (self.since_resize, self.trend) = (0, Trend::default());
        Some(if crowded { roomy(live + live / 2).max(width + 1).min(most) } else { roomy(live) })
    }

    /// Whether a certificate now is likely to show a gap within `tolerance`, or is overdue.
    pub fn check_due(&mut self, tolerance: f64) -> bool {
        let settled = self.trend.remaining() <= 0.1 * tolerance * self.trend.latest().min(f64::MAX);
        self.settled_sweeps += usize::from(settled);
        let (waited, patience) = (self.since_check as f64, (2.0 * self.check_cost).max(0.25 * self.sweeps as f64));
        let overdue = waited >= patience.max(30.0) || self.settled_sweeps as f64 >= patience.max(10.0);
        // The drift is typically five to ten times the gap.
        let rested = self.drift <= self.wanted_drift.unwrap_or(10.0 * tolerance);
        overdue || settled && rested && waited >= (0.5 * self.check_cost).clamp(1.0, 4.0)
    }

    /// Takes in the gap at a check. Returns whether it has stopped shrinking, after `patience` sweeps.
    pub fn checked(&mut self, gap: f64, tolerance: f64, patience: usize) -> bool {
        (self.since_check, self.settled_sweeps) = (0, 0);
        self.wanted_drift = Some(self.drift * (0.8 * tolerance / gap).clamp(0.05, 0.8));
        if gap < 0.9 * self.last_progress.0 {
            self.last_progress = (gap, self.sweeps);
        }
        let flat = self.trend.remaining() <= 0.01 * gap * self.trend.latest();
        self.sweeps - self.last_progress.1 >= (patience + self.last_progress.1 / 2) * if flat { 1 } else { 5 }
    }
}
