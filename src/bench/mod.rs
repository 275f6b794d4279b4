//! Measures each kernel, and whole solves, on the CPU and on every adapter. `mixproj bench` prints the results.
//! It is public only for that command, and is no part of the library's interface.

mod dense;
mod peaks;
mod scale;
mod solves;
mod sparse;
mod timing;

use crate::backend::gpu::open_all;
pub use crate::backend::gpu::{Cost, Counts};
use crate::backend::hardware::Hardware;
use crate::error::Result;
use crate::problem::solution::DeviceReport;
pub use scale::Scale;
pub use solves::{Answer, Solve, solves};
pub use timing::Record;

/// Runs the kernels' benchmark, calling `each` with every record as it is measured.
pub fn kernels(scale: Scale, mut each: impl FnMut(&Record)) -> Result<Vec<Record>> {
    let mut records = Vec::new();
    for gpu in std::iter::once(Ok(None)).chain(open_all().map(|gpu| gpu.map(Some))) {
        let hardware = Hardware::on(gpu?, true);
        let DeviceReport { name: device, software, .. } = hardware.report();
        let (full, (peak_gflops, peak_gbytes)) = (scale.is_full(software), peaks::measure(&hardware)?);
        let mut keep = |record: Record| {
            records.push(Record { device: device.clone(), software, peak_gflops, peak_gbytes, ..record });
            records.last().into_iter().for_each(&mut each);
        };
        dense::decompositions(&hardware, full, &mut keep)?;
        dense::cuts(&hardware, full, &mut keep)?;
        sparse::half_sweeps(&hardware, full, &mut keep)?;
    }
    Ok(records)
}
