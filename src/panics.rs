//! Catches a panic that the solver can recover from, without the message that would look like a crash.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    static IS_CAUGHT: Cell<bool> = const { Cell::new(false) };
}

/// The job's result, or `None` if it panicked. Any other panic still reaches the program's own hook.
pub(crate) fn catch_quietly<T>(job: impl FnOnce() -> T) -> Option<T> {
    static HOOK: Once = Once::new();
    // The hook cannot be changed during a panic.
    if !std::thread::panicking() {
        HOOK.call_once(|| {
            let earlier = panic::take_hook();
            panic::set_hook(Box::new(move |information| {
                if !IS_CAUGHT.get() {
                    earlier(information);
                }
            }));
        });
    }
    let was_caught = IS_CAUGHT.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(job));
    IS_CAUGHT.set(was_caught);
    outcome.ok()
}
