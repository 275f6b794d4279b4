//! A long table in several files, or in a folder.

use mixproj::io::{self, Dataset};
use parquet::record::Field;

use crate::io::binary::{assert_ratings, bytes, keeping, path, rating_lines};
use crate::io::parquet_files::records;
use crate::support::{Scratch, assert_refused, filled, gzip};

const HEADER: &str = "user,item,rating\n";

fn read_texts(texts: &[&str]) -> mixproj::Result<Dataset> {
    let scratch = Scratch::new();
    let paths: Vec<_> =
        texts.iter().enumerate().map(|(at, text)| scratch.write(&format!("part{at}.csv"), text)).collect();
    io::read_parts(&paths, &keeping())
}

#[test]
fn parts_of_any_make_are_one_table_with_one_header() {
    let (folder, lines) = (Scratch::new(), rating_lines());
    folder.write("part1.csv", format!("{HEADER}{}", lines[0].trim_end()));
    folder.write("part2.csv.gz", gzip(format!("\u{feff}{HEADER}{}", lines[1..5].concat())));
    folder.write("part3.csv", "");
    folder.write("part4.csv", HEADER);
    folder.write("part5.csv", lines[5..9].concat());
    folder.write("part10.parquet", bytes("part-rest.parquet"));
    folder.write("README.md", "# Ratings");
    let dataset = io::read(folder.path(""), &keeping()).unwrap();
    assert_ratings(&dataset);
    let text = filled(&dataset);
    assert!(text.starts_with(&(HEADER.to_owned() + &lines.concat())) && text.lines().count() == 25, "{text}");
    assert_refused(dataset.write_filled(folder.path("part1.csv"), |_, _| 0.0), &["input's folder"]);
}

#[test]
fn no_first_line_is_lost_or_taken_for_data() {
    let [one, two] = ["1\t7\t2.5\n1\t8\t3\n2\t7\t4\n", "1\t7\t2.5\n"];
    let (scratch, mut options) = (Scratch::new(), keeping());
    (options.repeats, options.layout) = (mixproj::Repeats::Sum, Some(io::Layout::Long));
    let summed = io::read_parts(&[scratch.write("a", one), scratch.write("b", two)], &options).unwrap();
    assert_eq!((summed.observed.count(), summed.observed.get(0, 0)), (3, Some(5.0)));
    let titled =
        ["Export of May\n\nuser;item;rating\na;x;1,5\na;y;2\nb;x;3\n", "Export of June\nUser;Item;Rating\nb;y;4,5\n"];
    let dataset = read_texts(&titled).unwrap();
    assert_eq!((dataset.observed.count(), dataset.observed.get(1, 1)), (4, Some(4.5)));
    assert_eq!(read_texts(&[HEADER, "a,x,1\nb,y,2\n", "c,x,NA\nc,y,3\n"]).unwrap().row_ids.len(), 3);
}

#[test]
fn a_spark_folder_is_read_and_written_in_its_own_types() {
    let (folder, output) = (Scratch::new(), Scratch::new());
    for name in ["part-empty.parquet", "part-first.parquet", "part-rest.parquet"] {
        folder.write(name, bytes(name));
        folder.write(&format!(".{name}.crc"), "crc\0");
    }
    folder.write("_SUCCESS", "{}");
    let dataset = io::read(folder.path(""), &keeping()).unwrap();
    assert_ratings(&dataset);
    dataset.write_filled(output.path("all.parquet"), |_, _| 3.0).unwrap();
    let rows = records(&output.path("all.parquet"));
    assert_eq!(rows[..19], [records(&path("part-first.parquet")), records(&path("part-rest.parquet"))].concat());
    assert_eq!((rows.len(), &rows[23][2]), (24, &Field::Long(3)));
    std::fs::create_dir(folder.path("_delta_log")).unwrap();
    assert_refused(io::read(folder.path(""), &keeping()), &["Delta Lake"]);
}

#[test]
fn a_partition_s_folder_gives_its_column() {
    let folder = Scratch::new();
    for item in ["item=Book%201", "item=x"] {
        std::fs::create_dir(folder.path(item)).unwrap();
        folder.write(&format!("{item}/part-0.parquet"), bytes("part-no-item.parquet"));
    }
    let dataset = io::read(folder.path(""), &keeping()).unwrap();
    assert_eq!(Vec::from_iter(dataset.column_ids.iter()), ["Book 1", "x"]);
    assert_eq!((dataset.observed.count(), dataset.observed.get(0, 1)), (8, Some(20.0)));
}

#[test]
fn an_error_names_the_part_and_its_own_line() {
    let long = HEADER.to_owned() + &(0..9_000).map(|at| format!("user{at},x,1\n")).collect::<String>();
    assert_refused(
        read_texts(&[&long, "user,item,rating\nb,x,1\n\nb,y,oops\nc,y,2\n"]),
        &["part1.csv, line 4", "\"oops\""],
    );
    let scratch = Scratch::new();
    let first = scratch.write("first.csv", &long);
    let after = |other| io::read_parts(&[first.clone(), other], &keeping());
    assert_refused(after(path("long-infinite.parquet")), &["long-infinite.parquet: row 5", "finite"]);
    assert_refused(after(scratch.write("cut.gz", &gzip(&long)[..15_000])), &["cut.gz", "truncated"]);
    assert_refused(after(scratch.path("absent.csv")), &["absent.csv", "no such file"]);
    assert_refused(after(first.clone()), &["first.csv", "twice"]);
    assert_refused(after(path("coo.npz")), &["coo.npz", "whole matrix"]);
}

#[test]
fn parts_that_are_not_one_long_table_are_refused() {
    let first = "user,item,rating\nann,x,1\nann,y,2\nbo,x,3\n";
    assert_refused(
        read_texts(&[first, "item,user,rating\ny,bo,4\n"]),
        &["part1.csv", "disagree", "item, user, rating"],
    );
    assert_refused(read_texts(&[first, "bo,y,4,5\n"]), &["part1.csv, line 1", "disagree"]);
    assert_refused(read_texts(&[first, "bo;y;4\n"]), &["part1.csv", "disagree", "commas"]);
    assert_refused(read_texts(&[first, "bo,y,oops\n"]), &["part1.csv", "disagree"]);
    assert_refused(read_texts(&["id,a,b,c\nx,1.5,,2\ny,2.5,3,\n", "id,a,b,c\nz,1,2,3\n"]), &["wide"]);
    assert_refused(read_texts(&["", "\n"]), &["empty"]);
    assert_refused(io::read(Scratch::new().path(""), &keeping()), &["no data file"]);
}
