//! Progress reports, the clock and cancellation.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::settings::{Observer, Settings};
use super::solution::Status;

/// What the solver is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Stage {
    /// Choosing the preparation and the penalty.
    Validate,
    /// Finding the first local solution.
    Local,
    /// Computing a bound.
    Certify,
    /// Solving the convex relaxation.
    Relax,
    /// Rounding the relaxation.
    Round,
    /// Improving a solution locally.
    Refine,
    /// Closing the gap by stronger bounds and branching.
    Search,
    /// Learning the penalty's metric on all the data. It comes between `Validate` and `Local`.
    Adapt,
}

/// The state of a solve, in the problem's own units.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Progress {
    /// What the solver is doing.
    pub stage: Stage,
    /// The time since the solve began.
    pub seconds: f64,
    /// An estimate of the current iterate's objective; while relaxing, of its relaxed objective. While outer
    /// approximation makes its first cuts, the stage is `Certify` and this is the bound from those cuts alone.
    pub estimate: Option<f64>,
    /// The objective of the best solution so far.
    pub objective: Option<f64>,
    /// The best bound so far.
    pub bound: Option<f64>,
    /// The nodes that the search has expanded.
    pub nodes: usize,
    /// An estimate of the seconds that a completion still needs, from its pace so far and the work that is expected.
    #[serde(default)]
    pub remaining: Option<f64>,
}

/// An observer's answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Control {
    /// Go on.
    Continue,
    /// Return the best solution and bound so far, as [`Status::Interrupted`].
    Cancel,
}

/// The most reports kept in a solution's history.
const HISTORY: usize = 2000;

/// Keeps the clock, tells the observer, and remembers why to stop. Threads may share it.
pub(crate) struct Monitor {
    started: Instant,
    limit: Option<Duration>,
    observer: Option<Observer>,
    /// Converts an objective from solver units.
    convert: Box<dyn Fn(f64) -> f64 + Send + Sync>,
    reason: OnceLock<Status>,
    history: Mutex<Vec<Progress>>,
    /// The work that is done, and the total at which the solve is expected to end; see [`super::work`].
    work: AtomicU64,
    expected_work: AtomicU64,
    /// The preparations before this say nothing of the pace.
    work_began: OnceLock<Instant>,
    /// The seconds after which the present part of the solve is to end early, as the bits of an `f64`.
    pause: AtomicU64,
    /// Whether a part has ended so.
    hurried: AtomicBool,
}

impl Monitor {
    pub fn new(settings: &Settings, convert: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self {
            started: Instant::now(),
            limit: settings.time_limit,
            observer: settings.observer.clone(),
            convert: Box::new(convert),
            reason: OnceLock::new(),
            history: Mutex::default(),
            hurried: AtomicBool::new(false),
            work_began: OnceLock::new(),
            work: AtomicU64::new(0),
            expected_work: AtomicU64::new(0),
            pause: AtomicU64::new(f64::INFINITY.to_bits()),
        }
    }

    pub fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    /// The seconds left.
    pub fn remaining(&self) -> f64 {
        self.limit.map_or(f64::INFINITY, |limit| limit.as_secs_f64() - self.seconds())
    }

    /// Whether the time is up or the observer has cancelled.
    pub fn stopped(&self) -> bool {
        if self.limit.is_some_and(|limit| self.started.elapsed() >= limit) {
            self.reason.get_or_init(|| Status::TimeLimit);
        }
        self.reason.get().is_some() || self.seconds() >= f64::from_bits(self.pause.load(Ordering::Relaxed))
    }

    /// Runs `part`, for which the time is up after this share of the time left.
    pub fn within<T>(&self, share: f64, part: impl FnOnce() -> T) -> T {
        self.pause.store((self.seconds() + share * self.remaining()).to_bits(), Ordering::Relaxed);
        let result = part();
        self.hurried.fetch_or(self.stopped(), Ordering::Relaxed);
        self.pause.store(f64::INFINITY.to_bits(), Ordering::Relaxed);
        result
    }

    /// Whether the solve, or any part of it, was cut short.
    pub fn was_hurried(&self) -> bool {
        self.reason().is_some() || self.hurried.load(Ordering::Relaxed)
    }

    /// Adds to the work that is done.
    pub fn count(&self, work: u64) {
        self.work_began.get_or_init(Instant::now);
        self.work.fetch_add(work, Ordering::Relaxed);
    }

    pub fn work(&self) -> u64 {
        self.work.load(Ordering::Relaxed)
    }

    /// Says how much more work is expected.
    pub fn expect(&self, work: u64) {
        self.expected_work.store(self.work().saturating_add(work), Ordering::Relaxed);
    }

    /// The seconds that the expected work would take at the pace so far. There is no estimate until enough is done to
    /// show the pace, nor once the expected work is used up.
    fn estimate_remaining(&self) -> Option<f64> {
        const LEAST_SHARE: f64 = 0.03;
        let (done, expected) = (self.work() as f64, self.expected_work.load(Ordering::Relaxed) as f64);
        let working = self.work_began.get()?.elapsed().as_secs_f64();
        (LEAST_SHARE * expected < done && done < expected).then(|| working * (expected - done) / done)
    }

    /// Why the solve was cut short, if it was.
    pub fn reason(&self) -> Option<Status> {
        self.reason.get().copied()
    }

    /// Reports a step, with an estimate of the iterate's objective.
    pub fn step(&self, stage: Stage, estimate: Option<f64>) {
        let estimate = estimate.map(&self.convert).filter(|estimate| estimate.is_finite());
        self.publish(|progress| (progress.stage, progress.estimate) = (stage, estimate));
    }

    pub fn objective(&self, objective: f64) {
        self.publish(|progress| progress.objective = Some((self.convert)(objective)));
    }

    pub fn bound(&self, bound: f64) {
        let (bound, maximized) = ((self.convert)(bound), (self.convert)(1.0) < (self.convert)(-1.0));
        let better = if maximized { f64::min } else { f64::max };
        self.publish(|progress| progress.bound = Some(progress.bound.map_or(bound, |known| better(known, bound))));
    }

    /// Reports the state of a search.
    pub fn searched(&self, nodes: usize, objective: f64, bound: f64) {
        let [objective, bound] =
            [objective, bound].map(|value| Some((self.convert)(value)).filter(|value| value.is_finite()));
        self.publish(|progress| {
            *progress = Progress { stage: Stage::Search, estimate: None, objective, bound, nodes, ..*progress }
        });
    }

    pub fn history(&self) -> Vec<Progress> {
        self.history.lock().map(|history| history.clone()).unwrap_or_default()
    }

    fn publish(&self, change: impl FnOnce(&mut Progress)) {
        let Ok(mut history) = self.history.lock() else { return };
        let (seconds, remaining) = (self.seconds(), self.estimate_remaining());
        let first = Progress {
            stage: Stage::Local,
            seconds,
            estimate: None,
            objective: None,
            bound: None,
            nodes: 0,
            remaining,
        };
        let mut progress = Progress { seconds, remaining, ..history.last().copied().unwrap_or(first) };
        change(&mut progress);
        if history.len() == HISTORY {
            *history = history.iter().step_by(2).copied().collect();
        }
        history.push(progress);
        drop(history);
        if self.observer.as_ref().is_some_and(|observer| observer(&progress) == Control::Cancel) {
            self.reason.get_or_init(|| Status::Interrupted);
        }
    }
}
