//! A program that runs a command within itself, and takes the place of the terminal.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use mixproj::{Control, Error, Progress, Result};

/// What a command and its host say to each other, from any thread.
#[derive(Default)]
pub struct Host {
    wants_intervals: bool,
    is_solving: AtomicBool,
    is_cancelled: AtomicBool,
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

    /// Ends the solve with its best so far. One that has not begun fails instead, and writes nothing.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::SeqCst);
    }

    /// Whether the solve has begun, so that there is a result to wait for.
    pub fn is_solving(&self) -> bool {
        self.is_solving.load(Ordering::SeqCst)
    }

    pub(super) fn wants_intervals(&self) -> bool {
        self.wants_intervals
    }

    /// The observer of a solve that begins now.
    pub(super) fn observer(self: Arc<Self>) -> Result<impl Fn(&Progress) -> Control + Send + Sync> {
        if self.is_cancelled.load(Ordering::SeqCst) {
            return Err(Error::Invalid("the solve was cancelled before it began".into()));
        }
        self.is_solving.store(true, Ordering::SeqCst);
        Ok(move |progress: &Progress| {
            self.heard().progress = Some(*progress);
            if self.is_cancelled.load(Ordering::SeqCst) { Control::Cancel } else { Control::Continue }
        })
    }
}
