//! A sparse matrix whose lines several processes share: how its entries reach their holders, and figures of all its lines.
//!
//! For one process, its own lines are all lines, and nothing here makes a copy.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::sparse::{Entry, Line, Sparse};
use crate::team::Team;
use crate::team::share::{Share, starts_of};

/// The entries that a process sends in one round, which bounds the memory for messages.
const ROUND: usize = 1 << 18;

impl Sparse {
    /// [`Self::group`] for the entries of all processes, in order of rank. Each gets a balanced share of the lines.
    pub fn deal<I: Iterator<Item = Entry>>(
        team: &Team,
        [lines, width]: [usize; 2],
        weighted: bool,
        entries: impl Fn() -> I + Sync,
    ) -> Self {
        if team.is_alone() {
            return Self::group(lines, width, weighted, entries);
        }
        let (mut own_lengths, weighted) = (vec![0_u32; lines], team.any(weighted));
        entries().for_each(|entry| own_lengths[entry.line as usize] += 1);
        let (mut lengths, mut before) = (vec![0; lines], Vec::new());
        for rank in 0..team.size() {
            if rank == team.rank() {
                before.clone_from(&lengths);
            }
            lengths.iter_mut().zip(team.broadcast(rank, &own_lengths)).for_each(|(sum, own)| *sum += own as usize);
        }
        let starts = starts_of(&lengths);
        let share = Share::balanced(team, starts.clone());
        // The process that each line goes to, and where its next entry from here lies among that one's.
        let next_place = |(line, before): (usize, usize)| {
            let (holder, first) = share.holder(line);
            [holder as u32, (starts[line] + before - starts[first]) as u32]
        };
        let mut next: Vec<[u32; 2]> = before.into_iter().enumerate().map(next_place).collect();

        let starts = starts_of(&lengths[share.own(lines)]);
        let count = starts[starts.len() - 1];
        let (mut indices, mut values) = (vec![0; count], vec![0.0; count]);
        let mut weights = vec![0.0; if weighted { count } else { 0 }];
        let (words, mut outgoing) = (2 + usize::from(weighted), vec![Vec::<u64>::new(); team.size()]);
        let mut send = |outgoing: &mut Vec<Vec<u64>>, has_more: bool| {
            for entry in team.deal(outgoing).iter().flat_map(|message| message.chunks_exact(words)) {
                let at = (entry[0] >> 32) as usize;
                (indices[at], values[at]) = (entry[0] as u32, f64::from_bits(entry[1]));
                if weighted {
                    weights[at] = f64::from_bits(entry[2]);
                }
            }
            outgoing.iter_mut().for_each(Vec::clear);
            team.any(has_more)
        };
        entries().enumerate().for_each(|(number, entry)| {
            let [holder, at] = &mut next[entry.line as usize];
            let message = &mut outgoing[*holder as usize];
            message.extend([u64::from(*at) << 32 | u64::from(entry.index), entry.value.to_bits()]);
            message.extend(weighted.then(|| entry.weight.to_bits()));
            *at += 1;
            if (number + 1).is_multiple_of(ROUND) {
                send(&mut outgoing, true);
            }
        });
        while send(&mut outgoing, false) {}
        Self { width, starts, indices: Arc::new(indices), values, weights: weighted.then_some(weights), share }
    }

    /// The same matrix compressed the other way. Its indices ascend within each line.
    pub fn transpose(&self) -> Self {
        Self::deal(self.team(), [self.width, self.all_lines()], self.weights.is_some(), || {
            self.entries().map(|entry| Entry { line: entry.index, index: entry.line, ..entry })
        })
    }

    /// Where each of all lines starts among all entries.
    pub fn all_starts(&self) -> &[usize] {
        self.share.starts().unwrap_or(&self.starts)
    }

    pub fn all_lines(&self) -> usize {
        self.all_starts().len() - 1
    }

    /// The entries of all processes.
    pub fn total(&self) -> usize {
        self.all_starts()[self.all_lines()]
    }

    /// The entries in one of all lines.
    pub fn length(&self, line: usize) -> usize {
        self.all_starts()[line + 1] - self.all_starts()[line]
    }

    /// Where this process's entries lie among all.
    pub fn own_entries(&self) -> Range<usize> {
        self.all_starts()[self.own().start]..self.all_starts()[self.own().end]
    }

    /// One of all lines, if this process holds it.
    pub fn held(&self, line: usize) -> Option<Line<'_>> {
        self.own().contains(&line).then(|| self.line(line - self.own().start))
    }

    /// This process's rows of a matrix that has one for each of all lines.
    pub fn own_rows<'a>(&self, matrix: &'a DMatrix<f64>) -> Cow<'a, DMatrix<f64>> {
        if self.team().is_alone() { Cow::Borrowed(matrix) } else { Cow::Owned(matrix.rows_range(self.own()).into()) }
    }

    /// `of_line(number, entries)` for each of all lines.
    #[track_caller]
    pub fn map_lines<T: Pod + Send>(&self, of_line: impl Fn(usize, Line) -> T + Sync) -> Vec<T> {
        let first = self.own().start;
        let of_part = |lines: Range<usize>| lines.map(|line| of_line(first + line, self.line(line)));
        self.share.gather(self.parts(4, 64).into_par_iter().flat_map_iter(of_part).collect())
    }

    /// The sum of the weights of each of all lines.
    pub fn line_weights(&self) -> Vec<f64> {
        match &self.weights {
            Some(weights) => self.line_sums(|_, at| weights[at]),
            None => (0..self.all_lines()).map(|line| self.length(line) as f64).collect(),
        }
    }

    /// The number of groups of entries that share no line and no index with each other.
    pub fn connected_blocks(&self) -> usize {
        let mut forest = Forest { parents: (0..self.width as u32).collect(), used: vec![false; self.width] };
        (0..self.lines()).for_each(|line| forest.join(self.line(line).indices));
        let team = self.team();
        if !team.is_alone() {
            let used = (0..self.width).filter(|&index| forest.used[index]);
            let links: Vec<[u32; 2]> = used.map(|index| [index as u32, forest.parents[index]]).collect();
            (0..team.size()).for_each(|rank| team.broadcast(rank, &links).iter().for_each(|link| forest.join(link)));
        }
        (0..self.width).filter(|&index| forest.used[index] && forest.parents[index] as usize == index).count()
    }
}

/// Disjoint sets of indices.
struct Forest {
    parents: Vec<u32>,
    used: Vec<bool>,
}

impl Forest {
    fn root(&mut self, mut index: u32) -> u32 {
        while self.parents[index as usize] != index {
            self.parents[index as usize] = self.parents[self.parents[index as usize] as usize];
            index = self.parents[index as usize];
        }
        index
    }

    fn join(&mut self, indices: &[u32]) {
        let Some(mut joined) = indices.first().map(|&first| self.root(first)) else { return };
        for &index in indices {
            let other = self.root(index);
            self.parents[other.max(joined) as usize] = other.min(joined);
            (joined, self.used[index as usize]) = (other.min(joined), true);
        }
    }
}
