//! Counts a run's products of a cell with a vector, by where they ran.
//!
//! A cell's inner product with a factor's row counts once for each column, and so does adding that row to a line's sums.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// Its clones are one tally.
#[derive(Clone, Default)]
pub(crate) struct Tally(Arc<[AtomicU64; 2]>);

impl Tally {
    pub fn on_cpu(&self, products: usize) {
        self.0[0].fetch_add(products as u64, Ordering::Relaxed);
    }

    pub fn on_gpu(&self, products: usize) {
        self.0[1].fetch_add(products as u64, Ordering::Relaxed);
    }

    /// Those on the CPU, and those on the GPU.
    pub fn products(&self) -> [u64; 2] {
        self.0.each_ref().map(|count| count.load(Ordering::Relaxed))
    }

    /// The share that ran on the GPU, if there were any.
    pub fn share(&self) -> Option<f64> {
        let [cpu, gpu] = self.products();
        (cpu + gpu > 0).then(|| gpu as f64 / (cpu + gpu) as f64)
    }
}
