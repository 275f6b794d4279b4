//! One open device: buffers, recorded dispatches, transfers, and failures turned into errors.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock, mpsc};

use bytemuck::Pod;
use nalgebra::DMatrix;
use wgpu::{Buffer, BufferUsages};

use super::description::describe;
use super::kernels::{Kernel, WORKGROUP};
use crate::error::{Error, Result};
use crate::problem::solution::{DeviceKind, DeviceReport};

/// The room for one dispatch's parameters. No device needs a coarser alignment.
const SLOT: usize = 256;
/// The bytes of that room that are used.
const PARAMETER_BYTES: usize = 32;
/// Dispatches are submitted at least this often, as drivers reset a device that is busy for too long.
const BATCH: usize = 64;

struct Dispatch {
    kernel: Kernel,
    parameters: [u8; PARAMETER_BYTES],
    buffers: Vec<Buffer>,
    workgroups: usize,
}

pub(crate) struct Gpu {
    device: wgpu::Device,
    queue: wgpu::Queue,
    pipelines: HashMap<&'static str, wgpu::ComputePipeline>,
    recorded: Vec<Dispatch>,
    /// The first failure. After one, nothing that the device returns is trusted.
    fault: Arc<OnceLock<String>>,
    report: DeviceReport,
    /// Each submission's start and end, while timing.
    timestamps: Option<Vec<Buffer>>,
    /// The most bytes in one binding.
    pub binding_limit: usize,
    /// The most workgroups along one dimension of a dispatch.
    pub workgroup_limit: usize,
    #[cfg(test)]
    corrupt: Arc<OnceLock<()>>,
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
            device,
            queue,
            pipelines: HashMap::new(),
            recorded: Vec::new(),
            fault,
            report: DeviceReport {
                kind: DeviceKind::Gpu,
                name: found.name,
                software: found.software,
                ..Default::default()
            },
            timestamps: None,
            // Shaders index with 32 bits.
            binding_limit: found.binding_bytes.min(1 << 30) as usize,
            workgroup_limit: limits.max_compute_workgroups_per_dimension.min(65_535) as usize,
            #[cfg(test)]
            corrupt: Arc::default(),
        })
    }

    pub fn report(&self) -> DeviceReport {
        self.report.clone()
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
        self.report.bytes_up += size_of_val(values) as u64;
        let bytes: &[u8] = bytemuck::cast_slice(values);
        #[cfg(test)]
        let bytes = &self.corrupt.get().map_or_else(|| bytes.to_vec(), |()| vec![0xff; bytes.len()]);
        self.guard(|gpu| gpu.queue.write_buffer(&buffer, 0, bytes))?;
        Ok(buffer)
    }

    /// Records a dispatch of one invocation for each of `items`.
    pub(super) fn run(
        &mut self,
        kernel: Kernel,
        parameters: impl Pod,
        buffers: &[&Buffer],
        items: usize,
    ) -> Result<()> {
        let (given, mut padded) = (bytemuck::bytes_of(&parameters), [0; PARAMETER_BYTES]);
        padded[..given.len()].copy_from_slice(given);
        let buffers = buffers.iter().map(|&buffer| buffer.clone()).collect();
        self.recorded.push(Dispatch {
            kernel,
            parameters: padded,
            buffers,
            workgroups: items.div_ceil(WORKGROUP).max(1),
        });
        if self.recorded.len() >= BATCH { self.submit() } else { Ok(()) }
    }

    /// Runs what is recorded, waits, and returns the buffers' contents in one transfer.
    pub(super) fn read<const N: usize>(&mut self, buffers: [&Buffer; N]) -> Result<[Vec<f32>; N]> {
        self.submit()?;
        let mut copies = Vec::new();
        for buffer in buffers {
            copies.push(self.buffer(buffer.size() as usize, BufferUsages::MAP_READ | BufferUsages::COPY_DST)?);
            self.report.bytes_down += buffer.size();
        }
        let (sender, mapped) = mpsc::channel();
        self.guard(|gpu| {
            let mut encoder = gpu.device.create_command_encoder(&Default::default());
            buffers
                .iter()
                .zip(&copies)
                .for_each(|(buffer, copy)| encoder.copy_buffer_to_buffer(buffer, 0, copy, 0, None));
            gpu.queue.submit([encoder.finish()]);
            for (copy, sender) in copies.iter().zip(std::iter::repeat(sender)) {
                copy.map_async(wgpu::MapMode::Read, .., move |result| _ = sender.send(result.is_ok()));
            }
        })?;
        self.wait()?;
        let contents = self.guard(|_| {
            let ready = mapped.try_iter().filter(|&mapped| mapped).count() == N;
            let content =
                |copy: &Buffer| copy.get_mapped_range(..).ok().map(|view| bytemuck::pod_collect_to_vec(&view[..]));
            copies.iter().map(|copy| ready.then(|| content(copy)).flatten()).collect::<Option<Vec<Vec<f32>>>>()
        })?;
        contents
            .and_then(|contents| contents.try_into().ok())
            .ok_or_else(|| Error::Device("a result could not be read back".into()))
    }

    /// Runs what is recorded and waits for it.
    pub fn wait(&mut self) -> Result<()> {
        self.submit()?;
        let polled = self.guard(|gpu| gpu.device.poll(wgpu::PollType::wait_indefinitely()))?;
        polled.map(drop).map_err(|cause| Error::Device(cause.to_string()))
    }

    /// Starts adding up the device's own clock over submissions, if it has one.
    pub fn start_timing(&mut self) {
        self.timestamps = self.device.features().contains(wgpu::Features::TIMESTAMP_QUERY).then(Vec::new);
    }

    /// The seconds that the device spent in kernels since [`Self::start_timing`].
    pub fn finish_timing(&mut self) -> Result<Option<f64>> {
        self.wait()?;
        let Some(timestamps) = self.timestamps.take() else { return Ok(None) };
        let (counts, mut ticks) = (self.report(), 0);
        for buffer in &timestamps {
            let [words] = self.read([buffer])?;
            let ends: Vec<u64> = bytemuck::pod_collect_to_vec(&words);
            ticks += ends[1].saturating_sub(ends[0]);
        }
        self.report = counts;
        Ok((ticks > 0).then(|| ticks as f64 * f64::from(self.queue.get_timestamp_period()) * 1e-9))
    }

    fn submit(&mut self) -> Result<()> {
        let recorded = std::mem::take(&mut self.recorded);
        if recorded.is_empty() {
            return Ok(());
        }
        if recorded.iter().any(|dispatch| dispatch.workgroups.div_ceil(self.workgroup_limit) > self.workgroup_limit) {
            return Err(Error::Device("a dispatch is larger than the device allows".into()));
        }
        let mut slots = vec![0_u8; recorded.len() * SLOT];
        for (slot, dispatch) in slots.chunks_exact_mut(SLOT).zip(&recorded) {
            slot[..PARAMETER_BYTES].copy_from_slice(&dispatch.parameters);
        }
        let parameters = self.buffer(slots.len(), BufferUsages::UNIFORM | BufferUsages::COPY_DST)?;
        let timing = self.timestamps.is_some();
        let clock =
            timing.then(|| self.buffer(16, BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC)).transpose()?;
        self.report.dispatches += recorded.len() as u64;
        self.report.bytes_up += slots.len() as u64;
        self.guard(|gpu| {
            gpu.queue.write_buffer(&parameters, 0, &slots);
            let commands = gpu.encode(&recorded, &parameters, clock.as_ref());
            gpu.queue.submit([commands]);
            gpu.timestamps.iter_mut().for_each(|timestamps| timestamps.extend(clock.clone()));
        })
    }

    fn encode(&mut self, recorded: &[Dispatch], parameters: &Buffer, clock: Option<&Buffer>) -> wgpu::CommandBuffer {
        let two_times = wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 2 };
        let queries = clock.map(|_| self.device.create_query_set(&two_times));
        let timestamp_writes = queries.as_ref().map(|query_set| wgpu::ComputePassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: Some(0),
            end_of_pass_write_index: Some(1),
        });
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
        for (slot, dispatch) in recorded.iter().enumerate() {
            let pipeline = self.pipeline(dispatch.kernel);
            let size = wgpu::BufferSize::new(PARAMETER_BYTES as u64);
            let own_slot = wgpu::BufferBinding { buffer: parameters, offset: (slot * SLOT) as u64, size };
            let mut entries =
                vec![wgpu::BindGroupEntry { binding: 0, resource: wgpu::BindingResource::Buffer(own_slot) }];
            for (&binding, buffer) in dispatch.kernel.bindings.iter().zip(&dispatch.buffers) {
                entries.push(wgpu::BindGroupEntry { binding, resource: buffer.as_entire_binding() });
            }
            let layout = &pipeline.get_bind_group_layout(0);
            let group =
                self.device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries: &entries });
            let down = dispatch.workgroups.div_ceil(self.workgroup_limit);
            pass.set_pipeline(&pipeline);
            pass.set_bind_group(0, &group, &[]);
            pass.dispatch_workgroups(dispatch.workgroups.div_ceil(down) as u32, down as u32, 1);
        }
        drop(pass);
        if let Some((queries, clock)) = queries.as_ref().zip(clock) {
            encoder.resolve_query_set(queries, 0..2, clock, 0);
        }
        encoder.finish()
    }

    fn pipeline(&mut self, kernel: Kernel) -> wgpu::ComputePipeline {
        let compile = || {
            let (label, source) = (Some(kernel.entry), wgpu::ShaderSource::Wgsl(kernel.source.into()));
            self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label,
                layout: None,
                module: &self.device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source }),
                entry_point: label,
                compilation_options: Default::default(),
                cache: None,
            })
        };
        self.pipelines.entry(kernel.entry).or_insert_with(compile).clone()
    }

    fn buffer(&mut self, bytes: usize, usage: BufferUsages) -> Result<Buffer> {
        let descriptor = wgpu::BufferDescriptor { label: None, size: bytes as u64, usage, mapped_at_creation: false };
        self.guard(|gpu| gpu.device.create_buffer(&descriptor))
    }

    /// Runs wgpu calls. It reports failures by callback and, on some lost devices, by panicking.
    fn guard<T>(&mut self, calls: impl FnOnce(&mut Self) -> T) -> Result<T> {
        let outcome = self.fault.get().is_none().then(|| catch_unwind(AssertUnwindSafe(|| calls(self))));
        match outcome {
            Some(Ok(value)) if self.fault.get().is_none() => Ok(value),
            _ => Err(Error::Device(self.fault.get_or_init(|| "the driver stopped responding".into()).clone())),
        }
    }
}

/// A way for a test to break a device.
#[cfg(test)]
#[derive(Clone, Copy, Debug)]
pub(crate) enum Sabotage {
    Lose,
    Exhaust,
    /// Turns every later upload into NaN.
    Corrupt,
}

#[cfg(test)]
impl Gpu {
    /// A switch that breaks the device when it is called.
    pub fn saboteur(&self, how: Sabotage) -> impl Fn() + Send + Sync + use<> {
        let (device, corrupt) = (self.device.clone(), Arc::clone(&self.corrupt));
        let too_large = wgpu::BufferDescriptor {
            label: None,
            size: 1 << 50,
            usage: BufferUsages::STORAGE,
            mapped_at_creation: false,
        };
        move || match how {
            Sabotage::Lose => device.destroy(),
            Sabotage::Exhaust => drop(device.create_buffer(&too_large)),
            Sabotage::Corrupt => _ = corrupt.set(()),
        }
    }
}

/// Rows of a matrix in `f32`, each `length` long, with zeros outside the matrix.
pub(super) fn padded_rows(matrix: &DMatrix<f64>, rows: std::ops::Range<usize>, length: usize) -> Vec<f32> {
    rows.flat_map(|row| (0..length).map(move |column| matrix.get((row, column)).map_or(0.0, |&value| value as f32)))
        .collect()
}
