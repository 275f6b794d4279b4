//! Names the kinds of text that people take for a table.

/// How much of a file's start shows its kind.
const HEAD_BYTES: usize = 4096;

/// Why this text is no table, with what to do instead.
pub(super) fn explain(bytes: &[u8]) -> Option<&'static str> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(HEAD_BYTES)]).to_lowercase();
    let lines: Vec<&str> = head.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    let starts = |marks: &[&str]| marks.iter().any(|mark| head.trim_start().starts_with(mark));
    if is_json(&lines) {
        Some("this is JSON, not a table; save it as CSV, as with pandas.read_json(..).to_csv(..)")
    } else if starts(&["<!doctype html", "<html", "<table"]) {
        Some("this is an HTML page, not a table; save the table as CSV")
    } else if starts(&["<?xml"]) {
        Some("this is XML, not a table; save it as CSV or .xlsx")
    } else if starts(&["%pdf-"]) {
        Some("this is a PDF document, not a table; save the table as CSV")
    } else if starts(&["version https://git-lfs"]) {
        Some("this is a Git LFS pointer, not the table; fetch it with `git lfs pull`")
    } else if is_netflix(&lines) {
        Some(
            "this is the Netflix Prize format, with a line such as \"1:\" above each film's ratings; put the film on \
             each line, as with: awk -F: 'NF == 2 { film = $1; next } { print film \",\" $0 }'",
        )
    } else if is_libsvm(&lines) {
        Some("this is the LIBSVM format, with column:value pairs; write a line of row, column and value for each pair")
    } else {
        None
    }
}

/// A name such as `[mg]` or `[1]` starts a header, and is followed by others.
fn is_json(lines: &[&str]) -> bool {
    let start: String = lines.iter().flat_map(|line| line.chars()).filter(|own| !own.is_whitespace()).take(3).collect();
    let one_list = |line: &&str| {
        let inner = line.trim_end_matches(',').strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        inner.is_some_and(|inner| inner.contains(',') && !inner.contains(']'))
            && serde_json::from_str::<serde::de::IgnoredAny>(line.trim_end_matches(',')).is_ok()
    };
    ["{\"", "[{", "[["].iter().any(|mark| start.starts_with(mark))
        || lines.first().is_some_and(|line| *line == "[" || one_list(line))
}

fn is_count(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_netflix(lines: &[&str]) -> bool {
    let [film, rating, ..] = lines else { return false };
    film.strip_suffix(':').is_some_and(is_count) && rating.split(',').next().is_some_and(is_count)
}

/// Times of day look like pairs too, but have two digits after the colon.
fn is_libsvm(lines: &[&str]) -> bool {
    let has_pairs = |line: &&str| {
        let pairs: Option<Vec<(&str, &str)>> =
            line.split_whitespace().skip(1).map(|pair| pair.split_once(':')).collect();
        pairs.is_some_and(|pairs| {
            pairs.iter().all(|(column, value)| is_count(column) && value.parse::<f64>().is_ok())
                && pairs.iter().any(|(_, value)| value.len() != 2)
        })
    };
    lines.first().is_some_and(|line| has_pairs(line) && !line.contains([',', ';']))
}
