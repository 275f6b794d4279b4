//! Figures of some values: those of one line, or those that all processes hold of a matrix.

use crate::linalg::scalar::extremes;
use crate::linalg::sparse::Sparse;
use crate::team::Team;
use crate::team::exchanges::ALONE;

/// Values with more decimals than this were computed, not recorded.
const MOST_DECIMALS: i32 = 10;

#[derive(Clone, Copy)]
pub(crate) struct Values<'a> {
    own: &'a [f64],
    team: &'a Team,
    pub count: usize,
}

impl<'a> Values<'a> {
    pub fn of(values: &'a [f64]) -> Self {
        Self { own: values, team: &ALONE, count: values.len() }
    }

    pub fn all(cells: &'a Sparse) -> Self {
        Self { own: &cells.values, team: cells.team(), count: cells.total() }
    }

    pub fn any(self, holds: impl Fn(f64) -> bool) -> bool {
        self.team.any(self.own.iter().any(|&value| holds(value)))
    }

    pub fn has_negative(self) -> bool {
        self.any(|value| value < 0.0)
    }

    pub fn count_of(self, holds: impl Fn(f64) -> bool) -> usize {
        self.team.total(self.own.iter().filter(|&&value| holds(value)).count())
    }

    /// The least and the greatest; the wrong way round for no values.
    pub fn extremes(self) -> (f64, f64) {
        let (least, most) = extremes(self.own);
        (self.team.least(least), self.team.most(most))
    }

    pub fn least_positive(self) -> Option<f64> {
        let least = self.own.iter().copied().filter(|&value| value > 0.0).fold(f64::INFINITY, f64::min);
        Some(self.team.least(least)).filter(|least| least.is_finite())
    }

    pub fn mean(self) -> f64 {
        self.team.total(self.own.iter().sum::<f64>()) / self.count as f64
    }

    pub fn skewness(self) -> f64 {
        let centre = self.mean();
        let size = self.team.most(self.own.iter().fold(0.0, |size: f64, value| size.max((value - centre).abs())));
        let deviations = self.own.iter().map(|value| (value - centre) / size);
        let mut sums = deviations.fold([0.0; 2], |[squares, cubes], x| [squares + x * x, cubes + x * x * x]);
        self.team.sum(&mut sums);
        let [squares, cubes] = sums;
        if size > 0.0 { cubes / squares * (self.count as f64 / squares).sqrt() } else { 0.0 }
    }

    /// The distinct values in order, unless there are more than `most`.
    pub fn distinct(self, most: usize) -> Option<Vec<f64>> {
        let own = first_distinct(self.own, most + 1);
        let mut found = first_distinct(&self.team.deal(&vec![own; self.team.size()]).concat(), most + 1);
        found.sort_by(f64::total_cmp);
        (found.len() <= most).then_some(found)
    }

    /// The least power of ten that makes each of the values, times `unit`, a whole number.
    pub fn decimal_factor(self, unit: f64) -> Option<f64> {
        let makes_whole = |factor: &f64| !self.any(|value| (value * unit * factor).round() / factor != value * unit);
        (0..=MOST_DECIMALS).map(|decimals| 10_f64.powi(decimals)).find(makes_whole)
    }
}

fn first_distinct(values: &[f64], most: usize) -> Vec<f64> {
    // A search of `found` ends at a place that the processor cannot foresee, so a small hash table goes first.
    const SLOT_BITS: u32 = 8;
    const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
    let (mut found, mut last_seen) = (Vec::new(), [f64::NAN; 1 << SLOT_BITS]);
    for &value in values {
        let slot = &mut last_seen[(value.to_bits().swap_bytes().wrapping_mul(GOLDEN) >> (64 - SLOT_BITS)) as usize];
        if *slot == value {
            continue;
        }
        *slot = value;
        if !found.contains(&value) {
            found.push(value);
        }
        if found.len() == most {
            break;
        }
    }
    found
}
