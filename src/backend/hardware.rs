//! The device of one run: how it was chosen, what ran on it, and what happens when it fails.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::choice::{LEAST_PRODUCTS, Pass, Speeds, decide};
use super::gpu::{self, Adapter, Counts, Gpu, Resident};
use super::tally::Tally;
use super::{cpu, probe};
use crate::error::{Error, Result};
use crate::problem::completion::observations::Observations;
use crate::problem::settings::Device;
use crate::problem::side::Side;
use crate::problem::solution::{DeviceKind, DeviceReport};
use crate::team::Team;

/// With less arithmetic than this in one decomposition, a GPU's dispatches alone take longer than the CPU does.
pub(super) const LEAST_DECOMPOSITION: f64 = 1e8;
/// A conic solver on the CPU mostly tracks a few eigenvectors, at about this share of a decomposition's cost.
const TRACKING_SHARE: f64 = 0.25;

/// Its clones are one device, which threads may share.
#[derive(Clone, Default)]
pub(crate) struct Hardware(Arc<State>);

#[derive(Default)]
struct State {
    adapter: Option<Adapter>,
    device: Mutex<Option<Resident>>,
    /// Whether a GPU failure ends the run.
    insists: bool,
    /// Without these, the GPU takes every pass.
    speeds: Option<Speeds>,
    reason: String,
    measured: bool,
    /// Why the GPU was given up, with its counts until then.
    failure: OnceLock<(String, Counts)>,
    tally: Tally,
}

/// What a measurement decides: whether to take the GPU and why, and the speeds that share out the passes.
type Measured = ((bool, String), Option<Speeds>);

impl Hardware {
    /// This GPU, which takes all that it can, or else the CPU.
    pub fn on(gpu: Option<Gpu>, insists: bool) -> Self {
        let reason = format!("the {} was asked for", if gpu.is_some() { "GPU" } else { "CPU" });
        Self(Arc::new(State { insists, reason, ..State::with(gpu.map(Resident::new)) }))
    }

    /// For a completion that is expected to make this many passes at this working rank.
    pub fn for_cells(device: Device, observed: &Observations, width: usize, passes: usize) -> Result<Self> {
        let pass = Pass::over(observed.lines(Side::Rows), width);
        let (team, is_large) = (observed.team(), pass.products() * passes as f64 >= LEAST_PRODUCTS);
        let own = Self::choose(device, is_large, team.on_machine().0, |resident| {
            let speeds = probe::passes(resident, observed, width)?;
            let decision = decide(&resident.gpu.adapter.name, "the passes over the cells", speeds.of_run(pass, passes));
            Ok((decision, Some(speeds)))
        })?;
        Ok(if team.is_alone() { own } else { own.agreed(team) })
    }

    /// Processes must make the same passes in the same way. So all take a GPU or none does, the first one's speeds
    /// share out the passes, and none may go on without its GPU.
    fn agreed(mut self, team: &Team) -> Self {
        let (all_have_one, has_one) = (team.all(self.has_gpu()), self.has_gpu());
        let speeds = team.broadcast(0, self.0.speeds.as_slice()).pop();
        if has_one && !all_have_one {
            return Self(Arc::new(State {
                reason: "not every process has a GPU that is faster".into(),
                ..State::default()
            }));
        } else if let Some(state) = Arc::get_mut(&mut self.0) {
            (state.speeds, state.insists) = (speeds, true);
        }
        self
    }

    /// For a conic solver, which projects matrices of up to this order again and again.
    pub fn for_order(device: Device, order: usize) -> Result<Self> {
        Self::choose(device, (order as f64).powi(3) >= LEAST_DECOMPOSITION, 0, |resident| {
            let (order, [on_cpu, on_gpu]) = probe::projection(&mut resident.gpu, order)?;
            let work = format!("a projection of order {order}");
            Ok((decide(&resident.gpu.adapter.name, &work, [TRACKING_SHARE * on_cpu, on_gpu]), None))
        })
    }

    /// For a batch with this much arithmetic, whose `sample` runs on a GPU or else the CPU.
    pub fn for_batch(
        device: Device,
        work: f64,
        mut sample: impl FnMut(Option<&mut Gpu>) -> Result<()>,
    ) -> Result<Self> {
        Self::choose(device, work >= LEAST_DECOMPOSITION, 0, |resident| {
            let (_, on_cpu) = probe::first_and_best(|| sample(None))?;
            let (_, on_gpu) = probe::first_and_best(|| sample(Some(&mut resident.gpu)))?;
            Ok((decide(&resident.gpu.adapter.name, "a sample of the batch", [on_cpu, on_gpu]), None))
        })
    }

    /// `neighbour` is this process's number on its machine.
    fn choose(
        device: Device,
        is_large: bool,
        neighbour: usize,
        measure: impl FnOnce(&mut Resident) -> Result<Measured>,
    ) -> Result<Self> {
        let on_cpu = |reason: String| Ok(Self(Arc::new(State { reason, ..State::default() })));
        if device != Device::Auto {
            return Ok(Self::on(gpu::open(device, neighbour)?, true));
        } else if !is_large {
            return on_cpu("the problem is too small to repay starting a GPU".into());
        }
        let mut resident = match gpu::open(Device::Auto, neighbour) {
            Ok(Some(gpu)) => Resident::new(gpu),
            Ok(None) if gpu::adapters().is_empty() => return on_cpu("no GPU was found".into()),
            Ok(None) => {
                return on_cpu("the only adapter is software, which is slower than the CPU's own kernels".into());
            }
            Err(error) => return on_cpu(format!("the GPU could not be used ({})", cause(error))),
        };
        let failed = |error: Error| ((false, format!("the GPU failed its measurement ({})", cause(error))), None);
        let ((is_faster, reason), speeds) = measure(&mut resident).unwrap_or_else(failed);
        Ok(Self(Arc::new(State { reason, speeds, measured: true, ..State::with(is_faster.then_some(resident)) })))
    }

    pub fn tally(&self) -> &Tally {
        &self.0.tally
    }

    /// Whether there is a GPU that has not failed.
    pub fn has_gpu(&self) -> bool {
        self.0.adapter.is_some() && self.0.failure.get().is_none()
    }

    /// Whether the GPU should take this pass.
    pub fn takes(&self, pass: Pass) -> bool {
        self.has_gpu() && self.0.speeds.is_none_or(|speeds| speeds.favour_gpu(pass))
    }

    /// Whether the GPU should take a batch of small dense problems. A measurement of passes says nothing of those.
    pub fn takes_batches(&self) -> bool {
        self.has_gpu() && self.0.speeds.is_none()
    }

    /// Runs a job on the GPU. It must not use rayon: a thread that waits there takes other work, which may want this lock.
    pub fn on_gpu<T>(&self, job: impl FnOnce(&mut Resident) -> Result<T>) -> Result<T> {
        let mut device = self.lock();
        let gone = || Error::Device(self.0.failure.get().map_or("there is no GPU".into(), |(cause, _)| cause.clone()));
        job(device.as_mut().ok_or_else(gone)?)
    }

    /// The result of some work on the GPU, or `None` if that has failed and the CPU is to do it.
    pub fn or_cpu<T>(&self, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error @ Error::Device(_)) => self.give_up(error).map(|()| None),
            outcome => outcome.map(Some),
        }
    }

    /// Lets the CPU take over after `error`, or returns the error if it may not.
    pub fn give_up(&self, error: Error) -> Result<()> {
        let mut device = self.lock();
        let counts = device.take().map(|resident| resident.gpu.counts).unwrap_or_default();
        let (cause, _) = self.0.failure.get_or_init(|| (cause(error), counts));
        if self.0.insists { Err(Error::Device(cause.clone())) } else { Ok(()) }
    }

    /// What the GPU has done.
    pub fn counts(&self) -> Counts {
        let present = self.lock().as_ref().map(|resident| resident.gpu.counts);
        present.or(self.0.failure.get().map(|(_, counts)| *counts)).unwrap_or_default()
    }

    pub fn report(&self) -> DeviceReport {
        let (adapter, counts) = (self.0.adapter.as_ref().filter(|_| self.has_gpu()), self.counts());
        DeviceReport {
            kind: if adapter.is_some() { DeviceKind::Gpu } else { DeviceKind::Cpu },
            name: adapter.map_or_else(cpu::name, |adapter| adapter.name.clone()),
            software: adapter.is_some_and(|adapter| adapter.software),
            fallback: self.0.failure.get().is_some(),
            dispatches: counts.dispatches,
            bytes_up: counts.bytes_up,
            bytes_down: counts.bytes_down,
            share: self.0.tally.share(),
            reason: self.failure_note().unwrap_or_else(|| self.0.reason.clone()),
            measured: self.0.measured,
        }
    }

    fn failure_note(&self) -> Option<String> {
        let (cause, _) = self.0.failure.get()?;
        Some(format!("the GPU failed ({cause}), so the CPU went on from the last good iterate"))
    }

    fn lock(&self) -> MutexGuard<'_, Option<Resident>> {
        self.0.device.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn with(device: Option<Resident>) -> Self {
        let adapter = device.as_ref().map(|resident| resident.gpu.adapter.clone());
        Self { adapter, device: Mutex::new(device), ..Self::default() }
    }
}

fn cause(error: Error) -> String {
    if let Error::Device(cause) = error { cause } else { error.to_string() }
}
