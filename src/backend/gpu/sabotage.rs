//! Faults that tests inject into a device.

use std::sync::{Arc, Mutex};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sabotage {
    Lose,
    Exhaust,
    /// Turns every later upload into NaN.
    Corrupt,
    /// The next submission that has a dispatch is reported as done, and never runs.
    Skip,
    /// Only the first half of it runs.
    Kill,
    /// Its uploads are lost.
    Starve,
    /// The next wait runs out of time.
    Hang,
}

impl Sabotage {
    pub const ALL: [Self; 7] =
        [Self::Lose, Self::Exhaust, Self::Corrupt, Self::Skip, Self::Kill, Self::Starve, Self::Hang];
}

/// The fault that is to strike next.
#[derive(Clone, Default)]
pub(super) struct Pending(Arc<Mutex<Option<Sabotage>>>);

impl Pending {
    /// A switch that breaks `device` when it is called.
    pub fn switch(&self, device: wgpu::Device, how: Sabotage) -> impl Fn() + Send + Sync + use<> {
        let (pending, usage) = (self.clone(), wgpu::BufferUsages::STORAGE);
        let too_large = wgpu::BufferDescriptor { label: None, size: 1 << 50, usage, mapped_at_creation: false };
        move || match how {
            Sabotage::Lose => device.destroy(),
            Sabotage::Exhaust => drop(device.create_buffer(&too_large)),
            _ => *pending.0.lock().unwrap() = Some(how),
        }
    }

    /// All but corruption strike once.
    pub fn strikes(&self, how: Sabotage) -> bool {
        let mut pending = self.0.lock().unwrap();
        if how == Sabotage::Corrupt { *pending == Some(how) } else { pending.take_if(|own| *own == how).is_some() }
    }
}
