//! The command under Open MPI's `mpirun`, over shared memory. It needs `--features mpi`.

use std::path::Path;
use std::process::{Child, Command, Output, Stdio};
use std::time::Duration;

use mixproj::Generator;
use serde_json::Value;

const MIXPROJ: &str = env!("CARGO_BIN_EXE_mixproj");

/// Two parts of ratings with one very busy row, and an empty part.
fn write_parts(folder: &Path, [rows, columns, cells]: [usize; 3]) {
    let generator = Generator::new(rows, columns, 4).fraction(cells as f64 / (rows * columns) as f64);
    let instance = generator.noise(0.8).skew(0.8).generate().unwrap();
    let busy = (0..columns).map(|column| (rows, column, instance.truth.get(0, column).unwrap()));
    let line = |(row, column, value): (usize, usize, f64)| format!("u{row},i{column},{value:.3}\n");
    let lines: Vec<String> = instance.observed.cells().chain(busy).map(line).collect();
    let (first, second) = lines.split_at(lines.len() / 3);
    std::fs::create_dir(folder.join("parts")).unwrap();
    for (name, lines) in [("a.csv", first), ("b.csv", &[]), ("c.csv", second)] {
        std::fs::write(folder.join("parts").join(name), "user,item,rating\n".to_owned() + &lines.concat()).unwrap();
    }
}

/// With 0 processes there is no launcher.
fn start(folder: &Path, processes: usize, words: &str) -> Child {
    let mut command = Command::new(if processes == 0 { MIXPROJ } else { "mpirun" });
    if processes > 0 {
        command.args(["--oversubscribe", "--mca", "btl", "self,vader", "-n", &processes.to_string(), MIXPROJ]);
        // Containers run their tests as root.
        command.envs(["OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"].map(|name| (name, "1")));
    }
    let command = command.args(words.split(' ')).current_dir(folder);
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn run(folder: &Path, processes: usize, words: &str) -> Output {
    start(folder, processes, words).wait_with_output().unwrap()
}

fn solve(folder: &Path, processes: usize, words: &str) -> Value {
    let output = run(folder, processes, &format!("complete parts --json {words}"));
    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)))
}

fn assert_same_answer(found: &Value, expected: &Value) {
    let [objective, wanted] = [found, expected].map(|result| result["objective"].as_f64().unwrap());
    assert_eq!((&found["status"], &found["penalty"]), (&"optimal".into(), &expected["penalty"]));
    assert!((objective - wanted).abs() <= 1e-3 * wanted, "{objective} is not {wanted}");
}

/// Sends a signal to one of the processes that a launcher started, once the checkpoint holds a finished stage.
fn signal_midway(launcher: &Child, checkpoint: &Path, signal: &str) {
    const EMPTY_CHECKPOINT_BYTES: u64 = 200;
    for _ in 0..60_000 {
        if checkpoint.metadata().is_ok_and(|file| file.len() > EMPTY_CHECKPOINT_BYTES) {
            let sent = Command::new("pkill").args([signal, "-n", "-P", &launcher.id().to_string()]).status();
            return assert!(sent.unwrap().success());
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    panic!("no stage was saved");
}

#[test]
fn one_to_four_processes_give_one_result_that_verifies() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    write_parts(folder, [500, 300, 15_000]);
    for (options, is_given) in [("--rank 4 --nuclear 22", true), ("--seed 0", false)] {
        let alone = solve(folder, 0, options);
        assert_eq!(alone["processes"], 1);
        for processes in 1..=4 {
            let found = solve(folder, processes, &format!("{options} --model model.npz"));
            assert_eq!((&found["processes"], &found["observed"]), (&processes.into(), &alone["observed"]));
            assert_same_answer(&found, &alone);
            assert!(!is_given || found["bound"].as_f64() <= alone["objective"].as_f64());
            assert!(run(folder, 0, "verify parts model.npz").status.success());
        }
    }
}

#[test]
fn a_bad_line_ends_all_with_one_message() {
    let folder = tempfile::tempdir().unwrap();
    write_parts(folder.path(), [500, 300, 15_000]);
    std::fs::write(folder.path().join("parts/d.csv"), "user,item,rating\nu1,i1,4\nu1,i2,4,5,6\nu2,i2,3\n").unwrap();
    let output = run(folder.path(), 3, "complete parts --model model.npz");
    let said = String::from_utf8_lossy(&output.stderr);
    assert_eq!((output.status.code(), said.matches("error:").count()), (Some(2), 1), "{said}");
    assert!(said.contains("d.csv, line 3") && !folder.path().join("model.npz").exists(), "{said}");
}

#[test]
fn an_interrupted_run_saves_its_best_and_a_killed_one_goes_on() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    write_parts(folder, [12_000, 3000, 900_000]);
    let interrupted = start(folder, 2, "complete parts --json --checkpoint first --model model.npz");
    signal_midway(&interrupted, &folder.join("first"), "-INT");
    let output = interrupted.wait_with_output().unwrap();
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["status"], "interrupted");
    assert!(output.status.code() == Some(130) && run(folder, 0, "verify parts model.npz").status.success());

    let killed = start(folder, 2, "complete parts --checkpoint second");
    signal_midway(&killed, &folder.join("second"), "-KILL");
    assert!(!killed.wait_with_output().unwrap().status.success());
    let resumed = solve(folder, 3, "--checkpoint second");
    assert!(resumed["notes"].to_string().contains("went on from the checkpoint"));
    assert_same_answer(&resumed, &solve(folder, 0, "--seed 0"));
}
