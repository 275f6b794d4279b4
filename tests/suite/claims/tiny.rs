//! Optima and figures that are tiny beside the problem's other numbers, or beside what `f64` holds.

use approx::assert_relative_eq;
use serde_json::Value;

use super::cases::assert_true;
use crate::command::json;
use crate::support::Scratch;

/// Minimises `cost * t` in one cone, with `x >= 1`.
fn least_in_cone(cost: f64, cone: &str) -> Value {
    let (scratch, scalars) = (Scratch::new(), r#""scalars": {"t": {}, "x": {"at_least": 1}}"#);
    let rest = format!(r#""minimize": {{"scalars": {{"t": {cost:e}}}}}, "constraints": [{{{cone}}}]"#);
    scratch.write("p.json", format!(r#"{{"matrix": {{"rows": 1, "structure": "psd"}}, {scalars}, {rest}}}"#));
    json(&scratch, "solve p.json")
}

/// `size * t >= x^2`, as a rotated cone.
fn rotated(size: f64) -> String {
    let [plus, minus] = [size, -size].map(|constant| format!(r#"{{"scalars": {{"t": 1}}, "constant": {constant:e}}}"#));
    format!(r#""second_order": {{"limit": {plus}, "vector": [{minus}, {{"scalars": {{"x": 2}}}}]}}"#)
}

#[test]
fn a_tiny_value_that_a_cone_needs_is_not_taken_for_zero() {
    let result = least_in_cone(1e4, &rotated(1e4));
    assert_true(&result, 1.0);
    assert_relative_eq!(result["objective"].as_f64().unwrap(), 1.0, max_relative = 1e-2);
}

#[test]
fn an_objective_that_the_tolerance_bought_comes_with_a_note() {
    let squares = [1e3, 1e4, 1e5, 1e6, 1e7].map(|size| least_in_cone(size, &rotated(size)));
    let exponentials = [10.0, 20.0, 25.0, 30.0_f64]
        .map(|power| least_in_cone(power.exp(), &format!(r#""exponential": {{"x": -{power}, "y": 1, "z": "t"}}"#)));
    // Each optimum is 1.
    for result in squares.iter().chain(&exponentials) {
        let is_noted = result["notes"].to_string().contains("only to their tolerance");
        assert!(is_noted || result["objective"].as_f64().is_none_or(|found| found > 0.99), "{result}");
    }
}

#[test]
fn an_objective_that_underflows_is_noted_and_verified() {
    let scratch = Scratch::new();
    for exponent in [-150, -158, -165] {
        let cells = [1, 2, 3, 1].map(|digit| format!("{digit}e{exponent}\n")).concat();
        scratch.write("t.mtx", format!("%%MatrixMarket matrix array real general\n2 2\n{cells}"));
        for gamma in [1.0, 1e9] {
            let result = json(&scratch, &format!("complete t.mtx --rank 1 --gamma {gamma} --model m.npz"));
            assert_eq!(result["notes"].to_string().contains("too small for f64"), exponent < -154, "{result}");
            assert_eq!(json(&scratch, "verify t.mtx m.npz")["status"], result["status"]);
        }
    }
}
