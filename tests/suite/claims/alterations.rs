//! Alters each field of a model file in turn. Verification must reject it, unless it lists that field as not checked.

use mixproj::io::Model;
use mixproj::{Center, Covariance, FitOptions, Log, Method, Observations, Penalty, Scale, Settings, StopAfter};
use serde_json::Value;

use crate::command::json;
use crate::completion::ratings::ratings;
use crate::completion::tables::{Table, chain};
use crate::io::models::{Arrays, pack, unpack};
use crate::support::{Scratch, case};

/// Each field that need not be rejected, with words of the item in [`Model::unchecked`] that excuses it.
const EXCUSED: [(&str, &str); 14] = [
    ("/written_by", "record of the solve"),
    ("/seconds", "its time"),
    ("/device", "device"),
    ("/notes", "notes"),
    ("/read_options", "reading options"),
    ("/layout", "reading options"),
    ("/search", "the search"),
    ("/relaxation/objective", "course of the relaxation"),
    ("/relaxation/device_objective", "course of the relaxation"),
    ("/relaxation/iterations", "course of the relaxation"),
    ("/relaxation/converged", "course of the relaxation"),
    ("/validation", "validation"),
    ("/covariance", "covariance were estimated"),
    ("/tree", "search tree"),
];

fn is_accepted(arrays: &Arrays, observed: &Observations) -> bool {
    Model::load(Scratch::new().write("altered.npz", pack(arrays))).is_ok_and(|model| model.verify(observed).is_ok())
}

/// Where the values of a `.npy` array begin.
pub fn header_length(array: &[u8]) -> usize {
    10 + usize::from(u16::from_le_bytes([array[8], array[9]]))
}

/// The array with its largest number raised by a twentieth, or its last whole number by one.
pub fn raised(array: &[u8]) -> Vec<u8> {
    let (mut array, start) = (array.to_vec(), header_length(array));
    if String::from_utf8_lossy(&array[..start]).contains("f8") {
        let number = |bytes: &[u8]| f64::from_le_bytes(bytes.try_into().unwrap());
        let largest = array[start..].chunks_mut(8).max_by(|a, b| number(a).abs().total_cmp(&number(b).abs()));
        largest.into_iter().for_each(|bytes| bytes.copy_from_slice(&(1.05 * number(bytes) + 0.01).to_le_bytes()));
    } else {
        *array.iter_mut().rev().nth(3).unwrap() += 1;
    }
    array
}

pub fn text_array(text: String) -> Vec<u8> {
    let header = format!("{{'descr': '|u1', 'fortran_order': False, 'shape': ({},), }}\n", text.len());
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), text.as_bytes()].concat()
}

/// The place of each value within a JSON value, with other values for it.
fn alterations(place: String, value: &Value) -> Vec<(String, Value)> {
    let others: Vec<Value> = match (value, place.rsplit('/').next().unwrap()) {
        (Value::Object(fields), _) => {
            return fields.iter().flat_map(|(name, value)| alterations(format!("{place}/{name}"), value)).collect();
        }
        (Value::Array(items), _) => {
            return items.first().map_or(Vec::new(), |first| alterations(format!("{place}/0"), first));
        }
        // Some changes leave every claim true: a looser limit, another gap on the same side of the solution's, more or
        // fewer steps, a solution taken as a point of the relaxation, and a shrinkage of no effects.
        (Value::Number(_), "rank") if place == "/penalty/rank" => vec![1.into()],
        (Value::Number(_), "gap_tolerance") => vec![2.into()],
        (Value::Number(_), "lanczos_steps") | (Value::Bool(false), "relaxed") => Vec::new(),
        (Value::Number(number), "0") if place.contains("effect_penalty") && number.as_f64() == Some(0.0) => Vec::new(),
        // These two are the certificate's own, and a higher ceiling or one more lift gives a bound that is as true.
        (Value::Number(_), "ceiling") => vec![1e-3.into()],
        (Value::Bool(_), "both_sides") => Vec::new(),
        (Value::Number(number), _) if number.is_f64() => vec![(1.5 * number.as_f64().unwrap() + 0.25).into()],
        (Value::Number(number), _) => vec![(number.as_u64().unwrap() + 1).into()],
        (Value::Bool(flag), _) => vec![(!flag).into()],
        (Value::String(_), "status") => {
            ["optimal", "feasible", "infeasible", "unbounded", "unknown"].map(Value::from).into()
        }
        (Value::String(_), "center") => ["none", "mean", "rows", "columns", "both"].map(Value::from).into(),
        (Value::String(_), "scale") => ["none", "rows", "columns", "both"].map(Value::from).into(),
        (Value::String(_), "log") => ["none", "skewed", "all"].map(Value::from).into(),
        (Value::String(_), "certificate") => vec![Value::Null],
        (Value::String(text), _) => vec![format!("{text}0").into()],
        (Value::Null, _) => vec![0.5.into()],
    };
    others.into_iter().filter(|other| other != value).map(|other| (place.clone(), other)).collect()
}

/// The fields whose alteration passes with no excuse.
fn unnoticed(observed: &Observations, options: &FitOptions, settings: &Settings) -> Vec<String> {
    let model = Model::new(observed, mixproj::fit(observed, options, settings).unwrap());
    let (arrays, unchecked, mut passed) = (unpack(&model), model.unchecked().join("; "), Vec::new());
    let with = |at: usize, content: Vec<u8>| {
        let mut arrays = arrays.clone();
        arrays[at].1 = content;
        is_accepted(&arrays, observed)
    };
    for (at, (name, array)) in arrays.iter().enumerate().filter(|(_, (_, array))| array.len() > header_length(array)) {
        if name != "metadata.npy" {
            let is_spare = name.starts_with("dual_") && arrays.iter().any(|(name, _)| name == "lift_dual.npy");
            passed.extend((!is_spare && with(at, raised(array))).then(|| name.clone()));
            continue;
        }
        let metadata: Value = serde_json::from_slice(&array[header_length(array)..]).unwrap();
        assert!(with(at, text_array(metadata.to_string())));
        for (place, other) in alterations(String::new(), &metadata) {
            let is_excused = EXCUSED.iter().any(|(field, words)| place.starts_with(field) && unchecked.contains(words));
            // Where the data shows no limit that the clipping lacks, both settings give the same ranges.
            if place.ends_with("natural_limits") && options.natural_limits.is_none() {
                continue;
            }
            let mut altered = metadata.clone();
            *altered.pointer_mut(&place).unwrap() = other.clone();
            passed.extend(
                (!is_excused && with(at, text_array(altered.to_string()))).then(|| format!("{place}: {other}")),
            );
        }
    }
    passed
}

#[test]
fn every_field_of_a_model_is_checked_or_listed_as_not() {
    let (mut scaled, mut searched) = (FitOptions::default(), FitOptions::default());
    (scaled.penalty, scaled.clip) = (Some(Penalty::new().rank(2).gamma(5.0)), Some(true));
    (scaled.center, scaled.scale, scaled.effect_penalty) = (Some(Center::Rows), Some(Scale::Both), Some([2.0, 0.0]));
    searched.penalty = Some(Penalty::new().rank(1).gamma(100.0));
    let mut logged = FitOptions::default();
    (logged.log, logged.covariance) = (Some(Log::All), Some(Covariance::new(1.0)));
    (logged.natural_limits, logged.limits) = (Some(true), [None, Some(3.0)]);
    let passed = [
        unnoticed(&case("noisy-12x9"), &scaled, &Settings::new()),
        unnoticed(&case("rank1-10-trap"), &searched, &Settings::new().stop_after(StopAfter::Relax)),
        unnoticed(&case("rank1-10-trap"), &searched, &Settings::new().exact(Method::Auto)),
        unnoticed(&ratings(150, 100, 0.15, 0).observed, &FitOptions::default(), &Settings::new()),
        unnoticed(&Table::scattered(chain(60, 5).map(f64::exp)).observed, &logged, &Settings::new()),
    ];
    assert!(passed.iter().all(Vec::is_empty), "{passed:#?}");
}

#[test]
fn a_claim_that_passes_only_as_rounding_is_listed() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "row,column,value\na,x,1e20\nb,x,1\na,y,1\nb,y,5\na,z,2\nb,z,3\n");
    json(&scratch, "complete t.csv --rank 1 --gamma inf --model m.npz");
    let is_listed = || json(&scratch, "verify t.csv m.npz")["unchecked"].to_string().contains("rounding error");
    assert!(!is_listed());
    let mut model = Model::load(scratch.path("m.npz")).unwrap();
    model.fit.solution.objective = model.fit.solution.objective.map(|objective| 1000.0 * objective);
    model.save(scratch.path("m.npz")).unwrap();
    assert!(is_listed());
}

#[test]
fn a_status_that_passes_only_as_rounding_is_not_repeated() {
    let scratch = Scratch::new();
    scratch.write("t.mtx", "%%MatrixMarket matrix array real general\n3 3\n1e28\n0\n0\n0\n8e9\n0\n0\n0\n0\n");
    json(&scratch, "complete t.mtx --rank 2 --gamma 1e38 --model m.npz");
    let mut model = Model::load(scratch.path("m.npz")).unwrap();
    let solution = &mut model.fit.solution;
    (solution.status, solution.gap, solution.bound) = (mixproj::Status::Optimal, Some(0.0), solution.objective);
    model.save(scratch.path("m.npz")).unwrap();
    let found = json(&scratch, "verify t.mtx m.npz");
    assert_eq!(found["status"] == "optimal", found["gap"].as_f64().unwrap() <= 1e-3, "{found}");
}

#[test]
fn a_huge_column_excuses_no_alteration_in_the_others() {
    let value = |at: usize| (1 + at * at % 5) as f64 * if at % 4 == 3 { 1e13 } else { 1.0 };
    let observed = Observations::from_cells(5, 4, (0..19).map(|at| (at / 4, at % 4, value(at)))).unwrap();
    let mut options = FitOptions::default();
    options.penalty = Some(Penalty::new().rank(1));
    let honest = Model::new(&observed, mixproj::fit(&observed, &options, &Settings::new()).unwrap());
    let (mut objective, mut error) = (honest.clone(), honest.clone());
    objective.fit.solution.objective = honest.fit.solution.objective.map(|value| 0.9 * value);
    error.fit.solution.train_rmse = Some(0.0);
    assert!(
        honest.verify(&observed).is_ok() && objective.verify(&observed).is_err() && error.verify(&observed).is_err()
    );

    (options.scale, options.clip) = (Some(Scale::Columns), Some(true));
    let mut arrays = unpack(&Model::new(&observed, mixproj::fit(&observed, &options, &Settings::new()).unwrap()));
    assert!(is_accepted(&arrays, &observed));
    let (_, lows) = arrays.iter_mut().find(|(name, _)| name == "column_lows.npy").unwrap();
    let start = header_length(lows);
    lows[start..start + 8].copy_from_slice(&(-1.0_f64).to_le_bytes());
    assert!(!is_accepted(&arrays, &observed));
}
