//! Standard output and error, the progress display, and Ctrl-C.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use mixproj::{Control, Progress};

use crate::summary::number;

pub const INTERRUPTED: u8 = 130;

/// Whether there is a result that an interrupt should save.
static SOLVING: AtomicBool = AtomicBool::new(false);
static CANCELLED: AtomicBool = AtomicBool::new(false);

/// Writes a line to standard output. A closed pipe is the reader's choice, not a failure.
pub fn print(line: impl Display) {
    if let Err(cause) = writeln!(io::stdout(), "{line}")
        && cause.kind() != io::ErrorKind::BrokenPipe
    {
        say(format_args!("error: cannot write to standard output: {cause}"));
        std::process::exit(1);
    }
}

/// Writes a line to standard error.
pub fn say(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

pub fn warn(warnings: impl IntoIterator<Item = impl Display>) {
    warnings.into_iter().for_each(|warning| say(format_args!("warning: {warning}")));
}

/// Makes the first Ctrl-C during a solve cancel it. Any other ends the process.
pub fn catch_interrupts() {
    let _ = ctrlc::set_handler(|| {
        if !SOLVING.load(Ordering::SeqCst) || CANCELLED.swap(true, Ordering::SeqCst) {
            std::process::exit(INTERRUPTED.into());
        }
    });
}

/// One line on standard error that follows a solve. It draws only on a terminal.
pub struct Spinner(ProgressBar);

impl Spinner {
    pub fn start() -> Self {
        SOLVING.store(true, Ordering::SeqCst);
        let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}")
            .unwrap_or_else(|_| ProgressStyle::default_spinner());
        let bar = ProgressBar::new_spinner().with_style(style);
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(100));
        }
        Self(bar)
    }

    pub fn observer(&self) -> impl Fn(&Progress) -> Control + Send + Sync + use<> {
        let bar = self.0.clone();
        move |progress| {
            let cancelled = CANCELLED.load(Ordering::SeqCst);
            if !bar.is_hidden() {
                let figures = [("iterate", progress.estimate), ("best", progress.objective), ("bound", progress.bound)];
                let figures: String = figures
                    .iter()
                    .filter_map(|(name, value)| value.map(|value| format!("  {name} {}", number(value))))
                    .collect();
                let doing = if cancelled {
                    "stopping (Ctrl-C again to quit)".into()
                } else {
                    format!("{:?}", progress.stage).to_lowercase()
                };
                bar.set_message(doing + &figures);
            }
            if cancelled { Control::Cancel } else { Control::Continue }
        }
    }
}

impl Drop for Spinner {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
