//! Equal bins over a range, and the outline of their heights.

#[derive(Clone, Copy)]
pub(super) struct Bins {
    pub low: f64,
    pub high: f64,
    pub count: usize,
}

impl Bins {
    /// Bins that end where the range does, so that no bar suggests a value that cannot be, such as a negative count.
    pub fn over((low, high): (f64, f64), count: usize) -> Self {
        if high > low { Self { low, high, count } } else { Self::centred((low, high), count) }
    }

    /// Bins whose first and last are centred on the range's ends, so that evenly spaced values seldom lie on an edge.
    pub fn centred((low, high): (f64, f64), count: usize) -> Self {
        let reach = if high > low {
            (high - low) / (count - 1) as f64 / 2.0
        } else if low == 0.0 {
            1.0
        } else {
            low.abs() / 2.0
        };
        Self { low: low - reach, high: high + reach, count }
    }

    pub fn range(self) -> (f64, f64) {
        (self.low, self.high)
    }

    /// A value beyond the range goes into the bin at that end.
    pub fn of(self, value: f64) -> usize {
        (((value - self.low) / (self.high - self.low) * self.count as f64) as usize).min(self.count - 1)
    }

    /// The outline of bars to which each value adds `weight`, from and to the height 0.
    pub fn outline(self, values: &[f64], weight: f64) -> Vec<(f64, f64)> {
        let mut heights = vec![0.0; self.count];
        for &value in values {
            heights[self.of(value)] += weight;
        }
        let edge = |at: usize| self.low + (self.high - self.low) * (at as f64 / self.count as f64);
        let tops =
            heights.into_iter().enumerate().flat_map(|(at, height)| [(edge(at), height), (edge(at + 1), height)]);
        [(self.low, 0.0)].into_iter().chain(tops).chain([(self.high, 0.0)]).collect()
    }
}
