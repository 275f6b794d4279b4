//! When the relaxation changes its working rank, pays for a certificate, or gives up.

use crate::completion::alternating::iterate::Spectrum;
use crate::completion::alternating::step::Step;
use crate::completion::alternating::trend::Trend;

/// Dead directions come in whole vectors of this many.
const WIDTH_STEP: usize = 8;
/// One small step may be luck, so the slope error counts as falling by no more than this factor a sweep.
const LUCKY_FALL: f64 = 0.3;
/// The slope error is typically five to ten times the gap.
const SLOPE_ERROR_PER_GAP: f64 = 10.0;
/// After a check that fails, the next waits for the slope error to fall as the gap must, but by a factor in this range.
const NEXT_CHECK: (f64, f64) = (0.05, 0.8);
/// A certificate needs more digits than the gap does. It is tried once the objective has this share of the tolerance left
/// to fall, and usually succeeds at the second.
const SETTLED_SHARE: f64 = 0.1;
const OBJECTIVE_SHARE: f64 = 0.03;
/// Whatever the signs, a check comes after this many sweeps, or this many at a settled objective, unless it costs more.
const OVERDUE_SWEEPS: f64 = 30.0;
const OVERDUE_SETTLED_SWEEPS: f64 = 10.0;
/// A dear check waits for at most this many sweeps after the last.
const MOST_WAIT: f64 = 4.0;
/// A direction that shrinks by this factor a sweep is dying, and for this many sweeps calls for no more room.
const FADING: f64 = 0.8;
const MOST_FADING_SWEEPS: usize = 12;
/// A change of the working rank loses the momentum, so it waits this long after the last.
const SWEEPS_TO_GROW: usize = 3;
const SWEEPS_TO_SHRINK: usize = 6;
/// A gap has shrunk once it is below this share of the last that did.
const PROGRESS: f64 = 0.9;
/// While the objective has more than this share of the gap left to fall, a stall takes this many times as long.
const FLAT_SHARE: f64 = 0.01;
const FALLING_PATIENCE: usize = 5;
/// A working rank has this many dead directions, and one more for every so many live ones. Each makes a sweep dearer.
const LEAST_ROOM: usize = 3;
const LIVE_PER_ROOM: usize = 8;
/// With fewer dead directions than this it grows, by one part in this many of the live ones.
const FEWEST_DEAD: usize = 2;
const GROWING_PARTS: usize = 2;
/// It shrinks only to at most this fraction of itself, and a long run waits longer, by one part in this many of its sweeps.
const SHRUNK: (usize, usize) = (2, 3);
const SHRINKING_PARTS: usize = 4;
/// So that checks take a small part of the time, one is overdue only after this many times its cost, and this share of the
/// run. One that is expected to succeed waits for the last share of its cost.
const OVERDUE_COSTS: f64 = 2.0;
const OVERDUE_SHARE: f64 = 0.25;
const WAIT_SHARE: f64 = 0.5;
/// Progress slows as a run goes on, so a stall takes longer by one part in this many of the sweeps up to the last progress.
const STALL_PARTS: usize = 2;

/// A working rank with room beyond `live` directions for the residual's leading ones.
pub(super) fn roomy(live: usize) -> usize {
    (live + LEAST_ROOM + live / LIVE_PER_ROOM).next_multiple_of(WIDTH_STEP)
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
    slope_error: f64,
    /// The slope error at which the gap is expected to have closed.
    wanted_slope_error: Option<f64>,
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
            slope_error: f64::INFINITY,
            wanted_slope_error: None,
            last_progress: (f64::INFINITY, 0),
        }
    }

    pub fn record(&mut self, step: Step) {
        self.trend.push(step.objective);
        self.slope_error = step.slope_error.max(LUCKY_FALL * self.slope_error.min(1.0));
        self.sweeps += 1;
        self.since_resize += 1;
        self.since_check += 1;
    }

    /// About how many sweeps are left.
    pub fn sweeps_left(&self, tolerance: f64) -> u64 {
        self.trend.steps_left(OBJECTIVE_SHARE * tolerance)
    }

    /// The working rank to change to, if any.
    pub fn resize(&mut self, spectrum: &Spectrum, most: usize) -> Option<usize> {
        let (live, width) = (spectrum.live(), spectrum.values.len());
        // Far from convergence the residual is large, and brings to life directions that die again.
        let weakest = spectrum.values[width.saturating_sub(FEWEST_DEAD)];
        let fading =
            weakest < FADING * std::mem::replace(&mut self.weakest, weakest) && self.since_resize < MOST_FADING_SWEEPS;
        let crowded = live + FEWEST_DEAD > width && width < most && self.since_resize >= SWEEPS_TO_GROW && !fading;
        let idle = SHRUNK.1 * roomy(live) <= SHRUNK.0 * width
            && self.since_resize >= SWEEPS_TO_SHRINK + self.sweeps / SHRINKING_PARTS;
        if !(crowded || idle) {
            return None;
        }
        (self.since_resize, self.trend) = (0, Trend::default());
        Some(if crowded { roomy(live + live / GROWING_PARTS).max(width + 1).min(most) } else { roomy(live) })
    }

    /// Whether a certificate now is likely to show a gap within `tolerance`, or is overdue.
    pub fn check_due(&mut self, tolerance: f64) -> bool {
        let settled = self.trend.remaining() <= SETTLED_SHARE * tolerance * self.trend.latest().min(f64::MAX);
        self.settled_sweeps += usize::from(settled);
        let waited = self.since_check as f64;
        let patience = (OVERDUE_COSTS * self.check_cost).max(OVERDUE_SHARE * self.sweeps as f64);
        let overdue = waited >= patience.max(OVERDUE_SWEEPS)
            || self.settled_sweeps as f64 >= patience.max(OVERDUE_SETTLED_SWEEPS);
        let rested = self.slope_error <= self.wanted_slope_error.unwrap_or(SLOPE_ERROR_PER_GAP * tolerance);
        overdue || settled && rested && waited >= (WAIT_SHARE * self.check_cost).clamp(1.0, MOST_WAIT)
    }

    /// Takes in the gap at a check. Returns whether it has stopped shrinking, after `patience` sweeps.
    pub fn checked(&mut self, gap: f64, tolerance: f64, patience: usize) -> bool {
        (self.since_check, self.settled_sweeps) = (0, 0);
        self.wanted_slope_error =
            Some(self.slope_error * (NEXT_CHECK.1 * tolerance / gap).clamp(NEXT_CHECK.0, NEXT_CHECK.1));
        if gap < PROGRESS * self.last_progress.0 {
            self.last_progress = (gap, self.sweeps);
        }
        let flat = self.trend.remaining() <= FLAT_SHARE * gap * self.trend.latest();
        self.sweeps - self.last_progress.1
            >= (patience + self.last_progress.1 / STALL_PARTS) * if flat { 1 } else { FALLING_PATIENCE }
    }
}
