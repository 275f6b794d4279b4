//! An adapter as the user sees it.

use serde::Serialize;
use wgpu::DeviceType;

/// A GPU, or an emulation of one, that wgpu can use.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Adapter {
    /// The adapter's own name.
    pub name: String,
    /// The graphics interface: `vulkan`, `metal` or `dx12`.
    pub backend: String,
    /// The driver's name and version.
    pub driver: String,
    /// Whether it runs on the CPU. [`Device::Auto`] never takes such an adapter.
    pub software: bool,
    /// The largest storage binding. Larger data is split.
    pub binding_bytes: u64,
}

pub(super) fn describe(adapter: &wgpu::Adapter) -> Adapter {
    let (info, limits) = (adapter.get_info(), adapter.limits());
    Adapter {
        name: info.name,
        backend: info.backend.to_string(),
        driver: format!("{} {}", info.driver, info.driver_info).trim().to_owned(),
        software: info.device_type == DeviceType::Cpu,
        binding_bytes: limits.max_storage_buffer_binding_size.min(limits.max_buffer_size),
    }
}
