//! Turns recorded dispatches into a command buffer.

use std::collections::HashMap;

use wgpu::Buffer;

use super::kernels::Kernel;

/// The room for one dispatch's parameters. No device needs a coarser alignment.
pub(super) const SLOT: usize = 256;
/// The bytes of that room that are used.
pub(super) const PARAMETER_BYTES: usize = 48;

pub(super) struct Dispatch {
    pub kernel: Kernel,
    pub parameters: [u8; PARAMETER_BYTES],
    pub buffers: Vec<Buffer>,
    pub workgroups: usize,
}

/// Compiles each kernel when it is first dispatched.
pub(super) struct Encoder {
    device: wgpu::Device,
    pipelines: HashMap<&'static str, wgpu::ComputePipeline>,
}

impl Encoder {
    pub fn new(device: wgpu::Device) -> Self {
        Self { device, pipelines: HashMap::new() }
    }

    /// `parameters` has a slot for each dispatch, and `clock` takes the device's times before and after them. `room` is
    /// the constant of that name in `shaders/lines.wgsl`.
    pub fn encode(
        &mut self,
        dispatches: &[Dispatch],
        parameters: &Buffer,
        clock: Option<&Buffer>,
        room: usize,
    ) -> wgpu::CommandEncoder {
        let two_times = wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 2 };
        let queries = clock.map(|_| self.device.create_query_set(&two_times));
        let timestamp_writes = queries.as_ref().map(|query_set| wgpu::ComputePassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: Some(0),
            end_of_pass_write_index: Some(1),
        });
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
        for (slot, dispatch) in dispatches.iter().enumerate() {
            let pipeline = self.pipeline(dispatch.kernel, room);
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
            pass.set_pipeline(&pipeline);
            pass.set_bind_group(0, &group, &[]);
            pass.dispatch_workgroups(dispatch.workgroups as u32, 1, 1);
        }
        drop(pass);
        if let Some((queries, clock)) = queries.as_ref().zip(clock) {
            encoder.resolve_query_set(queries, 0..2, clock, 0);
        }
        encoder
    }

    fn pipeline(&mut self, kernel: Kernel, room: usize) -> wgpu::ComputePipeline {
        let compile = || {
            let (label, source) = (Some(kernel.entry), wgpu::ShaderSource::Wgsl(kernel.source.into()));
            let constants: &[(&str, f64)] = if kernel.takes_room() { &[("ROOM", room as f64)] } else { &[] };
            self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label,
                layout: None,
                module: &self.device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source }),
                entry_point: label,
                compilation_options: wgpu::PipelineCompilationOptions { constants, ..Default::default() },
                cache: None,
            })
        };
        self.pipelines.entry(kernel.entry).or_insert_with(compile).clone()
    }
}
