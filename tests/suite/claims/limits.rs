//! What is left when time or memory runs out. How promptly a solve stops is measured by the `limits` benchmark.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use mixproj::{Control, FitOptions, Linear, Program, Progress, Settings, Stage, Status, Structure};
use rand::RngExt;

use crate::completion::ratings::ratings;
use crate::support::random;

#[test]
fn a_fit_that_is_stopped_at_any_moment_verifies() {
    let (observed, reports) = (ratings(150, 100, 0.15, 0).observed, Arc::new(Mutex::new(0)));
    let fit = |settings: Settings| mixproj::fit(&observed, &FitOptions::default(), &settings).unwrap();
    let counter = Arc::clone(&reports);
    fit(Settings::new().observer(move |_| (*counter.lock().unwrap() += 1, Control::Continue).1));
    let total = *reports.lock().unwrap();
    for last in (0..total * 9 / 10).step_by(total / 12) {
        let seen = AtomicUsize::new(0);
        let cancel =
            move |_: &_| if seen.fetch_add(1, Ordering::SeqCst) < last { Control::Continue } else { Control::Cancel };
        let stopped = fit(Settings::new().observer(cancel));
        assert_eq!(stopped.solution.status, Status::Interrupted);
        stopped.verify(&observed).unwrap();
    }
    let at_once = fit(Settings::new().time_limit(Duration::ZERO));
    assert_eq!(at_once.solution.status, Status::TimeLimit);
    at_once.verify(&observed).unwrap();
}

#[test]
fn a_large_fit_that_is_stopped_early_says_what_it_left_out() {
    let observed = ratings(2500, 1500, 0.15, 0).observed;
    assert!(observed.count() > 400_000);
    let fit = |options: &FitOptions, settings: Settings| {
        let fit = mixproj::fit(&observed, options, &settings).unwrap();
        fit.verify(&observed).unwrap();
        fit
    };
    let at_once = fit(&FitOptions::default(), Settings::new().time_limit(Duration::ZERO));
    let notes = at_once.solution.notes.join("; ");
    assert!(at_once.solution.metric.is_none() && notes.contains("no time") && notes.contains("sample"), "{notes}");

    let cancel = |report: &Progress| if report.stage == Stage::Adapt { Control::Cancel } else { Control::Continue };
    let later = fit(&FitOptions::default(), Settings::new().observer(cancel));
    assert!(later.solution.status == Status::Interrupted && later.solution.metric.is_some());

    let given = fit(&later.options(), Settings::new().time_limit(Duration::ZERO));
    assert!(given.penalty == later.penalty && given.solution.notes.join("; ").contains("no time"));
}

#[test]
fn a_linear_program_whose_factor_would_fill_in_is_solved_without_one() {
    // Each row allows a quarter on average, and every variable is in as many rows, so the most that they add up to is a
    // quarter each.
    let (count, width, random) = (9_000, 8, &mut random(0));
    let mut program = Program::new(Structure::Semidefinite, 1, 1);
    let mut rows = vec![Linear::new(); count];
    (0..count).for_each(|_| _ = program.scalar(0.0, 1.0));
    for _ in 0..width {
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by_cached_key(|_| random.random::<u64>());
        rows = rows.into_iter().zip(order).map(|(row, variable)| row.scalar(variable, 1.0)).collect();
    }
    rows.into_iter().for_each(|row| _ = program.at_most(row, 0.25 * f64::from(width)));
    program.maximize((0..count).fold(Linear::new(), |sum, variable| sum.scalar(variable, 1.0)));
    let solution = mixproj::solve(&program, &Settings::new().time_limit(Duration::from_secs(60))).unwrap();
    assert!(solution.status == Status::Optimal && solution.bound.unwrap() >= 0.25 * count as f64);
    approx::assert_relative_eq!(solution.objective.unwrap(), 0.25 * count as f64, max_relative = 1e-3);
}

#[cfg(target_os = "linux")]
#[test]
fn a_memory_cap_gives_a_cheaper_method_or_the_figure() {
    use crate::command::run;
    let scratch = crate::support::Scratch::new();
    let capped = |line: &str| {
        let script = format!("ulimit -d 400000; exec \"$0\" {line} --threads 2 --device cpu --json");
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_mixproj")]).current_dir(scratch.path("")).output().unwrap()
    };
    assert!(run(&scratch, "generate -n 4000 -k 2 -p 0.01 -o cells.mtx").status.success());
    let refused = capped("complete cells.mtx --nuclear 5 --certificate deterministic");
    let said = String::from_utf8_lossy(&refused.stderr);
    assert!(refused.status.code() == Some(1) && said.contains("certificate needs about 384 MB"), "{said}");

    // With a spectral bound the relaxation of order 1,500 is dense and does not fit, but local search does.
    let diagonal: String = (1..=1500).map(|at| format!("{at} 1 {at} {at} 1\n")).collect();
    scratch.write("cut.dat-s", format!("1500\n1\n1500\n{}\n0 1 1 2 1\n{diagonal}", "1 ".repeat(1500)));
    let solve = |line: &str| serde_json::from_slice::<serde_json::Value>(&capped(line).stdout).unwrap();
    assert_eq!(solve("solve cut.dat-s --rank 1")["status"], "optimal");
    let result = solve("solve cut.dat-s --rank 1 --spectral-bound 2000 --restarts 1");
    assert!(result["bound"].is_null() && result["notes"].to_string().contains("MB"), "{result}");
    approx::assert_relative_eq!(result["objective"].as_f64().unwrap().abs(), 2.0, epsilon = 1e-5);
}
