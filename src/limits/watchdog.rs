//! Keeps a time limit, and answers a cancellation, through a step that cannot be interrupted.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc;
use std::time::Duration;

use super::monitor::Monitor;

const POLL: Duration = Duration::from_millis(20);

/// Runs `job` on threads of its own, and gives it up once the solve is overdue. It then runs on unheard until it next
/// asks the monitor, so a step that is expected to outlast the time should not be begun.
pub(crate) fn unless_overdue<T: Send + 'static>(
    monitor: &Monitor,
    job: impl FnOnce() -> T + Send + 'static,
) -> Option<T> {
    if !monitor.can_stop() {
        return Some(job());
    }
    // The caller's own pool may have no thread but the one that waits here.
    let Ok(pool) = rayon::ThreadPoolBuilder::new().num_threads(rayon::current_num_threads()).build() else {
        return Some(job());
    };
    let (sender, receiver) = mpsc::channel();
    pool.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(job)))));
    loop {
        match receiver.recv_timeout(POLL) {
            Ok(outcome) => return Some(outcome.unwrap_or_else(|panic| resume_unwind(panic))),
            Err(_) if monitor.overdue() => return None,
            Err(_) => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Control, Settings, Status};

    #[test]
    fn a_step_that_never_ends_is_given_up() {
        let timed = (Settings::new().time_limit(Duration::ZERO), Status::TimeLimit);
        for (settings, reason) in [timed, (Settings::new().observer(|_| Control::Cancel), Status::Interrupted)] {
            let (monitor, (_release, held)) = (Monitor::new(&settings, |value| value), mpsc::channel::<()>());
            assert_eq!(unless_overdue(&monitor, move || held.recv()), None);
            assert_eq!(monitor.reason(), Some(reason));
        }
        let patient = Monitor::new(&Settings::new().observer(|_| Control::Continue), |value| value);
        assert_eq!(unless_overdue(&patient, || 7), Some(7));
    }
}
