//! The command on tables in parts, in binary formats, and with new rows.

use std::io::Write;
use std::process::{Output, Stdio};

use approx::assert_relative_eq;
use calamine::{Data, DataType, Reader, Xlsx};
use parquet::record::Field;
use rust_xlsxwriter::Workbook;

use crate::command::{command, json, run};
use crate::io::binary::{bytes, rating_lines, value};
use crate::io::parquet_files::records;
use crate::support::{Scratch, gzip};

const HEADER: &str = "user,item,rating\n";
/// A millimetre is a tenth of a centimetre, and a hundredth of a decimetre.
const LENGTHS: &str = "box,cm,mm,dm\na,1,10,0.1\nb,2,20,0.2\nc,4,40,0.4\nd,7,70,0.7\ne,9,90,0.9\nf,3,30,0.3\n";
/// Fits a matrix of rank 1 all but exactly.
const RANK_ONE: &str = "--rank 1 --nuclear 0.00001";

fn with_files(names: &[&str]) -> Scratch {
    let scratch = Scratch::new();
    names.iter().for_each(|name| drop(scratch.write(name, bytes(name))));
    scratch
}

fn text(scratch: &Scratch, name: &str) -> String {
    std::fs::read_to_string(scratch.path(name)).unwrap()
}

fn sheet(scratch: &Scratch, name: &str, sheet: &str) -> calamine::Range<Data> {
    calamine::open_workbook::<Xlsx<_>, _>(scratch.path(name)).unwrap().worksheet_range(sheet).unwrap()
}

fn piped(scratch: &Scratch, line: &str, input: impl AsRef<[u8]>) -> Output {
    let mut child = command(scratch, line).stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_ref()).unwrap();
    child.wait_with_output().unwrap()
}

/// Asserts the exit code, and that standard error has these words.
#[track_caller]
fn assert_ends(output: Output, code: i32, words: &str) {
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(code) && said.contains(words), "{}: {said}", output.status);
}

/// Asserts that a table has these lines, where `~` marks a number that is right to 0.1%.
#[track_caller]
fn assert_table(found: &str, expected: &str) {
    let [found, expected] = [found, expected].map(|table| Vec::from_iter(table.split([',', '\n'])));
    assert_eq!(found.len(), expected.len(), "{found:?}");
    for (found, expected) in found.into_iter().zip(expected) {
        match expected.strip_prefix('~') {
            Some(near) => assert_relative_eq!(number(found), number(near), max_relative = 1e-3),
            None => assert_eq!(found, expected),
        }
    }
}

fn number(text: impl ToString) -> f64 {
    text.to_string().parse().unwrap()
}

/// The 24 values of a 6 x 4 table, row by row.
fn values(scratch: &Scratch, name: &str) -> Vec<f64> {
    match name.rsplit('.').next().unwrap() {
        "parquet" => records(&scratch.path(name)).iter().flat_map(|row| &row[..4]).map(number).collect(),
        "xlsx" => sheet(scratch, name, "Sheet1").cells().filter_map(|cell| cell.2.get_float()).collect(),
        "npy" => npyz::NpyFile::new(std::fs::File::open(scratch.path(name)).unwrap()).unwrap().into_vec().unwrap(),
        _ => text(scratch, name).lines().skip(1).flat_map(|line| line.split(',')).map(number).collect(),
    }
}

#[test]
fn parts_and_a_folder_give_the_whole_table_s_result_and_verify() {
    let (scratch, lines) = (Scratch::new(), rating_lines());
    std::fs::create_dir(scratch.path("parts")).unwrap();
    scratch.write("whole.csv", HEADER.to_owned() + &lines.concat());
    scratch.write("parts/1.csv", HEADER.to_owned() + &lines[..4].concat());
    scratch.write("parts/2.csv.gz", gzip(lines[4..9].concat()));
    scratch.write("parts/3.parquet", bytes("part-rest.parquet"));
    let whole = json(&scratch, "complete whole.csv --gamma 9 -o whole-filled.csv");
    for input in ["parts", "parts/1.csv parts/2.csv.gz parts/3.parquet"] {
        let result = json(&scratch, &format!("complete {input} --gamma 9 -o filled.csv --model model.npz"));
        assert!(result["observed"] == 19 && result["filled"] == 5 && result["objective"] == whole["objective"]);
        assert_eq!(text(&scratch, "filled.csv"), text(&scratch, "whole-filled.csv"));
        assert_eq!(json(&scratch, &format!("verify {input} --layout long model.npz"))["verified"], true);
    }
    assert_ends(piped(&scratch, "verify parts/1.csv - parts/3.parquet model.npz", lines[4..9].concat()), 0, "3 parts");
    assert_ends(run(&scratch, "verify parts/1.csv parts/3.parquet model.npz"), 1, "not verified");
    for (line, words) in [
        ("verify model.npz", "INPUT... MODEL"),
        ("complete parts --model parts/model.npz", "input's folder"),
        ("complete parts/1.csv parts/3.parquet -o parts/3.parquet", "also an input"),
        ("complete parts --test parts/1.csv", "also be read as a part"),
        ("complete parts/1.csv parts/3.parquet --test parts/1.csv", "also be read as a part"),
    ] {
        assert_ends(run(&scratch, line), 2, words);
    }
}

#[test]
fn fills_intervals_and_masks_agree_in_every_format() {
    let scratch = with_files(&["wide-polars.parquet"]);
    for ending in ["csv", "parquet", "xlsx", "npy"] {
        let names = ["out", "low", "high", "mask"].map(|name| format!("{name}.{ending}"));
        let [out, low, high, mask] = &names;
        let line = format!("complete wide-polars.parquet --round -o {out} --intervals {low} {high} --mask {mask}");
        assert_eq!(json(&scratch, &line)["filled"], 5);
        let [out, low, high, mask] = names.map(|name| values(&scratch, &name));
        for at in 0..24 {
            match value(at / 4, at % 4) {
                Some(given) => assert_eq!([out[at], low[at], high[at], mask[at]], [given, given, given, 0.0]),
                None => assert!(low[at] <= out[at] && out[at] <= high[at] && out[at].fract() == 0.0 && mask[at] == 1.0),
            }
        }
        assert_eq!(out, values(&scratch, "out.csv"), "{ending}");
    }
    assert!(text(&scratch, "mask.csv").starts_with("a,b,c,d\n1,0,0,0\n0,0,1,0\n"));
    assert!(!text(&scratch, "out.csv").contains('.'));
}

#[test]
fn a_long_mask_has_a_line_for_each_line_of_the_filled_table() {
    let scratch = Scratch::new();
    scratch.write("in.csv", "user,item,rating\nann,x,2\nann,y,NA\nbo,y,6\n");
    assert!(json(&scratch, "complete in.csv --gamma 1 --mask mask.csv")["filled"].is_null());
    assert_eq!(text(&scratch, "mask.csv"), "user,item,rating\nann,x,0\nann,y,1\nbo,y,0\nbo,x,1\n");
}

#[test]
fn a_format_that_cannot_hold_the_table_is_refused_before_the_solve() {
    let scratch = with_files(&["dense.npz"]);
    for (option, words) in [("-o out.ods", ".ods files are not written"), ("--mask mask.parquet", "only a table")] {
        assert_ends(run(&scratch, &format!("complete dense.npz --model model.npz {option}")), 2, words);
        assert!(!scratch.path("model.npz").exists());
    }
}

#[test]
fn workbooks_and_archives_need_no_options() {
    let scratch = with_files(&["H1-times.xlsx", "H2-formats.xlsx", "K1-scipy-sparse.npz", "K2-table.csv.zip"]);
    json(&scratch, "complete H1-times.xlsx -o out.csv");
    assert!(text(&scratch, "out.csv").contains("\n2022-05-01,06:30:00,15.7,"));
    let filled = json(&scratch, "complete H2-formats.xlsx -o out.xlsx")["filled"].clone();
    let [before, after] = ["H2-formats.xlsx", "out.xlsx"].map(|name| sheet(&scratch, name, "Data"));
    let changed = Vec::from_iter(before.cells().zip(after.cells()).filter(|(old, new)| old != new));
    assert!(filled == changed.len() && changed.iter().all(|(old, new)| old.2.is_empty() && new.2.is_float()));
    let [sparse, zipped] =
        ["K1-scipy-sparse.npz", "K2-table.csv.zip"].map(|name| json(&scratch, &format!("complete {name}")));
    assert_eq!([&sparse["observed"], &sparse["objective"]], [&zipped["observed"], &zipped["objective"]]);
}

fn with_lengths() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("old.csv", LENGTHS);
    json(&scratch, &format!("complete old.csv {RANK_ONE} --model model.npz"));
    scratch
}

#[test]
fn new_rows_from_standard_input_are_filled_in_their_own_layout() {
    let scratch = with_lengths();
    for (new, expected, words) in [
        ("box,mm,cm,dm\ng,,5,\n", "box,mm,cm,dm\ng,~50,5,~0.5\n", "2 cells filled"),
        ("mm,kg,cm\n,,5\n80,2,\n", "mm,kg,cm\n~50,,5\n80,2,~8\n", "such as \"kg\", are not the model's"),
        // These centimetres look like row numbers.
        ("cm,mm\n1,\n2,\n3,30\n4,40\n5,\n", "cm,mm\n1,~10\n2,~20\n3,30\n4,40\n5,~50\n", "such as \"dm\", are absent"),
        ("row,column,value\ng,cm,5\n", "row,column,value\ng,cm,5\ng,mm,~50\ng,dm,~0.5\n", "long table"),
    ] {
        assert_ends(piped(&scratch, "predict model.npz --new - --filled out.csv", new), 0, words);
        assert_table(&text(&scratch, "out.csv"), expected);
    }
}

#[test]
fn new_rows_whose_columns_cannot_be_matched_are_refused() {
    let scratch = with_lengths();
    let predict = |new: &str| piped(&scratch, "predict model.npz --new - --filled out.csv", new);
    assert_ends(predict("box,kg,g\nh,1.5,\n"), 2, "no column is the model's");
    scratch.write("bare.csv", "1.5,3,4.5,6\n2.5,5,7.5,\n0.5,1,,2\n");
    json(&scratch, &format!("complete bare.csv {RANK_ONE} --model model.npz"));
    assert_ends(predict("3.5,,10.5\n1.5,3,\n"), 2, "3 columns with no names, and the model has 4");
    assert!(!scratch.path("out.csv").exists());
    assert_ends(predict("3.5,,10.5,\n"), 0, "2 cells filled");
    assert_table(&text(&scratch, "out.csv"), "3.5,~7,10.5,~14\n");
}

#[test]
fn new_rows_in_parquet_keep_their_types() {
    let scratch = with_files(&["wide-kinds.parquet"]);
    // The matrix of `make.py` has rank 2, and so do these other rows of its kind.
    scratch.write("old.csv", "a,b,c,d\n70,71,72,73\n0,1,2,3\n90,91,92,93\n-20,-19,-18,-17\n");
    json(&scratch, "complete old.csv --header --rank 2 --nuclear 0.00001 --model model.npz");
    let line = "predict model.npz --new - --filled out.parquet";
    assert_ends(piped(&scratch, line, bytes("wide-kinds.parquet")), 0, "5 cells filled");
    for (at, found) in values(&scratch, "out.parquet").into_iter().enumerate() {
        assert_relative_eq!(found, (10 * (at / 4 + 1) + at % 4) as f64, max_relative = 1e-3);
    }
    let [before, after] = ["wide-kinds.parquet", "out.parquet"].map(|name| records(&scratch.path(name)));
    assert!(before.iter().zip(&after).all(|(old, new)| old[4..] == new[4..] && matches!(new[1], Field::Float(_))));
}

#[test]
fn new_rows_in_a_workbook_come_from_the_model_s_sheet_and_gain_its_columns() {
    let scratch = Scratch::new();
    let save = |name: &str, lines: &[[u32; 3]]| {
        let mut workbook = Workbook::new();
        workbook.add_worksheet().write_string(0, 0, "Notes").unwrap();
        let sheet = workbook.add_worksheet().set_name("Data").unwrap();
        sheet.write_row(0, 0, ["user", "item", "rating"]).unwrap();
        sheet.write_row_matrix(1, 0, lines.iter().copied()).unwrap();
        workbook.save(scratch.path(name)).unwrap();
    };
    save("old.xlsx", &[[1, 70, 1], [1, 80, 2], [2, 70, 2], [2, 80, 4]]);
    save("new.xlsx", &[[3, 70, 4]]);
    json(&scratch, &format!("complete old.xlsx --sheet Data {RANK_ONE} --model model.npz"));
    assert_ends(run(&scratch, "predict model.npz --new new.xlsx --filled out.xlsx"), 0, "1 cells filled");
    let filled = sheet(&scratch, "out.xlsx", "Data");
    assert_eq!([&filled[(2, 0)], &filled[(2, 1)]], [&Data::Float(3.0), &Data::Float(80.0)]);
    assert_relative_eq!(filled[(2, 2)].get_float().unwrap(), 8.0, max_relative = 1e-3);
    assert_ends(run(&scratch, "predict model.npz --top 1 -o top.xlsx"), 0, "written as CSV");
}
