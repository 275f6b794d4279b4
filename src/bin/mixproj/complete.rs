//! `mixproj complete`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::Args;
use mixproj::io::{Dataset, Model, ReadOptions, Report};
use mixproj::{Fit, FitOptions, HeldOut, Result, Settings};

use crate::filling::{Filling, check_format};
use crate::input::{Reading, check_outputs, read_companion};
use crate::metric::FeatureFiles;
use crate::problem::Problem;
use crate::solving::{Solving, exit_code};
use crate::{json, metric, parts, problem, summary, terminal};

/// The part of a time limit that the fit may take, when its intervals need another.
const FIT_SHARE: f64 = 0.6;

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Arguments {
    /// A long or wide table as text, .xlsx or Parquet; Matrix Market, .npy or .npz; gzipped, zipped or not; `-` for
    /// standard input. Several files, or a folder, are the parts of one long table
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    filling: Filling,
    /// Write the factors, settings and certificate
    #[arg(long, value_name = "FILE.npz")]
    model: Option<PathBuf>,
    /// Write a self-contained page with the verdict and charts
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Start from a saved model's factors, matched by id
    #[arg(long, value_name = "FILE.npz")]
    warm_start: Option<PathBuf>,
    /// Score held-out cells, given in any input format
    #[arg(long, value_name = "FILE")]
    test: Option<PathBuf>,
    /// Print one JSON object in place of the summary
    #[arg(long)]
    json: bool,
    /// Add the progress reports to the JSON: the stage, objective and bound over time
    #[arg(long, requires = "json")]
    history: bool,
    #[command(flatten)]
    problem: Problem,
    #[command(flatten)]
    features: FeatureFiles,
    #[command(flatten)]
    solving: Solving,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let Arguments { inputs, filling, model, report, test, solving, reading, .. } = arguments;
    let (started, options) = (Instant::now(), arguments.problem.options()?);
    solving.prepare().and(filling.check())?;
    let [row_features, column_features] = arguments.features.paths();
    let companions = [test.as_deref(), reading.weights(), row_features, column_features];
    parts::check_companions(inputs, &companions)?;
    let in_use: Vec<_> = inputs.iter().map(|path| Some(path.as_path())).chain(companions).collect();
    let outputs: Vec<_> = filling.paths().map(Some).chain([model.as_deref(), report.as_deref()]).collect();
    check_outputs(&in_use, &outputs)?;
    let earlier = arguments.warm_start.as_ref().map(Model::load).transpose()?;
    let mut read_options = ReadOptions::default();
    read_options.keep_text = filling.paths().next().is_some();
    let mut dataset = reading.read(inputs, read_options)?;
    terminal::warn(dataset.structure_warnings());
    let [row_report, column_report] = arguments.features.read(&mut dataset)?;
    if options.penalty.is_some() && options.metric.is_none() {
        terminal::warn(metric::raw_warnings(&dataset));
    }
    filling.paths().try_for_each(|path| check_format(&dataset, path))?;
    let test_cells = test.as_deref().map(|path| read_companion(path, &dataset)).transpose()?;
    let start = earlier.map(|model| model.factors_for(&dataset)).transpose()?;
    let read = started.elapsed().as_secs_f64();

    let (fit, measured) = solving.run(started, |settings| {
        solve(arguments, &dataset, &options, start.into_iter().fold(settings, Settings::warm_start), started)
    })?;
    terminal::note(&fit.solution.notes);
    let (held_out, no_intervals) = match measured {
        Err(error) if filling.has_intervals() => (None, Err(error)),
        other => (other.ok().flatten(), Ok(())),
    };
    let score = test_cells.map(|cells| dataset.score(&fit, &cells));
    let spelt = problem::spell(&fit, row_features.or(column_features).is_some());
    let counts = filling.counts(&dataset, &fit);
    let summary = summary::completion(&fit, &dataset, summary::Extras { score, counts, options: &spelt });

    // The result is printed, and each file tried, even if another file cannot be written.
    let written = [
        model.iter().try_for_each(|path| Model::of_dataset(&dataset, fit.clone()).save(path)),
        filling.write_fills(&dataset, &fit),
        filling.write_mask(&dataset),
        held_out.iter().try_for_each(|held_out| filling.write_intervals(&dataset, &fit, held_out)),
        report.iter().try_for_each(|path| {
            let page = Report::of_dataset(&dataset, &fit).fills(filling.fills(&dataset, &fit)).held_out(&held_out);
            page.title(&parts::name(inputs)).summary(&summary.verdict, &summary.facts).write(path)
        }),
    ];
    if arguments.json {
        let mut result =
            json::completion(&fit, &dataset.observed, score, json::Seconds::new(started, read, &fit.solution));
        result["options"] = spelt.into();
        result["filled"] = counts.map(|counts| counts.filled).into();
        result["limited"] = counts.map(|counts| counts.limited).into();
        result["features"] = serde_json::json!({ "rows": row_report, "columns": column_report });
        if arguments.history {
            result["history"] = serde_json::json!(fit.solution.history);
        }
        terminal::print(result);
    } else {
        terminal::print(summary);
    }
    written.into_iter().collect::<Result<()>>()?;
    if let Err(error) = no_intervals {
        terminal::say(format_args!("error: the intervals were not written: {error}"));
        return Ok(if terminal::was_interrupted() { terminal::INTERRUPTED.into() } else { ExitCode::FAILURE });
    }
    Ok(exit_code(&fit.solution))
}

/// The fit and, if an output needs them, its errors on held-out cells. The fit stands even if those cannot be measured.
fn solve(
    arguments: &Arguments,
    dataset: &Dataset,
    options: &FitOptions,
    settings: Settings,
    started: Instant,
) -> Result<(Fit, Result<Option<HeldOut>>)> {
    let (observed, features, has_intervals) = (&dataset.observed, &dataset.features, arguments.filling.has_intervals());
    let within = |share: f64| match arguments.solving.time_left(started) {
        Some(left) => settings.clone().time_limit(left.mul_f64(share)),
        None => settings.clone(),
    };
    let share = if has_intervals { FIT_SHARE } else { 1.0 };
    let fit = mixproj::fit_with_features(observed, features, options, &within(share))?;
    if !has_intervals && arguments.report.is_none() {
        return Ok((fit, Ok(None)));
    }
    let held_out = fit.held_out(observed, features, &within(1.0)).map(Some);
    Ok((fit, held_out))
}
