//! Observations made from others: with other values, weights or a metric, or with only some of the cells.

use std::sync::Arc;

use rayon::prelude::*;

use super::{MAX_MAGNITUDE, Observations, check_value, normalise, power_of_two_below};
use crate::error::{Error, Result};
use crate::linalg::sparse::{Entry, Sparse};
use crate::problem::completion::metric::Metric;
use crate::problem::completion::roots::Roots;
use crate::problem::side::Side;

impl Observations {
    /// The same cells and weights, with `change(row, column, value)` as values.
    pub(crate) fn map_values(&self, change: impl Fn(usize, usize, f64) -> f64 + Sync) -> Result<Self> {
        let mut changed = self.clone();
        changed.set_values(self, change)?;
        Ok(changed)
    }

    /// Takes `change(row, column, value)` as values, from a `source` with the same cells.
    pub(crate) fn set_values(&mut self, source: &Self, change: impl Fn(usize, usize, f64) -> f64 + Sync) -> Result<()> {
        let (rows, columns, unit) = (&source.by_row, &source.by_column, source.units.value);
        rows.fill(&mut self.by_row.values, |row, at| change(row, rows.indices[at] as usize, rows.values[at] * unit));
        if let Some(&value) =
            self.by_row.values.par_iter().find_first(|value| !(..=MAX_MAGNITUDE).contains(&value.abs()))
        {
            check_value(value).map_err(|cause| Error::Invalid(format!("after centring and scaling, {cause}")))?;
        }
        self.units.value = normalise(&mut self.by_row.values, self.by_row.weights.as_deref());
        let scale = self.units.value.recip();
        columns.fill(&mut self.by_column.values, |column, at| {
            change(columns.indices[at] as usize, column, columns.values[at] * unit) * scale
        });
        Ok(())
    }

    /// Takes the weights of a `source` with the same cells, times the metric's weights of each cell's row and column.
    /// With no `source`, this is its own.
    pub(crate) fn set_line_weights(&mut self, source: Option<&Self>, metric: &Metric) {
        let largest = |side: Side| metric.side(side).weights.as_ref().map_or(1.0, |weights| weights.max());
        let unit = power_of_two_below(largest(Side::Rows) * largest(Side::Columns));
        for (side, cells) in [(Side::Rows, &mut self.by_row), (Side::Columns, &mut self.by_column)] {
            let (own, other) = (metric.side(side), metric.side(side.other()));
            let reused = if source.is_some() { cells.weights.take() } else { None };
            let mut weights = reused.unwrap_or_else(|| vec![0.0; cells.count()]);
            let given = source.map_or(&*cells, |source| source.lines(side));
            given.fill(&mut weights, |line, at| {
                given.weight(at) * (own.weight(line) * other.weight(given.indices[at] as usize) * unit.recip())
            });
            cells.weights = Some(weights);
        }
        self.units.weight = source.map_or(self.units, |source| source.units).weight * unit;
    }

    /// Adds empty rows and columns, up to this shape.
    pub(crate) fn pad(&mut self, rows: usize, columns: usize) {
        let (rows, columns) = (rows.max(self.rows()), columns.max(self.columns()));
        for (cells, lines, width) in [(&mut self.by_row, rows, columns), (&mut self.by_column, columns, rows)] {
            cells.starts.resize(lines + 1, cells.count());
            cells.width = width;
        }
    }

    /// Takes the weight from some observed cells, which come row by row.
    pub(crate) fn hide(&mut self, places: impl Iterator<Item = (usize, usize)> + Clone + Send) {
        fn on_side(cells: &mut Sparse, places: impl Iterator<Item = (usize, usize)>) {
            // A line's hidden cells come in order, so each search goes on from the last.
            let (mut next, count) = (cells.starts.clone(), cells.count());
            for (line, index) in places {
                next[line] += cells.indices[next[line]..].iter().take_while(|&&found| found as usize != index).count();
                cells.weights.get_or_insert_with(|| vec![1.0; count])[next[line]] = 0.0;
            }
        }
        let swapped = places.clone().map(|(row, column)| (column, row));
        rayon::join(|| on_side(&mut self.by_row, places), || on_side(&mut self.by_column, swapped));
    }

    /// The cells of some lines of one side, in order. Returns the rows and the columns that are kept: of the other
    /// side, those that still have a cell.
    pub(crate) fn select(&self, side: Side, lines: Vec<usize>) -> (Self, [Vec<usize>; 2]) {
        let cells = self.lines(side);
        let mut others: Vec<usize> =
            lines.iter().flat_map(|&line| cells.line(line).indices).map(|&at| at as usize).collect();
        others.par_sort_unstable();
        others.dedup();
        let mut places = vec![0; cells.width];
        others.iter().enumerate().for_each(|(place, &index)| places[index] = place as u32);
        let entry = |line: usize, at: usize| Entry {
            line: line as u32,
            index: places[cells.indices[at] as usize],
            value: cells.values[at],
            weight: cells.weight(at),
        };
        let entries =
            || lines.iter().enumerate().flat_map(|(place, &line)| cells.span(line).map(move |at| entry(place, at)));
        let own = Sparse::group(lines.len(), others.len(), cells.weights.is_some(), entries);
        let (mut both, mut kept) = ([own.transpose(), own], [others, lines]);
        if side == Side::Rows {
            both.reverse();
            kept.reverse();
        }
        let [by_row, by_column] = both;
        (Self { by_row, by_column, units: self.units, roots: None }, kept)
    }

    /// Some of the rows, in order, with every column.
    pub(crate) fn select_rows(&self, rows: &[usize]) -> Self {
        let cells = &self.by_row;
        let entry = |line: usize, at: usize| Entry {
            line: line as u32,
            index: cells.indices[at],
            value: cells.values[at],
            weight: cells.weight(at),
        };
        let entries =
            || rows.iter().enumerate().flat_map(|(place, &row)| cells.span(row).map(move |at| entry(place, at)));
        let by_row = Sparse::group(rows.len(), self.columns(), cells.weights.is_some(), entries);
        Self { by_column: by_row.transpose(), by_row, units: self.units, roots: None }
    }

    /// Makes a penalty measure matrices in this metric. Its weights are set apart from this.
    pub(crate) fn set_roots(&mut self, roots: Option<Arc<Roots>>) {
        self.roots = roots;
    }

    /// The data of the problem with this metric. Where the penalty only counts the rank, `K` changes nothing.
    pub(crate) fn in_metric(mut self, metric: &Metric, regularised: bool) -> Result<Self> {
        metric.check(self.rows(), self.columns())?;
        if metric.has_weights() {
            self.set_line_weights(None, metric);
        }
        let plain = metric.rows.is_identity() && metric.columns.is_identity();
        self.roots = (regularised && !plain).then(|| Arc::new(Roots::new(metric)));
        Ok(self)
    }

    /// The cells whose positions in [`Self::cells`] pass `keep`.
    pub(crate) fn subset(&self, keep: impl Fn(usize) -> bool + Sync) -> Self {
        let kept = || self.by_row.entries().enumerate().filter(|(at, _)| keep(*at)).map(|(_, entry)| entry);
        let by_row = Sparse::group(self.rows(), self.columns(), self.by_row.weights.is_some(), kept);
        Self { by_column: by_row.transpose(), by_row, units: self.units, roots: None }
    }
}
