//! Kernels that measure a device's peak arithmetic and bandwidth.

use wgpu::Buffer;

use super::cost::Cost;
use super::device::Gpu;
use super::kernels::{self, Peak};
use crate::error::Result;

const ROUNDS: u32 = 256;

pub(crate) struct Peaks {
    source: Buffer,
    copy: Buffer,
    vectors: usize,
}

impl Peaks {
    pub fn new(gpu: &mut Gpu) -> Result<Self> {
        let vectors = (gpu.binding_limit / 16).min(if gpu.adapter.software { 1 << 21 } else { 1 << 24 });
        Ok(Self { source: gpu.upload(&vec![0.5_f32; 4 * vectors])?, copy: gpu.zeros(16 * vectors)?, vectors })
    }

    /// Records multiply-adds, and returns how many operations they are.
    pub fn arithmetic(&self, gpu: &mut Gpu) -> Result<f64> {
        let items = self.vectors / 32;
        gpu.run(
            kernels::PEAK_ARITHMETIC,
            Peak { first: 0, items: items as u32, rounds: ROUNDS },
            &[&self.source, &self.copy],
            items,
            Cost::dense(32 * ROUNDS as usize * items, 32 * items),
        )?;
        Ok(items as f64 * f64::from(64 * ROUNDS))
    }

    /// Records a copy, and returns the bytes that it reads and writes.
    pub fn bandwidth(&self, gpu: &mut Gpu) -> Result<f64> {
        gpu.run(
            kernels::PEAK_BANDWIDTH,
            Peak { first: 0, items: self.vectors as u32, rounds: 0 },
            &[&self.source, &self.copy],
            self.vectors,
            Cost::dense(0, 32 * self.vectors),
        )?;
        Ok(32.0 * self.vectors as f64)
    }
}
