//! Measures each kernel on the CPU and on every adapter. `mixproj bench` prints the results.
//! It is public only for that command, and is no part of the library's interface.

mod dense;
mod peaks;
mod sparse;
mod timing;

use crate::backend::cpu;
use crate::backend::gpu::{Gpu, open_all};
use crate::error::Result;
pub use timing::Record;

/// How large the measured problems are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scale {
    /// Small enough for a software adapter to finish in seconds.
    Quick,
    /// Large enough to fill a real GPU. A software adapter still gets the quick sizes.
    Full,
    /// The full sizes on software adapters too, which takes many minutes.
    Everywhere,
}

/// Runs the benchmark, calling `each` with every record as it is measured.
pub fn kernels(scale: Scale, mut each: impl FnMut(&Record)) -> Result<Vec<Record>> {
    let mut records = Vec::new();
    for gpu in std::iter::once(Ok(None)).chain(open_all().map(|gpu| gpu.map(Some))) {
        let mut gpu = gpu?;
        let (device, software) =
            gpu.as_ref().map(Gpu::report).map_or_else(|| (cpu::name(), false), |report| (report.name, report.software));
        let full = scale == Scale::Everywhere || scale == Scale::Full && !software;
        let (peak_gflops, peak_gbytes) = peaks::measure(gpu.as_mut())?;
        let mut keep = |record: Record| {
            records.push(Record { device: device.clone(), software, peak_gflops, peak_gbytes, ..record });
            records.last().into_iter().for_each(&mut each);
        };
        dense::decompositions(&mut gpu, full, &mut keep)?;
        dense::cuts(&mut gpu, full, &mut keep)?;
        sparse::half_sweeps(gpu, full, &mut keep)?;
    }
    Ok(records)
}
