//! How some cells follow from others with the same pattern, so that a device that holds those need not be sent these.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// A number for each row and for each column. An empty list changes nothing.
type ByLine = Option<Arc<[Vec<f64>; 2]>>;

#[derive(Clone, Debug)]
pub(crate) struct Lineage {
    /// Cells with the same number here have the same values once their `shifts` are added, in the user's units.
    pub values: u64,
    pub shifts: ByLine,
    /// Cells with the same number here have the same weights once they are divided by their `factors`, unless hidden.
    pub weights: u64,
    pub factors: ByLine,
    /// A hash of the hidden cells' places, if there are any.
    pub hidden: Option<u64>,
}

fn unused_number() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

impl Lineage {
    /// That of cells which follow from no others.
    pub fn new() -> Self {
        Self { values: unused_number(), shifts: None, weights: unused_number(), factors: None, hidden: None }
    }

    /// Whether the two describe the very same cells.
    pub fn is(&self, other: &Self) -> bool {
        let address = |lists: &ByLine| lists.as_ref().map(Arc::as_ptr);
        let identity = |of: &Self| (of.values, address(&of.shifts), of.weights, address(&of.factors), of.hidden);
        identity(self) == identity(other)
    }

    pub(super) fn change_values(&mut self) {
        (self.values, self.shifts) = (unused_number(), None);
    }

    pub(super) fn shift_values(&mut self, source: &Self, shifts: [Vec<f64>; 2]) {
        if source.shifts.is_none() {
            (self.values, self.shifts) = (source.values, Some(Arc::new(shifts)));
        }
    }

    pub(super) fn scale_weights(&mut self, source: &Self, factors: [Vec<f64>; 2]) {
        // A weight that has been multiplied by zero cannot be brought back.
        let is_positive = factors.iter().flatten().all(|&factor| factor > 0.0);
        (self.weights, self.factors, self.hidden) = if source.factors.is_none() && is_positive {
            (source.weights, Some(Arc::new(factors)), source.hidden)
        } else {
            (unused_number(), None, None)
        };
    }

    pub(super) fn hide(&mut self, places: impl Iterator<Item = (usize, usize)>) {
        let mut hasher = foldhash::quality::FixedState::default().build_hasher();
        self.hidden.hash(&mut hasher);
        if places.map(|place| place.hash(&mut hasher)).count() > 0 {
            self.hidden = Some(hasher.finish());
        }
    }
}
