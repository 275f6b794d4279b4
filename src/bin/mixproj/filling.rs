//! The options that write a completion's fills, their intervals and their mask.

use std::path::{Path, PathBuf};

use clap::Args;
use mixproj::io::Dataset;
use mixproj::{Error, Fills, Fit, HeldOut, Intervals, Result};

#[derive(Args)]
pub struct Filling {
    /// Write the filled table, in the input's layout and in the format that the name ends in
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write the ends of an interval for each fill, in the layout of -o
    #[arg(long, num_args = 2, value_names = ["LOW", "HIGH"], action = clap::ArgAction::Set)]
    intervals: Vec<PathBuf>,
    /// The share of the holes that the intervals should cover
    #[arg(long, value_name = "SHARE", default_value_t = 0.9, requires = "intervals")]
    level: f64,
    /// Write each fill as one of the values that its column takes, or to the column's decimals
    #[arg(long)]
    round: bool,
    /// Write 1 for each filled cell and 0 for each observed one, in the layout of -o
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
}

/// What `-o` wrote.
#[derive(Clone, Copy)]
pub struct Counts {
    pub filled: usize,
    /// The fills that a limit changed.
    pub limited: usize,
}

/// Refuses, as bad usage and before any solve, a name whose format cannot hold the filled table.
pub fn check_format(dataset: &Dataset, path: &Path) -> Result<()> {
    dataset.check_output(path).map_err(|error| Error::Invalid(error.to_string()))
}

impl Filling {
    pub fn check(&self) -> Result<()> {
        Intervals::check_level(self.level)
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.output.iter().chain(&self.intervals).chain(&self.mask).map(PathBuf::as_path)
    }

    pub fn has_intervals(&self) -> bool {
        !self.intervals.is_empty()
    }

    pub fn counts(&self, dataset: &Dataset, fit: &Fit) -> Option<Counts> {
        self.output.as_ref()?;
        Some(Counts { filled: dataset.holes(), limited: fit.fills().count_limited(&dataset.observed) })
    }

    pub fn write_fills(&self, dataset: &Dataset, fit: &Fit) -> Result<()> {
        let Some(path) = &self.output else { return Ok(()) };
        let fills = self.fills(dataset, fit);
        dataset.write_filled(path, |row, column| fills.get(row, column))
    }

    pub fn write_mask(&self, dataset: &Dataset) -> Result<()> {
        self.mask.iter().try_for_each(|path| dataset.write_mask(path))
    }

    pub fn write_intervals(&self, dataset: &Dataset, fit: &Fit, held_out: &HeldOut) -> Result<()> {
        let [low, high] = &self.intervals[..] else { return Ok(()) };
        let intervals = fit.intervals(&dataset.observed, held_out, self.level)?.around(self.fills(dataset, fit));
        dataset.write_filled(low, |row, column| intervals.get(row, column).0)?;
        dataset.write_filled(high, |row, column| intervals.get(row, column).1)
    }

    pub fn fills<'a>(&self, dataset: &Dataset, fit: &'a Fit) -> Fills<'a> {
        if self.round { fit.fills().rounded(&dataset.observed) } else { fit.fills() }
    }
}
