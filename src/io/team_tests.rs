//! Several processes against one: reading, solving and writing. The processes are threads here, and `tests/mpi.rs` has MPI.

use std::fmt::Write as _;
use std::io::Write as _;
use std::path::{Path, PathBuf};
use std::time::Duration;

use nalgebra::DMatrix;

use super::{Dataset, Model, ReadOptions, fit_with_checkpoint, read_parts, read_shared};
use crate::backend::gpu::for_test;
use crate::problem::side::Side;
use crate::team::thread_tests::on_team;
use crate::{
    Center, Certificate, Control, Device, Features, Fit, FitOptions, Generator, MetricParts, Penalty, Result, Settings,
    Stage, Status, fit, fit_with_features,
};

const HEADER: &str = "user,item,rating\n";

/// Skewed ratings in no order, with one user who rated everything.
fn ratings(rows: usize, columns: usize, cells: usize) -> Vec<String> {
    let generator = Generator::new(rows, columns, 3).fraction(cells as f64 / (rows * columns) as f64);
    let instance = generator.noise(0.7).skew(0.8).generate().unwrap();
    let busy = (0..columns).map(|column| (rows, column, instance.truth.get(0, column).unwrap()));
    let mut cells: Vec<_> = instance.observed.cells().chain(busy).collect();
    cells.sort_by_key(|(row, column, _)| (row * 7919 + column * 104_729) % 1013);
    cells.iter().map(|(row, column, value)| format!("u{row},i{column},{:.3}\n", 3.0 + value)).collect()
}

/// Parts of very unlike size, one of them empty.
fn parts(folder: &Path, lines: &[String]) -> Vec<PathBuf> {
    let (few, many) = lines.split_at(lines.len() / 7);
    let texts = [HEADER.to_owned() + &few.concat(), String::new(), HEADER.to_owned() + &many.concat()];
    let write = |(number, text): (usize, &String)| {
        let path = folder.join(format!("part-{number}.csv"));
        std::fs::write(&path, text).map(|()| path).unwrap()
    };
    texts.iter().enumerate().map(write).collect()
}

/// The first process's result, once all have succeeded.
fn shared<T: Send>(size: usize, paths: &[PathBuf], job: impl Fn(Dataset) -> Result<T> + Sync) -> T {
    let options = ReadOptions { keep_text: true, ..Default::default() };
    let results = on_team(size, |team| job(read_shared(paths, &options, team)?));
    results.into_iter().collect::<Result<Vec<T>>>().unwrap().swap_remove(0)
}

fn refusal<T: Send>(paths: &[PathBuf], job: impl Fn(Dataset) -> Result<T> + Sync) -> String {
    let results = on_team(3, |team| job(read_shared(paths, &Default::default(), team)?));
    let errors: Vec<String> = results.into_iter().map(|result| result.err().unwrap().to_string()).collect();
    assert!(errors.iter().all(|error| *error == errors[0]), "{errors:?}");
    errors[0].clone()
}

fn given(penalty: Penalty) -> FitOptions {
    FitOptions { penalty: Some(penalty), center: Some(Center::Both), ..Default::default() }
}

/// Solves alone and on `size` processes. The model of those must hold for the data as one process reads it.
fn compare(size: usize, paths: &[PathBuf], features: &Features, options: &FitOptions, settings: &Settings) -> [Fit; 2] {
    let (alone, file) = (read_parts(paths, &Default::default()).unwrap(), paths[0].with_extension("npz"));
    let expected =
        fit_with_features(&alone.observed, features, options, &settings.clone().device(Device::Cpu)).unwrap();
    shared(size, paths, |dataset| {
        Model::of_dataset(&dataset, fit_with_features(&dataset.observed, features, options, settings)?).save(&file)
    });
    let model = Model::load(&file).unwrap();
    model.verify(&alone.observed).unwrap();
    assert!(model.verify_ids(&alone).unwrap());
    let (found, wanted) = (&model.fit.solution, &expected.solution);
    assert_eq!((model.fit.penalty, found.status), (expected.penalty, wanted.status), "{size} processes");
    let gap = found.gap.unwrap().max(wanted.gap.unwrap()).max(1e-3);
    approx::assert_relative_eq!(found.objective.unwrap(), wanted.objective.unwrap(), max_relative = gap);
    [model.fit, expected]
}

#[test]
fn a_given_penalty_gives_the_single_objective_with_a_true_bound() {
    let folder = tempfile::tempdir().unwrap();
    let paths = parts(folder.path(), &ratings(300, 200, 7000));
    let penalties =
        [Penalty::new().nuclear(12.0), Penalty::new().rank(3).nuclear(15.0), Penalty::new().rank(2).gamma(20.0)];
    for (size, penalty) in (2..).zip(penalties) {
        for kind in [Certificate::Deterministic, Certificate::Probabilistic] {
            let options = FitOptions { center: Some(Center::Mean), ..given(penalty) };
            let [found, expected] =
                compare(size, &paths, &Features::new(), &options, &Settings::new().certificate(kind));
            assert!(
                found.solution.bound <= expected.solution.objective
                    && expected.solution.bound <= found.solution.objective
            );
        }
    }
}

#[test]
fn validation_a_metric_and_features_run_on_several_processes() {
    let folder = tempfile::tempdir().unwrap();
    // More columns than rows, so that the columns are the longer side.
    let paths = parts(folder.path(), &ratings(250, 400, 9000));
    let rows = read_parts(&paths, &Default::default()).unwrap().observed.rows();
    let features = Features::new().rows(DMatrix::from_fn(rows, 2, |row, at| ((row * (at + 2)) as f64).sin()));
    let plain = FitOptions { metric: Some(MetricParts::OFF), ..Default::default() };
    compare(2, &paths, &features, &given(Penalty::new().nuclear(15.0)), &Settings::new());
    for (size, options) in [(3, FitOptions::default()), (2, plain)] {
        let [found, expected] = compare(size, &paths, &Features::new(), &options, &Settings::new());
        let [found, expected] = [found, expected].map(|fit| fit.validation.unwrap());
        assert_eq!(found.count, expected.count);
        approx::assert_relative_eq!(found.rmse, expected.rmse, max_relative = 1e-3);
        approx::assert_relative_eq!(found.baseline_rmse, expected.baseline_rmse, max_relative = 1e-9);
    }
}

#[test]
fn large_data_is_sampled_and_taken_up_again_on_another_number_of_processes() {
    let folder = tempfile::tempdir().unwrap();
    let (paths, file) = (parts(folder.path(), &ratings(6000, 1500, 420_000)), folder.path().join("checkpoint"));
    let (features, options) = Default::default();
    let [_, expected] = compare(2, &paths, &features, &options, &Settings::new());
    let run = |size: usize, settings: Settings| {
        shared(size, &paths, |dataset| fit_with_checkpoint(&dataset.observed, &features, &options, &settings, &file))
    };
    let until_the_ladder =
        |progress: &crate::Progress| if progress.stage == Stage::Adapt { Control::Cancel } else { Control::Continue };
    assert_eq!(run(2, Settings::new().observer(until_the_ladder)).solution.status, Status::Interrupted);
    let resumed = run(
        3,
        Settings::new().observer(|progress| {
            assert_ne!(progress.stage, Stage::Validate);
            Control::Continue
        }),
    );
    assert_eq!((resumed.penalty, resumed.solution.status), (expected.penalty, Status::Optimal));
    approx::assert_relative_eq!(
        resumed.solution.objective.unwrap(),
        expected.solution.objective.unwrap(),
        max_relative = 1e-3
    );
}

#[test]
fn more_processes_than_lines_agree() {
    let folder = tempfile::tempdir().unwrap();
    let paths = [folder.path().join("tiny.csv")];
    std::fs::write(&paths[0], HEADER.to_owned() + "a,x,1\na,y,2\nb,x,3\nb,z,1\na,y,4\n").unwrap();
    let options = FitOptions { penalty: Some(Penalty::new().nuclear(0.5)), ..Default::default() };
    compare(4, &paths, &Features::new(), &options, &Settings::new());
}

#[test]
fn each_process_may_have_a_gpu() {
    let (Some(_), folder) = (for_test(), tempfile::tempdir().unwrap()) else { return };
    let (paths, settings) = (parts(folder.path(), &ratings(60, 50, 700)), Settings::new().device(Device::Gpu));
    let learnt = FitOptions {
        metric: Some(MetricParts { noise: 0.8, ..MetricParts::OFF }),
        ..given(Penalty::new().nuclear(8.0))
    };
    for options in [given(Penalty::new().nuclear(8.0)), learnt] {
        assert!(compare(2, &paths, &Features::new(), &options, &settings)[0].solution.device.dispatches > 0);
    }
}

/// What a reader found, which must not depend on the number of processes.
fn understanding(dataset: &Dataset) -> String {
    let Dataset { observed, row_ids, column_ids, description, warnings, .. } = dataset;
    format!("{:?}", (observed.fingerprint(), row_ids, column_ids, description, warnings, dataset.structure_warnings()))
}

#[test]
fn one_large_file_is_divided_and_read_as_one_process_reads_it() {
    let (folder, mut lines) = (tempfile::tempdir().unwrap(), ratings(2000, 900, 90_000));
    // The last listing of a cell counts, whichever process reads it.
    lines.push(lines[0].replace('\n', "7\n"));
    let plain = HEADER.to_owned() + &lines.concat();
    let mut reviews = "user,item,rating,review\n".to_owned();
    lines
        .iter()
        .for_each(|line| writeln!(reviews, "{},\"fine,\nu1,i1,5,\"\"so\"\"\nthey say\"", line.trim_end()).unwrap());
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped.write_all(plain.as_bytes()).unwrap();
    let files = [
        ("noted.csv", format!("Ratings of 2020\n\n{plain}\nSource: the panel's own records\n").into_bytes()),
        ("reviews.csv", reviews.into_bytes()),
        ("plain.csv.gz", zipped.finish().unwrap()),
    ];
    let mut inputs = vec![parts(folder.path(), &lines), vec![folder.path().join("cells.mtx")]];
    super::write_matrix_market(&inputs[1][0], &Generator::new(900, 400, 2).generate().unwrap().observed).unwrap();
    for (name, bytes) in files {
        inputs.push(vec![folder.path().join(name)]);
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    for (paths, size) in inputs.iter().zip([2, 3, 4, 4, 3]) {
        let alone = read_parts(paths, &Default::default()).unwrap();
        let found = shared(size, paths, |dataset| {
            let held = Side::BOTH.map(|side| dataset.observed.lines(side).count() * size);
            assert!(held.iter().all(|&held| 2 * held < 3 * alone.observed.count()), "{held:?}");
            Ok(understanding(&dataset))
        });
        assert!(found == understanding(&alone), "{paths:?}");
    }
}

#[test]
fn a_bad_line_is_named_by_its_file_and_line() {
    let folder = tempfile::tempdir().unwrap();
    for cells in [2000, 150_000] {
        let mut lines = ratings(2000, 900, cells);
        let (bad, first_part) = (lines.len() - 700, lines.len() / 7);
        lines[bad] = "u1,i1,many\n".into();
        let error = refusal(&parts(folder.path(), &lines), |_| Ok(()));
        assert!(
            error.contains(&format!("part-2.csv, line {}: ", bad - first_part + 2)) && error.contains("many"),
            "{error}"
        );
    }
}

#[test]
fn fills_and_masks_are_the_bytes_that_one_process_writes() {
    let (folder, mut lines) = (tempfile::tempdir().unwrap(), ratings(40, 30, 300));
    lines.insert(5, "u40,new,\n".into());
    lines.push(format!("{},NA\n", lines[0].rsplit_once(',').unwrap().0));
    let mut inputs = vec![parts(folder.path(), &lines), vec![folder.path().join("cells.mtx")]];
    super::write_matrix_market(&inputs[1][0], &Generator::new(9, 7, 2).generate().unwrap().observed).unwrap();
    for paths in inputs.drain(..) {
        let write = |dataset: Dataset, name: &str| {
            let [filled, mask] = ["filled", "mask"].map(|kind| folder.path().join(format!("{name}-{kind}")));
            dataset.write_filled(&filled, |row, column| (100 * row + column) as f64)?;
            dataset.write_mask(&mask).map(|()| [filled, mask])
        };
        let alone = read_parts(&paths, &ReadOptions { keep_text: true, ..Default::default() }).unwrap();
        let (expected, found) = (write(alone, "alone").unwrap(), shared(3, &paths, |dataset| write(dataset, "shared")));
        let [expected, found] = [expected, found].map(|files| files.map(|file| std::fs::read_to_string(file).unwrap()));
        assert_eq!(found, expected);
    }
}

#[test]
fn one_interrupt_or_clock_stops_all_with_a_model_that_holds() {
    let folder = tempfile::tempdir().unwrap();
    let (paths, file) = (parts(folder.path(), &ratings(300, 200, 7000)), folder.path().join("model.npz"));
    let alone = read_parts(&paths, &Default::default()).unwrap();
    let in_relaxation =
        |progress: &crate::Progress| if progress.stage == Stage::Relax { Control::Cancel } else { Control::Continue };
    let stops = [
        (Settings::new().observer(in_relaxation), Status::Interrupted),
        (Settings::new().time_limit(Duration::ZERO), Status::TimeLimit),
    ];
    for (settings, status) in stops {
        shared(3, &paths, |dataset| {
            let own = if dataset.observed.team().rank() == 1 { settings.clone() } else { Settings::new() };
            let fit = fit(&dataset.observed, &given(Penalty::new().nuclear(5.0)), &own)?;
            assert_eq!(fit.solution.status, status);
            Model::of_dataset(&dataset, fit).save(&file)
        });
        Model::load(&file).unwrap().verify(&alone.observed).unwrap();
    }
}

#[test]
fn stages_for_one_process_are_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let paths = parts(folder.path(), &ratings(60, 8, 300));
    let solve = |options: FitOptions, settings: Settings| {
        refusal(&paths, |dataset| fit(&dataset.observed, &options, &settings))
    };
    assert!(solve(FitOptions::default(), Settings::new()).contains("cannot run on several processes"));
    assert!(
        solve(given(Penalty::new().rank(1).gamma(9.0)), Settings::new().exact(crate::Method::Auto)).contains("--exact")
    );
    let wide = [folder.path().join("wide.csv")];
    std::fs::write(&wide[0], "town,rain,sun,wind,fog\nAyr,1.5,,3,2\nEly,2.5,4,1,\nRye,2,4,,1\n").unwrap();
    assert!(refusal(&wide, |_| Ok(())).contains("reading a wide table"));
}
