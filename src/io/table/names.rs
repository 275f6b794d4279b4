//! What the names that people give to columns say about them.

/// Names that people give to a column of row labels.
const LABEL_NAMES: [&str; 21] = [
    "",
    "id",
    "index",
    "idx",
    "rownames",
    "row",
    "rows",
    "rowid",
    "no",
    "nr",
    "name",
    "label",
    "user",
    "userid",
    "sample",
    "unnamed0",
    "date",
    "year",
    "time",
    "timestamp",
    "datetime",
];

/// The kinds of thing that a table's rows are. One of them is the name of the labels, and hardly a label itself.
const ROW_KINDS: &str = "animal area category city company compound country county customer district dose drug \
    entity feature firm gene geo group indicator industry item location metabolite participant patient person \
    place plot probe product protein province region respondent sample sector sensor series site species state station \
    store strain student subject symbol ticker town treatment variable well";

/// A name in lower case, without spaces or punctuation.
pub(in crate::io) fn simplify(name: &str) -> String {
    name.chars().filter(|character| character.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub(in crate::io) fn is_label_name(name: &str) -> bool {
    LABEL_NAMES.contains(&simplify(name).as_str())
        || ["_id", " id", "_ID", " ID", "Id"].iter().any(|end| name.ends_with(end))
}

/// Whether a name is like `gene` or `Country Name`, or names both margins, as `geo\time` does.
pub(super) fn is_row_kind(name: &str) -> bool {
    let simple = simplify(name);
    let is_kind = |stem: &str| ROW_KINDS.split_whitespace().any(|kind| kind == stem);
    ["", "s", "name", "code", "id"].iter().any(|end| simple.strip_suffix(end).is_some_and(is_kind))
        || name.rsplit_once('\\').is_some_and(|(_, across)| simplify(across).starts_with("time"))
}

/// A name's words in lower case: `homePhone_no` has three.
pub(super) fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut after_lower) = (String::new(), false);
    for character in name.chars() {
        if after_lower && character.is_uppercase() {
            spaced.push(' ');
        }
        spaced.push(if character.is_alphabetic() { character } else { ' ' });
        after_lower = character.is_lowercase();
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

/// Whether a name is like `id`, `store_id` or `PatientID`.
pub(super) fn is_id_name(name: &str) -> bool {
    let ends_in_id = words(name).last().is_some_and(|last| ["id", "ids", "uid", "iid"].contains(&last.as_str()));
    let simple = simplify(name);
    ends_in_id || simple.ends_with("id") && (is_label_name(name) || is_row_kind(name))
}

/// Whether a name is like `date`, `ts` or `created_at`.
pub(super) fn is_time_name(name: &str) -> bool {
    let is_time = |word: &String| {
        ["ts", "at", "dob", "epoch", "created", "updated", "datum", "fecha"].contains(&word.as_str())
            || ["date", "time", "timestamp"].iter().any(|end| word.ends_with(end))
    };
    words(name).iter().any(is_time)
}
