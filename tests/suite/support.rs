//! Helpers, with an objective that shares no code with the solver.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use mixproj::io::{Dataset, ReadOptions};
use mixproj::nalgebra::DMatrix;
use mixproj::{Control, Device, Observations, Penalty, Settings, Solution};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Row, column, value and weight.
pub type Cells = Vec<(usize, usize, f64, f64)>;

pub fn random(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

pub fn gaussian(rows: usize, columns: usize, random: &mut ChaCha8Rng) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| random.sample(rand_distr::StandardNormal))
}

/// A matrix with these singular values and random singular vectors.
pub fn with_spectrum(rows: usize, columns: usize, values: &[f64], random: &mut ChaCha8Rng) -> DMatrix<f64> {
    let [u, v] = [rows, columns].map(|lines| gaussian(lines, values.len(), random).qr().q());
    u * DMatrix::from_diagonal(&values.to_vec().into()) * v.transpose()
}

pub fn case_path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/cases/{name}.mtx"))
}

pub fn case(name: &str) -> Observations {
    mixproj::io::read(case_path(name), &ReadOptions::default()).unwrap().observed
}

/// Whether GPU tests can run. If not they are skipped, which `MIXPROJ_REQUIRE_GPU` makes a failure.
pub fn has_gpu() -> bool {
    let found = !mixproj::adapters().is_empty();
    if !found {
        assert!(
            std::env::var_os("MIXPROJ_REQUIRE_GPU").is_none(),
            "MIXPROJ_REQUIRE_GPU is set, but there is no adapter"
        );
        // The test harness hides `eprintln!` of a passing test, but not this.
        let _ =
            writeln!(std::io::stderr(), "SKIPPED (no GPU adapter): {}", std::thread::current().name().unwrap_or(""));
    }
    found
}

/// The CPU, and the GPU if there is one.
pub fn devices() -> Vec<Device> {
    if has_gpu() { vec![Device::Cpu, Device::Gpu] } else { vec![Device::Cpu] }
}

/// Solves, and checks that the result verifies.
pub fn solve(observed: &Observations, penalty: Penalty, settings: &Settings) -> Solution {
    let solution = mixproj::complete(observed, &penalty, settings).unwrap();
    mixproj::verify(observed, &penalty, &solution).unwrap_or_else(|error| panic!("{penalty:?}: {error}"));
    solution
}

/// Checks that a program's optimum is reached, proved, and not passed by the bound.
#[track_caller]
pub fn assert_proved(solution: Solution, optimum: f64) -> Solution {
    let Solution { status, objective, bound, notes, .. } = &solution;
    assert_eq!(*status, mixproj::Status::Optimal, "{objective:?} {bound:?} {notes:?}");
    approx::assert_relative_eq!(objective.unwrap(), optimum, max_relative = 1e-5);
    let sign = if solution.maximized { -1.0 } else { 1.0 };
    assert!(sign * (bound.unwrap() - optimum) <= 1e-12 * optimum.abs(), "{bound:?} passes {optimum}");
    assert!(solution.violation.unwrap() <= Solution::TOLERANCE);
    solution
}

/// The results of a solve that has no time at all, and of those that are cancelled at about a dozen of its reports.
pub fn stopped_at_many_moments<T>(solve: impl Fn(Settings) -> T) -> Vec<T> {
    let cancelled_at = |last: usize| {
        let seen = Arc::new(AtomicUsize::new(0));
        let counter = Arc::clone(&seen);
        let observer = move |_: &_| {
            if counter.fetch_add(1, Ordering::SeqCst) < last { Control::Continue } else { Control::Cancel }
        };
        (solve(Settings::new().observer(observer)), seen.load(Ordering::SeqCst))
    };
    let (whole, reports) = cancelled_at(usize::MAX);
    let early = (0..reports).step_by(reports.div_ceil(12)).map(|last| cancelled_at(last).0);
    early.chain([whole, solve(Settings::new().time_limit(Duration::ZERO))]).collect()
}

/// The objective by its definition; infinite for a matrix that is not allowed.
pub fn objective(cells: &Cells, penalty: &Penalty, matrix: &DMatrix<f64>) -> f64 {
    let loss: f64 =
        cells.iter().map(|&(row, column, value, weight)| 0.5 * weight * (matrix[(row, column)] - value).powi(2)).sum();
    let all = matrix.singular_values();
    let values: Vec<f64> = all.iter().copied().filter(|&value| value > 1e-13 * all.max()).collect();
    let too_large = penalty.spectral_bound.is_some_and(|cap| all.max() > cap * (1.0 + 1e-10));
    if too_large || penalty.rank.is_some_and(|rank| values.len() > rank) {
        return f64::INFINITY;
    }
    let cost = |value: &f64| {
        penalty.nuclear * value + penalty.gamma.map_or(0.0, |gamma| value * value / (2.0 * gamma)) + penalty.rank_price
    };
    loss + values.iter().map(cost).sum::<f64>()
}

/// A folder that is removed with its files when dropped.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }
}

/// Reads `content` as a file called `name`.
pub fn read(name: &str, content: impl AsRef<[u8]>, configure: impl Fn(&mut ReadOptions)) -> mixproj::Result<Dataset> {
    let mut options = ReadOptions::default();
    options.keep_text = true;
    configure(&mut options);
    mixproj::io::read(Scratch::new().write(name, content), &options)
}

pub fn cells(dataset: &Dataset) -> Vec<(usize, usize, f64)> {
    dataset.observed.cells().collect()
}

/// The text that filling every hole with `10 * row + column + 0.5` writes.
pub fn filled(dataset: &Dataset) -> String {
    let scratch = Scratch::new();
    dataset.write_filled(scratch.path("filled"), |row, column| (10 * row + column) as f64 + 0.5).unwrap();
    std::fs::read_to_string(scratch.path("filled")).unwrap()
}

pub fn gzip(content: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(content.as_ref()).unwrap();
    encoder.finish().unwrap()
}

/// Asserts that `outcome` is an error whose message has all the `parts`.
#[track_caller]
pub fn assert_refused<T>(outcome: mixproj::Result<T>, parts: &[&str]) {
    let message = outcome.err().unwrap_or_else(|| panic!("accepted, but expected {parts:?}")).to_string();
    assert!(parts.iter().all(|part| message.contains(part)), "{message:?} lacks one of {parts:?}");
}
