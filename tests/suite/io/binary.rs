//! What the tests of binary formats share: the files in `tests/cases/files`, and the matrix that most of them hold.

use std::io::{Cursor, Read, Write};
use std::path::{Path, PathBuf};

use mixproj::io::{Dataset, ReadOptions};

pub fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases/files").join(name)
}

pub fn bytes(name: &str) -> Vec<u8> {
    std::fs::read(path(name)).unwrap()
}

pub fn keeping() -> ReadOptions {
    let mut options = ReadOptions::default();
    options.keep_text = true;
    options
}

pub fn open(name: &str) -> mixproj::Result<Dataset> {
    mixproj::io::read(path(name), &keeping())
}

/// A cell of the 6 x 4 matrix of `make.py`.
pub fn value(row: usize, column: usize) -> Option<f64> {
    (!(row + 2 * column).is_multiple_of(5)).then_some((10 * (row + 1) + column) as f64)
}

pub fn matrix() -> Vec<(usize, usize, f64)> {
    (0..24).filter_map(|at| Some((at / 4, at % 4, value(at / 4, at % 4)?))).collect()
}

/// Asserts that a long table holds the matrix, under the ids `101` and so on, and `Book 0` and so on.
#[track_caller]
pub fn assert_ratings(dataset: &Dataset) {
    assert_eq!(dataset.observed.count(), matrix().len());
    for (row, column, value) in matrix() {
        let row = dataset.row_ids.position(&(101 + row).to_string()).unwrap();
        let column = dataset.column_ids.position(&format!("Book {column}")).unwrap();
        assert_eq!(dataset.observed.get(row, column), Some(value));
    }
}

/// The lines of that long table, with no header.
pub fn rating_lines() -> Vec<String> {
    matrix().iter().map(|(row, column, value)| format!("{},Book {column},{value}\n", 101 + row)).collect()
}

pub type Members = Vec<(String, Vec<u8>)>;

pub fn zip(members: &[(impl AsRef<str>, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        archive.start_file(name.as_ref(), zip::write::SimpleFileOptions::default().compression_level(Some(1))).unwrap();
        archive.write_all(content.as_ref()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub fn unzip(bytes: Vec<u8>) -> Members {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).unwrap();
    let member = |index| {
        let (mut file, mut content) = (archive.by_index(index).ok()?, Vec::new());
        file.read_to_end(&mut content).unwrap();
        Some((file.name().unwrap().into_owned(), content))
    };
    (0..).map_while(member).collect()
}

pub fn member<'a>(members: &'a Members, name: &str) -> &'a [u8] {
    &members.iter().find(|member| member.0 == name).unwrap_or_else(|| panic!("no member {name}")).1
}
