//! The model files of `solve` and `embed`: `verify` accepts them as they were written, and no altered claim or input.

use serde_json::Value;

use super::alterations::{header_length, raised, text_array};
use crate::command::{json, run};
use crate::io::models::{Arrays, pack, unpack_file};
use crate::support::Scratch;

fn cycle(order: usize) -> String {
    (1..=order).fold(format!("{order} {order}\n"), |text, at| text + &format!("{at} {} 1\n", at % order + 1))
}

/// The largest cut of a complete graph, with weights that are not whole.
fn clique(order: usize) -> String {
    let pairs: String = (1..=order).flat_map(|a| (1..a).map(move |b| format!("{a} {b} -4.4\n"))).collect();
    let (count, degree) = (order * (order - 1) / 2, 1.1 * (order - 1) as f64);
    format!("cut\nQBN\nmaximize\n{order}\n{count}\n{pairs}{degree}\n0\n0\n1e20\n0\n0\n0\n0\n0\n0\n")
}

/// The sides and diagonals of a grid's squares, each a little off.
fn grid(side: i32) -> String {
    let mut text = "from,to,distance\n".to_owned();
    for (x, y) in (0..side * side).map(|at| (at / side, at % side)) {
        for (across, up) in [(1, 0), (0, 1), (1, 1), (1, -1)] {
            if x + across < side && (0..side).contains(&(y + up)) {
                let length = f64::from(across).hypot(up.into()) + 0.01 * f64::from(7 * x + 3 * y * y + up).sin();
                text += &format!("p{x}_{y},p{}_{},{length}\n", x + across, y + up);
            }
        }
    }
    text
}

fn inputs() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("correlation.json", include_str!("../../../examples/data/correlation.json"));
    scratch.write("cycle.txt", cycle(75));
    scratch.write("small.qplib", clique(5));
    scratch.write("large.qplib", clique(24));
    scratch.write("small.csv", grid(3));
    scratch.write("large.csv", grid(7));
    scratch.write("anchors.csv", "id,x,y\np0_0,0,0\np2_0,2,0\np0_2,0,2\n");
    scratch
}

const SOLVES: [&str; 10] = [
    "solve correlation.json",
    "solve correlation.json --rank-price 0.1",
    "solve cycle.txt",
    "solve cycle.txt --rank 1",
    "solve cycle.txt --rank 1 --stop-after relax",
    "solve small.qplib",
    "solve large.qplib",
    "embed small.csv --dim 2 --gamma 50",
    "embed large.csv --dim 2",
    "embed large.csv --anchors anchors.csv",
];

fn input_of(line: &str) -> &str {
    line.split(' ').nth(1).unwrap()
}

fn with_array(arrays: &Arrays, name: &str, change: impl Fn(&[u8]) -> Vec<u8>) -> Arrays {
    arrays.iter().map(|(own, array)| (own.clone(), if own == name { change(array) } else { array.clone() })).collect()
}

fn with_text(arrays: &Arrays, name: &str, change: impl Fn(&mut Value)) -> Arrays {
    with_array(arrays, name, |array| {
        let mut value: Value = serde_json::from_slice(&array[header_length(array)..]).unwrap();
        change(&mut value);
        text_array(value.to_string())
    })
}

fn raised_if_any(array: &[u8]) -> Vec<u8> {
    if array.len() > header_length(array) { raised(array) } else { array.to_vec() }
}

/// Applies `change` to every number within a value.
fn each_number(value: &mut Value, change: &impl Fn(&serde_json::Number) -> Value) {
    match value {
        Value::Number(number) => *value = change(number),
        Value::Array(items) => items.iter_mut().for_each(|item| each_number(item, change)),
        Value::Object(fields) => fields.values_mut().for_each(|field| each_number(field, change)),
        _ => {}
    }
}

#[test]
fn a_saved_solution_verifies_and_no_altered_one_does() {
    let scratch = inputs();
    for line in SOLVES {
        let (solved, input) = (json(&scratch, &format!("{line} --model m.npz")), input_of(line));
        let checked = json(&scratch, &format!("verify {input} m.npz"));
        assert_eq!((&checked["verified"], &checked["unchecked_bound"]), (&true.into(), &Value::Null), "{line}");
        for name in ["objective", "bound"] {
            approx::assert_relative_eq!(
                checked[name].as_f64().unwrap(),
                solved[name].as_f64().unwrap(),
                max_relative = 1e-6
            );
        }
        let arrays = unpack_file(&scratch.path("m.npz"));
        let other_status = if solved["status"] == "optimal" { "feasible" } else { "optimal" };
        let mut altered = vec![
            ("status", with_text(&arrays, "metadata.npy", |metadata| metadata["status"] = other_status.into())),
            ("gap", with_text(&arrays, "metadata.npy", |metadata| metadata["gap"] = 0.25.into())),
            ("witness", with_text(&arrays, "witness.npy", |witness| *witness = Value::Null)),
        ];
        if line.starts_with("solve") {
            let change = |metadata: &mut Value| metadata["violation"] = 5e-8.into();
            altered.push(("violation", with_text(&arrays, "metadata.npy", change)));
        }
        for name in ["u.npy", "s.npy", "v.npy", "objective.npy", "bound.npy", "variables.npy", "coordinates.npy"] {
            altered.extend(
                Some((name, with_array(&arrays, name, raised_if_any))).filter(|(_, changed)| *changed != arrays),
            );
        }
        for (name, arrays) in altered {
            scratch.write("altered.npz", pack(&arrays));
            assert_eq!(run(&scratch, &format!("verify {input} altered.npz")).status.code(), Some(1), "{line}: {name}");
        }
        // Whatever a witness holds, the check ends in order, and proves no more than the best solution allows.
        for (count, factor) in [(0, 1.01), (3, -1.0), (u64::MAX, 1e300)] {
            let change = |number: &serde_json::Number| match number.is_f64() {
                true => (factor * number.as_f64().unwrap()).into(),
                false => number.as_u64().unwrap().saturating_add(count).into(),
            };
            scratch.write(
                "altered.npz",
                pack(&with_text(&arrays, "witness.npy", |witness| each_number(witness, &change))),
            );
            let output = run(&scratch, &format!("verify {input} altered.npz"));
            let said = String::from_utf8_lossy(&output.stderr);
            assert!(matches!(output.status.code(), Some(0..=2)) && !said.contains("panic"), "{line}: {said}");
        }
    }
}

#[test]
fn another_input_or_other_anchors_are_rejected() {
    let scratch = inputs();
    scratch.write("other.txt", cycle(75).replace("\n1 2 1\n", "\n1 2 1.0000001\n"));
    scratch.write("other.csv", grid(7).replace("p3_3", "q3_3"));
    scratch.write("moved.csv", "id,x,y\np0_0,0,0\np2_0,2,0\np0_2,0,2.01\n");
    json(&scratch, "solve cycle.txt --model cut.npz");
    json(&scratch, "embed large.csv --anchors anchors.csv --model map.npz");
    for (line, code) in [
        ("verify other.txt cut.npz", 1),
        ("verify small.qplib cut.npz", 1),
        ("verify other.csv map.npz", 1),
        ("verify large.csv map.npz --anchors moved.csv", 1),
        ("verify large.csv map.npz --anchors anchors.csv", 0),
        ("verify cycle.txt cut.npz --anchors anchors.csv", 2),
        ("predict cut.npz --top 1", 2),
    ] {
        assert_eq!(run(&scratch, line).status.code(), Some(code), "{line}");
    }
}

#[test]
fn the_part_of_a_bound_that_a_search_gave_is_named() {
    // The relaxation of five vertices cuts 6.25 edges, and no cut has more than 6.
    let scratch = inputs();
    let solved = json(&scratch, "solve small.qplib --exact --model m.npz");
    let checked = json(&scratch, "verify small.qplib m.npz");
    assert_eq!((&checked["status"], &checked["unchecked_bound"]), (&"optimal".into(), &solved["bound"]));
    approx::assert_relative_eq!(checked["bound"].as_f64().unwrap(), 1.1 * 6.25, max_relative = 1e-5);
    assert!(String::from_utf8_lossy(&run(&scratch, "verify small.qplib m.npz").stdout).contains("from a search"));
}

#[test]
fn a_large_solution_is_written_as_its_factor() {
    let scratch = Scratch::new();
    scratch.write("cycle.txt", cycle(2_100));
    let solved = json(&scratch, "solve cycle.txt --rank 1 -o sides.csv");
    let sides: Vec<f64> =
        std::fs::read_to_string(scratch.path("sides.csv")).unwrap().lines().map(|line| line.parse().unwrap()).collect();
    let cut = (0..2_100).filter(|&at| sides[at] * sides[(at + 1) % 2_100] < 0.0).count();
    assert!(sides.len() == 2_100 && sides.iter().all(|side| (side.abs() - 1.0).abs() < 1e-9));
    approx::assert_relative_eq!(solved["objective"].as_f64().unwrap(), cut as f64, max_relative = 1e-9);
    assert!(solved["notes"].to_string().contains("X = R R'"));
}
