//! Times one kernel, and records it.

use std::time::Instant;

use serde::Serialize;

use crate::backend::gpu::Gpu;
use crate::backend::hardware::Hardware;
use crate::error::Result;

/// One kernel at one size on one device.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Record {
    /// The device's name.
    pub device: String,
    /// Whether the device only emulates a GPU, so that its times say nothing about a real one.
    pub software: bool,
    /// `eigen`, `svd`, `product`, `ridge` or `cuts`.
    pub kernel: String,
    /// The size of one problem, in words.
    pub size: String,
    /// The problems in the batch.
    pub batch: usize,
    /// The largest relative error against `f64`.
    pub error: f64,
    /// The best wall time, transfers included.
    pub seconds: f64,
    /// The time in kernels by the device's own clock, where it offers one.
    pub kernel_seconds: Option<f64>,
    /// A textbook count of operations over the kernel time, or else the wall time, in 1e9 a second.
    pub gflops: f64,
    /// The device's measured peak, in `f32`.
    pub peak_gflops: f64,
    /// The bytes that the kernel must read and write over the same time, in 1e9 a second.
    pub gbytes: f64,
    /// The device's measured copy bandwidth.
    pub peak_gbytes: f64,
    /// The dispatches of one run.
    pub dispatches: u64,
    /// The bytes sent to the device in one run.
    pub bytes_up: u64,
    /// The bytes read from the device in one run.
    pub bytes_down: u64,
    /// The bytes of device memory that one run's kernels read or write in order, as their loops count them.
    pub streamed: f64,
    /// Likewise the bytes of the rows that they read by a cell's index.
    pub gathered: f64,
}

/// Runs a job on the hardware's GPU, or with none.
pub(super) fn on_either<T>(hardware: &Hardware, job: impl FnOnce(Option<&mut Gpu>) -> Result<T>) -> Result<T> {
    if hardware.has_gpu() { hardware.on_gpu(|device| job(Some(&mut device.gpu))) } else { job(None) }
}

/// Runs `job` until half a second has passed, twice at least unless it is very slow, and describes the
/// fastest run. That leaves out the first run's shader compilation.
pub(super) fn time<T>(
    hardware: &Hardware,
    flops: f64,
    bytes: f64,
    mut job: impl FnMut() -> Result<T>,
) -> Result<(T, Record)> {
    let (began, mut best) = (Instant::now(), Record { seconds: f64::INFINITY, ..Default::default() });
    let mut run = 0;
    loop {
        run += 1;
        let before = hardware.counts();
        on_either(hardware, |gpu| Ok(gpu.map(Gpu::start_timing)))?;
        let started = Instant::now();
        let result = job()?;
        on_either(hardware, |gpu| gpu.map(Gpu::wait).transpose())?;
        let seconds = started.elapsed().as_secs_f64();
        let kernel_seconds = on_either(hardware, |gpu| gpu.map(Gpu::finish_timing).transpose())?.flatten();
        let after = hardware.counts();
        if seconds < best.seconds {
            let per_second = 1e-9 / kernel_seconds.unwrap_or(seconds);
            best = Record {
                seconds,
                kernel_seconds,
                gflops: flops * per_second,
                gbytes: bytes * per_second,
                dispatches: after.dispatches - before.dispatches,
                bytes_up: after.bytes_up - before.bytes_up,
                bytes_down: after.bytes_down - before.bytes_down,
                streamed: after.kernels.streamed - before.kernels.streamed,
                gathered: after.kernels.gathered - before.kernels.gathered,
                ..best
            };
        }
        if began.elapsed().as_secs_f64() > if run == 1 { 5.0 } else { 0.5 } || run == 10 {
            return Ok((result, best));
        }
    }
}
