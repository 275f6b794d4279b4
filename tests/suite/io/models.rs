//! Model files, and what verification rejects.

use std::io::{Cursor, Read, Write};

use mixproj::io::{Model, Predictor};
use mixproj::{Certificate, Error, Fit, Generator, Observations, Penalty, Settings, Solution, StopAfter};

use crate::support::{Scratch, assert_refused, case, solve};

fn model(settings: &Settings) -> (Observations, Model) {
    let observed = Generator::new(90, 70, 3).fraction(0.2).noise(0.2).generate().unwrap().observed;
    let penalty = Penalty::new().rank(3).gamma(50.0).spectral_bound(500.0);
    let model = Model::new(&observed, Fit::of_solution(&observed, &penalty, solve(&observed, penalty, settings)));
    (observed, model)
}

/// The name and the bytes of each array in a model file.
pub type Arrays = Vec<(String, Vec<u8>)>;

pub fn unpack(model: &Model) -> Arrays {
    let scratch = Scratch::new();
    model.save(scratch.path("model")).unwrap();
    unpack_file(&scratch.path("model"))
}

pub fn unpack_file(path: &std::path::Path) -> Arrays {
    let mut archive = zip::ZipArchive::new(std::fs::File::open(path).unwrap()).unwrap();
    let array = |index: usize| {
        let (mut entry, mut bytes) = (archive.by_index(index).ok()?, Vec::new());
        entry.read_to_end(&mut bytes).unwrap();
        Some((entry.name().unwrap().to_string(), bytes))
    };
    (0..).map_while(array).collect()
}

pub fn pack(arrays: &Arrays) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for (name, bytes) in arrays {
        archive.start_file(name, stored).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn every_kind_of_model_survives_a_file_and_verifies() {
    let (scratch, plain) = (Scratch::new(), Settings::new());
    let stages = [StopAfter::Local, StopAfter::Relax, StopAfter::Round].map(|stage| plain.clone().stop_after(stage));
    for settings in stages.into_iter().chain([plain.clone().certificate(Certificate::Probabilistic), plain]) {
        let (observed, saved) = model(&settings);
        saved.save(scratch.path("model.npz")).unwrap();
        let loaded = Model::load(scratch.path("model.npz")).unwrap();
        let essentials = |solution: &Solution| {
            (solution.status, solution.objective, solution.bound, solution.certificate, solution.factors.clone())
        };
        assert_eq!(
            (essentials(&loaded.fit.solution), loaded.fit.penalty),
            (essentials(&saved.fit.solution), saved.fit.penalty)
        );
        assert_eq!(loaded.verify(&observed).unwrap().bound.is_some(), saved.fit.solution.bound.is_some());
    }
}

#[test]
fn altered_claims_are_rejected() {
    let alterations: [fn(&mut Model); 13] = [
        |model| model.fit.solution.status = mixproj::Status::Optimal,
        |model| model.fit.solution.factors.u[(3, 1)] += 1e-4,
        |model| model.fit.solution.factors.s[0] *= 1.01,
        |model| model.fit.solution.factors.v.swap_rows(0, 1),
        |model| model.fit.solution.factors.s[2] = f64::NAN,
        |model| model.fit.solution.objective = model.fit.solution.objective.map(|value| value * 0.999_999),
        |model| model.fit.solution.bound = model.fit.solution.bound.map(|value| value * 1.005),
        |model| model.fit.solution.bound = model.fit.solution.bound.map(|value| value * 0.9),
        |model| model.fit.solution.bound = Some(f64::NAN),
        |model| model.fit.solution.gap = Some(0.0),
        |model| model.fit.penalty.rank = Some(2),
        |model| model.fit.penalty.rank = Some(9),
        |model| model.fit.penalty.spectral_bound = Some(1.0),
    ];
    for kind in [Certificate::Deterministic, Certificate::Probabilistic] {
        let (observed, honest) = model(&Settings::new().certificate(kind));
        for (number, alter) in alterations.iter().enumerate() {
            let mut altered = honest.clone();
            alter(&mut altered);
            assert!(matches!(altered.verify(&observed), Err(Error::Rejected(_))), "alteration {number} passed");
        }
    }
}

#[test]
fn a_probabilistic_bound_cannot_pass_as_deterministic() {
    let (observed, mut model) = model(&Settings::new().certificate(Certificate::Probabilistic));
    model.fit.solution.certificate = Some(Certificate::Deterministic);
    assert_refused(model.verify(&observed), &["not verified"]);
}

#[test]
fn different_data_is_rejected() {
    let (observed, model) = model(&Settings::new());
    let cells: Vec<_> = observed.cells().collect();
    assert!(model.verify(&Observations::from_cells(90, 70, cells.iter().rev().copied()).unwrap()).is_ok());
    let nudged = cells
        .iter()
        .enumerate()
        .map(|(at, &(row, column, value))| (row, column, if at == 7 { value.next_up() } else { value }));
    let weighted = cells.iter().map(|&(row, column, value)| (row, column, value, 2.0));
    for other in [
        Observations::from_cells(90, 70, nudged),
        Observations::from_cells(90, 70, cells[1..].to_vec()),
        Observations::from_weighted_cells(90, 70, weighted),
    ] {
        assert_refused(model.verify(&other.unwrap()), &["differ"]);
    }
    assert_refused(mixproj::verify(&case("rank2-10"), &model.fit.penalty, &model.fit.solution), &["shape"]);
}

#[test]
fn damaged_files_are_refused() {
    let (scratch, (_, model)) = (Scratch::new(), model(&Settings::new()));
    model.save(scratch.path("model.npz")).unwrap();
    let bytes = std::fs::read(scratch.path("model.npz")).unwrap();
    let load = |content: &[u8]| Model::load(scratch.write("damaged.npz", content));
    let mut flipped = bytes.clone();
    flipped[1000] ^= 1;
    for content in [&flipped[..], &bytes[..bytes.len() / 2], b"", b"row,column,value"] {
        assert_refused(load(content), &["damaged.npz", "not a usable model"]);
    }
    let with_array = |name: &str, change: &dyn Fn(&mut Vec<u8>)| {
        let mut arrays = unpack(&model);
        arrays.iter_mut().filter(|(own, _)| own == name).for_each(|(_, content)| change(content));
        load(&pack(&arrays))
    };
    assert!(with_array("none", &|_| {}).is_ok());
    assert_refused(
        with_array("format_version.npy", &|content| *content.iter_mut().rev().nth(3).unwrap() = 9),
        &["version is 9"],
    );
    assert_refused(with_array("u.npy", &|content| content.truncate(300)), &["truncated"]);
    assert_refused(with_array("metadata.npy", &|content| content[140..].fill(b'{')), &["not a usable model"]);
}

#[test]
fn factors_that_overflow_give_an_error_and_no_prediction() {
    let (_, mut model) = model(&Settings::new());
    model.fit.solution.factors.u.fill(1e308);
    model.fit.solution.factors.v.fill(1.0);
    assert_refused(Predictor::new(&model).cell("1", "1"), &["overflows"]);
    assert_refused(Predictor::new(&model).top("1", 3), &["overflows"]);
}
