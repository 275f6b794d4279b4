//! Standard output and error, the progress display, and Ctrl-C.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use mixproj::figures::{self, number, percent};
use mixproj::{Control, Error, Progress, Stage};

use super::host;

pub const INTERRUPTED: u8 = 130;

/// Whether there is a result that an interrupt should save.
static SOLVING: AtomicBool = AtomicBool::new(false);
static CANCELLED: AtomicBool = AtomicBool::new(false);
/// Whether another process speaks for this one.
static SILENT: AtomicBool = AtomicBool::new(false);

pub fn fall_silent() {
    SILENT.store(true, Ordering::SeqCst);
}

/// Says what went wrong, and gives the exit code for it.
pub fn fail(error: Error) -> ExitCode {
    say(format_args!("error: {error}"));
    ExitCode::from(if matches!(error, Error::Invalid(_) | Error::Input { .. }) { 2 } else { 1 })
}

/// Writes a line to standard output.
pub fn print(line: impl Display) {
    match host::current() {
        Some(host) => host.heard().printed.push(line.to_string()),
        None if SILENT.load(Ordering::SeqCst) => {}
        None => finish_printing(writeln!(io::stdout(), "{line}")),
    }
}

/// Ends the process if standard output failed. A closed pipe is the reader's choice, not a failure.
pub fn finish_printing(outcome: io::Result<()>) {
    if let Err(cause) = outcome
        && cause.kind() != io::ErrorKind::BrokenPipe
    {
        say(format_args!("error: cannot write to standard output: {cause}"));
        std::process::exit(1);
    }
}

/// Writes a line to standard error.
pub fn say(line: impl Display) {
    match host::current() {
        Some(host) => host.heard().said.push(line.to_string()),
        None if SILENT.load(Ordering::SeqCst) => {}
        None => _ = writeln!(io::stderr(), "{line}"),
    }
}

pub fn warn(warnings: impl IntoIterator<Item = impl Display>) {
    warnings.into_iter().for_each(|warning| say(format_args!("warning: {warning}")));
}

pub fn note(notes: &[String]) {
    notes.iter().for_each(|note| say(format_args!("note: {note}")));
}

/// Makes the first Ctrl-C during a solve cancel it. Any other ends the process.
pub fn catch_interrupts() {
    let _ = ctrlc::set_handler(|| {
        if !SOLVING.load(Ordering::SeqCst) || CANCELLED.swap(true, Ordering::SeqCst) {
            std::process::exit(INTERRUPTED.into());
        }
    });
}

pub fn was_interrupted() -> bool {
    CANCELLED.load(Ordering::SeqCst)
}

/// One line on standard error that follows a solve. It draws only on a terminal.
pub struct Spinner(ProgressBar);

impl Spinner {
    pub fn start() -> Self {
        SOLVING.store(true, Ordering::SeqCst);
        let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}")
            .unwrap_or_else(|_| ProgressStyle::default_spinner());
        let bar = if SILENT.load(Ordering::SeqCst) { ProgressBar::hidden() } else { ProgressBar::new_spinner() };
        let bar = bar.with_style(style);
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(100));
        }
        Self(bar)
    }

    pub fn observer(&self) -> impl Fn(&Progress) -> Control + Send + Sync + use<> {
        let bar = self.0.clone();
        let log = Mutex::new(None);
        move |progress| {
            if progress.stage == Stage::Search
                && let Ok(mut last) = log.try_lock()
            {
                log_search(&bar, &mut last, progress);
            }
            let cancelled = CANCELLED.load(Ordering::SeqCst);
            if !bar.is_hidden() {
                bar.set_message(progress_line(progress, cancelled));
            }
            if cancelled { Control::Cancel } else { Control::Continue }
        }
    }
}

/// What a solve is doing, and its figures so far.
pub fn progress_line(progress: &Progress, cancelled: bool) -> String {
    let figures = [
        ("iterate", progress.estimate.map(number)),
        ("best", progress.objective.map(number)),
        ("bound", progress.bound.map(|bound| figures::bound(bound, progress.maximized))),
    ];
    let figures: String = figures.into_iter().filter_map(|(name, text)| Some(format!("  {name} {}", text?))).collect();
    let doing = if cancelled {
        "stopping (Ctrl-C again to quit)".to_owned()
    } else {
        stage_name(progress.stage).to_owned() + &progress.remaining.map(time_left).unwrap_or_default()
    };
    doing + &figures
}

fn stage_name(stage: Stage) -> &'static str {
    match stage {
        Stage::Validate => "validating",
        Stage::Adapt => "learning the metric",
        Stage::Local => "finding a local solution",
        Stage::Certify => "certifying",
        Stage::Relax => "solving the relaxation",
        Stage::Round => "rounding",
        Stage::Refine => "refining",
        _ => "searching",
    }
}

fn time_left(seconds: f64) -> String {
    let (amount, unit) = if seconds < 100.0 { (seconds, "s") } else { (seconds / 60.0, "min") };
    format!(", about {} {unit} left", amount.ceil())
}

/// Adds a line to the search's log when something has changed, less often as time goes on.
fn log_search(bar: &ProgressBar, last: &mut Option<Progress>, now: &Progress) {
    let Some(bound) = now.bound else { return };
    let due = |last: Progress| {
        now.seconds >= 1.2 * last.seconds + 0.5
            && (last.nodes, last.objective, last.bound) != (now.nodes, now.objective, now.bound)
    };
    if last.is_none_or(due) {
        let heading = if last.replace(*now).is_none() {
            "  seconds      nodes       incumbent           bound      gap\n"
        } else {
            ""
        };
        let gap = |objective: f64| {
            percent((objective - bound).abs() / objective.abs().max(bound.abs()).max(f64::MIN_POSITIVE))
        };
        let (objective, gap) =
            now.objective.map_or(("-".into(), "-".into()), |objective| (number(objective), gap(objective)));
        bar.suspend(|| {
            say(format_args!(
                "{heading}{:>9.1} {:>10} {:>15} {:>15} {gap:>8}",
                now.seconds,
                now.nodes,
                objective,
                figures::bound(bound, now.maximized)
            ))
        });
    }
}

impl Drop for Spinner {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
