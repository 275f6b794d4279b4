//! One open device, which is not trusted: its buffers, submissions and readbacks, with every failure turned into an error.
//!
//! A driver may report work as done that it skipped or killed. So each submission advances a counter on the device before
//! and after its dispatches, and each readback brings the counter with it.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, OnceLock, mpsc};
use std::time::Duration;

use bytemuck::Pod;
use wgpu::{Buffer, BufferUsages};

use super::cost::{Cost, Counts};
use super::description::{Adapter, describe};
use super::encode::{Dispatch, Encoder, PARAMETER_BYTES, SLOT};
use super::kernels::{self, Kernel, Tick};
#[cfg(test)]
use super::sabotage::{Pending, Sabotage};
use crate::error::{Error, Result};
use crate::panics::catch_quietly;

/// A submission has at most this many dispatches, and takes about this many seconds on a slow device. Apple's watchdog has
/// killed work after a few hundred milliseconds, and that of Windows waits two seconds.
const MOST_DISPATCHES: usize = 128;
const SUBMISSION_SECONDS: f64 = 0.03;
/// The submissions that may be unfinished at once. A few keep the device busy while the host records more.
const MOST_IN_FLIGHT: usize = 4;
/// The longest wait for one submission. A software adapter is a thousand times slower, and compiles as it runs.
const TIMEOUT: Duration = Duration::from_secs(20);
const SOFTWARE_TIMEOUT: Duration = Duration::from_secs(300);

pub(crate) struct Gpu {
    device: wgpu::Device,
    queue: wgpu::Queue,
    encoder: Encoder,
    recorded: Vec<Dispatch>,
    recorded_seconds: f64,
    in_flight: VecDeque<wgpu::SubmissionIndex>,
    counter: Option<Buffer>,
    /// What the counter should be.
    ticks: u32,
    /// The first failure. After one, nothing that the device returns is trusted.
    fault: Arc<OnceLock<String>>,
    /// Each submission's start and end, while timing.
    timestamps: Option<Vec<Buffer>>,
    pub adapter: Adapter,
    pub counts: Counts,
    /// The most bytes in one binding.
    pub binding_limit: usize,
    /// The most workgroups in a dispatch.
    pub workgroup_limit: usize,
    /// The vectors of workgroup memory for gathered rows.
    pub room: usize,
    #[cfg(test)]
    sabotage: Pending,
}

impl Gpu {
    pub(super) fn new(adapter: &wgpu::Adapter) -> Result<Self> {
        let (found, limits) = (describe(adapter), adapter.limits());
        let descriptor = wgpu::DeviceDescriptor {
            required_features: adapter.features() & wgpu::Features::TIMESTAMP_QUERY,
            required_limits: limits.clone(),
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))
            .map_err(|cause| Error::Device(format!("cannot open {}: {cause}", found.name)))?;
        let fault = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (Arc::clone(&fault), Arc::clone(&fault));
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            let words = error.to_string().split_whitespace().collect::<Vec<_>>().join(" ");
            on_error.get_or_init(|| {
                if matches!(error, wgpu::Error::OutOfMemory { .. }) { "out of memory".into() } else { words }
            });
        }));
        device.set_device_lost_callback(move |_, message| {
            _ = on_loss.set(format!("the device was lost {message}").trim().into())
        });
        Ok(Self {
            encoder: Encoder::new(device.clone()),
            device,
            queue,
            recorded: Vec::new(),
            recorded_seconds: 0.0,
            in_flight: VecDeque::new(),
            counter: None,
            ticks: 0,
            fault,
            timestamps: None,
            counts: Counts::default(),
            // Shaders index with 32 bits.
            binding_limit: found.binding_bytes.min(1 << 30) as usize,
            workgroup_limit: limits.max_compute_workgroups_per_dimension.min(65_535) as usize,
            room: kernels::room(limits.max_compute_workgroup_storage_size as usize),
            adapter: found,
            #[cfg(test)]
            sabotage: Pending::default(),
        })
    }

    /// A buffer of zeros.
    pub(super) fn zeros(&mut self, bytes: usize) -> Result<Buffer> {
        if bytes > self.binding_limit {
            return Err(Error::Device(format!("{bytes} bytes do not fit in a binding of {}", self.binding_limit)));
        }
        self.buffer(bytes.max(16), BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST)
    }

    pub(super) fn upload<T: Pod>(&mut self, values: &[T]) -> Result<Buffer> {
        let buffer = self.zeros(size_of_val(values))?;
        self.write(&buffer, 0, values)?;
        Ok(buffer)
    }

    /// Takes effect before all that is recorded and not yet submitted.
    pub(super) fn write<T: Pod>(&mut self, buffer: &Buffer, first: usize, values: &[T]) -> Result<()> {
        self.counts.bytes_up += size_of_val(values) as u64;
        let bytes: &[u8] = bytemuck::cast_slice(values);
        #[cfg(test)]
        let bytes = &if self.sabotage.strikes(Sabotage::Corrupt) { vec![0xff; bytes.len()] } else { bytes.to_vec() };
        self.guard(|gpu| gpu.queue.write_buffer(buffer, (first * size_of::<T>()) as u64, bytes))
    }

    /// Records one invocation for each of `items`.
    pub(super) fn run(
        &mut self,
        kernel: Kernel,
        parameters: impl Pod,
        buffers: &[&Buffer],
        items: usize,
        cost: Cost,
    ) -> Result<()> {
        self.run_groups(kernel, parameters, buffers, 0..items.div_ceil(kernel.threads), cost)
    }

    /// Records some workgroups, in as many dispatches as keep each short. The first word of the parameters is set to a
    /// dispatch's first workgroup.
    pub(super) fn run_groups(
        &mut self,
        kernel: Kernel,
        parameters: impl Pod,
        buffers: &[&Buffer],
        groups: Range<usize>,
        cost: Cost,
    ) -> Result<()> {
        self.counts.kernels = self.counts.kernels + cost;
        let group_seconds = cost.seconds_on_a_slow_device() / groups.len() as f64;
        let most = ((SUBMISSION_SECONDS / group_seconds) as usize).clamp(1, self.workgroup_limit);
        for first in groups.clone().step_by(most) {
            let workgroups = most.min(groups.end - first);
            let seconds = group_seconds * workgroups as f64;
            let is_full =
                self.recorded_seconds + seconds > SUBMISSION_SECONDS || self.recorded.len() >= MOST_DISPATCHES;
            if is_full && !self.recorded.is_empty() {
                self.submit(&[])?;
            }
            self.recorded.push(dispatch(kernel, parameters, buffers, first..first + workgroups));
            self.recorded_seconds += seconds;
        }
        Ok(())
    }

    /// Runs what is recorded, waits, checks the counter, and returns the buffers' contents.
    pub(super) fn read_all(&mut self, buffers: &[&Buffer]) -> Result<Vec<Vec<f32>>> {
        let (counter, mut copies) = (self.counter()?, Vec::new());
        for &buffer in buffers.iter().chain([&&counter]) {
            copies
                .push((buffer, self.buffer(buffer.size() as usize, BufferUsages::MAP_READ | BufferUsages::COPY_DST)?));
            self.counts.bytes_down += buffer.size();
        }
        self.submit(&copies)?;
        self.counts.round_trips += 1;
        let (sender, mapped) = mpsc::channel();
        self.guard(|_| {
            for ((_, copy), sender) in copies.iter().zip(std::iter::repeat(sender)) {
                copy.map_async(wgpu::MapMode::Read, .., move |result| _ = sender.send(result.is_ok()));
            }
        })?;
        self.wait_until(0)?;
        let contents = self.guard(|_| {
            let ready = mapped.try_iter().filter(|&mapped| mapped).count() == copies.len();
            let content =
                |copy: &Buffer| copy.get_mapped_range(..).ok().map(|view| bytemuck::pod_collect_to_vec(&view[..]));
            copies.iter().map(|(_, copy)| ready.then(|| content(copy)).flatten()).collect::<Option<Vec<Vec<f32>>>>()
        })?;
        let mut contents = contents.ok_or_else(|| self.fail("a result could not be read back"))?;
        if contents.pop().is_none_or(|counter| counter[0].to_bits() != self.ticks) {
            return Err(self.fail("the driver skipped or killed some of the work, and did not say so"));
        }
        Ok(contents)
    }

    pub(super) fn read<const N: usize>(&mut self, buffers: [&Buffer; N]) -> Result<[Vec<f32>; N]> {
        let mut contents = self.read_all(&buffers)?.into_iter();
        Ok(buffers.map(|_| contents.next().unwrap_or_default()))
    }

    /// Runs what is recorded, and waits for it.
    pub fn wait(&mut self) -> Result<()> {
        self.read_all(&[]).map(drop)
    }

    /// Starts adding up the device's own clock over submissions, if it has one.
    pub fn start_timing(&mut self) {
        self.timestamps = self.device.features().contains(wgpu::Features::TIMESTAMP_QUERY).then(Vec::new);
    }

    /// The seconds that the device spent in kernels since [`Self::start_timing`].
    pub fn finish_timing(&mut self) -> Result<Option<f64>> {
        let Some(timestamps) = self.timestamps.take() else { return Ok(None) };
        let (counts, mut ticks) = (self.counts, 0);
        for words in self.read_all(&timestamps.iter().collect::<Vec<_>>())? {
            let ends: Vec<u64> = bytemuck::pod_collect_to_vec(&words);
            ticks += ends[1].saturating_sub(ends[0]);
        }
        self.counts = counts;
        Ok((ticks > 0).then(|| ticks as f64 * f64::from(self.queue.get_timestamp_period()) * 1e-9))
    }

    fn counter(&mut self) -> Result<Buffer> {
        let counter = self.counter.take().map_or_else(|| self.zeros(size_of::<u32>()), Ok)?;
        Ok(self.counter.insert(counter).clone())
    }

    /// Submits what is recorded, and then the copies.
    fn submit(&mut self, copies: &[(&Buffer, Buffer)]) -> Result<()> {
        self.wait_until(MOST_IN_FLIGHT - 1)?;
        // The second tick must wait for the first, and the barrier between them holds it behind all other dispatches too.
        let counter = self.counter()?;
        let tick = || dispatch(kernels::TICK, Tick { first: 0, amount: 1 }, &[&counter], 0..1);
        let recorded: Vec<Dispatch> = [tick()].into_iter().chain(self.recorded.drain(..)).chain([tick()]).collect();
        (self.ticks, self.recorded_seconds) = (self.ticks.wrapping_add(2), 0.0);
        let mut slots = vec![0_u8; recorded.len() * SLOT];
        for (slot, dispatch) in slots.chunks_exact_mut(SLOT).zip(&recorded) {
            slot[..PARAMETER_BYTES].copy_from_slice(&dispatch.parameters);
        }
        let parameters = self.buffer(slots.len(), BufferUsages::UNIFORM | BufferUsages::COPY_DST)?;
        let timing = self.timestamps.is_some();
        let clock =
            timing.then(|| self.buffer(16, BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC)).transpose()?;
        self.counts.dispatches += recorded.len() as u64;
        self.counts.submissions += 1;
        self.counts.bytes_up += slots.len() as u64;
        #[cfg(test)]
        let (recorded, slots) = self.sabotaged(recorded, slots);
        self.guard(|gpu| {
            gpu.queue.write_buffer(&parameters, 0, &slots);
            let mut commands = gpu.encoder.encode(&recorded, &parameters, clock.as_ref(), gpu.room);
            for (buffer, copy) in copies {
                commands.copy_buffer_to_buffer(buffer, 0, copy, 0, None);
            }
            gpu.in_flight.extend(gpu.queue.submit([commands.finish()]));
            if let Some(timestamps) = &mut gpu.timestamps {
                timestamps.extend(clock);
            }
        })
    }

    /// Waits until no more than `most` submissions are unfinished.
    fn wait_until(&mut self, most: usize) -> Result<()> {
        let timeout = if self.adapter.software { SOFTWARE_TIMEOUT } else { TIMEOUT };
        while self.in_flight.len() > most {
            let wait = wgpu::PollType::Wait { submission_index: self.in_flight.pop_front(), timeout: Some(timeout) };
            let polled = self.guard(|gpu| gpu.device.poll(wait))?;
            #[cfg(test)]
            let polled = if self.sabotage.strikes(Sabotage::Hang) { Err(wgpu::PollError::Timeout) } else { polled };
            match polled {
                Ok(_) => {}
                Err(wgpu::PollError::Timeout) => {
                    return Err(self.fail(&format!("the device did not answer within {} s", timeout.as_secs())));
                }
                Err(cause) => return Err(self.fail(&cause.to_string())),
            }
        }
        Ok(())
    }

    fn buffer(&mut self, bytes: usize, usage: BufferUsages) -> Result<Buffer> {
        let descriptor = wgpu::BufferDescriptor { label: None, size: bytes as u64, usage, mapped_at_creation: false };
        self.guard(|gpu| gpu.device.create_buffer(&descriptor))
    }

    /// Runs wgpu calls. It reports failures by callback and, on some lost devices, by panicking.
    fn guard<T>(&mut self, calls: impl FnOnce(&mut Self) -> T) -> Result<T> {
        let outcome = if self.fault.get().is_none() { catch_quietly(|| calls(self)) } else { None };
        outcome.filter(|_| self.fault.get().is_none()).ok_or_else(|| self.fail("the driver stopped responding"))
    }

    /// The first failure, which is this one if there was none.
    fn fail(&self, cause: &str) -> Error {
        Error::Device(self.fault.get_or_init(|| cause.into()).clone())
    }
}

/// Closing a device waits for its work, which one that has failed may never finish. Such a device is left open.
impl Drop for Gpu {
    fn drop(&mut self) {
        if self.fault.get().is_some() {
            std::mem::forget((self.device.clone(), self.queue.clone()));
        }
    }
}

fn dispatch(kernel: Kernel, parameters: impl Pod, buffers: &[&Buffer], groups: Range<usize>) -> Dispatch {
    let (given, mut padded) = (bytemuck::bytes_of(&parameters), [0; PARAMETER_BYTES]);
    padded[..given.len()].copy_from_slice(given);
    padded[..size_of::<u32>()].copy_from_slice(&(groups.start as u32).to_ne_bytes());
    let buffers = buffers.iter().map(|&buffer| buffer.clone()).collect();
    Dispatch { kernel, parameters: padded, buffers, workgroups: groups.len() }
}

#[cfg(test)]
impl Gpu {
    /// A switch that breaks the device when it is called.
    pub fn saboteur(&self, how: Sabotage) -> impl Fn() + Send + Sync + use<> {
        self.sabotage.switch(self.device.clone(), how)
    }

    fn sabotaged(&self, mut recorded: Vec<Dispatch>, mut slots: Vec<u8>) -> (Vec<Dispatch>, Vec<u8>) {
        let has_work = recorded.len() > 2;
        if has_work && self.sabotage.strikes(Sabotage::Skip) {
            recorded.clear();
        } else if has_work && self.sabotage.strikes(Sabotage::Kill) {
            recorded.truncate(recorded.len() / 2);
        } else if has_work && self.sabotage.strikes(Sabotage::Starve) {
            slots.fill(0);
        }
        (recorded, slots)
    }
}
