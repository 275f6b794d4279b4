//! What a completion's report is about: the data with its names, and the fit with its fills.

use crate::completion::fit::Fit;
use crate::completion::fit::fills::Fills;
use crate::error::{Error, Result};
use crate::io::ids::Ids;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;

pub(super) struct Subject<'a> {
    pub observed: &'a Observations,
    pub fit: &'a Fit,
    pub fills: Fills<'a>,
    pub names: [Names<'a>; 2],
}

#[derive(Clone, Copy)]
pub(super) enum Names<'a> {
    Numbered,
    Ids(&'a Ids),
    Listed(&'a [String]),
}

impl Subject<'_> {
    pub fn check(&self) -> Result<()> {
        self.fit.check_shape(self.observed)?;
        for (side, noun) in [(Side::Rows, "row"), (Side::Columns, "column")] {
            let lines = self.observed.lines(side).lines();
            if let Names::Listed(names) = self.names[side as usize]
                && names.len() != lines
            {
                return Err(Error::Invalid(format!("there are {} name(s) for {lines} {noun}(s)", names.len())));
            }
        }
        Ok(())
    }

    pub fn name(&self, side: Side, line: usize) -> String {
        match self.names[side as usize] {
            Names::Numbered => (line + 1).to_string(),
            Names::Ids(ids) => ids.get(line).unwrap_or_default().into_owned(),
            Names::Listed(names) => names[line].clone(),
        }
    }

    /// Observed or not.
    pub fn cells(&self) -> u64 {
        self.observed.rows() as u64 * self.observed.columns() as u64
    }

    pub fn holes(&self) -> u64 {
        self.cells() - self.observed.count() as u64
    }

    pub fn holes_in(&self, column: usize) -> u64 {
        (self.observed.rows() - self.observed.lines(Side::Columns).span(column).len()) as u64
    }

    /// Whether under a fifth of the cells are observed, so that an even sample of them would show little but holes.
    pub fn is_sparse(&self) -> bool {
        5 * (self.observed.count() as u64) < self.cells()
    }

    /// A side's lines from the most cells to the fewest.
    pub fn fullest_first(&self, side: Side) -> Vec<usize> {
        let cells = self.observed.lines(side);
        let mut lines: Vec<usize> = (0..cells.lines()).collect();
        lines.sort_by_key(|&line| std::cmp::Reverse(cells.span(line).len()));
        lines
    }

    /// A column's observed values.
    pub fn values_in(&self, column: usize) -> impl ExactSizeIterator<Item = f64> + Clone {
        let unit = self.observed.units().value;
        self.observed.lines(Side::Columns).line(column).values.iter().map(move |value| value * unit)
    }

    /// Whether a column has two different observed values.
    pub fn varies(&self, column: usize) -> bool {
        let values = self.observed.lines(Side::Columns).line(column).values;
        values.iter().any(|&value| value != values[0])
    }

    /// Whether the fit lets each column have a unit of its own.
    pub fn has_own_units(&self) -> bool {
        !self.fit.transform.lists.column_scales.is_empty()
    }
}
