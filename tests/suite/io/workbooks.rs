//! A workbook's cells come back as they went in.

use calamine::{Data, Reader, Xlsx};
use mixproj::io::{Dataset, Decimal};
use parquet::record::Field;
use rust_xlsxwriter::{Format, Workbook};

use crate::io::binary::{Members, bytes, member, open, unzip, zip};
use crate::io::parquet_files::records;
use crate::support::{Scratch, assert_refused, cells, filled, read};

const SHEET: &str = "xl/worksheets/sheet1.xml";

fn written(dataset: &Dataset) -> Vec<u8> {
    let scratch = Scratch::new();
    dataset.write_filled(scratch.path("out.xlsx"), |_, _| 0.125).unwrap();
    std::fs::read(scratch.path("out.xlsx")).unwrap()
}

fn first_sheet(bytes: &[u8]) -> calamine::Range<Data> {
    Xlsx::new(std::io::Cursor::new(bytes)).unwrap().worksheet_range_at(0).unwrap().unwrap()
}

fn xml(members: &Members, name: &str) -> String {
    String::from_utf8(member(members, name).to_vec()).unwrap()
}

/// The package of `H1-times.xlsx` with another sheet.
pub fn with_sheet(sheet: &str) -> Members {
    let mut members = unzip(bytes("H1-times.xlsx"));
    members.iter_mut().find(|member| member.0 == SHEET).unwrap().1 = sheet.into();
    members
}

#[test]
fn only_the_holes_of_one_sheet_change() {
    let (input, output) = (bytes("H2-formats.xlsx"), written(&open("H2-formats.xlsx").unwrap()));
    let (before, after) = (first_sheet(&input), first_sheet(&output));
    assert_eq!(before.get_size(), after.get_size());
    for (row, column, old) in before.cells() {
        let is_hole = row >= 3 && *old == Data::Empty;
        assert_eq!(&after[(row, column)], if is_hole { &Data::Float(0.125) } else { old });
    }
    let (input, output) = (unzip(input), unzip(output));
    assert!(input.len() == output.len() && input.iter().zip(&output).all(|(old, new)| old == new || old.0 == SHEET));
    for kept in [r#"<mergeCell ref="A1:F1" />"#, r#"<c r="E4" s="3"><v>0.125</v></c>"#, r#"<c r="A4" s="2" t="n">"#] {
        assert!(xml(&output, SHEET).contains(kept), "{kept}");
    }
}

#[test]
fn times_durations_and_dates_are_spelt_as_they_are_shown() {
    assert!(filled(&open("H1-times.xlsx").unwrap()).contains("\n2022-05-01,06:30:00,15.7,13.3,14.1,"));
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet();
    sheet.write_row(0, 0, ["when", "time", "took", "day", "a", "b"]).unwrap();
    let rows = [
        [43_890.0, 0.0, 1.5, 59.0],
        [43_890.999_999_999_9, 0.5 + 0.25 / 86_400.0, -0.0625, 61.0],
        [43_891.5, 0.75, 0.0, 1.0],
    ];
    for (row, numbers) in (1..).zip(rows) {
        for ((column, number), format) in (0..).zip(numbers).zip(["dd/mm/yy hh:mm", "h:mm", "[h]:mm", "d mmm yyyy"]) {
            sheet.write_number_with_format(row, column, number, &Format::new().set_num_format(format)).unwrap();
        }
        sheet.write_row(row, 4, [1.234, f64::from(row)]).unwrap();
    }
    let bytes = workbook.save_to_buffer().unwrap();
    let expected = "\u{feff}when,time,took,day,a,b\n2020-02-29 00:00:00,00:00:00,36:00:00,1900-02-28,1.234,1\n\
        2020-03-01 00:00:00,12:00:00.250,-01:30:00,1900-03-01,1.234,2\n2020-03-01 12:00:00,18:00:00,00:00:00,1900-01-01,1.234,3\n";
    let wide = |decimal| {
        read("t.xlsx", &bytes, |options| (options.row_labels, options.decimal) = (Some(true), decimal)).unwrap()
    };
    assert_eq!(filled(&wide(None)), expected);
    assert_eq!(cells(&wide(Some(Decimal::Comma)))[0], (0, 0, 1.234));
}

#[test]
fn a_long_table_gets_rows_in_its_columns_types_and_styles() {
    let mut workbook = Workbook::new();
    let (sheet, formats) =
        (workbook.add_worksheet(), ["yyyy-mm-dd", "0.0%"].map(|code| Format::new().set_num_format(code)));
    sheet.write_row(2, 26, ["user", "item", "rating"]).unwrap();
    for (row, (user, day)) in (3..).zip([("=a<b", 44_000), ("bo", 44_001), ("bo", 44_000)]) {
        sheet.write_string(row, 26, user).unwrap().write_number_with_format(row, 27, day, &formats[0]).unwrap();
        sheet.write_number_with_format(row, 28, 0.5, &formats[1]).unwrap();
    }
    let output = unzip(written(&read("t.xlsx", workbook.save_to_buffer().unwrap(), |_| {}).unwrap()));
    let added = concat!(
        r#"<row r="7"><c r="AA7" t="inlineStr"><is><t>=a&lt;b</t></is></c>"#,
        r#"<c r="AB7" s="1"><v>44001.0</v></c><c r="AC7" s="2"><v>0.125</v></c></row></sheetData>"#
    );
    let sheet = xml(&output, SHEET);
    assert!(sheet.contains(added) && sheet.contains(r#"<dimension ref="AA3:AC7"/>"#), "{sheet}");
}

/// With prefixes, cells that do not state their places, a row that is absent, and formulas of each kind.
pub const FORMULAS: &str = concat!(
    r#"<x:worksheet xmlns:x="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><x:sheetData>"#,
    r#"<x:row><x:c t="str"><x:v>a</x:v></x:c><x:c t="str"><x:v>b</x:v></x:c></x:row>"#,
    r#"<x:row spans="1:1"><x:c><x:v>1.5</x:v></x:c>"#,
    r#"<x:c t="e"><x:f t="shared" ref="B2:B3" si="0">IF(A2&lt;2,NA(),A2)</x:f><x:v>#N/A</x:v></x:c></x:row>"#,
    r#"<x:row><x:c><x:v>2.5</x:v></x:c><x:c><x:f t="shared" si="0"/><x:v>2.5</x:v></x:c></x:row>"#,
    r#"<x:row r="5"><x:c r="B5"><x:v>4</x:v></x:c></x:row><x:row r="6" ht="30"/>"#,
    r#"<x:row r="7"><x:c r="A7"><x:v>3</x:v></x:c><x:c r="B7"><x:f>A7*2</x:f><x:v/></x:c></x:row>"#,
    r#"</x:sheetData></x:worksheet>"#
);

#[test]
fn formulas_survive_unless_they_gave_a_hole() {
    let mut members = with_sheet(FORMULAS);
    let relation = r#"<Relationship Id="c" Type="http://x/calcChain" Target="calcChain.xml"/></Relationships>"#;
    let relations = &mut members.iter_mut().find(|member| member.0.ends_with("workbook.xml.rels")).unwrap().1;
    *relations = String::from_utf8_lossy(relations).replace("</Relationships>", relation).into();
    members.push(("xl/calcChain.xml".into(), br#"<calcChain><c r="B2" i="1"/></calcChain>"#.into()));
    let dataset = read("t.xlsx", zip(&members), |_| {}).unwrap();
    assert!(dataset.warnings.iter().any(|warning| warning.starts_with("1 formula(s) have no saved result")));
    let output = written(&dataset);
    let numbers = [1.5, 0.125, 2.5, 2.5, 0.125, 0.125, 0.125, 4.0, 0.125, 0.125, 3.0, 0.125].map(Data::Float);
    assert_eq!(first_sheet(&output).cells().skip(2).map(|cell| cell.2.clone()).collect::<Vec<_>>(), numbers);
    let formulas = Xlsx::new(std::io::Cursor::new(&output)).unwrap().worksheet_formula("Log").unwrap();
    assert_eq!(formulas.used_cells().map(|cell| &cell.2[..]).collect::<Vec<_>>(), ["IF(A3<2,NA(),A3)", "A7*2"]);
    let output = unzip(output);
    assert!(
        output
            .iter()
            .all(|(name, content)| !name.contains("calcChain")
                && !String::from_utf8_lossy(content).contains("calcChain"))
    );
    for kept in [r#"<x:row r="6" ht="30"><x:c"#, r#"</x:sheetData><x:sheetCalcPr fullCalcOnLoad="1"/>"#] {
        assert!(xml(&output, SHEET).contains(kept), "{kept}");
    }
    let array =
        read("t.xlsx", zip(&with_sheet(&FORMULAS.replace(r#""shared" ref"#, r#""array" ref"#))), |_| {}).unwrap();
    assert_refused(array.write_filled(Scratch::new().path("out.xlsx"), |_, _| 1.0), &["B2", "array formula"]);
}

#[test]
fn dates_stay_dates_between_workbooks_and_parquet() {
    let scratch = Scratch::new();
    open("H1-times.xlsx").unwrap().write_filled(scratch.path("out.parquet"), |_, _| 0.125).unwrap();
    let first = &records(&scratch.path("out.parquet"))[0];
    assert_eq!(first[..3], [Field::Date(19_113), Field::TimeMicros(23_400_000_000), Field::Double(15.7)]);
    let sheet = first_sheet(&written(&open("wide-kinds.parquet").unwrap()));
    assert!(matches!(&sheet[(2, 0)], Data::DateTime(day) if day.as_f64() == 45_351.0));
    let expected = [Data::Float(0.125), Data::Bool(true), Data::String("10115".into())];
    assert_eq!([1, 6, 9].map(|column| sheet[(1, column)].clone()), expected);
}

#[test]
fn a_table_too_long_for_a_sheet_is_refused_before_it_is_filled() {
    let lines: String = (0..1_100).map(|at| format!("u{at},i{at},1\n")).collect();
    let dataset = read("t.csv", format!("user,item,rating\n{lines}"), |_| {}).unwrap();
    assert_refused(dataset.check_output("out.xlsx"), &["1210000 lines", ".csv"]);
}
