//! A program that runs a command within itself, and takes the place of the terminal.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use mixproj::{Control, Error, Progress, Result, Settings};

/// What a command and its host say to each other, from any thread.
#[derive(Default)]
pub struct Host {
    wants_intervals: bool,
    is_solving: AtomicBool,
    is_cancelled: AtomicBool,
    is_abandoned: AtomicBool,
    heard: Mutex<Heard>,
}

/// What a command has told its host so far.
#[derive(Clone, Default)]
pub struct Heard {
    /// The lines for standard output.
    pub printed: Vec<String>,
    /// The lines for standard error.
    pub said: Vec<String>,
    /// The last report of the solve.
    pub progress: Option<Progress>,
}

thread_local! {
    static CURRENT: RefCell<Option<Arc<Host>>> = const { RefCell::new(None) };
}

/// The host of the command that this thread runs, if it has one.
pub(super) fn current() -> Option<Arc<Host>> {
    CURRENT.with_borrow(Clone::clone)
}

impl Host {
    /// With `wants_intervals`, `complete` measures what its intervals need, though it writes none.
    pub fn new(wants_intervals: bool) -> Self {
        Self { wants_intervals, ..Self::default() }
    }

    /// Runs `job` as its host. That leaves Ctrl-C and the process alone, and works on the current pool of threads.
    pub fn run<T>(self: &Arc<Self>, job: impl FnOnce() -> T) -> T {
        struct Restore(Option<Arc<Host>>);
        impl Drop for Restore {
            fn drop(&mut self) {
                CURRENT.set(self.0.take());
            }
        }
        let _restore = Restore(CURRENT.replace(Some(self.clone())));
        job()
    }

    /// What the command has told so far.
    pub fn heard(&self) -> MutexGuard<'_, Heard> {
        self.heard.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Ends the solve with its best so far.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::SeqCst);
    }

    /// Ends the solve with an error, so that the command writes no file.
    pub fn abandon(&self) {
        self.is_abandoned.store(true, Ordering::SeqCst);
        self.cancel();
    }

    /// Whether the solve has begun, so that there is a result to wait for.
    pub fn is_solving(&self) -> bool {
        self.is_solving.load(Ordering::SeqCst)
    }

    pub(super) fn wants_intervals(&self) -> bool {
        self.wants_intervals
    }

    /// Runs a solve that reports to the host, and that the host can end.
    pub(super) fn solve<T>(
        self: Arc<Self>,
        settings: Settings,
        solve: impl FnOnce(Settings) -> Result<T>,
    ) -> Result<T> {
        let host = self.clone();
        let observer = move |progress: &Progress| {
            host.heard().progress = Some(*progress);
            if host.is_cancelled.load(Ordering::SeqCst) { Control::Cancel } else { Control::Continue }
        };
        self.check_wanted()?;
        self.is_solving.store(true, Ordering::SeqCst);
        let solved = solve(settings.observer(observer));
        self.check_wanted().and(solved)
    }

    fn check_wanted(&self) -> Result<()> {
        if self.is_abandoned.load(Ordering::SeqCst) {
            Err(Error::Invalid("the solve was abandoned".into()))
        } else {
            Ok(())
        }
    }
}
