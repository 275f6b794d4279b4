//! Which of one side's lines each process holds: a run of them, with about its share of the work.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;

use super::exchanges::{ALONE, Team};

/// A line's products with small matrices cost about as much as this many of its cells, at the ranks of real ratings.
const LINE_COST: usize = 32;

/// The default is one process, which holds all.
#[derive(Clone, Debug, Default)]
pub(crate) struct Share(Option<Arc<Division>>);

#[derive(Clone, Debug)]
struct Division {
    team: Team,
    /// Process `i` holds the lines `bounds[i]..bounds[i + 1]`.
    bounds: Vec<usize>,
    /// Where each line starts among all cells, and where the last one ends.
    starts: Vec<usize>,
}

impl Share {
    /// Divides lines that start at these places among the cells.
    pub fn balanced(team: &Team, starts: Vec<usize>) -> Self {
        let (lines, mut line) = (starts.len() - 1, 0);
        let cost = |line: usize| starts[line] + LINE_COST * line;
        let mut bounds = Vec::new();
        for rank in 0..team.size() {
            // A line goes where its middle lies.
            while line < lines && (cost(line) + cost(line + 1)) * team.size() < 2 * cost(lines) * rank {
                line += 1;
            }
            bounds.push(line);
        }
        bounds.push(lines);
        Self(Some(Arc::new(Division { team: team.clone(), bounds, starts })))
    }

    pub fn team(&self) -> &Team {
        self.0.as_ref().map_or(&ALONE, |division| &division.team)
    }

    /// This process's lines, of `all`.
    pub fn own(&self, all: usize) -> Range<usize> {
        self.0
            .as_deref()
            .map_or(0..all, |Division { team, bounds, .. }: &Division| bounds[team.rank()]..bounds[team.rank() + 1])
    }

    /// Where every line starts; `None` for one process.
    pub fn starts(&self) -> Option<&[usize]> {
        self.0.as_ref().map(|division| &division.starts[..])
    }

    /// The process that holds a line, and the first line that it holds.
    pub fn holder(&self, line: usize) -> (usize, usize) {
        let Some(division) = &self.0 else { return (0, 0) };
        let rank = division.bounds.partition_point(|&bound| bound <= line) - 1;
        (rank, division.bounds[rank])
    }

    /// Fills `whole`, which has `per_line` items for every line, from each process's `own`.
    #[track_caller]
    pub fn gather_into<T: Pod>(&self, own: &[T], whole: &mut [T], per_line: usize) {
        match &self.0 {
            Some(division) => {
                division.team.gather(own, whole, division.bounds.windows(2).map(|ends| per_line * (ends[1] - ends[0])))
            }
            None => whole.copy_from_slice(own),
        }
    }

    /// An item for every line, from one for each of this process's.
    #[track_caller]
    pub fn gather<T: Pod>(&self, own: Vec<T>) -> Vec<T> {
        let Some(starts) = self.starts() else { return own };
        let mut whole = bytemuck::zeroed_vec(starts.len() - 1);
        self.gather_into(&own, &mut whole, 1);
        whole
    }

    /// Takes note that this process's lines now start at these places among its own cells.
    pub fn recount(&mut self, own_starts: &[usize]) {
        if self.0.is_some() {
            let lengths = self.gather(own_starts.windows(2).map(|ends| ends[1] - ends[0]).collect());
            self.0.iter_mut().for_each(|division| Arc::make_mut(division).starts = starts_of(&lengths));
        }
    }

    /// Gives the last process empty lines, up to this many in all.
    pub fn pad(&mut self, lines: usize) {
        if let Some(Division { team, bounds, starts }) = self.0.as_mut().map(Arc::make_mut) {
            starts.resize(lines + 1, starts[starts.len() - 1]);
            bounds[team.size()] = lines;
        }
    }
}

/// Where lines of these lengths start, and where the last one ends.
pub(crate) fn starts_of(lengths: &[usize]) -> Vec<usize> {
    let mut starts = vec![0; lengths.len() + 1];
    lengths.iter().enumerate().for_each(|(line, length)| starts[line + 1] = starts[line] + length);
    starts
}
