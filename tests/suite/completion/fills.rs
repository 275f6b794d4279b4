//! What the command writes into the holes of small files that tempt an impossible fill.

use approx::assert_relative_eq;

use crate::command::{json, run};
use crate::support::Scratch;

fn with_file(name: &str) -> Scratch {
    let scratch = Scratch::new();
    std::fs::copy(format!("{}/tests/cases/files/{name}.csv", env!("CARGO_MANIFEST_DIR")), scratch.path("in.csv"))
        .unwrap();
    scratch
}

/// The fields under the header, with NaN for a hole or a label.
fn numbers(scratch: &Scratch, name: &str) -> Vec<Vec<f64>> {
    let text = std::fs::read_to_string(scratch.path(name)).unwrap();
    text.lines().skip(1).map(|line| line.split(',').map(|field| field.parse().unwrap_or(f64::NAN)).collect()).collect()
}

/// The row, field and value of each hole in an output.
fn fills(scratch: &Scratch, name: &str) -> Vec<(usize, usize, f64)> {
    let (given, mut fills) = (numbers(scratch, "in.csv"), Vec::new());
    for (row, line) in numbers(scratch, name).into_iter().enumerate() {
        let filled =
            line.into_iter().enumerate().filter(|&(field, value)| given[row][field].is_nan() && !value.is_nan());
        fills.extend(filled.map(|(field, value)| (row, field, value)));
    }
    assert!(!fills.is_empty());
    fills
}

fn fills_of(name: &str, options: &str) -> Vec<(usize, usize, f64)> {
    let scratch = with_file(name);
    let result = json(&scratch, format!("complete in.csv -o out.csv {options}").trim());
    let fills = fills(&scratch, "out.csv");
    assert_eq!(result["filled"], fills.len());
    fills
}

#[test]
fn populations_are_filled_at_their_rows_size() {
    let given = numbers(&with_file("B1-populations"), "in.csv");
    for (row, _, fill) in fills_of("B1-populations", "") {
        let first = given[row].iter().find(|value| !value.is_nan()).unwrap();
        assert!((0.2..1.2).contains(&(fill / first)), "{fill} before {first}");
    }
}

#[test]
fn counts_are_never_negative_and_the_summary_counts_what_was_limited() {
    assert!(fills_of("B2-counts", "").iter().all(|&(.., fill)| fill >= 0.0));
    let (scratch, plain) = (with_file("B2-counts"), "complete in.csv -o out.csv --log none --rank 2");
    json(&scratch, &format!("{plain} --no-natural-limits --no-clip"));
    let negative = fills(&scratch, "out.csv").iter().filter(|&&(.., fill)| fill < 0.0).count();
    let limited = json(&scratch, plain)["limited"].as_u64().unwrap();
    assert!(negative > 0 && limited > 0 && fills(&scratch, "out.csv").iter().all(|&(.., fill)| fill >= 0.0));
    assert!(String::from_utf8(run(&scratch, plain).stdout).unwrap().contains(&format!("of which {limited} were kept")));
    assert!(fills_of("B2-counts", "--limits 8,").iter().all(|&(.., fill)| fill >= 8.0));
}

#[test]
fn a_constant_column_an_exact_double_and_a_constant_row() {
    let constant: Vec<f64> = fills_of("G1-constant", "").iter().filter(|fill| fill.1 == 3).map(|fill| fill.2).collect();
    assert_eq!(constant, [7.0; 4]);
    let double = fills_of("G3-exact-double", "");
    assert_relative_eq!(double[0].2, 6.0, max_relative = 1e-3);
    assert_relative_eq!(double[1].2, 40.0, max_relative = 1e-3);

    let scratch = with_file("G4-all-zero-user");
    json(&scratch, "complete in.csv --model model.npz");
    let best = &json(&scratch, "predict model.npz --top 1 --row 3")["predictions"][0];
    assert!(best["prediction"].as_f64().unwrap().abs() < 0.5, "{best}");
}

#[test]
fn rounded_fills_look_like_their_columns() {
    for (_, field, fill) in fills_of("F3-yes-no", "--round") {
        match field {
            2 => assert_eq!(fill, (10.0 * fill).round() / 10.0),
            3 => assert!([0.0, 1.0].contains(&fill)),
            4 => assert!([1.0, 2.0].contains(&fill)),
            _ => assert_eq!(fill.fract(), 0.0),
        }
    }
}

#[test]
fn intervals_hold_each_fill_and_an_observed_cell_is_its_own() {
    let scratch = with_file("B2-counts");
    json(&scratch, "complete in.csv -o out.csv --intervals low.csv high.csv");
    json(&scratch, "complete in.csv --intervals near.csv other.csv --level 0.5");
    let [given, low, near, filled, high] =
        ["in", "low", "near", "out", "high"].map(|name| numbers(&scratch, &format!("{name}.csv")).concat());
    for at in (0..given.len()).filter(|&at| !filled[at].is_nan()) {
        if given[at].is_nan() {
            assert!([0.0, low[at], near[at], filled[at], high[at]].is_sorted() && low[at] < high[at]);
        } else {
            assert_eq!([low[at], high[at]], [given[at]; 2]);
        }
    }
    assert_eq!(run(&scratch, "complete in.csv --intervals a.csv b.csv --level 90").status.code(), Some(2));
}

#[test]
fn the_printed_options_repeat_the_fills() {
    for name in ["B1-populations", "B2-counts", "G1-constant"] {
        let result = json(&with_file(name), "complete in.csv");
        assert_eq!(fills_of(name, result["options"].as_str().unwrap()), fills_of(name, ""), "{name}");
    }
}
