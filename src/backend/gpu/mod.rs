//! The GPU back end: WGSL kernels on wgpu, in `f32`. Nothing outside this folder imports wgpu.

pub(crate) mod adapters;
pub(crate) mod alternating;
mod bundles;
mod cost;
pub(crate) mod cuts;
pub(crate) mod decompose;
mod description;
mod device;
mod encode;
mod jacobi;
mod kernels;
mod panels;
pub(crate) mod passes;
pub(crate) mod peak;
pub(crate) mod projection;
mod resident;
#[cfg(test)]
mod sabotage;
#[cfg(test)]
mod shader_tests;
mod stated;
mod tiles;

pub use adapters::adapters;
pub(crate) use adapters::{open, open_all};
pub use cost::{Cost, Counts};
pub use description::Adapter;
pub(crate) use device::Gpu;
pub(crate) use resident::Resident;
#[cfg(test)]
pub(crate) use sabotage::Sabotage;

/// A GPU for a test. With none the test is skipped, which `MIXPROJ_REQUIRE_GPU` makes a failure.
#[cfg(test)]
pub(crate) fn for_test() -> Option<Gpu> {
    use std::io::Write;
    let gpu = open(crate::problem::settings::Device::Gpu, 0).ok().flatten();
    if gpu.is_none() {
        assert!(
            std::env::var_os("MIXPROJ_REQUIRE_GPU").is_none(),
            "MIXPROJ_REQUIRE_GPU is set, but there is no adapter"
        );
        // The test harness hides `eprintln!` of a passing test, but not this.
        let _ =
            writeln!(std::io::stderr(), "SKIPPED (no GPU adapter): {}", std::thread::current().name().unwrap_or(""));
    }
    gpu
}
