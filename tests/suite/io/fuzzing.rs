//! The targets of the fuzzer in `mutation`: one for each parser.

use std::path::Path;

use mixproj::io::{self, Decimal, Layout, Model, Predictor, Problem, ReadOptions};
use mixproj::{
    Center, Certificate, Fit, FitOptions, Generator, Method, Observations, Penalty, Repeats, Scale, Settings,
};
use rand::RngExt;
use rand::seq::{IndexedMutRandom, IndexedRandom};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use crate::io::distance_files::npy;
use crate::io::models::{Arrays, pack, unpack};
use crate::io::mutation::{extreme_number, fuzz, mutate};
use crate::io::problem_files::{JSON, QPLIB, SDPA};
use crate::support::{Scratch, case};

const MATRIX_MARKET: [&str; 5] = [
    "%%MatrixMarket matrix coordinate real general\n% comment\n3 4 4\n1 1 1.5\n2 3 -2\n3 4 0\n1 1 nan\n",
    "%%MatrixMarket matrix coordinate integer symmetric\n4 4 3\n2 1 3\n3 1 4\n3 2 5\n",
    "%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n",
    "%%MatrixMarket matrix array real general\n2 3\n1\n2\n2\n3\n4\n5\n",
    "%%MatrixMarket vector coordinate real general\n5 1\n2 1e3\n",
];

const TABLES: [&str; 10] = [
    "from,to,distance\na,b,3\nc,a,4\nb,c,5\n\"d,\"\"e\",a,1\n",
    "user::item::rating::time\n1::10::4::978300760\n1::20::3.5::978300761\n2::10::1::978300762\n",
    "Title\r\n\r\nid;a;b;c\r\na;0;1.234,5;NA\r\nb;3,5;0;5\r\nc;4;;0\r\n",
    "\"a\" \"b\" \"c\"\n\"a\" 0 3 4\n\"b\" 3 0 5\n\"c\" 4 5 0\n",
    "0,3,4\n3,0,5\n4,5,0\n",
    "sep=|\n# comment\n|1|2|3\n1||3|4\n2|3||5\n3|4|5|\n",
    "id\tx\ty\na\t0\t1\nb\t2.5\t-3\n",
    "0 1 2.5\n1 2 3\n2 3 4\n3 0 5\n",
    "a,,,\nb,3,,\nc,4,5,\n,,,\n",
    "country,1990,1991,1992,note\nx,1.5,,2,\"two\nlines\"\ny,2.5,3,?,none\n",
];

/// Mostly detection, with an option now and then.
fn options(random: &mut ChaCha8Rng) -> ReadOptions {
    let mut options = ReadOptions::default();
    options.keep_text = true;
    for _ in 0..random.random_range(0..3) {
        match random.random_range(0..10) {
            0 => options.layout = [Layout::Long, Layout::Wide].choose(random).copied(),
            1 => options.header = Some(random.random()),
            2 => options.row_labels = Some(random.random()),
            3 => options.decimal = [Decimal::Point, Decimal::Comma].choose(random).copied(),
            4 => options.skip = Some(random.random_range(0..4)),
            5 => options.missing.push("0".into()),
            6 => options.repeats = *[Repeats::First, Repeats::Mean, Repeats::Refuse].choose(random).unwrap(),
            _ => {}
        }
    }
    options
}

fn read_matrix(path: &Path, random: &mut ChaCha8Rng) -> mixproj::Result<()> {
    let dataset = io::read(path, &options(random))?;
    let (rows, columns) = (dataset.observed.rows(), dataset.observed.columns());
    assert_eq!((rows, columns), (dataset.row_ids.len(), dataset.column_ids.len()));
    // Writing waits for the disk, so only some are written.
    if rows * columns < 10_000 && random.random_ratio(1, 10) {
        dataset.structure_warnings();
        let estimate = |row, column| f64::from(row < rows && column < columns).recip();
        dataset.write_filled(path.with_extension("filled"), estimate).unwrap();
    }
    Ok(())
}

fn read_problem(path: &Path, random: &mut ChaCha8Rng) -> mixproj::Result<()> {
    match io::read_problem(path, random.random_ratio(1, 10).then(|| random.random_range(0..4)))?.problem {
        Problem::Conic(program) => program.check().unwrap(),
        Problem::Quadratic(program) => program.check().unwrap(),
        _ => unreachable!(),
    }
    Ok(())
}

#[test]
fn matrix_market() {
    fuzz("matrix.mtx", |random| mutate(&MATRIX_MARKET, random), read_matrix);
}

#[test]
fn tables() {
    fuzz("table.csv", |random| mutate(&TABLES, random), read_matrix);
}

#[test]
fn distances() {
    let mut seeds: Vec<Vec<u8>> = TABLES.iter().chain(&MATRIX_MARKET[1..4]).map(|&text| text.into()).collect();
    seeds.push(npy(2, 3, &[5.0, 0.0, 1.5, 0.0, 9.0, 2.0]));
    let run = |path: &Path, random: &mut ChaCha8Rng| {
        let file = io::read_distances(path, &options(random), random.random())?;
        assert!(file.ids.len() == file.distances.points() && file.distances.count() > 0);
        Ok(())
    };
    fuzz("distances.csv", move |random| mutate(&seeds, random), run);
}

#[test]
fn anchors() {
    let file = io::read_distances(Scratch::new().write("edges", TABLES[0]), &Default::default(), false).unwrap();
    fuzz("anchors.csv", |random| mutate(&TABLES, random), move |path, _| file.clone().read_anchors(path));
}

#[test]
fn features() {
    let words = "id,age,likes\na,10,jazz|folk\nb,,folk\nc,3e1,jazz\nnew,4,\n";
    let run = |path: &Path, _: &mut ChaCha8Rng| {
        let mut dataset = crate::support::read("cells", "user,item,rating\na,x,1\nb,y,2\nc,x,3\n", |_| ()).unwrap();
        dataset.read_row_features(path)?;
        assert_eq!(dataset.features.rows.unwrap().numbers.nrows(), dataset.observed.rows());
        Ok(())
    };
    fuzz("features.csv", move |random| mutate(&[words, TABLES[2], TABLES[3], TABLES[6], TABLES[8]], random), run);
}

#[test]
fn qplib() {
    let binary = "cut\nQBN\nmaximize\n3\n2\n2 1 -4\n3 1 -4\n1\n0\n0\n1e19\n0\n0\n0\n0\n0\n0\n";
    fuzz("problem.qplib", move |random| mutate(&[QPLIB, binary], random), read_problem);
}

#[test]
fn sdpa() {
    let diagonal = "1\n2\n-3 -1\n5\n0 1 1 1 2\n0 2 1 1 3\n1 1 2 2 1\n";
    fuzz("problem.dat-s", move |random| mutate(&[SDPA, diagonal], random), read_problem);
}

#[test]
fn json_models() {
    let example = include_str!("../../../examples/data/correlation.json");
    fuzz("model.json", move |random| mutate(&[JSON, example], random), read_problem);
}

fn header_length(array: &[u8]) -> usize {
    10 + usize::from(u16::from_le_bytes([array[8], array[9]]))
}

/// Changes the JSON of the last array, which is the metadata.
fn change_metadata(arrays: &mut Arrays, change: impl FnOnce(&mut Value)) {
    let bytes = &mut arrays.last_mut().unwrap().1;
    let mut metadata = serde_json::from_slice(&bytes[header_length(bytes)..]).unwrap();
    change(&mut metadata);
    let json = metadata.to_string();
    let header = format!("{{'descr': '|u1', 'fortran_order': False, 'shape': ({},), }}", json.len());
    *bytes = [&b"\x93NUMPY\x01\x00\x76\x00"[..], format!("{header:<117}\n{json}").as_bytes()].concat();
}

/// Changes one value somewhere inside.
fn mutate_json(value: &mut Value, random: &mut ChaCha8Rng) {
    let deeper = random.random_ratio(9, 10);
    match value {
        Value::Object(keys) if deeper && !keys.is_empty() => {
            // These hold the sizes and places that verification and prediction act on.
            let favoured =
                ["lift", "penalty", "transform", "blocks"].choose(random).filter(|key| keys.contains_key(**key));
            let key =
                favoured.map_or(Vec::from_iter(keys.keys()).choose(random).unwrap().as_str(), |key| key).to_owned();
            mutate_json(&mut keys[&key], random);
        }
        Value::Array(items) if deeper && !items.is_empty() => match random.random_range(0..5) {
            0 => _ = items.pop(),
            1 => items.push(items.choose(random).unwrap().clone()),
            _ => mutate_json(items.choose_mut(random).unwrap(), random),
        },
        Value::Bool(truth) => *truth = !*truth,
        Value::Array(items) => items.clear(),
        _ => *value = extreme_number(random).parse().unwrap_or_default(),
    }
}

/// A valid archive with a few changes to its arrays and metadata, or else a damaged archive.
fn mutate_model(mut arrays: Arrays, random: &mut ChaCha8Rng) -> Vec<u8> {
    for _ in 0..random.random_range(0..3) {
        change_metadata(&mut arrays, |metadata| {
            if metadata.is_object() {
                mutate_json(metadata, random);
            }
        });
    }
    let chosen = random.random_range(0..arrays.len());
    let (other, bytes) = (arrays.choose(random).unwrap().1.clone(), &mut arrays[chosen].1);
    let start = header_length(bytes);
    match random.random_range(0..10) {
        0 => return mutate(&[pack(&arrays)], random),
        1 => _ = arrays.remove(chosen),
        2 => *bytes = other,
        3 => {
            let mut header = mutate(&[bytes[10..start].trim_ascii_end()], random);
            header.resize(start - 11, b' ');
            bytes[10..start - 1].copy_from_slice(&header);
        }
        4 => *bytes = mutate(&[&bytes], random),
        5..8 if bytes.len() >= start + 8 => {
            let at = start + 8 * random.random_range(0..(bytes.len() - start) / 8);
            bytes[at..at + 8].copy_from_slice(&extreme_number(random).parse().unwrap_or(0.25_f64).to_le_bytes());
        }
        _ => {}
    }
    pack(&arrays)
}

/// Models with each kind of certificate and of preparation, and their data.
fn models() -> Vec<(Observations, Model)> {
    let noisy = Generator::new(12, 9, 2).fraction(0.7).noise(0.1).generate().unwrap().observed;
    let mut prepared = FitOptions::default();
    (prepared.center, prepared.scale, prepared.clip) = (Some(Center::Both), Some(Scale::Columns), Some(true));
    let mut fits = vec![(noisy.clone(), mixproj::fit(&noisy, &prepared, &Settings::new()).unwrap())];
    let mut parts = mixproj::MetricParts::OFF;
    (parts.balance, parts.noise, parts.adaptation, parts.row_pattern) = (0.5, 0.5, 1.0, 0.1);
    (prepared.scale, prepared.metric) = (None, Some(parts));
    fits.push((noisy.clone(), mixproj::fit(&noisy, &prepared, &Settings::new()).unwrap()));
    for (observed, rank, settings) in [
        (noisy, 2, Settings::new().certificate(Certificate::Probabilistic)),
        (case("rank1-10-a"), 1, Settings::new().exact(Method::Auto).gap(0.01)),
        (case("rank2-6-a"), 2, Settings::new().exact(Method::Auto).gap(0.05)),
    ] {
        let penalty = Penalty::new().rank(rank).gamma(20.0);
        let fit = Fit::of_solution(&observed, &penalty, mixproj::complete(&observed, &penalty, &settings).unwrap());
        fits.push((observed, fit));
    }
    fits.into_iter().map(|(observed, fit)| (observed.clone(), Model::new(&observed, fit))).collect()
}

#[test]
fn model_files() {
    let (data, seeds): (Vec<_>, Vec<_>) =
        models().into_iter().map(|(observed, model)| (observed, unpack(&model))).unzip();
    assert!(seeds.iter().flatten().any(|(name, _)| name == "lift_dual.npy"));
    let new_rows = crate::support::read("new", "row,column,value\nnew,1,2\nnew,3,-1\n", |_| ()).unwrap();
    let run = move |path: &Path, _: &mut ChaCha8Rng| {
        let model = Model::load(path)?;
        let mut predictor = Predictor::new(&model);
        predictor.add_rows(&new_rows);
        for row in ["1", "6", "new", "unknown"] {
            let cells = ["2", "unknown"].into_iter().filter_map(|column| predictor.cell(row, column).ok());
            let cells: Vec<_> = cells.collect();
            let top = predictor.top(row, 3).unwrap_or_default();
            assert!(cells.iter().chain(&top).all(|cell| cell.prediction.is_finite()), "{cells:?} {top:?}");
        }
        // A change may leave the claims true or false, so either verdict will do.
        data.iter().for_each(|observed| drop(model.verify(observed)));
        Ok(())
    };
    fuzz("model.npz", move |random| mutate_model(seeds.choose(random).unwrap().clone(), random), run);
}
