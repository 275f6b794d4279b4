//! How to solve: tolerances, limits, hardware and the observer.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::factors::Factors;
use super::progress::{Control, Progress};
use super::solution::Certificate;
use crate::error::{Error, Result};
use crate::journal::Journal;

/// Where the heavy kernels run. Objectives and bounds are always computed on the CPU in `f64`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Device {
    /// A hardware GPU where a short measurement shows that it is faster, and otherwise the CPU. If the GPU fails, the CPU goes on.
    #[default]
    Auto,
    /// The CPU.
    Cpu,
    /// Any adapter, software ones included. It is an error if there is none, or if it fails.
    Gpu,
}

/// A stage of the pipeline whose result is returned in place of the best solution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StopAfter {
    /// The first local solution, with no bound.
    Local,
    /// The relaxation's solution with its relaxed objective. It may exceed the rank limit.
    Relax,
    /// The greedy rounding of the relaxation, unrefined.
    Round,
}

/// How an exact solve searches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Whatever measures best: for a completion, a tree with the minor or tensor lift at its nodes.
    #[default]
    Auto,
    /// The paper's outer approximation, with cuts added inside one tree: for a completion or a conic program.
    SingleTree,
    /// The paper's outer approximation, with a new tree for each round of cuts: for a completion.
    MultiTree,
}

/// How outer approximation finds its first cuts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum RootCuts {
    /// Between the master problem's solution and the relaxation's.
    #[default]
    InOut,
    /// At the master problem's solution.
    Kelley,
}

/// The time limit of an exact solve that is given none.
const EXACT_TIME: Duration = Duration::from_secs(600);

pub(crate) type Observer = Arc<dyn Fn(&Progress) -> Control + Send + Sync>;

/// How to solve a problem.
///
/// ```
/// use std::time::Duration;
/// let settings = mixproj::Settings::new().gap(1e-4).time_limit(Duration::from_secs(10)).threads(2);
/// assert!(settings.check().is_ok());
/// ```
#[derive(Clone)]
pub struct Settings {
    pub(crate) gap: f64,
    /// Whether the gap was asked for, and is not just the default.
    pub(crate) gap_given: bool,
    pub(crate) time_limit: Option<Duration>,
    /// How long ago the user stopped the job that this solve is the last part of.
    pub(crate) late: Duration,
    pub(crate) device: Device,
    pub(crate) threads: Option<usize>,
    pub(crate) seed: u64,
    pub(crate) stop_after: Option<StopAfter>,
    pub(crate) certificate: Option<Certificate>,
    pub(crate) exact: Option<Method>,
    pub(crate) root_cuts: RootCuts,
    pub(crate) restarts: Option<usize>,
    pub(crate) warm_start: Option<Arc<Factors>>,
    /// Whether the warm start is the optimum in closed form, so that its proof is tried before any sweep.
    pub(crate) start_is_optimal: bool,
    pub(crate) observer: Option<Observer>,
    pub(crate) journal: Journal,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            gap: 1e-3,
            gap_given: false,
            time_limit: None,
            late: Duration::ZERO,
            device: Device::Auto,
            threads: None,
            seed: 0,
            stop_after: None,
            certificate: None,
            exact: None,
            root_cuts: RootCuts::InOut,
            restarts: None,
            warm_start: None,
            start_is_optimal: false,
            observer: None,
            journal: Journal::default(),
        }
    }
}

impl Settings {
    /// A gap of 0.001, no time limit, the automatic device, every core and seed 0.
    pub fn new() -> Self {
        Self::default()
    }

    /// The relative gap that counts as optimal. Giving it, or a time limit, lifts the budget on the work for a
    /// completion's bound.
    #[must_use]
    pub fn gap(self, gap: f64) -> Self {
        Self { gap, gap_given: true, ..self }
    }

    /// Returns the best solution and bound so far once this much time has passed, to within a second or 5%.
    #[must_use]
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// Where the heavy kernels run.
    #[must_use]
    pub fn device(self, device: Device) -> Self {
        Self { device, ..self }
    }

    /// The number of threads. Without it, as many as the caller's rayon pool has.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// The same seed gives the same CPU result at any thread count, time limits aside.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Returns one stage's result.
    #[must_use]
    pub fn stop_after(self, stage: StopAfter) -> Self {
        Self { stop_after: Some(stage), ..self }
    }

    /// Goes on until the gap is closed or the time is up, which is after 600 s unless a limit is given.
    #[must_use]
    pub fn exact(self, method: Method) -> Self {
        Self { exact: Some(method), time_limit: self.time_limit.or(Some(EXACT_TIME)), ..self }
    }

    /// How [`Method::SingleTree`] and [`Method::MultiTree`] find their first cuts.
    #[must_use]
    pub fn root_cuts(self, root_cuts: RootCuts) -> Self {
        Self { root_cuts, ..self }
    }

    /// Forces a completion's kind of certificate. Without it, the size of the shorter side decides.
    #[must_use]
    pub fn certificate(self, kind: Certificate) -> Self {
        Self { certificate: Some(kind), ..self }
    }

    /// The number of extra local starts when a gap remains. Without it, small problems get more.
    #[must_use]
    pub fn restarts(self, restarts: usize) -> Self {
        Self { restarts: Some(restarts), ..self }
    }

    /// Starts a completion from this matrix, which must have the data's shape, in place of a spectral start.
    #[must_use]
    pub fn warm_start(self, start: Factors) -> Self {
        Self { warm_start: Some(Arc::new(start)), ..self }
    }

    /// Calls `observer` after each step and at short intervals within a long one, possibly from another thread. It can
    /// cancel the solve.
    ///
    /// ```
    /// use mixproj::{Control, Penalty, Settings, Status};
    /// let observed = mixproj::Generator::new(30, 30, 2).generate()?.observed;
    /// let settings = Settings::new().observer(|_progress| Control::Cancel);
    /// assert_eq!(mixproj::complete(&observed, &Penalty::new().rank(2).gamma(9.0), &settings)?.status, Status::Interrupted);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn observer(self, observer: impl Fn(&Progress) -> Control + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    /// Refuses a setting outside its range.
    pub fn check(&self) -> Result<()> {
        if !(0.0..1.0).contains(&self.gap) {
            return Err(Error::Invalid(format!("the gap must be at least 0 and below 1, not {}", self.gap)));
        }
        if self.exact.is_some() && self.stop_after.is_some() {
            return Err(Error::Invalid("an exact solve cannot stop after an earlier stage".into()));
        }
        if self.threads.is_some_and(|threads| !(1..=1024).contains(&threads)) {
            return Err(Error::Invalid("the thread count must be between 1 and 1024".into()));
        }
        Ok(())
    }

    /// Whether a bound that cannot close the gap may be left unfinished.
    pub(crate) fn has_budget(&self) -> bool {
        !self.gap_given && self.time_limit.is_none() && self.stop_after.is_none()
    }

    /// What these settings leave undone that may prove more, as the subject of a sentence.
    pub(crate) fn next_effort(&self) -> Option<&'static str> {
        if self.stop_after.is_some() {
            Some("A whole solve, without --stop-after,")
        } else {
            self.exact.is_none().then_some("An exact solve (--exact)")
        }
    }

    /// Refuses the stages that cannot take a metric.
    pub(crate) fn check_metric(&self) -> Result<()> {
        if self.exact.is_some() {
            return Err(Error::Invalid("an exact solve (--exact) cannot take features or any other metric".into()));
        }
        Ok(())
    }

    /// The settings for a side problem, whose figures the observer should not take for the solve's own.
    pub(crate) fn quiet(&self) -> Self {
        let Some(observer) = self.observer.clone() else { return self.clone() };
        self.clone()
            .observer(move |progress| observer(&Progress { estimate: None, objective: None, bound: None, ..*progress }))
    }

    /// Checks the settings and runs `job` on the threads that they ask for.
    pub(crate) fn run<T: Send>(&self, job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        self.check()?;
        match self.threads.filter(|&threads| threads != rayon::current_num_threads()) {
            // Entering the pool once spares each parallel step a hand-over from outside it.
            None => rayon::scope(|_| job()),
            Some(threads) => rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .map_err(|cause| Error::Invalid(format!("cannot start {threads} threads: {cause}")))?
                .install(job),
        }
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Settings")
            .field("gap", &self.gap)
            .field("time_limit", &self.time_limit)
            .field("device", &self.device)
            .field("threads", &self.threads)
            .field("seed", &self.seed)
            .field("stop_after", &self.stop_after)
            .field("exact", &self.exact)
            .finish_non_exhaustive()
    }
}
