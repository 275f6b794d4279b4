//! The command with no options, `predict` and the report.

use approx::assert_relative_eq;

use crate::command::{json, run};
use crate::completion::fitting::table;
use crate::support::Scratch;

/// The multiplication table of four users and four items, with one hole in each of the first two rows.
fn with_model() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("ratings.csv", "user,a,b,c,\"d,e\"\nann,1,2,,4\nbo,,4,6,\ncy,3,6,9,12\ndi,4,8,12,16\n");
    json(&scratch, "complete ratings.csv --rank 1 --gamma inf --model model.npz");
    scratch
}

fn assert_lists(scratch: &Scratch, line: &str, expected: &[(&str, &str, f64)]) -> String {
    let output = run(scratch, &format!("predict model.npz {line}"));
    assert!(output.stdout.starts_with(b"row,column,prediction\n"), "{}", String::from_utf8_lossy(&output.stderr));
    let found: Vec<(String, String, f64)> =
        csv::Reader::from_reader(&output.stdout[..]).deserialize().map(Result::unwrap).collect();
    assert_eq!(found.len(), expected.len(), "{line}");
    for ((row, column, value), expected) in found.iter().zip(expected) {
        assert_eq!((&row[..], &column[..]), (expected.0, expected.1));
        assert_relative_eq!(*value, expected.2, epsilon = 1e-6);
    }
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn listed_cells_keep_their_order_and_unknown_ids_get_the_mean() {
    let scratch = with_model();
    for cells in [
        "bo,\"d,e\"\nann,c\nzed,a\n",
        "who;what\r\nbo;d,e\r\nann;c\r\nzed;a\r\n",
        "rating,item,user\n1,\"d,e\",bo\n,c,ann\n3,a,zed\n",
    ] {
        scratch.write("cells.csv", cells);
        assert!(
            assert_lists(&scratch, "cells.csv", &[("bo", "d,e", 8.0), ("ann", "c", 3.0), ("zed", "a", 87.0 / 13.0)])
                .contains("1 of 3")
        );
    }
    assert_eq!(json(&scratch, "predict model.npz cells.csv")["unseen"], 1);
    scratch.write("cells.csv", "ann,a\nbo,b\ncy\n");
    assert!(String::from_utf8_lossy(&run(&scratch, "predict model.npz cells.csv").stderr).contains("line 3"));
}

#[test]
fn the_top_columns_are_unseen_ones_and_new_rows_need_no_refit() {
    let scratch = with_model();
    assert_lists(&scratch, "--top 5 --row bo", &[("bo", "d,e", 8.0), ("bo", "a", 2.0)]);
    assert_lists(&scratch, "--top 1", &[("ann", "c", 3.0), ("bo", "d,e", 8.0)]);
    scratch.write("new.csv", "user,item,rating\neve,b,10\neve,zzz,1\n");
    assert!(
        assert_lists(&scratch, "--new new.csv --top 2", &[("eve", "d,e", 20.0), ("eve", "c", 15.0)])
            .contains("1 new entries")
    );
    scratch.write("cells.csv", "eve,a\n");
    assert_lists(&scratch, "cells.csv --new new.csv", &[("eve", "a", 5.0)]);
}

#[test]
fn the_printed_options_repeat_the_fit_and_the_report_keeps_text_as_text() {
    let (scratch, (_, holed)) = (Scratch::new(), table(&[1.0, 50.0, 0.2, 3.0, 9.0]));
    let line = |row: usize| {
        format!(
            "<script>alert({row})</script>{}\n",
            holed.row(row).iter().map(|value| format!(",{value}")).collect::<String>()
        )
    };
    scratch.write("table.csv", format!("name,a,<b>,c,d,e\n{}", (0..80).map(line).collect::<String>()));
    let chosen = json(&scratch, "complete table.csv -o first.csv --model model.npz --report report.html");
    assert!(
        chosen["validation"]["rmse"].as_f64().unwrap() < 0.5 * chosen["validation"]["baseline_rmse"].as_f64().unwrap()
    );
    let again = json(&scratch, &format!("complete table.csv -o second.csv {}", chosen["options"].as_str().unwrap()));
    assert!(again["validation"].is_null() && again["objective"] == chosen["objective"]);
    assert_eq!(std::fs::read(scratch.path("first.csv")).unwrap(), std::fs::read(scratch.path("second.csv")).unwrap());
    assert_eq!(json(&scratch, "verify table.csv model.npz")["objective"], chosen["objective"]);
    // With no time there is none to estimate a covariance in, so the warm start is tried on a plain penalty.
    let plain = "complete table.csv --nuclear 2 --center columns --scale columns";
    let cold = json(&scratch, &format!("{plain} --model plain.npz"));
    let warm = json(&scratch, &format!("{plain} --warm-start plain.npz --time-limit 0"));
    assert_relative_eq!(warm["objective"].as_f64().unwrap(), cold["objective"].as_f64().unwrap(), max_relative = 1e-9);

    let page = std::fs::read_to_string(scratch.path("report.html")).unwrap();
    assert!(
        ["Objective and bound", "Spectrum", "Validation", "Before", "After", "&lt;script&gt;alert(0)"]
            .iter()
            .all(|part| page.contains(part))
    );
    assert!(["<script", "<b>", "src=", "href="].iter().all(|part| !page.contains(part)));
}
