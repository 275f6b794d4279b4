//! A GPU that fails in the middle of a solve.

use std::sync::atomic::{AtomicUsize, Ordering};

use approx::assert_relative_eq;

use super::stages::Stages;
use super::{complete, pipeline};
use crate::backend::engine::Engine;
use crate::backend::gpu::{Sabotage, for_test};
use crate::limits::monitor::Monitor;
use crate::{Control, Device, DeviceKind, Error, Generator, Penalty, Result, Settings, Solution, Stage};

/// Solves on a GPU that breaks at the `step`th report of `stage`. `None` without a GPU.
fn sabotaged(how: Sabotage, stage: Stage, step: usize, insist: bool) -> Option<(Result<Solution>, Solution)> {
    let gpu = for_test()?;
    let observed = Generator::new(40, 30, 3).fraction(0.35).generate().unwrap().observed;
    let (penalty, switch, steps) = (Penalty::new().rank(3).gamma(60.0), gpu.saboteur(how), AtomicUsize::new(0));
    let settings = Settings::new().observer(move |progress| {
        if progress.stage == stage && steps.fetch_add(1, Ordering::SeqCst) == step {
            switch();
        }
        Control::Continue
    });
    let units = observed.units();
    let monitor = Monitor::new(&settings, move |objective| units.objective(objective));
    let mut stages = Stages::new(&observed, &penalty, &settings, &monitor).unwrap();
    stages.context.engine = Engine::on(&observed, Some(gpu), insist);
    let outcome = pipeline(&mut stages, None).and_then(|()| stages.finish());
    outcome.iter().for_each(|solution| _ = crate::verify(&observed, &penalty, solution).unwrap());
    Some((outcome, complete(&observed, &penalty, &Settings::new().device(Device::Cpu)).unwrap()))
}

#[test]
fn auto_goes_on_with_the_cpu_and_says_so() {
    for how in [Sabotage::Lose, Sabotage::Exhaust, Sabotage::Corrupt] {
        for (stage, step) in [(Stage::Local, 1), (Stage::Relax, 6)] {
            let Some((outcome, cpu)) = sabotaged(how, stage, step, false) else { return };
            let solution = outcome.unwrap();
            assert_eq!((solution.device.kind, solution.device.fallback), (DeviceKind::Cpu, true), "{how:?}");
            assert!(solution.device.dispatches > 0 && solution.notes.iter().any(|note| note.contains("GPU failed")));
            assert_relative_eq!(solution.bound.unwrap(), cpu.bound.unwrap(), max_relative = 2e-3);
            assert_relative_eq!(solution.objective.unwrap(), cpu.objective.unwrap(), max_relative = 2e-3);
        }
    }
}

#[test]
fn a_demanded_gpu_gives_an_error() {
    for how in [Sabotage::Lose, Sabotage::Exhaust, Sabotage::Corrupt] {
        let Some((outcome, _)) = sabotaged(how, Stage::Relax, 2, true) else { return };
        assert!(matches!(outcome, Err(Error::Device(_))), "{how:?} gave {outcome:?}");
    }
}
