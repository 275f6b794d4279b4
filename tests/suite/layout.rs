//! Holds the order of the source's folders, which `docs/architecture.md` describes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Each imports only from those after it.
const ORDER: [&str; 19] = [
    "command",
    "bench",
    "io",
    "maps",
    "programs",
    "quadratic",
    "completion",
    "search",
    "convex",
    "descent",
    "certificate",
    "backend",
    "limits",
    "problem",
    "linalg",
    "journal",
    "team",
    "panics",
    "error",
];
const CLASSES: [&str; 4] = ["completion", "programs", "quadratic", "maps"];
const KNOW_NO_CLASS: [&str; 5] = ["search", "convex", "descent", "limits", "linalg"];

/// A module's path from the crate's root.
type Module = Vec<String>;

/// The library's modules with their code, less comments and tests.
fn read_modules(folder: &Path, parent: &Module, modules: &mut BTreeMap<Module, String>) {
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        if name.ends_with("tests") || name == "bin" || name == "lib" {
            continue;
        }
        let module = if name == "mod" { parent.clone() } else { [&parent[..], &[name]].concat() };
        if path.is_dir() {
            read_modules(&path, &module, modules);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = std::fs::read_to_string(&path).unwrap();
            let lines =
                text.lines().take_while(|line| *line != "mod tests {").map(|line| line.split("//").next().unwrap());
            modules.insert(module, lines.collect::<Vec<_>>().join(" ").replace("pub(in crate::", "pub(in "));
        }
    }
}

/// Every path in some code, with `a::{b, c}` as `a::b` and `a::c`.
fn paths(code: &str) -> Vec<String> {
    let (mut paths, mut prefixes, mut word) = (Vec::new(), Vec::<String>::new(), String::new());
    for character in code.chars() {
        if character.is_alphanumeric() || "_:".contains(character) {
            word.push(character);
        } else if character == '{' && word.ends_with("::") {
            prefixes.push(std::mem::take(&mut word));
        } else {
            paths.extend((!word.is_empty()).then(|| prefixes.concat() + &std::mem::take(&mut word)));
            prefixes.pop_if(|_| character == '}');
        }
    }
    paths.into_iter().filter(|path| path.contains("::")).collect()
}

fn imports() -> BTreeMap<Module, BTreeSet<Module>> {
    let mut modules = BTreeMap::new();
    read_modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &Vec::new(), &mut modules);
    let resolve = |own: &Module, path: String| {
        let mut target = own.clone();
        for part in path.split("::") {
            match part {
                "crate" => target.clear(),
                "super" => _ = target.pop(),
                _ if modules.contains_key(&[&target[..], &[part.into()]].concat()) => target.push(part.into()),
                _ => break,
            }
        }
        (target != *own && !target.is_empty()).then_some(target)
    };
    let of = |own: &Module, code: &str| paths(code).into_iter().filter_map(|path| resolve(own, path)).collect();
    modules.iter().map(|(own, code)| (own.clone(), of(own, code))).collect()
}

#[test]
fn folders_import_only_downwards_and_shared_ones_know_no_class() {
    let (imports, level) = (imports(), |folder: &str| ORDER.iter().position(|known| *known == folder).unwrap());
    assert!(imports.values().map(BTreeSet::len).sum::<usize>() > 500);
    for (own, other) in imports.iter().flat_map(|(own, others)| others.iter().map(move |other| (own, other))) {
        let (from, to) = (own[0].as_str(), other[0].as_str());
        assert!(level(from) <= level(to), "{own:?} imports {other:?}, which is above it");
        // A map's relaxation is a conic program. No other class builds on another.
        let crosses =
            CLASSES.contains(&from) && CLASSES.contains(&to) && from != to && (from, to) != ("maps", "programs");
        let names_class = other.iter().any(|part| CLASSES.contains(&part.as_str()));
        assert!(!(crosses || KNOW_NO_CLASS.contains(&from) && names_class), "{own:?} imports {other:?} of a class");
    }
}

#[test]
fn no_files_import_each_other() {
    // What is left once the files that import nothing are taken away, again and again, lies on a circle or above one.
    let mut left = imports();
    while let Some(lowest) = left.keys().find(|own| left[*own].iter().all(|other| !left.contains_key(other))).cloned() {
        left.remove(&lowest);
    }
    assert!(left.is_empty(), "these are in a circle, or import from one: {:?}", left.keys());
}
