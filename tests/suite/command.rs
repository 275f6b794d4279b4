//! The `mixproj` command.

use std::io::Write;
use std::process::{Command, Output, Stdio};

use approx::assert_relative_eq;
use serde_json::Value;

use crate::support::{Scratch, case_path};

pub fn command(scratch: &Scratch, line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mixproj"));
    command
        .args(line.split(' '))
        .current_dir(scratch.path(""))
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

pub fn run(scratch: &Scratch, line: &str) -> Output {
    command(scratch, line).output().unwrap()
}

/// The whole of standard output, which must be one JSON object.
pub fn json(scratch: &Scratch, line: &str) -> Value {
    let output = run(scratch, &format!("{line} --json"));
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

pub fn with_case(name: &str) -> Scratch {
    let scratch = Scratch::new();
    std::fs::copy(case_path(name), scratch.path("case.mtx")).unwrap();
    scratch
}

#[test]
fn json_has_the_documented_fields() {
    let result = json(&with_case("noisy-12x9"), "complete case.mtx --rank 2 --gamma 1");
    for (field, value) in [
        ("status", Value::from("optimal")),
        ("certificate", "deterministic".into()),
        ("rank", 2.into()),
        ("rows", 12.into()),
        ("columns", 9.into()),
        ("observed", 59.into()),
        ("test", Value::Null),
    ] {
        assert_eq!(result[field], value, "{field}");
    }
    for field in ["/objective", "/bound", "/relaxation/objective", "/relaxation/bound", "/relaxation/device_objective"]
    {
        assert_relative_eq!(result.pointer(field).unwrap().as_f64().unwrap(), 18.829510, max_relative = 1e-5);
    }
    for field in [
        "/gap",
        "/train_rmse",
        "/relaxation/iterations",
        "/seconds/read",
        "/seconds/solve",
        "/seconds/total",
        "/device/dispatches",
        "/device/bytes_up",
        "/device/bytes_down",
    ] {
        assert!(result.pointer(field).unwrap().is_number(), "{field}");
    }
    let device = &result["device"];
    assert!(
        device["kind"] == "cpu"
            && device["name"].is_string()
            && device["software"] == false
            && device["fallback"] == false
    );
}

#[test]
fn generate_complete_and_verify() {
    let scratch = Scratch::new();
    assert!(run(&scratch, "generate -n 40 -m 30 -k 2 -p 0.5 -o cells.mtx.gz --truth truth.mtx").status.success());
    let result = json(
        &scratch,
        "complete cells.mtx.gz --rank 2 --nuclear 0.001 --test truth.mtx --model model.npz -o filled.mtx",
    );
    assert!(
        result["observed"] == 600 && result["test"]["count"] == 1200 && result["test"]["rmse"].as_f64() < Some(1e-3)
    );
    assert!(
        json(&scratch, "complete filled.mtx --rank 2 --gamma inf --test truth.mtx")["test"]["rmse"].as_f64()
            < Some(1e-3)
    );
    assert_eq!(json(&scratch, "verify cells.mtx.gz model.npz")["objective"], result["objective"]);
    let other = run(&scratch, "verify filled.mtx model.npz");
    assert!(other.status.code() == Some(1) && String::from_utf8_lossy(&other.stderr).contains("not verified"));
}

#[test]
fn weights_unknown_ids_and_standard_input() {
    let scratch = Scratch::new();
    let ratings = "user,item,rating,trust\nann,x,2,3\nbo,y,6,1\n";
    scratch.write("ratings.csv", ratings);
    scratch.write("weights.csv", ",y,x\nbo,1,\nann,,3\n");
    scratch.write("held.csv", "user,item,rating\nann,x,1.5\ncy,x,7\n");
    for weights in ["--weight-column trust", "--weights weights.csv"] {
        // Each cell shrinks alone, to 1.5 and 3. The unknown user gets the weighted mean, 3.
        let result =
            json(&scratch, &format!("complete ratings.csv --gamma 1 {weights} --test held.csv --model model.npz"));
        assert_relative_eq!(result["objective"].as_f64().unwrap(), 1.5 + 9.0, max_relative = 1e-6);
        assert_relative_eq!(result["test"]["rmse"].as_f64().unwrap(), 8_f64.sqrt(), max_relative = 1e-3);
        assert_eq!(result["test"]["unseen"], 1);
        assert_eq!(json(&scratch, &format!("verify ratings.csv model.npz {weights}"))["verified"], true);
    }
    let mut child = command(&scratch, "complete - --gamma 1").stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(ratings.as_bytes()).unwrap();
    let summary = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
    assert!(summary.starts_with("Optimal: proved") && summary.contains("objective  10.0000"), "{summary}");
}

#[test]
fn bad_usage_exits_with_2_and_loses_nothing() {
    let scratch = with_case("noisy-12x9");
    scratch.write("kept.csv", "precious");
    for line in [
        "complete absent.csv --gamma 1 -o kept.csv",
        "complete case.mtx --gamma -1",
        "complete case.mtx --gamma 1 --rank 0",
        "complete case.mtx --gamma 1 --time-limit nan",
        "complete case.mtx --gamma 1 -o case.mtx",
        "complete case.mtx --gamma 1 --model absent/model.npz",
        "verify case.mtx kept.csv",
        "generate -n 99999999999 -k 1 -o kept.csv",
    ] {
        let output = run(&scratch, line);
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0), "{line}");
    }
    assert_eq!(std::fs::read(scratch.path("kept.csv")).unwrap(), b"precious");
}

#[test]
fn with_no_adapter_auto_works_and_gpu_fails() {
    let scratch = with_case("noisy-12x9");
    let without = |line: &str| command(&scratch, line).env("WGPU_BACKEND", "noop").output().unwrap();
    assert!(String::from_utf8_lossy(&without("devices").stdout).contains("auto takes the CPU"));
    assert!(without("complete case.mtx --gamma 1").status.success());
    let refused = without("complete case.mtx --gamma 1 --device gpu");
    assert!(refused.status.code() == Some(1) && String::from_utf8_lossy(&refused.stderr).contains("no adapter"));
}

#[cfg(unix)]
#[test]
fn an_interrupt_saves_the_best_so_far() {
    use std::io::{BufRead, BufReader};
    let scratch = Scratch::new();
    assert!(run(&scratch, "generate -n 60 -k 5 -o cells.mtx").status.success());
    // These restarts would take days.
    let mut child =
        command(&scratch, "complete cells.mtx --rank 5 --gamma 80 --restarts 100000000 --model model.npz --json")
            .spawn()
            .unwrap();
    BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    std::thread::sleep(std::time::Duration::from_millis(500));
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
    let output = child.wait_with_output().unwrap();
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), result["status"].as_str()), (Some(130), Some("interrupted")));
    assert_eq!(json(&scratch, "verify cells.mtx model.npz")["objective"], result["objective"]);
}
