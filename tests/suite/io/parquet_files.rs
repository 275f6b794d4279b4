//! Parquet in and out. What is written is read back through the `parquet` crate's own records.

use std::path::Path;

use mixproj::io::{self, Dataset, Layout};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;

use crate::io::binary::{assert_ratings, bytes, keeping, matrix, open, path, value};
use crate::support::{Scratch, assert_refused, cells, filled, read};

pub fn records(path: &Path) -> Vec<Vec<Field>> {
    let rows = SerializedFileReader::try_from(path).unwrap().into_iter();
    rows.map(|row| row.unwrap().into_columns().into_iter().map(|(_, field)| field).collect()).collect()
}

fn names(path: &Path) -> Vec<String> {
    let file = SerializedFileReader::try_from(path).unwrap();
    file.metadata().file_metadata().schema().get_fields().iter().map(|field| field.name().to_owned()).collect()
}

fn note(path: &Path, key: &str) -> Option<String> {
    let file = SerializedFileReader::try_from(path).unwrap();
    file.metadata().file_metadata().key_value_metadata()?.iter().find(|note| note.key == key)?.value.clone()
}

fn written(dataset: &Dataset, fill: f64) -> Vec<Vec<Field>> {
    let scratch = Scratch::new();
    dataset.write_filled(scratch.path("out.parquet"), |_, _| fill).unwrap();
    records(&scratch.path("out.parquet"))
}

fn text(text: &str) -> Field {
    Field::Str(text.into())
}

#[test]
fn wide_files_give_the_matrix_whatever_their_writer_codec_and_index() {
    for name in ["wide-index", "wide-range", "wide-kinds", "wide-polars"] {
        assert_eq!(cells(&open(&format!("{name}.parquet")).unwrap()), matrix(), "{name}");
    }
    assert_eq!(Vec::from_iter(open("wide-index.parquet").unwrap().column_ids.iter()), ["7", "5", "3", "1"]);
    assert_eq!(open("wide-range.parquet").unwrap().row_ids.position("2004"), Some(2));
    let zipped = read("wide.gz", crate::support::gzip(bytes("wide-polars.parquet")), |_| {}).unwrap();
    assert_eq!(cells(&zipped), matrix());
}

#[test]
fn long_files_give_the_matrix_and_take_a_text_table_s_options() {
    assert_ratings(&open("long-pandas.parquet").unwrap());
    assert_ratings(&open("long-spark.parquet").unwrap());
    let duckdb = open("long-duckdb.parquet").unwrap();
    let (row, column) = (duckdb.row_ids.position("4000000102"), duckdb.column_ids.position("2020-01-02"));
    assert_eq!(duckdb.observed.get(row.unwrap(), column.unwrap()), Some(-21.0));

    let mut options = keeping();
    options.layout = Some(Layout::Long);
    match io::read(path("long-shuffled.parquet"), &options) {
        Ok(dataset) => assert_ratings(&dataset),
        refusal => assert_refused(refusal, &["--row-column"]),
    }
    [options.row_column, options.column_column, options.value_column] = ["p", "q", "r"].map(|name| Some(name.into()));
    assert_ratings(&io::read(path("long-shuffled.parquet"), &options).unwrap());
    options.missing.push("11".into());
    assert_eq!(io::read(path("long-shuffled.parquet"), &options).unwrap().observed.count(), matrix().len() - 1);
}

#[test]
fn every_type_is_spelt_in_text() {
    let dataset = open("wide-kinds.parquet").unwrap();
    assert!(dataset.warnings.iter().any(|warning| warning.contains("\"zip\"")), "{:?}", dataset.warnings);
    let expected = [
        "day,a,b,c,d,kind,ok,at,took,zip,time",
        "2024-02-28,0.5,11,12.00,13,\"x,\"\"y\"\"\",TRUE,2019-12-31 23:00:00+00:00,00:00:00,10115,06:30:00",
        "2024-02-29,20,21,12.5,23,z,FALSE,2020-01-01 05:00:00+00:00,30:15:00,10122,06:30:01.250",
    ];
    assert_eq!(filled(&dataset).lines().take(3).collect::<Vec<_>>(), expected);
}

#[test]
fn a_copy_keeps_types_and_values_and_widens_only_what_a_fill_does_not_fit() {
    let (dataset, before) = (open("wide-kinds.parquet").unwrap(), records(&path("wide-kinds.parquet")));
    for fill in [7.0, 7.125] {
        let after = written(&dataset, fill);
        assert_eq!(after.len(), 6);
        for (row, (after, before)) in after.iter().zip(&before).enumerate() {
            let [a, b, c, d] = [0, 1, 2, 3].map(|column| value(row, column).unwrap_or(fill));
            let first = if fill == 7.0 { Field::Int(a as i32) } else { Field::Double(a) };
            assert_eq!([&after[0], &after[1], &after[3]], [&first, &Field::Float(b as f32), &Field::Double(d)]);
            assert_eq!(matches!(after[2], Field::Decimal(_)), fill == 7.0);
            assert_eq!(after[2].to_string().parse(), Ok(c));
            assert_eq!(after[4..], before[4..]);
        }
    }
    let scratch = Scratch::new();
    dataset.write_filled(scratch.path("out.parquet"), |_, _| 7.5).unwrap();
    let pandas: serde_json::Value =
        serde_json::from_str(&note(&scratch.path("out.parquet"), "pandas").unwrap()).unwrap();
    assert_eq!([0, 1].map(|at| pandas["columns"][at]["numpy_type"].as_str().unwrap()), ["float64", "float32"]);
    // Only Arrow's schema says that this column is a duration.
    assert!(filled(&io::read(scratch.path("out.parquet"), &keeping()).unwrap()).contains(",30:15:00,"));
}

#[test]
fn a_long_copy_gets_rows_with_ids_of_the_input_s_types() {
    let (before, after) = (records(&path("long-spark.parquet")), written(&open("long-spark.parquet").unwrap(), 3.0));
    assert_eq!((after.len(), &after[..before.len()]), (24, &before[..]));
    assert_eq!(after[before.len()], [Field::Long(101), text("Book 0"), Field::Long(3), Field::Null, Field::Null]);
    let after = written(&open("long-duckdb.parquet").unwrap(), 0.125);
    assert_eq!(after[0][2], Field::Double(-11.0));
    let added = [Field::ULong(4_000_000_101), Field::Date(18_262), Field::Double(0.125), Field::Null];
    assert_eq!(after[before.len()], added);
    let decimals = written(&open("long-duckdb.parquet").unwrap(), -12.34);
    assert_eq!([0, before.len()].map(|row| decimals[row][2].to_string()), ["-11.00", "-12.34"]);
}

#[test]
fn text_becomes_parquet_without_changing_a_label() {
    let scratch = Scratch::new();
    let dataset =
        read("t.csv", "Survey\n\nid,note,a,a\n007,x,\"1.5\",\n008,,NA,-2\n009,\"y,z\",3,4\n", |_| {}).unwrap();
    dataset.write_filled(scratch.path("t.parquet"), |_, _| 9.0).unwrap();
    assert_eq!(names(&scratch.path("t.parquet")), ["id", "note", "a", "a.1"]);
    let rows = records(&scratch.path("t.parquet"));
    assert_eq!(rows[1], [text("008"), Field::Null, Field::Double(9.0), Field::Double(-2.0)]);
    assert_eq!((rows.len(), note(&scratch.path("t.parquet"), "mixproj.notes").unwrap()), (3, r#"[["Survey"]]"#.into()));
    let long = read("t.csv", "user;item;rating\n1;x;2,5\n2;y;3\n", |_| {}).unwrap();
    let rows = written(&long, 9.0);
    assert_eq!((rows.len(), &rows[0]), (4, &vec![Field::Long(1), text("x"), Field::Double(2.5)]));
    assert_eq!(rows[3], [Field::Long(2), text("x"), Field::Double(9.0)]);
}

#[test]
fn many_rows_with_line_breaks_go_to_parquet_and_back() {
    let line = |row: usize, hole: &str| {
        format!("\"row\n{row}, {}\",{row}.5,{}\n", "x".repeat(90), if row.is_multiple_of(3) { hole } else { "2" })
    };
    let table = |hole: &str| "name,a,b\n".to_owned() + &(0..12_000).map(|row| line(row, hole)).collect::<String>();
    let (scratch, dataset) =
        (Scratch::new(), read("t.csv", table(""), |options| options.layout = Some(Layout::Wide)).unwrap());
    dataset.write_filled(scratch.path("t.parquet"), |_, _| -1.0).unwrap();
    let mut options = dataset.options.clone();
    options.missing.push("-1".into());
    io::read(scratch.path("t.parquet"), &options)
        .unwrap()
        .write_filled(scratch.path("u.parquet"), |_, _| 8.25)
        .unwrap();
    assert!(filled(&io::read(scratch.path("u.parquet"), &dataset.options).unwrap()) == table("8.25"));
}

#[test]
fn companions_and_distances_may_be_parquet() {
    let mut dataset = open("long-pandas.parquet").unwrap();
    assert_ratings(&dataset.read_companion(path("long-spark.parquet")).unwrap());
    dataset.read_row_features(path("features.parquet")).unwrap();
    let features = dataset.features.rows.unwrap().numbers;
    assert_eq!((features.shape(), features[(3, 1)]), ((6, 2), 9.0));
    let edges = io::read_distances(path("edges.parquet"), &Default::default(), false).unwrap();
    assert_eq!(
        (Vec::from_iter(edges.ids.iter()), edges.distances.count()),
        (vec!["a b".into(), "c".into(), "d".into()], 3)
    );
}

#[test]
fn refusals_name_the_cause() {
    assert_refused(open("wide-brotli.parquet"), &["wide-brotli.parquet", "brotli", "snappy"]);
    assert_refused(open("long-nested.parquet"), &["nested", "\"rating\""]);
    assert_refused(open("long-infinite.parquet"), &["row 5:", "finite"]);
    assert_refused(open("part-empty.parquet"), &["no rows"]);
    assert_refused(read("cut.parquet", &bytes("long-pandas.parquet")[..900], |_| {}), &["cut.parquet", "truncated"]);
    assert_refused(open("long-spark.parquet").unwrap().check_output("out.csv"), &["nested", "\"tags\""]);
    assert_eq!(read("genes.csv", "PAR1,PAR2\n1.5,2\n3,4.5\n", |_| {}).unwrap().observed.count(), 4);
}

#[test]
fn a_declared_number_of_rows_is_refused_before_any_is_read() {
    use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataWriter};
    let file = SerializedFileReader::try_from(path("wide-polars.parquet").as_path()).unwrap();
    let group = file.metadata().row_group(0).clone().into_builder().set_num_rows(600_000_000).build().unwrap();
    let (footer, mut content) =
        (ParquetMetaData::new(file.metadata().file_metadata().clone(), vec![group]), bytes("wide-polars.parquet"));
    ParquetMetaDataWriter::new(&mut content, &footer).finish().unwrap();
    assert_refused(read("huge.parquet", content, |_| {}), &["600000000 rows", "limit"]);
}
