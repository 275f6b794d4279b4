//! A GPU that fails in the middle of a solve.

use std::sync::atomic::{AtomicUsize, Ordering};

use approx::assert_relative_eq;

use super::fit::fit_on;
use super::{complete, complete_on};
use crate::backend::gpu::{Sabotage, for_test};
use crate::backend::hardware::Hardware;
use crate::{
    Control, Device, DeviceKind, Error, Features, FitOptions, Generator, Penalty, Result, Settings, Solution, Stage,
    Status,
};

/// A GPU, with settings that break it at the `step`th report of `stage`. `None` without a GPU.
fn breaking(how: Sabotage, stage: Stage, step: usize, insist: bool) -> Option<(Hardware, Settings)> {
    let gpu = for_test()?;
    let (switch, steps) = (gpu.saboteur(how), AtomicUsize::new(0));
    let settings = Settings::new().observer(move |progress| {
        if progress.stage == stage && steps.fetch_add(1, Ordering::SeqCst) == step {
            switch();
        }
        Control::Continue
    });
    Some((Hardware::on(Some(gpu), insist), settings))
}

/// A solve on such a GPU, and one on the CPU.
fn sabotaged(how: Sabotage, stage: Stage, step: usize, insist: bool) -> Option<(Result<Solution>, Solution)> {
    let (hardware, settings) = breaking(how, stage, step, insist)?;
    let observed = Generator::new(40, 30, 3).fraction(0.35).generate().unwrap().observed;
    let penalty = Penalty::new().rank(3).gamma(60.0);
    let outcome = complete_on(&observed, &penalty, settings, Some(&hardware));
    outcome.iter().for_each(|solution| _ = crate::verify(&observed, &penalty, solution).unwrap());
    Some((outcome, complete(&observed, &penalty, &Settings::new().device(Device::Cpu)).unwrap()))
}

#[test]
fn auto_goes_on_with_the_cpu_and_says_so() {
    for how in Sabotage::ALL {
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
    for how in Sabotage::ALL {
        let Some((outcome, _)) = sabotaged(how, Stage::Relax, 2, true) else { return };
        assert!(matches!(outcome, Err(Error::Device(_))), "{how:?} gave {outcome:?}");
    }
}

#[test]
fn validation_outlives_its_gpu() {
    let observed = Generator::new(300, 260, 2).fraction(0.06).noise(0.5).generate().unwrap().observed;
    let (features, options) = (Features::new(), FitOptions::default());
    let rmse = |fit: &crate::Fit| fit.validation.as_ref().unwrap().rmse;
    let on_cpu = crate::fit(&observed, &options, &Settings::new().device(Device::Cpu)).unwrap();
    for (how, step) in Sabotage::ALL.into_iter().zip(1..) {
        let Some((hardware, settings)) = breaking(how, Stage::Validate, step, false) else { return };
        let fit = fit_on(&observed, &features, &options, &settings, Some(&hardware)).unwrap();
        assert!(fit.solution.device.fallback && fit.solution.status == Status::Optimal, "{how:?}");
        assert_relative_eq!(rmse(&fit), rmse(&on_cpu), max_relative = 0.01);

        let Some((hardware, settings)) = breaking(how, Stage::Validate, step, true) else { return };
        let outcome = fit_on(&observed, &features, &options, &settings, Some(&hardware));
        assert!(matches!(outcome, Err(Error::Device(_))), "{how:?}");
    }
}
