//! Finding adapters and choosing one.

use std::sync::OnceLock;

use wgpu::DeviceType;

use super::description::{Adapter, describe};
use super::device::Gpu;
use crate::error::{Error, Result};
use crate::problem::settings::Device;

/// The adapters found, best first. [`Device::Gpu`] takes the first, and [`Device::Auto`] takes it for
/// large problems unless it is software.
///
/// ```
/// let has_hardware = mixproj::adapters().iter().any(|adapter| !adapter.software);
/// let device = if has_hardware { mixproj::Device::Gpu } else { mixproj::Device::Cpu };
/// mixproj::Decomposer::new(device)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn adapters() -> Vec<Adapter> {
    found().iter().map(describe).collect()
}

/// The GPU that `device` asks for, or `None` for the CPU. Processes on one machine take the best adapters in turn, by their
/// number as a `neighbour`.
pub(crate) fn open(device: Device, neighbour: usize) -> Result<Option<Gpu>> {
    let adapters = if device == Device::Cpu { &[] } else { found() };
    let kind = |adapter: &wgpu::Adapter| (adapter.get_info().device_type, adapter.get_info().backend);
    let best = adapters.iter().filter(|adapter| kind(adapter) == kind(&adapters[0])).cycle().nth(neighbour);
    match (device, best) {
        (Device::Gpu, None) => Err(Error::Device(
            "no adapter was found; install a Vulkan, Metal or DirectX 12 driver, or use the CPU".into(),
        )),
        (_, Some(adapter)) if device == Device::Gpu || !describe(adapter).software => Gpu::new(adapter).map(Some),
        _ => Ok(None),
    }
}

pub(crate) fn open_all() -> impl Iterator<Item = Result<Gpu>> {
    found().iter().map(Gpu::new)
}

/// Drivers load once a process: loading is slow, and some crash when unloaded on one thread while
/// another uses them.
fn found() -> &'static [wgpu::Adapter] {
    static FOUND: OnceLock<Vec<wgpu::Adapter>> = OnceLock::new();
    let search = || {
        let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
        descriptor.flags = wgpu::InstanceFlags::empty();
        let instance = wgpu::Instance::new(descriptor.with_env());
        let mut adapters = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
        adapters.retain(|adapter| {
            adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
        });
        adapters.sort_by_key(|adapter| match adapter.get_info().device_type {
            DeviceType::DiscreteGpu => 0,
            DeviceType::IntegratedGpu => 1,
            DeviceType::Cpu => 3,
            _ => 2,
        });
        adapters
    };
    FOUND.get_or_init(|| std::panic::catch_unwind(search).unwrap_or_default())
}
