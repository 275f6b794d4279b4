//! A fit that is cut short and taken up again.

use std::path::Path;
use std::sync::{Arc, Mutex};

use approx::assert_relative_eq;
use mixproj::io::fit_with_checkpoint;
use mixproj::{Control, Fit, FitOptions, Generator, Observations, Penalty, Result, Settings, Stage, Status};

fn ratings(seed: u64) -> Observations {
    Generator::new(300, 200, 3).fraction(0.1).noise(0.7).skew(0.6).seed(seed).generate().unwrap().observed
}

/// A fit that is cancelled at the first report of `until`, with the stages that it reported.
fn run(observed: &Observations, options: &FitOptions, until: Option<Stage>, path: &Path) -> Result<(Fit, Vec<Stage>)> {
    let stages = Arc::new(Mutex::new(Vec::new()));
    let seen = stages.clone();
    let settings = Settings::new().observer(move |progress| {
        seen.lock().unwrap().push(progress.stage);
        if Some(progress.stage) == until { Control::Cancel } else { Control::Continue }
    });
    let fit = fit_with_checkpoint(observed, &Default::default(), options, &settings, path)?;
    Ok((fit, std::mem::take(&mut stages.lock().unwrap())))
}

#[test]
fn a_fit_goes_on_to_the_same_answer_without_its_finished_stages() {
    let (observed, options) = (ratings(0), FitOptions::default());
    let whole = mixproj::fit(&observed, &options, &Settings::new()).unwrap();
    for (until, validates_again) in [(Stage::Validate, true), (Stage::Relax, false)] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("checkpoint");
        assert_eq!(run(&observed, &options, Some(until), &path).unwrap().0.solution.status, Status::Interrupted);
        let (fit, stages) = run(&observed, &options, None, &path).unwrap();
        assert_eq!(
            (stages.contains(&Stage::Validate), stages.contains(&Stage::Adapt)),
            (validates_again, validates_again)
        );
        assert_eq!(
            (fit.penalty, &fit.validation, fit.solution.status),
            (whole.penalty, &whole.validation, Status::Optimal)
        );
        assert_relative_eq!(fit.solution.objective.unwrap(), whole.solution.objective.unwrap(), max_relative = 1e-3);
        let new_row = |fit: &Fit| fit.predict_new_row(&[(0, 1.0), (5, -2.0)]).unwrap();
        assert_relative_eq!(&new_row(&fit)[..], &new_row(&whole)[..], epsilon = 0.05);
        fit.verify(&observed).unwrap();

        let (again, stages) = run(&observed, &options, None, &path).unwrap();
        assert!(!stages.contains(&Stage::Relax) && again.solution.status == Status::Optimal, "{stages:?}");
    }
}

#[test]
fn a_local_solution_is_not_searched_for_again() {
    let (folder, observed, mut options) = (tempfile::tempdir().unwrap(), ratings(0), FitOptions::default());
    options.penalty = Some(Penalty::new().rank(3).nuclear(16.0));
    let path = folder.path().join("checkpoint");
    let (first, before) = run(&observed, &options, Some(Stage::Certify), &path).unwrap();
    let (second, after) = run(&observed, &options, None, &path).unwrap();
    let sweeps = |fit: &Fit| {
        fit.solution.history.iter().filter(|step| step.stage == Stage::Local && step.estimate.is_some()).count()
    };
    assert!(sweeps(&first) > 0 && sweeps(&second) == 0, "{before:?} {after:?}");
    assert!(second.solution.objective <= first.solution.objective);
}

#[test]
fn a_file_that_is_not_this_fits_checkpoint_is_refused_and_kept() {
    let (folder, observed, mut options) = (tempfile::tempdir().unwrap(), ratings(0), FitOptions::default());
    options.penalty = Some(Penalty::new().nuclear(16.0));
    let path = folder.path().join("checkpoint");
    run(&observed, &options, None, &path).unwrap();
    let saved = std::fs::read(&path).unwrap();
    let refusal = |bytes: &[u8], observed: &Observations, options: &FitOptions| {
        std::fs::write(&path, bytes).unwrap();
        let error = run(observed, options, None, &path).unwrap_err().to_string();
        assert_eq!(std::fs::read(&path).unwrap(), bytes);
        error
    };
    assert!(refusal(&saved, &ratings(1), &options).contains("other data"));
    assert!(refusal(&saved, &observed, &FitOptions::default()).contains("other options"));
    assert!(refusal(b"user,item,rating\nann,tea,4\n", &observed, &options).contains("not a checkpoint"));
    for at in (20..saved.len()).step_by(saved.len() / 12) {
        let mut altered = saved.clone();
        altered[at] ^= 1;
        assert!(refusal(&altered, &observed, &options).contains("damaged"));
        assert!(refusal(&saved[..at], &observed, &options).contains("damaged"));
    }
    assert!(
        run(&observed, &options, None, &folder.path().join("no/folder"))
            .unwrap_err()
            .to_string()
            .contains("cannot write")
    );
}
