//! `mixproj complete`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::Args;
use mixproj::io::{Model, ReadOptions, write_report};
use mixproj::{Result, Settings};

use crate::input::{Reading, check_outputs, read_companion};
use crate::metric::FeatureFiles;
use crate::problem::Problem;
use crate::solving::{Solving, exit_code};
use crate::{json, metric, problem, summary, terminal};

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Arguments {
    /// Matrix Market, a long or wide table, .xlsx or .npy; gzipped or not; `-` for standard input
    input: PathBuf,
    /// Write the filled table, in the input's layout
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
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
    let Arguments { input, output, model, report, test, solving, reading, .. } = arguments;
    let (started, options) = (Instant::now(), arguments.problem.options()?);
    solving.prepare()?;
    let [row_features, column_features] = arguments.features.paths();
    let inputs = [Some(input.as_path()), test.as_deref(), reading.weights(), row_features, column_features];
    check_outputs(&inputs, &[output, model, report].map(Option::as_deref))?;
    let earlier = arguments.warm_start.as_ref().map(Model::load).transpose()?;
    let mut read_options = ReadOptions::default();
    read_options.keep_text = output.is_some();
    let mut dataset = reading.read(input, read_options)?;
    terminal::warn(dataset.structure_warnings());
    let [row_report, column_report] = arguments.features.read(&mut dataset)?;
    if options.penalty.is_some() && options.metric.is_none() {
        terminal::warn(metric::raw_warnings(&dataset));
    }
    output.iter().try_for_each(|_| dataset.check_fillable())?;
    let held_out = test.as_deref().map(|path| read_companion(path, &dataset)).transpose()?;
    let start = earlier.map(|model| model.factors_for(&dataset)).transpose()?;
    let read = started.elapsed().as_secs_f64();

    let solve = |settings: Settings| {
        mixproj::fit_with_features(
            &dataset.observed,
            &dataset.features,
            &options,
            &start.into_iter().fold(settings, Settings::warm_start),
        )
    };
    let fit = solving.run(started, solve)?;
    terminal::note(&fit.solution.notes);
    let score = held_out.map(|held_out| dataset.score(&fit, &held_out));
    let spelt = problem::spell(&fit, row_features.or(column_features).is_some());
    let summary = summary::completion(&fit, score, &spelt);

    // The result is printed, and each file tried, even if another file cannot be written.
    let written = [
        model.as_ref().map(|path| Model::of_dataset(&dataset, fit.clone()).save(path)),
        output.as_ref().map(|path| dataset.write_filled(path, |row, column| fit.predict(Some(row), Some(column)))),
        report.as_ref().map(|path| {
            write_report(path, &input.display().to_string(), &summary.verdict, &summary.facts, &dataset, &fit)
        }),
    ];
    if arguments.json {
        let mut result =
            json::completion(&fit, &dataset.observed, score, json::Seconds::new(started, read, &fit.solution));
        result["options"] = spelt.into();
        result["features"] = serde_json::json!({ "rows": row_report, "columns": column_report });
        if arguments.history {
            result["history"] = serde_json::json!(fit.solution.history);
        }
        terminal::print(result);
    } else {
        terminal::print(summary);
    }
    written.into_iter().flatten().collect::<Result<()>>().map(|()| exit_code(&fit.solution))
}
