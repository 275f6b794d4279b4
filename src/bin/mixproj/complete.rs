//! `mixproj complete`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::Args;
use mixproj::io::{Model, ReadOptions};
use mixproj::{Error, Penalty, Result};

use crate::input::{Reading, check_outputs, read_companion};
use crate::solving::{Solving, exit_code};
use crate::{json, summary, terminal};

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
    /// Score held-out cells, given in any input format
    #[arg(long, value_name = "FILE")]
    test: Option<PathBuf>,
    /// Print one JSON object in place of the summary
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    penalty: PenaltyOptions,
    #[command(flatten)]
    solving: Solving,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Args)]
#[command(next_help_heading = "Problem (minimise half the squared error on observed cells, plus these terms)")]
struct PenaltyOptions {
    /// The rank limit
    #[arg(long, value_name = "K")]
    rank: Option<usize>,
    /// Add the squared Frobenius norm over 2G; `inf` adds nothing
    #[arg(long, value_name = "G")]
    gamma: Option<f64>,
    /// Add MU times the sum of the singular values
    #[arg(long, value_name = "MU")]
    nuclear: Option<f64>,
    /// Add L times the rank
    #[arg(long, value_name = "L")]
    rank_price: Option<f64>,
    /// Keep every singular value at most M
    #[arg(long, value_name = "M")]
    spectral_bound: Option<f64>,
}

impl PenaltyOptions {
    fn penalty(&self) -> Result<Penalty> {
        if self.gamma.or(self.nuclear).or(self.rank_price).or(self.spectral_bound).is_none() {
            return Err(Error::Invalid(
                "give a penalty: --gamma, --nuclear, --rank-price or --spectral-bound (--gamma inf for none)".into(),
            ));
        }
        let penalty = self.rank.into_iter().fold(Penalty::new(), Penalty::rank);
        let penalty = penalty
            .gamma(self.gamma.unwrap_or(f64::INFINITY))
            .spectral_bound(self.spectral_bound.unwrap_or(f64::INFINITY));
        let penalty = penalty.nuclear(self.nuclear.unwrap_or(0.0)).rank_price(self.rank_price.unwrap_or(0.0));
        penalty.check().map(|()| penalty)
    }
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let Arguments { input, output, model: model_path, test, solving, reading, .. } = arguments;
    let (started, penalty) = (Instant::now(), arguments.penalty.penalty()?);
    solving.prepare()?;
    check_outputs(&[Some(input), test.as_deref(), reading.weights()], &[output.as_deref(), model_path.as_deref()])?;
    let mut options = ReadOptions::default();
    options.keep_text = output.is_some();
    let dataset = reading.read(input, options)?;
    output.iter().try_for_each(|_| dataset.check_fillable())?;
    terminal::warn(dataset.structure_warnings());
    let held_out = test.as_deref().map(|path| read_companion(path, &dataset)).transpose()?;
    let read = started.elapsed().as_secs_f64();

    let solution = solving.run(started, |settings| mixproj::complete(&dataset.observed, &penalty, settings))?;
    solution.notes.iter().for_each(|note| terminal::say(format_args!("note: {note}")));
    let model =
        (model_path.is_some() || held_out.is_some()).then(|| Model::of_dataset(&dataset, &penalty, solution.clone()));
    let score = model.as_ref().zip(held_out.as_ref()).map(|(model, held_out)| model.score(held_out));

    // The result is printed, and each file tried, even if another file cannot be written.
    let saved = model.as_ref().zip(model_path.as_ref()).map_or(Ok(()), |(model, path)| model.save(path));
    let estimate = |row: usize, column: usize| solution.factors.get(row, column).unwrap_or(0.0);
    let filled = output.as_ref().map_or(Ok(()), |path| dataset.write_filled(path, estimate));
    if arguments.json {
        let seconds = json::Seconds { read, solve: solution.seconds, total: started.elapsed().as_secs_f64() };
        terminal::print(json::completion(&solution, &dataset.observed, &penalty, score, seconds));
    } else {
        terminal::print(summary::completion(&solution, &penalty, score));
    }
    saved.and(filled).map(|()| exit_code(&solution))
}
