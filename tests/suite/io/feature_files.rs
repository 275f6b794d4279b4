//! Tables of features: how they are read and matched, and what the command does with them.

use approx::assert_relative_eq;
use mixproj::LineFeatures;
use mixproj::io::{Dataset, FeatureReport};
use mixproj::nalgebra::{self, dmatrix};

use crate::command::{json, run};
use crate::completion::ratings::ratings;
use crate::support::{Scratch, assert_refused, filled, read};

const CELLS: &str = "user,item,rating\nann,a,1\nbo,a,2\nbo,b,3\ncy,b,4\n";

fn with_features(table: impl AsRef<[u8]>) -> mixproj::Result<(Dataset, FeatureReport, LineFeatures)> {
    let mut dataset = read("cells.csv", CELLS, |_| ()).unwrap();
    let report = dataset.read_row_features(Scratch::new().write("features.csv", table))?;
    let features = dataset.features.rows.clone().unwrap();
    Ok((dataset, report, features))
}

#[test]
fn features_are_matched_by_id_however_they_are_written() {
    for table in [
        "id,age,height\ncy,30,1.5\nann,10,1.25\nbo,20,2\n",
        "cy,30,1.5\nann,10,1.25\n\nbo,20,2\n",
        "\u{feff}who;age;height\r\nann;10;1,25\r\nbo;20;2\r\ncy;30;1,5\r\n",
        "age\theight\nann\t10\t1.25\nbo\t20\t2\ncy\t30\t1.5\n",
        ",user,age,height\n0,ann,10,1.25\n1,bo,20,2\n2,cy,30,1.5\n",
        ",0,1\nann,10,1.25\nbo,20,2\ncy,30,1.5\n",
    ] {
        let (_, report, features) = with_features(table).unwrap();
        assert_eq!(features.numbers, dmatrix![10.0, 1.25; 20.0, 2.0; 30.0, 1.5], "{table}");
        assert!(report.matched == 3 && report.warnings.is_empty(), "{table}: {report:?}");
    }
}

#[test]
fn words_become_indicators_and_names_are_left_out() {
    let (_, report, features) =
        with_features("id,name,likes,age\nann,Ann A,jazz|folk,\nbo,Bo B,folk,20\ncy,Cy C,jazz|punk|folk,30\n").unwrap();
    assert_eq!(features.indicators, dmatrix![1.0, 1.0; 1.0, 0.0; 1.0, 1.0]);
    assert!(features.numbers[0].is_nan() && features.numbers.shape() == (3, 1));
    assert!(report.warnings.len() == 1 && report.warnings[0].contains("\"name\""), "{report:?}");
}

#[test]
fn ids_that_match_nothing_are_counted_and_become_lines() {
    let (dataset, report, features) = with_features("id,age\nann,10\ndi,40\neve,50\nbo,20\n").unwrap();
    assert_eq!((report.matched, report.unmatched, report.added, report.without_features), (2, 2, 2, 1));
    assert_eq!((dataset.observed.rows(), dataset.row_ids.position("eve"), features.numbers[4]), (5, Some(4), 50.0));
    assert!(filled(&dataset).ends_with("eve,a,40.5\neve,b,41.5\n"));

    let mut numbered =
        read("cells.mtx", "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 3\n", |_| ()).unwrap();
    let report = numbered.read_column_features(Scratch::new().write("features.csv", "id,x\n2,1\n3,1\n")).unwrap();
    assert_eq!((report.unmatched, report.added, numbered.observed.columns()), (1, 0, 2));
}

#[test]
fn bad_tables_are_refused_with_their_line() {
    for (table, parts) in [
        ("id,age\nann,10\nbo,20\nann,11\n", ["line 4", "twice"]),
        ("id,age\nann,10\nbo,twenty\ncy,30\n", ["line 3", "twenty"]),
        ("ann,ten,1\nbo,20,2\ncy,30,3\n", ["line 1", "ten"]),
        ("id,age\nann,10\nbo,1e40\n", ["line 3", "limit"]),
        ("id,age\nann,10\n,20\n", ["line 3", "no id"]),
        ("id,age\nx,10\ny,20\n", ["features.csv", "\"ann\""]),
        ("id,name\nann,A\nbo,B\n", ["features.csv", "no column"]),
    ] {
        assert_refused(with_features(table), &parts);
    }
}

#[test]
fn the_command_predicts_and_verifies_rows_that_only_the_features_have() {
    let (data, scratch) = (ratings(300, 100, 0.2, 30), Scratch::new());
    let line = |row: usize| {
        format!("u{row}{}\n", data.traits.row(row).iter().map(|value| format!(",{value}")).collect::<String>())
    };
    let table = format!("user,a,b,c,d\n{}", (0..300).map(line).collect::<String>());
    scratch.write("ratings.csv", data.csv());
    scratch.write("users.csv", &table);
    let cold = (0..30).map(|row| format!("u{row},i{row},{}\n", data.truth[(row, row)]));
    scratch.write("cold.csv", format!("user,item,rating\n{}", cold.collect::<String>()));
    for options in ["", " --nuclear 12 --center columns"] {
        let result = json(
            &scratch,
            &format!("complete ratings.csv --row-features users.csv --model model.npz --test cold.csv{options}"),
        );
        assert!(result["features"]["rows"]["added"].as_u64() >= Some(30) && result["test"]["unseen"] == 0);
        // A row of which nothing is known has an error of 0.8.
        assert!(result["status"] == "optimal" && result["test"]["rmse"].as_f64().unwrap() < 0.4, "{result}");
        let predicted = json(&scratch, "predict model.npz cold.csv");
        let error = |row: usize| predicted["predictions"][row]["prediction"].as_f64().unwrap() - data.truth[(row, row)];
        let rmse = ((0..30).map(|row| error(row).powi(2)).sum::<f64>() / 30.0).sqrt();
        assert_relative_eq!(rmse, result["test"]["rmse"].as_f64().unwrap(), max_relative = 1e-9);
        json(&scratch, "verify ratings.csv model.npz");
        json(&scratch, "verify ratings.csv model.npz --row-features users.csv");
        scratch.write("others.csv", table.replace("u77,", "u77,1").replace("u77,1-", "u77,1"));
        assert_eq!(run(&scratch, "verify ratings.csv model.npz --row-features others.csv").status.code(), Some(1));
    }
}
