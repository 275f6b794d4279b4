//! The options that every solving command shares.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use mixproj::{Certificate, Device, Error, Method, Result, RootCuts, Settings, Solution, Status, StopAfter, Team};

use super::terminal::{self, Spinner};
use super::{cluster, host};

/// Parses one of some names into its value.
pub fn one_of<T: Copy + Send + Sync + 'static, const N: usize>(
    choices: [(&'static str, T); N],
) -> impl TypedValueParser<Value = T> {
    let value = move |given: String| {
        choices.iter().find(|(name, _)| *name == given).map(|(_, value)| *value).ok_or("not a choice")
    };
    PossibleValuesParser::new(choices.map(|(name, _)| name)).try_map(value)
}

// A doc comment here would become the commands' help.
#[allow(missing_docs)]
#[derive(Args, Clone)]
#[command(next_help_heading = "Solving")]
pub struct Solving {
    /// Return that stage: the first local solution with no bound, the relaxation's solution, or its greedy rounding
    #[arg(long, value_name = "STAGE", value_parser = one_of([("local", StopAfter::Local), ("relax", StopAfter::Relax), ("round", StopAfter::Round)]))]
    stop_after: Option<StopAfter>,
    /// Go on until the gap is closed or the time is up (600 s unless given)
    #[arg(long, conflicts_with = "stop_after")]
    exact: bool,
    /// How --exact searches: whatever measures best, or the paper's outer approximation
    #[arg(long, requires = "exact", default_value = "auto", value_parser = one_of([("auto", Method::Auto), ("single-tree", Method::SingleTree), ("multi-tree", Method::MultiTree)]))]
    method: Method,
    /// How a completion's outer approximation finds its first cuts
    #[arg(long, requires = "exact", value_name = "METHOD", default_value = "in-out", value_parser = one_of([("in-out", RootCuts::InOut), ("kelley", RootCuts::Kelley)]))]
    root_cuts: RootCuts,
    /// The relative gap that counts as optimal. Giving it, or --time-limit, lifts the budget on a completion's bound
    /// [default: 0.001]
    #[arg(long, value_name = "EPS")]
    gap: Option<f64>,
    /// Return the best solution and bound so far after this long
    #[arg(long, value_name = "SECONDS")]
    time_limit: Option<f64>,
    /// `auto` never takes a software adapter; `gpu` takes any, and fails if there is none
    #[arg(long, default_value = "auto", value_parser = one_of([("auto", Device::Auto), ("cpu", Device::Cpu), ("gpu", Device::Gpu)]))]
    device: Device,
    /// The number of threads [default: every core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// The same seed gives the same CPU result at any thread count
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Extra local starts when a gap remains [default: some tens, fewer for larger problems]
    #[arg(long, value_name = "N")]
    restarts: Option<usize>,
    /// Force the kind of certificate of a completion or a large program [default: deterministic while that is quick]
    #[arg(long, value_name = "KIND", value_parser = one_of([("deterministic", Certificate::Deterministic), ("probabilistic", Certificate::Probabilistic)]))]
    certificate: Option<Certificate>,
}

impl Solving {
    /// Checks the options, and sets up the threads and Ctrl-C. Call it before reading any input.
    pub fn prepare(&self) -> Result<()> {
        self.prepare_in(&Team::default())
    }

    /// The same for one of several processes.
    pub fn prepare_in(&self, team: &Team) -> Result<()> {
        self.settings(Instant::now())?.check()?;
        if self.exact {
            team.refuse("the exact search (--exact)", "leave it out")?;
        }
        if host::current().is_some() {
            return Ok(());
        }
        terminal::catch_interrupts();
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or_else(|| cluster::threads(team)));
        pool.build_global().map_err(|cause| Error::Invalid(format!("cannot start the threads: {cause}")))
    }

    /// Runs `solve` under a progress display. The time limit counts from `started`.
    pub fn run<T>(&self, started: Instant, solve: impl FnOnce(Settings) -> Result<T>) -> Result<T> {
        let reading = started.elapsed();
        if self.time_limit.is_some_and(|limit| limit > 0.0 && limit < reading.as_secs_f64()) {
            terminal::note(&[format!("reading took {:.2} s, which is past the time limit", reading.as_secs_f64())]);
        }
        if let Some(host) = host::current() {
            return host.solve(self.settings(started)?, solve);
        }
        let spinner = Spinner::start();
        solve(self.settings(started)?.observer(spinner.observer()))
    }

    /// What is left of the time limit, which counts from `started`.
    pub fn time_left(&self, started: Instant) -> Option<Duration> {
        let limit = Duration::try_from_secs_f64(self.time_limit?).ok()?;
        Some(limit.saturating_sub(started.elapsed()))
    }

    fn settings(&self, started: Instant) -> Result<Settings> {
        if self.time_limit.is_some_and(|seconds| seconds.is_nan() || seconds < 0.0) {
            return Err(Error::Invalid("the time limit must be at least 0 seconds".into()));
        }
        let settings = Settings::new().device(self.device).seed(self.seed).root_cuts(self.root_cuts);
        let settings = self.gap.into_iter().fold(settings, Settings::gap);
        let settings = if self.exact { settings.exact(self.method) } else { settings };
        let settings = self.time_left(started).into_iter().fold(settings, Settings::time_limit);
        let settings = self.threads.into_iter().fold(settings, Settings::threads);
        let settings = self.stop_after.into_iter().fold(settings, Settings::stop_after);
        let settings = self.restarts.into_iter().fold(settings, Settings::restarts);
        Ok(self.certificate.into_iter().fold(settings, Settings::certificate))
    }
}

pub fn exit_code(solution: &Solution) -> ExitCode {
    ExitCode::from(if solution.status == Status::Interrupted { terminal::INTERRUPTED } else { 0 })
}
