//! What a release wrote must keep working. The files in `tests/released` are never rewritten.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use approx::assert_relative_eq;
use mixproj::io::Model;
use serde_json::Value;

use crate::command::json;
use crate::support::Scratch;

fn released(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released").join(name)
}

/// Each command with the JSON that it printed, and a folder to run it in.
fn results(command: &str) -> (Scratch, Vec<(String, Value)>) {
    let scratch = Scratch::new();
    for file in std::fs::read_dir(released("")).unwrap().map(Result::unwrap) {
        std::fs::copy(file.path(), scratch.path("").join(file.file_name())).unwrap();
    }
    let of_release =
        |name| -> serde_json::Map<_, _> { serde_json::from_slice(&std::fs::read(released(name)).unwrap()).unwrap() };
    let lines: Vec<_> = ["results.json", "results-2.json"]
        .into_iter()
        .flat_map(of_release)
        .filter(|(line, _)| line.starts_with(command))
        .collect();
    assert!(!lines.is_empty());
    (scratch, lines)
}

/// Every old field is still there with its type. With a `tolerance`, so is its value.
fn assert_kept(old: &Value, new: &Value, tolerance: Option<f64>, place: &str) {
    assert_eq!(std::mem::discriminant(old), std::mem::discriminant(new), "{place}");
    match (old, tolerance) {
        (Value::Object(fields), _) => fields.iter().for_each(|(name, old)| {
            let place = format!("{place}/{name}");
            assert_kept(old, new.get(name).unwrap_or_else(|| panic!("{place} is gone")), tolerance, &place);
        }),
        (Value::Array(items), Some(_)) => {
            assert_eq!(items.len(), new.as_array().unwrap().len(), "{place}");
            items.iter().enumerate().for_each(|(at, old)| assert_kept(old, &new[at], tolerance, place));
        }
        (Value::Number(old), Some(tolerance)) => {
            assert_relative_eq!(
                old.as_f64().unwrap(),
                new.as_f64().unwrap(),
                epsilon = tolerance,
                max_relative = tolerance
            )
        }
        (_, Some(_)) => assert_eq!(old, new, "{place}"),
        _ => {}
    }
}

#[test]
fn solves_keep_their_options_fields_and_optima() {
    for (scratch, lines) in ["complete", "solve", "embed"].map(results) {
        for (line, old) in lines {
            let new = json(&scratch, &line);
            assert_kept(&old, &new, None, &line);
            for name in
                ["status", "objective", "bound", "certificate", "rank", "rows", "columns", "observed", "x", "penalty"]
            {
                assert_kept(&old[name], &new[name], Some(2e-3), &format!("{line}: {name}"));
            }
        }
    }
}

#[test]
fn models_predict_and_verify_as_they_did() {
    for (scratch, lines) in ["predict", "verify"].map(results) {
        lines.iter().for_each(|(line, old)| assert_kept(old, &json(&scratch, line), Some(1e-9), line));
    }
}

#[test]
fn models_of_completions_open_whole() {
    let arrays = |path: &Path| {
        let mut archive = zip::ZipArchive::new(std::fs::File::open(path).unwrap()).unwrap();
        let count = archive.len();
        let read = |at: usize| {
            let (mut file, mut bytes) = (archive.by_index(at).unwrap(), Vec::new());
            std::io::copy(&mut file, &mut bytes).unwrap();
            (file.name_raw().to_vec(), bytes)
        };
        (0..count).map(read).collect::<BTreeMap<_, _>>()
    };
    let metadata = |npy: &[u8]| {
        serde_json::from_slice::<Value>(&npy[10 + usize::from(u16::from_le_bytes([npy[8], npy[9]]))..]).unwrap()
    };
    for name in ["validated.npz", "lifted.npz", "learnt.npz", "covariance.npz"] {
        let scratch = Scratch::new();
        Model::load(released(name)).unwrap().save(scratch.path(name)).unwrap();
        let again = arrays(&scratch.path(name));
        for (array, old) in arrays(&released(name)) {
            if array == b"metadata.npy" {
                let (mut old, new) = (metadata(&old), metadata(&again[&array]));
                old["written_by"] = new["written_by"].clone();
                assert_kept(&old, &new, Some(0.0), name);
            } else {
                assert!(again[&array] == old, "{name}: {} changed", String::from_utf8_lossy(&array));
            }
        }
    }
}
