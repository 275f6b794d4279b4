//! A constraint's part in one block, as a short sum of products `p q'` of sparse vectors.

use std::collections::BTreeMap;

/// Entries that differ from a product of rank 1 by less than this share are that product, rounded.
const ROUNDING: f64 = 1e-14;

pub(super) type Vector = Vec<(u32, f64)>;

/// An entry of the upper triangle, with its coefficient.
#[derive(Clone, Copy)]
pub(super) struct Coefficient {
    pub row: u32,
    pub column: u32,
    pub value: f64,
}

pub(super) struct Piece {
    pub constraint: usize,
    pub coefficients: Vec<Coefficient>,
    /// Their sum is the symmetric matrix.
    pub products: Vec<[Vector; 2]>,
}

impl Piece {
    pub fn new(constraint: usize, coefficients: Vec<Coefficient>) -> Self {
        let mut lines = BTreeMap::<u32, Vector>::new();
        for &Coefficient { row, column, value } in &coefficients {
            lines.entry(row).or_default().push((column, if row == column { value } else { 0.5 * value }));
            if row != column {
                lines.entry(column).or_default().push((row, 0.5 * value));
            }
        }
        let products = if let Some(product) = of_rank_one(&lines) {
            vec![product]
        } else if let Some(products) = by_cover(&coefficients, &lines) {
            products
        } else {
            lines.into_iter().map(|(line, entries)| [vec![(line, 1.0)], entries]).collect()
        };
        Self { constraint, coefficients, products }
    }

    /// The one product, if that is shorter than the coefficients.
    pub fn rank_one(&self) -> Option<&[Vector; 2]> {
        self.products.first().filter(|[left, _]| self.products.len() == 1 && 2 * left.len() < self.coefficients.len())
    }

    /// The terms that its inner product with another matrix takes.
    pub fn terms(&self) -> usize {
        self.rank_one().map_or(self.coefficients.len(), |[left, _]| 2 * left.len())
    }
}

/// Each line's entries are in order.
fn of_rank_one(lines: &BTreeMap<u32, Vector>) -> Option<[Vector; 2]> {
    let first = lines.values().next()?;
    if lines.values().any(|line| line.len() != lines.len()) {
        return None;
    }
    let left: Vector = first.iter().map(|&(line, value)| (line, value / first[0].1)).collect();
    let is_multiple = |(line, &(_, factor)): (&Vector, &(u32, f64))| {
        line.iter().zip(first).all(|(own, other)| (own.1 - factor * other.1).abs() <= ROUNDING * own.1.abs())
    };
    lines.values().zip(&left).all(is_multiple).then(|| [left, first.clone()])
}

/// Gives each entry to the busier of its lines. That is two products for each such line, so `None` unless they are few.
fn by_cover(coefficients: &[Coefficient], lines: &BTreeMap<u32, Vector>) -> Option<Vec<[Vector; 2]>> {
    let mut cover = BTreeMap::<u32, Vector>::new();
    for &Coefficient { row, column, value } in coefficients {
        let (own, other) = if lines[&row].len() >= lines[&column].len() { (row, column) } else { (column, row) };
        cover.entry(own).or_default().push((other, 0.5 * value));
    }
    let both = |(line, entries): (u32, Vector)| [[vec![(line, 1.0)], entries.clone()], [entries, vec![(line, 1.0)]]];
    (2 * cover.len() < lines.len()).then(|| cover.into_iter().flat_map(both).collect())
}
