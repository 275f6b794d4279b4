//! The clock, the observer and cancellation.
//!
//! A solve ends in two steps. Once it is *stopped* it begins nothing new, and evaluates and certifies what it has. Once
//! it is *overdue* it drops that too.
//!
//! Several processes must all stop at the same step, so they read the clock and hear of an interrupt only when they meet.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Instant;

use crate::problem::progress::{Control, Progress, Stage};
use crate::problem::settings::{Observer, Settings};
use crate::problem::solution::Status;
use crate::team::Team;

/// The most reports kept in a solution's history.
const HISTORY: usize = 2000;
/// After this many seconds with no report, the observer hears the last one again, so that it can cancel.
const HEARTBEAT: f64 = 0.05;
/// A limit is kept to a second or 5%. A solve is overdue after this part of that, which leaves the rest to finish in.
const GRACE_SECONDS: f64 = 0.4;
const GRACE_SHARE: f64 = 0.02;
/// The most of a time limit that is kept back for finishing.
const MOST_RESERVE: f64 = 0.5;

/// Keeps the clock, tells the observer, and remembers why to stop. Its clones are one monitor, which threads may share.
#[derive(Clone)]
pub(crate) struct Monitor(Arc<Shared>);

struct Shared {
    started: Instant,
    /// The processes, with their clock at the start.
    team: (Team, f64),
    /// In seconds; infinite if there is none.
    limit: f64,
    /// The part of the grace that was used up before this solve began.
    late: f64,
    observer: Option<Observer>,
    /// Converts an objective from solver units.
    convert: Box<dyn Fn(f64) -> f64 + Send + Sync>,
    /// Why the solve was stopped, and the second from which its grace counts.
    stop: OnceLock<(Status, f64)>,
    history: Mutex<Vec<Progress>>,
    /// When the observer was last called.
    told: Seconds,
    /// Whether the solve has returned, so that a step that it gave up must not call the observer.
    closed: AtomicBool,
    /// The work that is done, and the total at which the solve is expected to end; see [`crate::problem::completion::work`].
    work: AtomicU64,
    expected_work: AtomicU64,
    /// The preparations before this say nothing of the pace.
    work_began: OnceLock<Instant>,
    /// What a unit of work took in the last step that was timed, and what finishing is expected to take.
    pace: Seconds,
    reserve: Seconds,
    /// When the present part of the solve is to end early.
    pause: Seconds,
    /// Whether a part has ended so.
    hurried: AtomicBool,
}

struct Seconds(AtomicU64);

impl Seconds {
    fn new(seconds: f64) -> Self {
        Self(AtomicU64::new(seconds.to_bits()))
    }

    fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Ordering::Relaxed))
    }

    fn set(&self, seconds: f64) {
        self.0.store(seconds.to_bits(), Ordering::Relaxed);
    }
}

impl Monitor {
    pub fn new(settings: &Settings, convert: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self::since(Instant::now(), settings, convert)
    }

    /// For a solve that began before its units were known.
    pub fn since(started: Instant, settings: &Settings, convert: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self::start(started, &Team::default(), settings, convert)
    }

    /// For a solve that these processes share.
    pub fn of_team(team: &Team, settings: &Settings, convert: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self::start(Instant::now(), team, settings, convert)
    }

    fn start(
        started: Instant,
        team: &Team,
        settings: &Settings,
        convert: impl Fn(f64) -> f64 + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(Shared {
            started,
            limit: team.least(settings.time_limit.map_or(f64::INFINITY, |limit| limit.as_secs_f64())),
            late: team.most(settings.late.as_secs_f64()),
            team: (team.clone(), team.seconds().unwrap_or(0.0)),
            observer: settings.observer.clone(),
            convert: Box::new(convert),
            stop: OnceLock::new(),
            history: Mutex::default(),
            told: Seconds::new(0.0),
            closed: AtomicBool::new(false),
            work: AtomicU64::new(0),
            expected_work: AtomicU64::new(0),
            work_began: OnceLock::new(),
            pace: Seconds::new(0.0),
            reserve: Seconds::new(0.0),
            pause: Seconds::new(f64::INFINITY),
            hurried: AtomicBool::new(false),
        }))
    }

    pub fn seconds(&self) -> f64 {
        let (team, start) = &self.0.team;
        team.seconds().map_or_else(|| self.0.started.elapsed().as_secs_f64(), |now| now - start)
    }

    /// The seconds left.
    pub fn remaining(&self) -> f64 {
        self.0.limit - self.seconds()
    }

    /// Whether a time limit or an observer can end a step that is under way.
    pub fn can_stop(&self) -> bool {
        (self.0.limit.is_finite() || self.0.observer.is_some()) && self.0.team.0.is_alone()
    }

    /// Whether the time is up or the observer has cancelled.
    pub fn stopped(&self) -> bool {
        let (shared, now) = (&*self.0, self.seconds());
        if now >= shared.told.get() + HEARTBEAT && shared.observer.is_some() {
            let last = shared.history.lock().ok().and_then(|history| history.last().copied());
            self.tell(&self.next_report(last));
        }
        if shared.team.0.is_interrupted() {
            shared.stop.get_or_init(|| (Status::Interrupted, now));
        }
        if now + shared.reserve.get() >= shared.limit {
            shared.stop.get_or_init(|| (Status::TimeLimit, shared.limit));
        }
        shared.stop.get().is_some() || now >= shared.pause.get()
    }

    /// Whether there is no time left even to finish.
    pub fn overdue(&self) -> bool {
        self.stopped() && !self.has_time_for(0.0)
    }

    /// Whether a step of this many seconds would end before the solve is overdue.
    pub fn has_time_for(&self, seconds: f64) -> bool {
        let end = self.0.stop.get().map_or(self.0.limit, |(_, since)| *since);
        self.0.late + self.seconds() + seconds <= end + GRACE_SECONDS.max(GRACE_SHARE * end)
    }

    /// Whether this much work would end before the solve is overdue.
    pub fn has_time_for_work(&self, work: u64) -> bool {
        self.has_time_for(self.0.pace.get() * work as f64)
    }

    /// Runs a step of this much work. From its pace, the solve will stop early enough for `finishing` to fit as well.
    pub fn pace<T>(&self, work: u64, finishing: u64, step: impl FnOnce() -> T) -> T {
        self.count(work);
        self.pace_by(finishing, || (work, step()))
    }

    /// The same for a step that returns its work, in any unit that `finishing` shares.
    pub fn pace_by<T>(&self, finishing: u64, step: impl FnOnce() -> (u64, T)) -> T {
        let (before, (work, result)) = (self.seconds(), step());
        self.0.pace.set((self.seconds() - before) / work.max(1) as f64);
        let seconds = self.0.pace.get() * finishing as f64 - 0.5 * GRACE_SECONDS;
        self.0.reserve.set(seconds.clamp(0.0, MOST_RESERVE * self.0.limit));
        result
    }

    /// Runs `part`, for which the time is up after this share of the time left.
    pub fn within<T>(&self, share: f64, part: impl FnOnce() -> T) -> T {
        self.0.pause.set(self.seconds() + share * self.remaining());
        let result = part();
        self.0.hurried.fetch_or(self.stopped(), Ordering::Relaxed);
        self.0.pause.set(f64::INFINITY);
        result
    }

    /// Why the solve was cut short, if it was.
    pub fn reason(&self) -> Option<Status> {
        self.0.stop.get().map(|(reason, _)| *reason)
    }

    /// The seconds since the observer cancelled, if it has.
    pub fn since_interrupt(&self) -> Option<f64> {
        self.0.stop.get().filter(|(reason, _)| *reason == Status::Interrupted).map(|(_, since)| self.seconds() - since)
    }

    /// Whether the solve, or any part of it, was cut short.
    pub fn was_hurried(&self) -> bool {
        self.reason().is_some() || self.0.hurried.load(Ordering::Relaxed)
    }

    /// Adds to the work that is done.
    pub fn count(&self, work: u64) {
        self.0.work_began.get_or_init(Instant::now);
        self.0.work.fetch_add(work, Ordering::Relaxed);
    }

    pub fn work(&self) -> u64 {
        self.0.work.load(Ordering::Relaxed)
    }

    /// Says how much more work is expected.
    pub fn expect(&self, work: u64) {
        self.0.expected_work.store(self.work().saturating_add(work), Ordering::Relaxed);
    }

    /// The seconds that the expected work would take at the pace so far. There is no estimate until enough is done to
    /// show the pace, nor once the expected work is used up.
    fn estimate_remaining(&self) -> Option<f64> {
        const LEAST_SHARE: f64 = 0.03;
        let (done, expected) = (self.work() as f64, self.0.expected_work.load(Ordering::Relaxed) as f64);
        let working = self.0.work_began.get()?.elapsed().as_secs_f64();
        (LEAST_SHARE * expected < done && done < expected).then(|| working * (expected - done) / done)
    }

    /// Reports a step, with an estimate of the iterate's objective.
    pub fn step(&self, stage: Stage, estimate: Option<f64>) {
        let estimate = estimate.map(&self.0.convert).filter(|estimate| estimate.is_finite());
        self.publish(|progress| (progress.stage, progress.estimate) = (stage, estimate));
    }

    pub fn objective(&self, objective: f64) {
        self.publish(|progress| progress.objective = Some((self.0.convert)(objective)));
    }

    pub fn bound(&self, bound: f64) {
        let bound = (self.0.convert)(bound);
        let better = if self.is_maximized() { f64::min } else { f64::max };
        self.publish(|progress| progress.bound = Some(progress.bound.map_or(bound, |known| better(known, bound))));
    }

    /// Reports the state of a search.
    pub fn searched(&self, nodes: usize, objective: f64, bound: f64) {
        let [objective, bound] =
            [objective, bound].map(|value| Some((self.0.convert)(value)).filter(|value| value.is_finite()));
        self.publish(|progress| {
            *progress = Progress { stage: Stage::Search, estimate: None, objective, bound, nodes, ..*progress }
        });
    }

    /// Ends the reports, and returns them.
    pub fn close(&self) -> Vec<Progress> {
        self.0.closed.store(true, Ordering::Relaxed);
        self.0.history.lock().map(|history| history.clone()).unwrap_or_default()
    }

    /// An objective or a bound in the user's units and sense.
    pub fn in_user_units(&self, value: f64) -> f64 {
        // Adding zero turns a negative zero positive.
        (self.0.convert)(value) + 0.0
    }

    pub fn is_maximized(&self) -> bool {
        (self.0.convert)(1.0) < (self.0.convert)(-1.0)
    }

    /// The last report, brought up to date.
    fn next_report(&self, last: Option<Progress>) -> Progress {
        let (seconds, remaining) = (self.seconds(), self.estimate_remaining());
        let (stage, maximized) = (Stage::Local, self.is_maximized());
        let first =
            Progress { stage, seconds, estimate: None, objective: None, bound: None, nodes: 0, remaining, maximized };
        Progress { seconds, remaining, ..last.unwrap_or(first) }
    }

    fn publish(&self, change: impl FnOnce(&mut Progress)) {
        let Ok(mut history) = self.0.history.lock() else { return };
        let mut progress = self.next_report(history.last().copied());
        change(&mut progress);
        if history.len() == HISTORY {
            *history = history.iter().step_by(2).copied().collect();
        }
        history.push(progress);
        drop(history);
        self.tell(&progress);
    }

    fn tell(&self, progress: &Progress) {
        let Some(observer) = &self.0.observer else { return };
        if self.0.closed.load(Ordering::Relaxed) {
            return;
        }
        self.0.told.set(progress.seconds);
        if observer(progress) != Control::Cancel {
            return;
        } else if self.0.team.0.is_alone() {
            self.0.stop.get_or_init(|| (Status::Interrupted, progress.seconds));
        }
        self.0.team.0.interrupt();
    }
}
