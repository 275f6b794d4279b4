//! `.npz` and zip files, and the format that an output's name asks for.

use mixproj::io;
use parquet::record::Field;

use crate::io::binary::{assert_ratings, bytes, keeping, matrix, member, open, rating_lines, unzip, value, zip};
use crate::io::parquet_files::records;
use crate::support::{Scratch, assert_refused, cells, read};

/// The values of a `.npy` array of NumPy's default header length.
fn values<const SIZE: usize, T>(array: &[u8], decode: fn([u8; SIZE]) -> T) -> Vec<T> {
    let start = 10 + usize::from(u16::from_le_bytes([array[8], array[9]]));
    array[start..].as_chunks().0.iter().copied().map(decode).collect()
}

#[test]
fn sparse_matrices_are_read_with_their_stored_zeros() {
    let mut expected = matrix();
    expected[0].2 = 0.0;
    for name in ["coo.npz", "csr.npz", "csc.npz"] {
        assert_eq!(cells(&open(name).unwrap()), expected, "{name}");
    }
    assert_eq!(cells(&open("dense.npz").unwrap()), matrix());
    assert_eq!(cells(&open("K1-scipy-sparse.npz").unwrap()), cells(&open("K2-table.csv.zip").unwrap()));
}

#[test]
fn a_filled_npz_keeps_its_storage_and_its_other_arrays() {
    let scratch = Scratch::new();
    let written = |name: &str| {
        open(name).unwrap().write_filled(scratch.path(name), |_, _| 0.5).unwrap();
        unzip(std::fs::read(scratch.path(name)).unwrap())
    };
    let (csc, input) = (written("csc.npz"), unzip(bytes("csc.npz")));
    for name in ["format.npy", "_is_array.npy"] {
        assert_eq!(member(&csc, name), member(&input, name));
    }
    assert_eq!(values(member(&csc, "indptr.npy"), i32::from_le_bytes), [0, 6, 12, 18, 24]);
    assert_eq!(values(member(&csc, "indices.npy"), i32::from_le_bytes)[4..8], [4, 5, 0, 1]);
    assert_eq!(
        values(member(&csc, "data.npy"), f64::from_le_bytes)[..8],
        [0.5, 20.0, 30.0, 40.0, 50.0, 0.5, 0.0, 21.0]
    );
    let dense = written("dense.npz");
    assert_eq!(values(member(&dense, "table.npy"), f64::from_le_bytes)[..5], [0.5, 11.0, 12.0, 13.0, 20.0]);
    assert_eq!(member(&dense, "names.npy"), member(&unzip(bytes("dense.npz")), "names.npy"));
}

#[test]
fn other_npz_files_are_named() {
    assert_refused(open("bsr.npz"), &["bsr.npz", "\"bsr\"", "csr"]);
    assert_refused(open("two.npz"), &["\"train\"", "\"test\""]);
    assert_refused(open("../claims/verify-true.npz"), &["mixproj model"]);
    let with_shape = |shape: [i64; 2]| {
        let mut members = unzip(bytes("coo.npz"));
        let array = &mut members.iter_mut().find(|member| member.0 == "shape.npy").unwrap().1;
        array.splice(array.len() - 16.., shape.into_iter().flat_map(i64::to_le_bytes));
        read("changed.npz", zip(&members), |_| {})
    };
    assert_refused(with_shape([1 << 40, 4]), &["limit"]);
    assert_refused(with_shape([5, 4]), &["`row`", "out of range"]);
    let mut flipped = bytes("csr.npz");
    let at = flipped.windows(3).position(|window| window == [12, 13, 20]).unwrap();
    flipped[at] = 99;
    assert_refused(read("flipped.npz", flipped, |_| {}), &["checksum"]);
}

#[test]
fn a_zip_file_gives_its_table_or_names_its_members() {
    let (lines, header) = (rating_lines(), "user,item,rating\n".to_owned());
    let [whole, first, rest] = [&lines[..], &lines[..7], &lines[7..]].map(|lines| header.clone() + &lines.concat());
    let clutter = [("__MACOSX/data/._r.csv", "\0\u{5}"), ("data/.DS_Store", "\0"), ("README.txt", "Ratings")];
    let open = |members: &[(&str, &str)]| read("download.zip", zip(&[members, &clutter].concat()), |_| {});
    assert_ratings(&open(&[("data/r.csv", &whole)]).unwrap());
    assert_ratings(&open(&[("data/1.csv", &first), ("data/2.csv", &rest)]).unwrap());
    assert_ratings(&read("z.zip", zip(&[("r.parquet", bytes("long-pandas.parquet"))]), |_| {}).unwrap());
    let bank = [
        ("API_POP.csv", "Country,1960,1961,1962\nAruba,1.5,2,\nChad,3,,4\n"),
        ("Metadata.csv", "Code,Region\nABW,Latin\n"),
    ];
    assert_refused(open(&bank), &["download.zip", "\"API_POP.csv\", \"Metadata.csv\"", "unpack"]);
    assert_refused(open(&[]), &["no data file"]);
    assert_refused(open(&[("content.xml", "<a/>"), ("META-INF/manifest.xml", "<a/>")]), &[".ods"]);
    assert_refused(open(&[("[Content_Types].xml", "<a/>"), ("word/document.xml", "<a/>")]), &["Word"]);
    let nested = (0..4).fold(whole.into_bytes(), |inner, _| zip(&[("inner", inner)]));
    assert_refused(read("nested.zip", nested, |_| {}), &["nested more than"]);
}

#[test]
fn an_output_has_the_format_of_its_name_or_is_refused() {
    let scratch = Scratch::new();
    let starts =
        [("csv", ""), ("mtx", "%%MatrixMarket"), ("npz", "PK"), ("csv.zip", "PK"), ("parquet", "PAR1"), ("xlsx", "PK")];
    for input in ["wide-polars.parquet", "dense.npz"] {
        let dataset = open(input).unwrap();
        for (ending, start) in starts {
            let output = scratch.path(&format!("{input}.{ending}"));
            let outcome = dataset.write_filled(&output, |_, _| 0.5);
            if input == "dense.npz" && ["parquet", "xlsx"].contains(&ending) {
                assert_refused(outcome, &["only a table"]);
                assert!(!output.exists());
                continue;
            }
            assert!(outcome.is_ok() && std::fs::read(&output).unwrap().starts_with(start.as_bytes()), "{ending}");
            let again = io::read(&output, &keeping()).unwrap();
            let expected = (0..24).map(|at| (at / 4, at % 4, value(at / 4, at % 4).unwrap_or(0.5)));
            assert_eq!(cells(&again), Vec::from_iter(expected), "{input} as {ending}");
        }
        assert_refused(dataset.write_filled(scratch.path("out.ods"), |_, _| 0.5), &[".ods", ".xlsx"]);
    }
    let text = |input: &str, output: &str| {
        open(input).unwrap().write_filled(scratch.path(output), |_, _| 0.5).unwrap();
        std::fs::read_to_string(scratch.path(output)).unwrap()
    };
    assert!(text("coo.npz", "cells.csv").starts_with("row,column,value\n1,1,0.5\n1,2,0.0\n"));
    assert!(text("wide-polars.parquet", "tabs.tsv").starts_with("a\tb\tc\td\n0.5\t11\t12\t13\n"));
}

#[test]
fn a_mask_marks_the_holes_in_every_format() {
    let scratch = Scratch::new();
    let expected = Vec::from_iter((0..24).map(|at| (at / 4, at % 4, f64::from(value(at / 4, at % 4).is_none()))));
    open("wide-range.parquet").unwrap().write_filled(scratch.path("book.xlsx"), |_, _| -1.0).unwrap();
    let mut options = keeping();
    options.missing.extend(["-1".into(), "0".into()]);
    options.row_labels = Some(true);
    let book = io::read(scratch.path("book.xlsx"), &options).unwrap();
    let [parquet, sparse] = ["wide-range.parquet", "csc.npz"].map(|name| open(name).unwrap());
    let tables = ["csv", "xlsx", "parquet", "npy"];
    for (dataset, endings) in [(&parquet, &tables[..]), (&book, &tables), (&sparse, &["npz", "mtx", "npy"])] {
        assert_eq!(dataset.holes(), 5);
        for ending in endings {
            let output = scratch.path(&format!("mask.{ending}"));
            dataset.write_mask(&output).unwrap();
            let mut options = keeping();
            options.row_labels = Some(true);
            assert_eq!(cells(&io::read(&output, &options).unwrap()), expected, "{} as {ending}", dataset.description);
        }
    }
    open("long-pandas.parquet").unwrap().write_mask(scratch.path("long.parquet")).unwrap();
    let marks: Vec<Field> = records(&scratch.path("long.parquet")).into_iter().map(|mut row| row.remove(2)).collect();
    assert_eq!(marks, [vec![Field::Long(0); 19], vec![Field::Long(1); 5]].concat());
}
