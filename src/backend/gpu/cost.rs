//! What a dispatch costs, which keeps submissions short and adds up to a run's counts.

use serde::Serialize;

/// A slow integrated GPU's multiply-adds and bytes a second.
const SLOW_ARITHMETIC: f64 = 5e10;
const SLOW_BANDWIDTH: f64 = 2e10;

/// Arithmetic and traffic with device memory, as the kernels' loops make them. Caches are left out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Cost {
    /// The multiply-adds.
    pub multiply_adds: f64,
    /// The bytes read or written in order.
    pub streamed: f64,
    /// The bytes of rows that are read by a cell's index.
    pub gathered: f64,
}

impl Cost {
    pub(super) fn dense(multiply_adds: usize, streamed: usize) -> Self {
        Self { multiply_adds: multiply_adds as f64, streamed: streamed as f64, gathered: 0.0 }
    }

    pub(super) fn seconds_on_a_slow_device(&self) -> f64 {
        self.multiply_adds / SLOW_ARITHMETIC + (self.streamed + self.gathered) / SLOW_BANDWIDTH
    }
}

impl std::ops::Add for Cost {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self {
            multiply_adds: self.multiply_adds + other.multiply_adds,
            streamed: self.streamed + other.streamed,
            gathered: self.gathered + other.gathered,
        }
    }
}

impl std::ops::Mul<f64> for Cost {
    type Output = Self;
    fn mul(self, times: f64) -> Self {
        Self {
            multiply_adds: self.multiply_adds * times,
            streamed: self.streamed * times,
            gathered: self.gathered * times,
        }
    }
}

/// All that a device has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Counts {
    /// The compute dispatches.
    pub dispatches: u64,
    /// The submissions to the device's queue.
    pub submissions: u64,
    /// The times that the host waited for the device.
    pub round_trips: u64,
    /// The bytes sent to the device.
    pub bytes_up: u64,
    /// Those of them that were cells.
    pub cell_bytes_up: u64,
    /// The bytes read from the device.
    pub bytes_down: u64,
    /// The kernels' own work.
    #[serde(flatten)]
    pub kernels: Cost,
}
