//! How much memory a step may take.

use sysinfo::System;

use crate::error::{Error, Result};
use crate::team::Team;

/// A step up to this size is taken without asking the system, which would cost more than many such steps do.
const SMALL: f64 = 8e6;
/// The share of the free memory that an estimate may fill. The rest covers its error.
const USABLE: f64 = 0.9;

/// The lesser of `wanted` bytes and those that a step may take.
pub(crate) fn granted(wanted: f64) -> f64 {
    if wanted <= SMALL { wanted } else { wanted.min(USABLE * free()) }
}

/// What each of some processes may take, with those on one machine sharing its memory. All get the same answer.
pub(crate) fn granted_to(team: &Team, wanted: f64) -> f64 {
    let neighbours = team.on_machine().1 as f64;
    let for_all = granted(neighbours * wanted);
    team.least(if for_all >= neighbours * wanted { wanted } else { for_all / neighbours })
}

pub(crate) fn fits_each(team: &Team, bytes: f64) -> bool {
    granted_to(team, bytes) >= bytes
}

pub(crate) fn fits(bytes: f64) -> bool {
    granted(bytes) >= bytes
}

/// Why a step of this size cannot be taken, if it cannot.
pub(crate) fn shortage(step: &str, bytes: f64) -> Option<String> {
    let (megabytes, granted) = (1e-6 * bytes, granted(bytes));
    (granted < bytes).then(|| {
        format!("{step} needs about {:.0} MB more, and {:.0} MB can be had", megabytes.ceil(), (1e-6 * granted).floor())
    })
}

/// Refuses a step that would not fit.
pub(crate) fn require(step: &str, bytes: f64) -> Result<()> {
    shortage(step, bytes).map_or(Ok(()), |cause| Err(Error::Memory(cause)))
}

/// Hands freed memory back to the system before a step takes `bytes` more. glibc would keep it, and cannot reuse it for a
/// large block.
pub(crate) fn release_before(bytes: usize) {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if bytes as f64 > SMALL {
        unsafe extern "C" {
            safe fn malloc_trim(spare: usize) -> std::ffi::c_int;
        }
        malloc_trim(0);
    }
    _ = bytes;
}

/// The least that the machine, the process's container and its own limits leave.
fn free() -> f64 {
    let Ok(mut system) = System::new() else { return own_limits() };
    system.refresh_memory();
    // A system that cannot be asked reports nothing.
    let machine = if system.available_memory() > 0 { system.available_memory() as f64 } else { f64::INFINITY };
    // Cached files count against a container, but give way.
    let container = system.cgroup_limits().map(|limits| limits.total_memory.saturating_sub(limits.rss) as f64);
    own_limits().min(machine).min(container.unwrap_or(f64::INFINITY))
}

/// What the limits that `ulimit -v` and `ulimit -d` set leave.
fn own_limits() -> f64 {
    let left = [("Max address space", "VmSize:"), ("Max data size", "VmData:")]
        .map(|(limit, used)| Some(figure("/proc/self/limits", limit)? - 1024.0 * figure("/proc/self/status", used)?));
    left.into_iter().flatten().fold(f64::INFINITY, f64::min).max(0.0)
}

/// The number after a label in one of Linux's files about this process. `None` elsewhere, and for "unlimited".
fn figure(path: &str, label: &str) -> Option<f64> {
    let text = std::fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}
