//! Sparse matrices compressed by lines. A line is a row or a column; the holder knows which.
//!
//! Among several processes it holds this one's lines, and `span` and `line` count from the first of those. Entries and the
//! closures here number lines among all. `dealt.rs` has what concerns the other processes' lines.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::team::Team;
use crate::team::share::Share;

/// One stored entry, before compression.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub line: u32,
    pub index: u32,
    pub value: f64,
    pub weight: f64,
}

/// Entries grouped by line.
#[derive(Clone, Debug)]
pub(crate) struct Sparse {
    /// The length of a line.
    pub width: usize,
    /// Line `i` holds the entries `starts[i]..starts[i + 1]`.
    pub starts: Vec<usize>,
    /// Copies of a matrix with other values share these.
    pub indices: Arc<Vec<u32>>,
    pub values: Vec<f64>,
    /// `None` when every weight is 1.
    pub weights: Option<Vec<f64>>,
    pub share: Share,
}

/// The entries of one line.
#[derive(Clone, Copy)]
pub(crate) struct Line<'a> {
    pub indices: &'a [u32],
    pub values: &'a [f64],
    pub weights: Option<&'a [f64]>,
}

impl Line<'_> {
    #[inline(always)]
    pub fn weight(&self, at: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[at])
    }
}

impl Sparse {
    /// Groups entries by line, keeping their order within a line.
    ///
    /// Each thread scans every entry and keeps those of its own lines, so no copy is sorted.
    pub fn group<I: Iterator<Item = Entry>>(
        lines: usize,
        width: usize,
        weighted: bool,
        entries: impl Fn() -> I + Sync,
    ) -> Self {
        let mut starts = vec![0; lines + 1];
        entries().for_each(|entry| starts[entry.line as usize + 1] += 1);
        for line in 0..lines {
            starts[line + 1] += starts[line];
        }
        let count = starts[lines];
        let mut indices = vec![0; count];
        let mut values = vec![0.0; count];
        let mut weights = vec![0.0; if weighted { count } else { 0 }];
        let parts = balanced_ranges(&starts, rayon::current_num_threads().min(1 + count / 100_000).min(8), 0);
        let sizes = || parts.iter().map(|part| starts[part.end] - starts[part.start]);
        let outputs = (
            &parts,
            split_by(&mut indices, sizes()),
            split_by(&mut values, sizes()),
            split_by(&mut weights, sizes().map(|size| if weighted { size } else { 0 })),
        );
        let fill = |(part, indices, values, weights): (&Range<usize>, &mut [u32], &mut [f64], &mut [f64])| {
            let mut next: Vec<usize> = starts[part.clone()].iter().map(|at| at - starts[part.start]).collect();
            entries().for_each(|entry| {
                if let Some(at) = next.get_mut((entry.line as usize).wrapping_sub(part.start)) {
                    indices[*at] = entry.index;
                    values[*at] = entry.value;
                    if weighted {
                        weights[*at] = entry.weight;
                    }
                    *at += 1;
                }
            });
        };
        outputs.into_par_iter().for_each(fill);
        Self {
            width,
            starts,
            indices: Arc::new(indices),
            values,
            weights: weighted.then_some(weights),
            share: Share::default(),
        }
    }

    /// A copy with zeros for values, which takes no time until they are written.
    pub fn with_zeros(&self) -> Self {
        Self {
            width: self.width,
            starts: self.starts.clone(),
            indices: Arc::clone(&self.indices),
            values: vec![0.0; self.values.len()],
            weights: self.weights.clone(),
            share: self.share.clone(),
        }
    }

    pub fn team(&self) -> &Team {
        self.share.team()
    }

    /// Which of all lines these are.
    pub fn own(&self) -> Range<usize> {
        self.share.own(self.lines())
    }

    pub fn lines(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn count(&self) -> usize {
        self.indices.len()
    }

    #[inline(always)]
    pub fn span(&self, line: usize) -> Range<usize> {
        self.starts[line]..self.starts[line + 1]
    }

    #[inline(always)]
    pub fn line(&self, line: usize) -> Line<'_> {
        Line {
            indices: &self.indices[self.span(line)],
            values: &self.values[self.span(line)],
            weights: self.weights.as_ref().map(|weights| &weights[self.span(line)]),
        }
    }

    #[inline(always)]
    pub fn weight(&self, at: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[at])
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry> + '_ {
        self.own().enumerate().flat_map(move |(line, number)| {
            self.span(line).map(move |at| Entry {
                line: number as u32,
                index: self.indices[at],
                value: self.values[at],
                weight: self.weight(at),
            })
        })
    }

    /// For each of all lines, the sum of `term(line, position)` over its entries.
    #[track_caller]
    pub fn line_sums(&self, term: impl Fn(usize, usize) -> f64 + Sync) -> Vec<f64> {
        let first = self.own().start;
        let of_line = |line: usize| {
            // Four sums at once, as each addition would otherwise wait for the last.
            let (Range { start, end }, mut sums) = (self.span(line), [0.0; 4]);
            let rest = end - (end - start) % 4;
            for at in (start..rest).step_by(4) {
                (0..4).for_each(|lane| sums[lane] += term(first + line, at + lane));
            }
            (rest..end).fold(sums.iter().sum(), |sum: f64, at| sum + term(first + line, at))
        };
        self.share.gather(self.parts(4, 64).into_par_iter().flat_map_iter(|lines| lines.map(of_line)).collect())
    }

    /// Sets each of `output`, which has one number an entry, to `entry(line, position)`.
    pub fn fill(&self, output: &mut [f64], entry: impl Fn(usize, usize) -> f64 + Sync) {
        let (parts, first_line) = (self.parts(4, 64), self.own().start);
        let outputs = split_by(output, parts.iter().map(|part| self.starts[part.end] - self.starts[part.start]));
        (parts, outputs).into_par_iter().for_each(|(lines, output)| {
            let first = self.starts[lines.start];
            for line in lines {
                self.span(line).for_each(|at| output[at - first] = entry(first_line + line, at));
            }
        });
    }

    /// At most `most` runs of lines of about equal work. They depend on the pattern alone, so sums
    /// taken run by run do not change with the thread count.
    pub fn parts(&self, work_per_entry: usize, most: usize) -> Vec<Range<usize>> {
        const LINE_COST: usize = 8;
        const LEAST_WORK: usize = 200_000;
        let work = (self.count() + LINE_COST * self.lines()) * work_per_entry;
        balanced_ranges(&self.starts, (work / LEAST_WORK).clamp(1, most), LINE_COST)
    }
}

/// Splits the lines into at most `parts` runs, charging a line its entries plus `line_cost`.
fn balanced_ranges(starts: &[usize], parts: usize, line_cost: usize) -> Vec<Range<usize>> {
    let lines = starts.len() - 1;
    let cost = |line: usize| starts[line] + line_cost * line;
    // A process may hold no line. Its one empty run still gives a sum of the right shape.
    let mut ranges = Vec::from_iter((lines == 0).then_some(0..0));
    let mut first = 0;
    for line in 1..=lines {
        let filled = cost(line) * parts >= cost(lines) * (ranges.len() + 1);
        if line == lines || (filled && ranges.len() + 1 < parts) {
            ranges.push(first..line);
            first = line;
        }
    }
    ranges
}

/// Cuts a slice into consecutive pieces of the given sizes.
pub(crate) fn split_by<T>(mut items: &mut [T], sizes: impl Iterator<Item = usize>) -> Vec<&mut [T]> {
    sizes
        .map(|size| {
            let (head, tail) = std::mem::take(&mut items).split_at_mut(size);
            items = tail;
            head
        })
        .collect()
}
