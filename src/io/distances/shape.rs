//! The parts of a square matrix that a file may list row by row.

use std::ops::Range;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    Square,
    Lower { diagonal: bool },
    Upper { diagonal: bool },
}

impl Shape {
    /// The columns that a row lists.
    pub fn columns(self, row: usize, order: usize) -> Range<usize> {
        match self {
            Self::Square => 0..order,
            Self::Lower { diagonal } => 0..row + usize::from(diagonal),
            Self::Upper { diagonal } => row + usize::from(!diagonal)..order,
        }
    }

    /// How many values all the rows list.
    pub fn count(self, order: usize) -> u64 {
        (0..order).map(|row| self.columns(row, order).len() as u64).sum()
    }

    pub fn has_diagonal(self) -> bool {
        matches!(self, Self::Square | Self::Lower { diagonal: true } | Self::Upper { diagonal: true })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Square => "square matrix",
            Self::Lower { diagonal: true } => "lower triangle with its diagonal",
            Self::Lower { diagonal: false } => "lower triangle with no diagonal",
            Self::Upper { diagonal: true } => "upper triangle with its diagonal",
            Self::Upper { diagonal: false } => "upper triangle with no diagonal",
        }
    }
}
