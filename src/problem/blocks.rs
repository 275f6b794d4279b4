//! A semidefinite program in block form, which holds only the entries that it uses.
//!
//! Minimise `offset + <C, X>` with `<A_i, X> = b_i` and `X` semidefinite. `X` is block diagonal, and a nonnegative scalar is
//! a block of order 1. The dual program maximises `offset + b . y` with the slack `S = C - sum y_i A_i` semidefinite.

use std::ops::Range;

use nalgebra::DMatrix;

use crate::linalg::sparse::{Entry, Sparse};

/// Two lines of `X`, in either order, and what multiplies their entry. An entry off the diagonal counts once.
pub(crate) type Term = ([usize; 2], f64);

/// A program as it is written down, with lines in any order. No function names an entry twice, and each number is within
/// a few roundings of its true value.
#[derive(Default)]
pub(crate) struct Draft {
    pub lines: usize,
    pub offset: f64,
    pub cost: Vec<Term>,
    /// Each with its `b`.
    pub rows: Vec<(Vec<Term>, f64)>,
}

pub(crate) struct Blocks {
    pub offset: f64,
    /// The lines of each block of order 2 or more. The scalars' lines follow them.
    pub blocks: Vec<Range<usize>>,
    /// The entries in use, which are called places, with their costs. It is the upper triangle by columns, and each
    /// column ends with its diagonal entry.
    pub places: Sparse,
    /// Each place's row and column.
    pub ends: Vec<[u32; 2]>,
    /// The constraints' coefficients, by place.
    pub rows: Sparse,
    pub targets: Vec<f64>,
}

/// A point. Each block is its rows of `factor` times their transpose.
#[derive(Clone)]
pub(crate) struct Primal {
    pub factor: DMatrix<f64>,
    pub scalars: Vec<f64>,
}

impl Draft {
    /// Adds lines, and returns the first.
    pub fn add_lines(&mut self, count: usize) -> usize {
        self.lines += count;
        self.lines - count
    }

    fn terms(&self) -> impl Iterator<Item = &Term> {
        self.cost.iter().chain(self.rows.iter().flat_map(|(terms, _)| terms))
    }

    /// The groups of lines that entries join, the largest first. A line that nothing names is in none.
    fn components(&self) -> Vec<Vec<usize>> {
        let (mut parents, mut used): (Vec<usize>, _) = ((0..self.lines).collect(), vec![false; self.lines]);
        let root = |parents: &mut [usize], mut line: usize| {
            while parents[line] != line {
                parents[line] = parents[parents[line]];
                line = parents[line];
            }
            line
        };
        for &([first, second], _) in self.terms() {
            (used[first], used[second]) = (true, true);
            let roots = [root(&mut parents, first), root(&mut parents, second)];
            parents[roots[0].max(roots[1])] = roots[0].min(roots[1]);
        }
        let mut groups = vec![Vec::new(); self.lines];
        (0..self.lines).filter(|&line| used[line]).for_each(|line| groups[root(&mut parents, line)].push(line));
        groups.retain(|group| !group.is_empty());
        groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
        groups
    }
}

impl Blocks {
    /// Also returns the draft's line behind each line. Each block is a principal submatrix of the draft's `X`, so a bound on
    /// this program is one on the draft.
    pub fn new(draft: &Draft) -> (Self, Vec<usize>) {
        let (mut blocks, mut origins, mut renumbered) = (Vec::new(), Vec::new(), vec![0_u32; draft.lines]);
        for group in draft.components() {
            if group.len() > 1 {
                blocks.push(origins.len()..origins.len() + group.len());
            }
            origins.extend(group);
        }
        origins.iter().enumerate().for_each(|(line, &origin)| renumbered[origin] = line as u32);
        let (lines, key) = (origins.len(), |&([first, second], _): &Term| {
            let (first, second) = (renumbered[first], renumbered[second]);
            (first.max(second), first.min(second))
        });
        let mut keys: Vec<(u32, u32)> = draft.terms().map(key).chain((0..lines as u32).map(|at| (at, at))).collect();
        keys.sort_unstable();
        keys.dedup();
        let entry = |line: u32, index: u32, value: f64| Entry { line, index, value, weight: 1.0 };
        let mut places = Sparse::group(lines, lines, false, || keys.iter().map(|key| entry(key.0, key.1, 0.0)));
        let place = |term: &Term| {
            let (column, row) = key(term);
            let span = places.span(column as usize);
            span.start + places.indices[span].partition_point(|&index| index < row)
        };
        let of_rows =
            draft.rows.iter().enumerate().flat_map(|(row, (terms, _))| terms.iter().map(move |term| (row, term)));
        let mut entries: Vec<Entry> =
            of_rows.map(|(row, term)| entry(row as u32, place(term) as u32, term.1)).collect();
        entries.sort_by_key(|entry| (entry.line, entry.index));
        let rows = Sparse::group(draft.rows.len(), keys.len(), false, || entries.iter().copied());
        let mut cost = vec![0.0; keys.len()];
        draft.cost.iter().for_each(|term| cost[place(term)] = term.1);
        places.values = cost;
        let (ends, targets) =
            (keys.iter().map(|key| [key.1, key.0]).collect(), draft.rows.iter().map(|row| row.1).collect());
        (Self { offset: draft.offset, blocks, places, ends, rows, targets }, origins)
    }

    pub fn lines(&self) -> usize {
        self.places.lines()
    }

    pub fn scalar_lines(&self) -> Range<usize> {
        self.blocks.last().map_or(0, |block| block.end)..self.lines()
    }

    pub fn places_of(&self, lines: &Range<usize>) -> Range<usize> {
        self.places.starts[lines.start]..self.places.starts[lines.end]
    }

    /// The place of a line's diagonal entry.
    pub fn diagonal(&self, line: usize) -> usize {
        self.places.starts[line + 1] - 1
    }

    #[inline]
    pub fn ends_of(&self, place: usize) -> [usize; 2] {
        self.ends[place].map(|line| line as usize)
    }

    /// What turns a place's coefficient into the entry of a symmetric matrix.
    #[inline]
    pub fn share(&self, place: usize) -> f64 {
        if self.ends[place][0] == self.ends[place][1] { 1.0 } else { 0.5 }
    }

    /// A row's places and coefficients.
    #[inline]
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        let line = self.rows.line(row);
        line.indices.iter().zip(line.values).map(|(&place, &value)| (place as usize, value))
    }

    /// Each `<A_i, X>`, from the entries of `X` at the places.
    pub fn apply(&self, entries: &[f64]) -> Vec<f64> {
        (0..self.targets.len()).map(|row| self.row(row).map(|(place, value)| value * entries[place]).sum()).collect()
    }

    /// The entries of `cost_weight * C - sum y_i A_i` at the places.
    pub fn slack(&self, cost_weight: f64, multipliers: &[f64]) -> Vec<f64> {
        let mut slack: Vec<f64> = self.places.values.iter().map(|cost| cost_weight * cost).collect();
        for (row, multiplier) in multipliers.iter().enumerate() {
            self.row(row).for_each(|(place, value)| slack[place] -= multiplier * value);
        }
        slack.iter_mut().enumerate().for_each(|(place, entry)| *entry *= self.share(place));
        slack
    }

    pub fn objective(&self, entries: &[f64]) -> f64 {
        self.offset + self.places.values.iter().zip(entries).map(|(cost, entry)| cost * entry).sum::<f64>()
    }

    /// This is no bound.
    pub fn dual_objective(&self, multipliers: &[f64]) -> f64 {
        self.offset + self.targets.iter().zip(multipliers).map(|(target, value)| target * value).sum::<f64>()
    }
}

impl Primal {
    /// A line's row of a factor of the whole of `X`, in which a scalar has only the first column.
    pub fn entry(&self, line: usize, column: usize) -> f64 {
        match line.checked_sub(self.factor.nrows()) {
            None if column < self.factor.ncols() => self.factor[(line, column)],
            Some(scalar) if column == 0 => self.scalars[scalar].max(0.0).sqrt(),
            _ => 0.0,
        }
    }
}
