//! Inputs that tempt a false status or sentence, each against its true optimum. `tests/cases/README.md` describes them.

use std::path::Path;

use approx::assert_relative_eq;
use mixproj::nalgebra::DMatrix;
use mixproj::{Method, Observations, Penalty, Settings, Status};
use serde_json::Value;

use crate::command::{json, run};
use crate::support::{Scratch, random, solve, with_spectrum};

fn with_cases() -> Scratch {
    let scratch = Scratch::new();
    for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases/claims").read_dir().unwrap() {
        let entry = entry.unwrap();
        std::fs::copy(entry.path(), scratch.path(entry.file_name().to_str().unwrap())).unwrap();
    }
    scratch
}

fn summary(scratch: &Scratch, line: &str) -> String {
    String::from_utf8(run(scratch, line).stdout).unwrap()
}

/// Checks that the bound does not pass the optimum, and that `optimal` is said only at the optimum.
#[track_caller]
pub fn assert_true(result: &Value, optimum: f64) {
    let sign = if result["sense"] == "maximize" { -1.0 } else { 1.0 };
    assert!(result["bound"].as_f64().is_none_or(|bound| sign * bound <= sign * optimum), "{result}");
    assert!(result["status"] != "infeasible" && result["status"] != "unbounded", "{result}");
    if result["status"] == "optimal" {
        assert_relative_eq!(result["objective"].as_f64().unwrap(), optimum, max_relative = 1.1e-3);
    }
}

#[test]
fn a_huge_variable_does_not_pass_a_gap_off_as_rounding() {
    let scratch = with_cases();
    for (line, optimum) in
        [("gap-zero.json", 10.0), ("gap-zero-rank1.json --exact", -1.0), ("gap-zero-rank1-1e8.json --exact", -1.0)]
    {
        let result = json(&scratch, &format!("solve {line}"));
        assert_eq!(result["status"], "optimal", "{line}");
        assert_true(&result, optimum);
    }
}

#[test]
fn a_huge_column_excuses_no_error_in_the_others() {
    let (scratch, line) = (with_cases(), "complete big-column.csv --layout wide --no-row-labels --gamma inf --rank");
    let exact = json(&scratch, &format!("{line} 2"));
    assert!(exact["rank"] == 2 && exact["objective"].as_f64().unwrap() < 1e-5, "{exact}");
    assert_eq!(json(&scratch, &format!("{line} 1"))["status"], "feasible");
}

#[test]
fn big_coefficients_and_tiny_constants_are_kept() {
    let scratch = with_cases();
    let point = |result: &Value| [0, 1].map(|at| result["x"][at].as_f64().unwrap());
    let off = json(&scratch, "solve big-m.qplib --exact");
    assert_true(&off, 0.0);
    assert_eq!(point(&off), [0.0, 0.0]);

    let on = json(&scratch, "solve big-m2.qplib");
    assert_true(&on, 10.00001);
    assert!(point(&on)[0] >= 1e-5 * (1.0 - 1e-7) && point(&on)[1] == 1.0, "{on}");

    let tiny = json(&scratch, "solve tiny-constant.qplib");
    assert_true(&tiny, 2e-8);
    assert!(point(&tiny).iter().product::<f64>() >= 1e-8 * (1.0 - 1e-6), "{tiny}");
}

#[test]
fn an_unfinished_relaxation_is_not_called_solved() {
    let scratch = with_cases();
    let stalled = json(&scratch, "solve relax-stalled.json --stop-after relax");
    let is_right = stalled["objective"].as_f64().is_some_and(|objective| objective.abs() < 1e-6);
    assert!(is_right || !stalled["verdict"].as_str().unwrap().starts_with("Relaxation solved"), "{stalled}");
    for limit in ["0", "0.005", "0.02"] {
        let relax = |name: &str| json(&scratch, &format!("solve {name} --stop-after relax --time-limit {limit}"));
        assert_true(&relax("relax-time.json"), 40.0);
        let status = &relax("relax-status.json")["status"];
        assert!(status == "time_limit" || status == "optimal" && limit != "0", "{status}");
    }
}

#[test]
fn a_maps_objective_is_that_of_the_written_coordinates() {
    let scratch = with_cases();
    let table = |name: &str| -> Vec<Vec<String>> {
        let text = std::fs::read_to_string(scratch.path(name)).unwrap();
        text.lines().skip(1).map(|line| line.split(',').map(str::to_owned).collect()).collect()
    };
    let place = |line: &Vec<String>| DMatrix::from_fn(1, 2, |_, axis| line[1 + axis].parse::<f64>().unwrap());
    for (name, price) in [("round8", " --misfit-price 1e9"), ("round", "")] {
        let (edges, anchors) = (format!("{name}-edges.csv"), format!("{name}-anchors.csv"));
        let line = format!("embed {edges} --anchors {anchors} --gamma 100{price} --stop-after round -o map.csv");
        let (result, map, anchors) = (json(&scratch, &line), table("map.csv"), table(&anchors));
        let is_anchor = |id: &String| anchors.iter().any(|line| line[0] == *id);
        let of = |id: &String| place(map.iter().find(|line| line[0] == *id).unwrap());
        let origin = anchors.iter().map(place).sum::<DMatrix<f64>>() / anchors.len() as f64;
        let free = map.iter().filter(|line| !is_anchor(&line[0])).map(|line| place(line) - &origin);
        let scatter: DMatrix<f64> = free.map(|point| point.tr_mul(&point)).sum();
        let mut misfit = 0.0;
        for edge in table(&edges).iter().filter(|edge| !is_anchor(&edge[0]) || !is_anchor(&edge[1])) {
            misfit += ((of(&edge[0]) - of(&edge[1])).norm_squared() - edge[2].parse::<f64>().unwrap().powi(2)).abs();
        }
        let objective =
            scatter.trace() + scatter.norm_squared() / 200.0 + result["misfit_price"].as_f64().unwrap() * misfit;
        assert_relative_eq!(result["objective"].as_f64().unwrap(), objective, max_relative = 1e-6);
    }
}

#[test]
fn verify_rejects_altered_scales_and_an_altered_status() {
    let scratch = with_cases();
    let honest = json(&scratch, "verify verify.csv verify-true.npz");
    assert_relative_eq!(honest["objective"].as_f64().unwrap(), 6.273, max_relative = 1e-3);
    assert!(summary(&scratch, "verify verify.csv verify-true.npz").contains("Not checked:"));
    for model in ["verify-scaled.npz", "verify-status.npz"] {
        assert_eq!(run(&scratch, &format!("verify verify.csv {model}")).status.code(), Some(1), "{model}");
    }
}

#[test]
fn a_caught_panic_prints_nothing() {
    let output = run(&with_cases(), "solve clarabel-panic.qplib");
    assert!(output.status.success() && !String::from_utf8_lossy(&output.stderr).contains("panicked"));
}

#[test]
fn the_first_line_says_how_little_is_proved() {
    let scratch = with_cases();
    let wide = summary(&scratch, "complete L1-hundred-percent.csv --rank 1 --gamma inf");
    assert!(wide.contains("nothing useful is proved") && wide.contains("may prove more") && !wide.contains("100%"));
    // The infimum is 0, and no point attains it.
    let near_zero = json(&scratch, "solve L2-nothing-proved.json");
    let (verdict, apart) = (near_zero["verdict"].as_str().unwrap(), near_zero["absolute_gap"].as_f64().unwrap());
    let stated = verdict.split(' ').find_map(|word| word.parse::<f64>().ok()).unwrap();
    assert!(apart <= stated && stated <= 1.1 * apart && stated < 1e-3, "{verdict}");
}

#[test]
fn a_printed_bound_is_rounded_away_from_the_optimum() {
    let scratch = Scratch::new();
    for (sense, limit, optimum) in [("minimize", "at_least", 2.0 / 3.0), ("maximize", "at_most", 1.0 / 3.0_f64)] {
        let row = format!(r#"{{"linear": {{"entries": [[0, 0, 3]]}}, "{limit}": {}}}"#, (3.0 * optimum).round());
        let matrix = r#""matrix": {"rows": 1, "structure": "psd"}"#;
        scratch
            .write("p.json", format!(r#"{{{matrix}, "{sense}": {{"entries": [[0, 0, 1]]}}, "constraints": [{row}]}}"#));
        let text = summary(&scratch, "solve p.json");
        let line = text.lines().find(|line| line.starts_with("  bound")).unwrap();
        let printed: f64 = line.split_whitespace().nth(1).unwrap().parse().unwrap();
        let inside = if sense == "minimize" { optimum - printed } else { printed - optimum };
        assert!((0.0..1e-6).contains(&inside), "{text}");
    }
}

#[test]
fn a_searched_bound_under_a_rank_price_stays_below_the_optimum() {
    for seed in 0..12 {
        // With every cell seen and gamma = 1, a direction of size s costs s^2 / 2 if left out, or s^2 / 4 and the price.
        let (matrix, price) = (with_spectrum(3, 3, &[4.0, 2.0, 1.0], &mut random(seed)), 0.5 + 0.25 * seed as f64);
        let optimum: f64 = [16.0, 4.0, 1.0_f64].map(|square| (square / 2.0).min(square / 4.0 + price)).iter().sum();
        let observed = Observations::from_cells(3, 3, (0..9).map(|at| (at % 3, at / 3, matrix[at]))).unwrap();
        let settings = Settings::new().exact(Method::Auto).gap(1e-4);
        let solution = solve(&observed, Penalty::new().gamma(1.0).rank_price(price), &settings);
        assert!(solution.status == Status::Optimal && solution.bound.unwrap() <= optimum, "{seed}");
    }
    // A price above the data's energy leaves no rank to search, and the zero matrix is the optimum.
    let observed = Observations::from_cells(2, 2, [(0, 0, 0.1), (0, 1, 0.7), (1, 0, 0.3)]).unwrap();
    let solution = solve(&observed, Penalty::new().gamma(1e3).rank_price(0.4), &Settings::new().exact(Method::Auto));
    assert!(solution.status == Status::Optimal && solution.bound.unwrap() < 0.295);
}

#[test]
fn a_huge_entry_excuses_nothing_else_in_a_semidefinite_constraint() {
    let scratch = Scratch::new();
    for (corner, beside) in [(1e20, 1e10), (1e8, 1.0), (1.0, 1e-5), (4.0, 2.0)] {
        let start = r#""matrix": {"rows": 1, "structure": "psd"}, "scalars": {"s": {"at_least": 0}}, "minimize": "s""#;
        scratch
            .write("p.json", format!(r#"{{{start}, "constraints": [{{"psd": [[{corner:e}], [{beside:e}, "s"]]}}]}}"#));
        let (result, optimum) = (json(&scratch, "solve p.json"), beside * beside / corner);
        assert_true(&result, optimum);
        assert!(result["objective"].as_f64().map_or(corner != 4.0, |found| found >= 0.998 * optimum), "{result}");
    }
}

/// The result of a run, whatever its exit code.
fn result_of(scratch: &Scratch, line: &str) -> Value {
    serde_json::from_slice(&crate::command::run(scratch, &format!("{line} --json")).stdout).unwrap()
}

#[test]
fn a_point_that_runs_away_does_not_hide_a_constant() {
    let scratch = Scratch::new();
    let square_of_difference = "0 1 1 1 1\n1 1 1 1 1\n1 1 1 2 -1\n1 1 2 2 1\n";
    // (x - y)^2 = -1, and then (x - y)^2 = 0 with x^2 - y^2 = 0.001.
    for (head, rest) in [("1\n1\n2\n-1\n", ""), ("2\n1\n2\n0 0.001\n", "2 1 1 1 1\n2 1 2 2 -1\n")] {
        scratch.write("p.dat-s", format!("{head}{square_of_difference}{rest}"));
        let result = result_of(&scratch, "solve p.dat-s --rank 1");
        let is_flagged = result["notes"].to_string().contains("far larger");
        assert!(result["objective"].as_f64().is_none_or(|objective| objective < 1e13), "{result}");
        assert!(result["objective"].as_f64().is_none_or(|objective| objective < 1e9 || is_flagged), "{result}");
    }
}

#[test]
fn an_objective_is_not_bought_with_the_tolerance() {
    let scratch = Scratch::new();
    // Maximise x^2 - y^2 + z^2 with (x - y)^2 = 0 and z^2 = 1.
    let rows = "0 1 1 1 1\n0 1 2 2 -1\n0 1 3 3 1\n1 1 1 1 1\n1 1 1 2 -1\n1 1 2 2 1\n2 1 3 3 1\n";
    scratch.write("p.dat-s", format!("2\n1\n3\n0 1\n{rows}"));
    for line in ["solve p.dat-s", "solve p.dat-s --rank 1"] {
        assert_relative_eq!(json(&scratch, line)["objective"].as_f64().unwrap(), 1.0, max_relative = 5e-3);
    }
    let mut program = mixproj::QuadraticProgram::new();
    let [x, y] = [(); 2].map(|()| program.continuous(f64::NEG_INFINITY, f64::INFINITY));
    let squares = |sign: f64| mixproj::Quadratic::new().product(x, x, 1.0).product(y, y, sign);
    program.maximize(squares(-1.0).constant(1.0)).equal(squares(1.0).product(x, y, -2.0), 0.0);
    let solution = mixproj::solve_quadratic(&program, &Settings::new()).unwrap();
    assert_relative_eq!(solution.objective.unwrap(), 1.0, max_relative = 5e-3);
}

#[test]
fn costs_that_cancel_do_not_pass_a_gap_off_as_rounding() {
    let scratch = Scratch::new();
    // Maximise 2 X12 + 1e16 (s - t) with every diagonal entry 1.
    let rows = "0 1 1 2 1\n0 2 1 1 1e16\n0 2 2 2 -1e16\n1 1 1 1 1\n2 1 2 2 1\n3 2 1 1 1\n4 2 2 2 1\n";
    scratch.write("p.dat-s", format!("4\n2\n2 -2\n1 1 1 1\n{rows}"));
    for line in ["solve p.dat-s", "solve p.dat-s --rank 1 --block 1"] {
        let result = json(&scratch, line);
        assert_true(&result, 2.0);
        assert!(result["notes"].to_string().contains("rounding leaves it uncertain"), "{result}");
    }
}

#[test]
fn a_huge_row_excuses_nothing_else_in_its_cone() {
    let scratch = Scratch::new();
    let start = r#""matrix": {"rows": 1, "structure": "psd"}, "scalars": {"t": {"at_least": 0}, "y": {"at_least": 1}},
        "minimize": {"scalars": {"t": 1}, "constant": 1}"#;
    for scale in [1.0, 1e3, 1e6, 1e12_f64] {
        // Each cone needs t >= 1. The large row is `scale * (2 - y)`.
        let large = format!(r#"{{"scalars": {{"y": {:e}}}, "constant": {:e}}}"#, -scale, 2.0 * scale);
        let (small, logarithm) = (format!(r#"{{"scalars": {{"t": {:e}}}}}"#, scale.recip()), 1.0 + scale.ln());
        for cone in [
            format!(r#""power": {{"exponent": 0.5, "x": {small}, "y": {large}, "z": 1}}"#),
            format!(
                r#""exponential": {{"x": {{"scalars": {{"t": -1}}, "constant": {logarithm}}}, "y": 1, "z": {large}}}"#
            ),
            format!(r#""second_order": {{"limit": "t", "vector": [1, {large}]}}"#),
        ] {
            scratch.write("p.json", format!(r#"{{{start}, "constraints": [{{{cone}}}]}}"#));
            let result = json(&scratch, "solve p.json");
            assert_true(&result, 2.0);
            assert!(result["objective"].as_f64().map_or(scale > 1.0, |found| found > 1.997), "{cone}: {result}");
        }
    }
}

#[test]
fn a_constant_is_met_beside_a_variable_that_has_grown() {
    // The least of 5e14 x + y with x y >= 1.
    let (scratch, optimum) = (Scratch::new(), 2.0 * 5e14_f64.sqrt());
    let start = r#""matrix": {"rows": 2, "structure": "psd"}, "minimize": {"entries": [[0, 0, 5e14], [1, 1, 1]]}"#;
    let [x, y] = [0, 1].map(|at| format!(r#"{{"entries": [[{at}, {at}, 1]]}}"#));
    for cone in
        [format!(r#""power": {{"exponent": 0.5, "x": {x}, "y": {y}, "z": 1}}"#), format!(r#""psd": [[{x}], [1, {y}]]"#)]
    {
        scratch.write("p.json", format!(r#"{{{start}, "constraints": [{{{cone}}}]}}"#));
        let result = json(&scratch, "solve p.json");
        assert_true(&result, optimum);
        assert!(result["objective"].as_f64().is_none_or(|found| found > 0.998 * optimum), "{result}");
    }
}

#[test]
fn an_entry_that_is_a_difference_of_huge_terms_is_uncertain() {
    let scratch = Scratch::new();
    let rows = r#"{"linear": {"entries": [[0, 0, 1]]}, "at_least": 0, "at_most": 1e-9}, {"linear": {"entries": [[1, 0, 1]]}, "equals": 1e9}"#;
    let start = r#""matrix": {"rows": 2, "structure": "symmetric"}, "maximize": {"entries": [[0, 0, 1]]}"#;
    scratch.write("p.json", format!(r#"{{{start}, "constraints": [{rows}]}}"#));
    let result = json(&scratch, "solve p.json");
    assert_true(&result, 1e-9);
    assert!(result["objective"].is_null() || result["notes"].to_string().contains("uncertain"), "{result}");
}

#[test]
fn a_huge_cell_makes_the_objective_uncertain() {
    let scratch = Scratch::new();
    for (corner, is_noted) in [(1e20, true), (1e3, false)] {
        scratch.write("t.csv", format!("row,column,value\na,x,{corner:e}\nb,x,1\na,y,1\nb,y,5\na,z,2\nb,z,3\n"));
        let result = json(&scratch, "complete t.csv --rank 1 --gamma inf");
        assert_eq!(result["notes"].to_string().contains("uncertain"), is_noted, "{result}");
    }
}

#[test]
fn huge_terms_that_cancel_do_not_hide_a_scalar_at_zero() {
    assert_true(&json(&with_cases(), "solve zero-scalar.json"), -3.0);
}

#[test]
fn a_map_with_a_remote_point_verifies_and_a_huge_price_is_noted() {
    let scratch = Scratch::new();
    scratch.write("a.csv", "id,x,y\na,0,0\n");
    for far in [1e6, 1e7, 1e9, 1e10] {
        scratch.write("d.csv", format!("from,to,distance\na,b,{far}\na,c,5\nb,c,{far}\n"));
        json(&scratch, "embed d.csv --anchors a.csv --model m.npz");
        assert_eq!(json(&scratch, "verify d.csv m.npz")["verified"], true);
    }
    scratch.write("a.csv", "a,9999999.9,10000000.2\nb,9999999.6,10000000.6\nc,-0.4,-0.8\n");
    scratch.write("d.csv", "from,to,distance\na,b,0.5\na,c,14142136.5\nb,c,14142136.6\nc,d,1.8\n");
    json(&scratch, "embed d.csv --anchors a.csv --model m.npz");
    assert_eq!(json(&scratch, "verify d.csv m.npz")["verified"], true);
    scratch.write("d.csv", "from,to,distance\na,b,3\na,c,4\nb,c,5\n");
    let notes = |options: &str| json(&scratch, &format!("embed d.csv --dim 2{options}"))["notes"].to_string();
    assert!(notes(" --misfit-price 1e15").contains("uncertain") && !notes("").contains("uncertain"));
}

#[test]
fn a_small_graph_is_rounded_to_a_cut() {
    let scratch = Scratch::new();
    scratch.write("triangle.txt", "3 3\n1 2 1\n2 3 1\n1 3 1\n");
    let result = json(&scratch, "solve triangle.txt --rank 1 --stop-after round");
    assert_relative_eq!(result["objective"].as_f64().unwrap(), 2.0, max_relative = 1e-12);
}

#[test]
fn a_remote_anchor_does_not_blur_the_near_ones() {
    let scratch = Scratch::new();
    scratch.write("d.csv", "from,to,distance\nf,h,1\ng,k,1\na,p,0.8\nb,p,0.93\nc,p,1.57\n");
    scratch.write("a.csv", "f,-1e12\nh,-999999999999\ng,1e12\nk,999999999999\na,-0.3\nb,1.43\nc,-1.07\n");
    assert_true(&json(&scratch, "embed d.csv --anchors a.csv"), (0.5_f64 - 0.06 / 7.0).powi(2));
}

#[test]
fn a_coefficient_that_underflows_in_scaling_still_counts() {
    let scratch = Scratch::new();
    let solve = |rest: &str| {
        scratch.write(
            "p.json",
            format!(r#"{{"matrix":{{"rows":2,"structure":"psd"}},"scalars":{{"y":{{"at_least":0}}}},{rest}}}"#),
        );
        result_of(&scratch, "solve p.json")
    };
    let unbounded = solve(
        r#""minimize":{"entries":[[0,0,1e50],[1,1,1e50]],"scalars":{"y":-1e-290}},
        "constraints":[{"linear":{"entries":[[0,1,1]]},"equals":1}]"#,
    );
    assert!(unbounded["bound"].is_null(), "{unbounded}");
    let feasible = solve(
        r#""minimize":{"entries":[[1,1,1]]},"constraints":[{"linear":{"entries":[[0,0,1e50],[1,1,-1e-290]]},"equals":0},
        {"linear":{"entries":[[0,0,1]]},"at_least":1e-45},{"linear":{"entries":[[0,1,1]]},"equals":0}]"#,
    );
    assert_ne!(feasible["status"], "infeasible");
}

#[test]
fn distant_anchors_keep_their_centroid() {
    let scratch = Scratch::new();
    scratch.write("d.csv", "from,to,distance\np,a,1.25\np,b,0.25\np,c,1.75\n");
    scratch.write("a.csv", "a,1000000000000000\nb,1000000000000001\nc,1000000000000003\n");
    let result = json(&scratch, "embed d.csv --anchors a.csv");
    assert_true(&result, (1.25_f64 - 4.0 / 3.0).powi(2));
    assert_eq!(result["status"], "optimal");
}
