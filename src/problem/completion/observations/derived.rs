//! Observations made from others: with other values, weights or a metric, or with only some of the cells.

use std::sync::Arc;

use rayon::prelude::*;

use super::{CHUNK, Lineage, MAX_MAGNITUDE, Observations, check_value, normalise, power_of_two_below};
use crate::error::{Error, Result};
use crate::linalg::sparse::{Entry, Line, Sparse};
use crate::problem::completion::metric::Metric;
use crate::problem::completion::roots::Roots;
use crate::problem::side::Side;

impl Observations {
    /// The same cells and weights, with `change(row, column, value)` as values.
    pub(crate) fn map_values(&self, change: impl Fn(usize, usize, f64) -> f64 + Sync) -> Result<Self> {
        let mut changed = self.without_values();
        changed.set_values(self, change)?;
        Ok(changed)
    }

    /// The same cells and weights, for [`Self::set_values`] to fill.
    pub(crate) fn without_values(&self) -> Self {
        let (by_row, by_column) = rayon::join(|| self.by_row.with_zeros(), || self.by_column.with_zeros());
        Self { by_row, by_column, units: self.units, roots: self.roots.clone(), lineage: self.lineage.clone() }
    }

    /// Takes `change(row, column, value)` as values, from a `source` with the same cells.
    pub(crate) fn set_values(&mut self, source: &Self, change: impl Fn(usize, usize, f64) -> f64 + Sync) -> Result<()> {
        let (rows, columns, unit) = (&source.by_row, &source.by_column, source.units.value);
        rows.fill(&mut self.by_row.values, |row, at| change(row, rows.indices[at] as usize, rows.values[at] * unit));
        let is_beyond = |value: &&f64| !(..=MAX_MAGNITUDE).contains(&value.abs());
        let beyond = self.by_row.values.par_chunks(CHUNK).find_map_first(|chunk| chunk.iter().find(is_beyond));
        for value in source.team().each(beyond.copied().unwrap_or(0.0)) {
            check_value(value).map_err(|cause| Error::Invalid(format!("after centring and scaling, {cause}")))?;
        }
        self.units.value = normalise(&mut self.by_row.values, self.by_row.weights.as_deref(), source.team());
        let scale = self.units.value.recip();
        columns.fill(&mut self.by_column.values, |column, at| {
            change(columns.indices[at] as usize, column, columns.values[at] * unit) * scale
        });
        self.lineage.change_values();
        Ok(())
    }

    /// Records that the values are those of `source` less a shift for each row and each column.
    pub(crate) fn record_shifts(&mut self, source: &Self, shifts: [Vec<f64>; 2]) {
        self.lineage.shift_values(&source.lineage, shifts);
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
        let factors = [Side::Rows, Side::Columns]
            .map(|side| (0..self.lines(side).all_lines()).map(|line| metric.side(side).weight(line)).collect());
        let before = source.unwrap_or(self).lineage.clone();
        self.lineage.scale_weights(&before, factors);
    }

    /// Adds empty rows and columns, up to this shape.
    pub(crate) fn pad(&mut self, rows: usize, columns: usize) {
        let (rows, columns) = (rows.max(self.rows()), columns.max(self.columns()));
        for (cells, lines, width) in [(&mut self.by_row, rows, columns), (&mut self.by_column, columns, rows)] {
            cells.share.pad(lines);
            cells.starts.resize(cells.share.own(lines).len() + 1, cells.count());
            cells.width = width;
        }
    }

    /// Takes the weight from some of this process's cells, which come row by row.
    pub(crate) fn hide(&mut self, places: impl Iterator<Item = (usize, usize)> + Clone + Send) {
        fn on_side(cells: &mut Sparse, places: impl Iterator<Item = (usize, usize)>) {
            // A line's hidden cells come in order, so each search goes on from the last.
            let (mut next, count, first) = (cells.starts.clone(), cells.count(), cells.own().start);
            let weights = cells.weights.get_or_insert_with(|| vec![1.0; count]);
            for (line, index) in places {
                let at = &mut next[line - first];
                *at += cells.indices[*at..].iter().take_while(|&&found| found as usize != index).count();
                weights[*at] = 0.0;
            }
        }
        let team = self.team().clone();
        if !team.any(places.clone().next().is_some()) {
            return;
        }
        let mut outgoing = vec![Vec::new(); team.size()];
        for (row, column) in places.clone() {
            outgoing[self.by_column.share.holder(column).0].push([column as u32, row as u32]);
        }
        let incoming = team.deal(&outgoing);
        let swapped = incoming.iter().flatten().map(|&[column, row]| (column as usize, row as usize));
        self.lineage.hide(places.clone().chain(swapped.clone()));
        rayon::join(|| on_side(&mut self.by_row, places), || on_side(&mut self.by_column, swapped));
    }

    /// The cells of some lines of one side, in order. Returns the rows and the columns that are kept: of the other
    /// side, those that still have a cell.
    pub(crate) fn select(&self, side: Side, lines: Vec<usize>) -> (Self, [Vec<usize>; 2]) {
        let cells = self.lines(side);
        let held = || lines.iter().enumerate().filter_map(|(place, &line)| Some((place, cells.held(line)?)));
        let mut is_used = vec![0_u32; cells.width];
        held().flat_map(|(_, line)| line.indices).for_each(|&index| is_used[index as usize] = 1);
        self.team().sum(&mut is_used);
        let others = Vec::from_iter((0..cells.width).filter(|&index| is_used[index] > 0));
        let mut places = vec![0; cells.width];
        others.iter().enumerate().for_each(|(place, &index)| places[index] = place as u32);
        let entry = |place: usize, line: Line, at: usize| Entry {
            line: place as u32,
            index: places[line.indices[at] as usize],
            value: line.values[at],
            weight: line.weight(at),
        };
        let entries = || held().flat_map(|(place, line)| (0..line.indices.len()).map(move |at| entry(place, line, at)));
        let own = Sparse::deal(self.team(), [lines.len(), others.len()], cells.weights.is_some(), entries);
        let (mut both, mut kept) = ([own.transpose(), own], [others, lines]);
        if side == Side::Rows {
            both.reverse();
            kept.reverse();
        }
        let [by_row, by_column] = both;
        (Self { by_row, by_column, units: self.units, roots: None, lineage: Lineage::new() }, kept)
    }

    /// Some of this process's rows, in order, with every column, as data for it alone.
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
        Self { by_column: by_row.transpose(), by_row, units: self.units, roots: None, lineage: Lineage::new() }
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
        let by_row = Sparse::deal(self.team(), [self.rows(), self.columns()], self.by_row.weights.is_some(), kept);
        Self { by_column: by_row.transpose(), by_row, units: self.units, roots: None, lineage: Lineage::new() }
    }
}
