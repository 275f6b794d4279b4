//! Matrix Market and NumPy input.

use mixproj::Repeats;

use crate::support::{assert_refused, cells, filled, gzip, read};

fn market(kind: &str, body: &str) -> mixproj::Result<mixproj::io::Dataset> {
    read("input.mtx", format!("%%MatrixMarket matrix {kind}\n{body}"), |_| {})
}

#[test]
fn a_stored_zero_is_observed_in_any_spelling() {
    let clean = "%%MatrixMarket matrix coordinate real general\n2 3 3\n1 1 0\n2 3 -1.5\n1 2 20\n";
    let loose = " %MatrixMarket  MATRIX Coordinate Real General\r\n% note\r\n\r\n  2\t3  3\r\n1 1 0.0\r\n\r\n   2  3   -15e-1 \r\n1 2 +2E1";
    for content in [clean.as_bytes(), loose.as_bytes(), &gzip(clean)] {
        assert_eq!(cells(&read("no-extension", content, |_| {}).unwrap()), [(0, 0, 0.0), (0, 1, 20.0), (1, 2, -1.5)]);
    }
    let written = filled(&read("input.mtx", clean, |_| {}).unwrap());
    assert!(written.ends_with("\n2 3 6\n1 1 0.0\n1 2 20.0\n1 3 2.5\n2 1 10.5\n2 2 11.5\n2 3 -1.5\n"), "{written}");
}

#[test]
fn arrays_go_by_column_and_symmetry_is_mirrored() {
    let of = |kind: &str, body: &str| cells(&market(kind, body).unwrap());
    assert_eq!(of("array integer general", "2 2\n1\n2\nnan\n4\n"), [(0, 0, 1.0), (1, 0, 2.0), (1, 1, 4.0)]);
    assert_eq!(of("array real symmetric", "2 2\n1\n2\n3\n"), [(0, 0, 1.0), (0, 1, 2.0), (1, 0, 2.0), (1, 1, 3.0)]);
    assert_eq!(of("array real skew-symmetric", "2 2\n7\n"), [(0, 0, 0.0), (0, 1, -7.0), (1, 0, 7.0), (1, 1, 0.0)]);
    assert_eq!(of("coordinate real symmetric", "3 3 2\n3 1 5\n2 2 6\n"), [(0, 2, 5.0), (1, 1, 6.0), (2, 0, 5.0)]);
    assert_eq!(of("coordinate real skew-symmetric", "3 3 1\n3 1 5\n"), [(0, 2, -5.0), (2, 0, 5.0)]);
}

#[test]
fn repeated_cells_follow_the_policy() {
    let content = "%%MatrixMarket matrix coordinate real general\n2 2 4\n1 2 1\n2 1 9\n1 2 2\n1 2 6\n";
    for (policy, value) in [(Repeats::Last, 6.0), (Repeats::First, 1.0), (Repeats::Mean, 3.0), (Repeats::Sum, 9.0)] {
        let dataset = read("input.mtx", content, |options| options.repeats = policy).unwrap();
        assert_eq!(cells(&dataset), [(0, 1, value), (1, 0, 9.0)]);
        assert!(dataset.warnings[0].starts_with("2 repeated"));
    }
    assert_refused(
        read("input.mtx", content, |options| options.repeats = Repeats::Refuse),
        &["row \"1\", column \"2\""],
    );
}

#[test]
fn refusals_name_the_file_line_and_cause() {
    let general = |body: &str| market("coordinate real general", body);
    assert_refused(general("2 2 2\n1 1 1\n3 1 1\n"), &["input.mtx, line 4", "row from 1 to 2"]);
    assert_refused(general("2 2 1\n1 0 1\n"), &["line 3", "column from 1"]);
    assert_refused(general("2 2 1\n\n1 1 abc\n"), &["line 4", "\"abc\""]);
    assert_refused(general("2 2 1\n1 1 1 0\n"), &["line 3", "one number"]);
    assert_refused(general("2 2 1\n1 1 inf\n"), &["line 3", "finite"]);
    assert_refused(general("2 2 1\n1 1\n"), &["line 3", "no value"]);
    assert_refused(general("2 2 3\n1 1 1\n"), &["truncated", "1 of 3"]);
    assert_refused(general("2 2 1\n1 1 1\n2 2 1\n"), &["line 4", "more than"]);
    assert_refused(general("99999999999 99999999999 1\n1 1 1\n"), &["line 2", "limit"]);
    assert_refused(general("9 9 99999999999\n1 1 1\n"), &["line 2", "limit"]);
    assert_refused(market("coordinate complex general", "1 1 1\n1 1 1 0\n"), &["line 1", "complex"]);
    assert_refused(market("coordinate pattern general", "1 1 1\n1 1\n"), &["line 1", "pattern"]);
    assert_refused(market("coordinate real skew-symmetric", "2 2 1\n1 1 3\n"), &["line 3", "diagonal"]);
    assert_refused(read("input.mtx", "2 2 1\n1 1 1\n", |_| {}), &["line 1", "banner"]);
    let zipped = gzip("%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 1\n");
    assert_refused(read("input.mtx.gz", &zipped[..zipped.len() - 9], |_| {}), &["input.mtx.gz"]);
}

#[test]
fn lines_are_counted_across_pieces() {
    let mut body: String = (0..300_000).map(|at| format!("{} {} {at}\n", at / 1000 + 1, at % 1000 + 1)).collect();
    let dataset = market("coordinate real general", &format!("300 1000 300000\n{body}")).unwrap();
    assert!(
        dataset.observed.count() == 300_000
            && dataset.observed.cells().all(|(row, column, value)| value == (row * 1000 + column) as f64)
    );
    body += "1 1 oops\n";
    assert_refused(market("coordinate real general", &format!("300 1000 300001\n{body}")), &["line 300003"]);
}

#[test]
fn numpy_arrays_in_either_order() {
    let npy = |header: &str, values: &[f32]| {
        let header = format!("{{'descr': '<f4', {header}, }}\n");
        [
            b"\x93NUMPY\x01\x00",
            &(header.len() as u16).to_le_bytes()[..],
            header.as_bytes(),
            bytemuck::cast_slice(values),
        ]
        .concat()
    };
    let of = |header: &str, values: &[f32]| read("input.npy", npy(header, values), |_| {});
    let values = [1.0, f32::NAN, 3.0, 0.0];
    assert_eq!(
        cells(&of("'fortran_order': False, 'shape': (2, 2)", &values).unwrap()),
        [(0, 0, 1.0), (1, 0, 3.0), (1, 1, 0.0)]
    );
    assert_eq!(
        cells(&of("'fortran_order': True, 'shape': (2, 2)", &values).unwrap()),
        [(0, 0, 1.0), (0, 1, 3.0), (1, 1, 0.0)]
    );
    assert_refused(of("'fortran_order': False, 'shape': (2, 3)", &values), &["truncated"]);
    assert_refused(of("'fortran_order': False, 'shape': (4,)", &values), &["1 dimensions"]);
    assert_refused(of("'fortran_order': False, 'shape': (99999999999, 99999999999)", &values), &["absurd"]);
}
