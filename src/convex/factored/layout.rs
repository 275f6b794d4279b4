//! What the factored method makes of each row and line of a program.
//!
//! A row that fixes a weighted sum of diagonal entries puts those rows of `R` on a sphere, where they are kept exactly. The
//! other rows, but for the [`Null`] ones, are penalised. A scalar that stands only in one of those needs no row of `R`: it limits that row's multiplier.

use nalgebra::DMatrix;

use super::nulls::Null;
use crate::backend::pattern::Patterns;
use crate::linalg::sparse::{Entry, Sparse};
use crate::linalg::table::Table;
use crate::problem::blocks::{Blocks, Primal};

/// A scalar that takes up what a row lacks.
#[derive(Clone, Copy)]
pub(super) struct Slack {
    scalar: usize,
    coefficient: f64,
    /// Its cost over its coefficient, which the multiplier cannot pass.
    pub limit: f64,
}

pub(super) struct Penalised {
    pub row: usize,
    pub target: f64,
    /// The cheapest with a negative coefficient, and with a positive one.
    pub slacks: [Option<Slack>; 2],
}

pub(super) struct Layout<'a> {
    pub problem: &'a Blocks,
    /// The program's line for each row of `R`.
    pub lines: Vec<usize>,
    /// The program's row for each sphere.
    pub spheres: Vec<usize>,
    /// For a row of `R`, its sphere and its weight. On a sphere, the weighted squared lengths add up to 1.
    pub on_sphere: Vec<Option<(usize, f64)>>,
    pub nulls: Vec<Null>,
    pub penalised: Vec<Penalised>,
    /// The penalised rows' coefficients, by position in the sampled pattern.
    pub rows: Sparse,
    /// The values of `whole` are the entries of `C`.
    pub patterns: Patterns,
    /// The two rows of `R` at each sampled position.
    pub ends: Vec<[usize; 2]>,
    /// The positions in the whole pattern that are sampled too, each with its sampled position.
    pub links: Vec<[u32; 2]>,
    /// Each row's diagonal position in the whole pattern.
    pub diagonals: Vec<usize>,
}

impl<'a> Layout<'a> {
    /// A factor of one column cannot move on a sphere, so there it is better to penalise every row.
    pub fn new(problem: &'a Blocks, with_spheres: bool) -> Self {
        let (spheres, on_sphere) = find_spheres(problem, with_spheres);
        let mut uses = vec![0_u32; problem.ends.len()];
        problem.rows.indices.iter().for_each(|&place| uses[place as usize] += 1);
        let first_scalar = problem.scalar_lines().start;
        let is_held =
            |&line: &usize| line < first_scalar || on_sphere[line].is_some() || uses[problem.diagonal(line)] > 1;
        let (lines, mut held): (Vec<usize>, _) =
            ((0..problem.lines()).filter(is_held).collect(), vec![None; problem.lines()]);
        lines.iter().enumerate().for_each(|(at, &line)| held[line] = Some(at as u32));
        // The patterns are built with their places as their values.
        let entry = |place: usize| {
            let [row, column] = problem.ends_of(place);
            Some(Entry { line: held[column]?, index: held[row]?, value: place as f64, weight: 1.0 })
        };
        let mut is_penalised = vec![true; problem.targets.len()];
        spheres.iter().for_each(|&row| is_penalised[row] = false);
        let nulls: Vec<Null> = (0..problem.targets.len()).filter_map(|row| Null::of(problem, row)).collect();
        nulls.iter().for_each(|null| is_penalised[null.row] = false);
        let (mut penalised, mut is_sampled) = (Vec::new(), vec![false; problem.ends.len()]);
        for row in (0..problem.targets.len()).filter(|&row| is_penalised[row]) {
            let mut slacks = [None::<Slack>; 2];
            for (place, coefficient) in problem.row(row) {
                is_sampled[place] = entry(place).is_some();
                let (own, limit) =
                    (&mut slacks[usize::from(coefficient > 0.0)], problem.places.values[place] / coefficient);
                if !is_sampled[place] && own.is_none_or(|other| (limit - other.limit) * coefficient < 0.0) {
                    *own = Some(Slack { scalar: problem.ends_of(place)[0] - first_scalar, coefficient, limit });
                }
            }
            penalised.push(Penalised { row, target: problem.targets[row], slacks });
        }
        let pattern = |has: &(dyn Fn(usize) -> bool + Sync)| {
            Sparse::group(lines.len(), lines.len(), false, || {
                (0..problem.ends.len()).filter(|&place| has(place)).filter_map(entry)
            })
        };
        let is_used =
            |place: usize| is_sampled[place] || problem.places.values[place] != 0.0 || problem.share(place) == 1.0;
        let (sampled, mut whole) = (pattern(&|place| is_sampled[place]), pattern(&is_used).mirrored());
        let mut positions = vec![None; problem.ends.len()];
        sampled.values.iter().enumerate().for_each(|(at, &place)| positions[place as usize] = Some(at as u32));
        let links =
            whole.values.iter().enumerate().filter_map(|(at, &place)| Some([at as u32, positions[place as usize]?]));
        let links = links.collect();
        whole
            .values
            .iter_mut()
            .for_each(|value| *value = problem.places.values[*value as usize] * problem.share(*value as usize));
        let diagonals =
            whole.entries().enumerate().filter(|(_, entry)| entry.line == entry.index).map(|(at, _)| at).collect();
        let rows = Sparse::group(penalised.len(), sampled.count(), false, || {
            let terms =
                penalised.iter().enumerate().flat_map(|(at, own)| problem.row(own.row).map(move |term| (at, term)));
            terms.filter_map(|(at, (place, value))| {
                Some(Entry { line: at as u32, index: positions[place]?, value, weight: 1.0 })
            })
        });
        let ends = sampled.entries().map(|entry| [entry.index as usize, entry.line as usize]).collect();
        let (on_sphere, patterns) = (lines.iter().map(|&line| on_sphere[line]).collect(), Patterns { sampled, whole });
        Self { problem, lines, spheres, on_sphere, nulls, penalised, rows, patterns, ends, links, diagonals }
    }

    /// A penalised row's sampled positions and coefficients.
    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let line = self.rows.line(row);
        line.indices.iter().zip(line.values).map(|(&at, &value)| (at as usize, value))
    }

    /// What turns a sampled position's coefficient into the entry of a symmetric matrix.
    #[inline]
    pub fn share(&self, at: usize) -> f64 {
        if self.ends[at][0] == self.ends[at][1] { 1.0 } else { 0.5 }
    }

    pub fn factor(&self, point: &Primal) -> Table<f64> {
        Table::from_fn(self.lines.len(), point.factor.ncols().max(1), |row, column| {
            point.entry(self.lines[row], column)
        })
    }

    /// `rows` are the penalised rows' values at `factor`.
    pub fn point(&self, factor: &Table<f64>, rows: &[f64]) -> Primal {
        let (first, mut scalars) = (self.problem.scalar_lines().start, vec![0.0; self.problem.scalar_lines().len()]);
        for (row, line) in self.lines.iter().enumerate().skip(first) {
            scalars[line - first] = factor.row(row).iter().map(|value| value * value).sum();
        }
        for (Penalised { target, slacks, .. }, value) in self.penalised.iter().zip(rows) {
            if let Some(Slack { scalar, coefficient, .. }) = slacks[usize::from(target > value)] {
                scalars[scalar] = (target - value) / coefficient;
            }
        }
        Primal { factor: DMatrix::from_fn(first, factor.width, |row, column| factor.row(row)[column]), scalars }
    }
}

/// No line is on two spheres, and short rows have the first choice.
fn find_spheres(problem: &Blocks, wanted: bool) -> (Vec<usize>, Vec<Option<(usize, f64)>>) {
    let (mut spheres, mut on_sphere) = (Vec::new(), vec![None; problem.lines()]);
    let mut rows: Vec<usize> = (0..problem.targets.len()).filter(|&row| wanted && problem.row(row).len() > 0).collect();
    rows.sort_by_key(|&row| problem.row(row).len());
    for row in rows {
        let mut terms = problem.row(row).map(|(place, value)| (problem.ends_of(place), value / problem.targets[row]));
        if terms.clone().all(|([line, other], weight)| {
            line == other && weight > 0.0 && weight.is_finite() && on_sphere[line].is_none()
        }) {
            terms.by_ref().for_each(|([line, _], weight)| on_sphere[line] = Some((spheres.len(), weight)));
            spheres.push(row);
        }
    }
    (spheres, on_sphere)
}
