//! `mixproj generate`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use mixproj::io::{write_dense_matrix_market, write_factors, write_matrix_market};
use mixproj::{Generator, Result};

use super::input::check_outputs;
use super::terminal;

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Arguments {
    /// The number of rows
    #[arg(short = 'n', long, value_name = "N", visible_alias = "size")]
    rows: usize,
    /// The number of columns [default: as many as rows]
    #[arg(short = 'm', long, value_name = "M")]
    columns: Option<usize>,
    /// The rank of the truth, a product of two standard normal factors
    #[arg(short = 'k', long, value_name = "K")]
    rank: usize,
    /// Observe exactly round(P * rows * columns) cells
    #[arg(short = 'p', long, value_name = "P", default_value_t = 0.25)]
    fraction: f64,
    /// The standard deviation of the noise on observed cells
    #[arg(long, value_name = "SD", default_value_t = 0.0)]
    noise: f64,
    /// How unevenly rows and columns are observed: 0 is uniform, 1.2 is like ratings
    #[arg(long, value_name = "S", default_value_t = 0.0)]
    skew: f64,
    /// Chooses the instance
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Write the observed cells, as Matrix Market
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Write the whole matrix: every cell as Matrix Market, or the factors u, s and v if the name ends in .npz
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let &Arguments { rows, columns, rank, fraction, noise, skew, seed, ref output, ref truth } = arguments;
    check_outputs(&[], &[Some(output), truth.as_deref()])?;
    let columns = columns.unwrap_or(rows);
    let instance =
        Generator::new(rows, columns, rank).fraction(fraction).noise(noise).skew(skew).seed(seed).generate()?;
    match truth {
        Some(path) if path.extension().is_some_and(|extension| extension == "npz") => {
            write_factors(path, &instance.truth)?
        }
        Some(path) => write_dense_matrix_market(path, &instance.truth)?,
        None => {}
    }
    write_matrix_market(output, &instance.observed)?;
    terminal::say(format_args!(
        "wrote {}: {rows} x {columns}, {} observed",
        output.display(),
        instance.observed.count()
    ));
    Ok(ExitCode::SUCCESS)
}
