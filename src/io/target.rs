//! What an output's name asks for.

use std::path::Path;

/// Endings of formats that nothing here writes.
const FOREIGN: [&str; 24] = [
    "xls", "xlsb", "ods", "numbers", "json", "jsonl", "ndjson", "feather", "arrow", "orc", "avro", "h5", "hdf5", "mat",
    "pkl", "rds", "sav", "dta", "bz2", "xz", "zst", "7z", "tar", "tgz",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Target {
    Csv,
    Tsv,
    Workbook {
        macros: bool,
    },
    Parquet,
    MatrixMarket,
    Npy,
    Npz,
    /// A format that is never written, by its ending.
    Foreign(&'static str),
    /// The name does not say.
    Unnamed,
}

/// What goes around the content.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Wrapping {
    None,
    Gzip,
    Zip,
}

impl Wrapping {
    pub fn of(path: &Path) -> Self {
        match ending(path).as_str() {
            "gz" => Self::Gzip,
            "zip" => Self::Zip,
            _ => Self::None,
        }
    }
}

impl Target {
    pub fn of(path: &Path) -> Self {
        let stem = Path::new(path.file_stem().unwrap_or_default());
        let ending = ending(if Wrapping::of(path) == Wrapping::None { path } else { stem });
        match ending.as_str() {
            "csv" => Self::Csv,
            "tsv" | "tab" => Self::Tsv,
            "xlsx" => Self::Workbook { macros: false },
            "xlsm" => Self::Workbook { macros: true },
            "parquet" | "parq" | "pq" => Self::Parquet,
            // Here the last ending names the codec inside the file.
            "gzip" | "snappy" | "zstd" if Self::of(stem) == Self::Parquet => Self::Parquet,
            "mtx" => Self::MatrixMarket,
            "npy" => Self::Npy,
            "npz" => Self::Npz,
            other => FOREIGN.into_iter().find(|known| *known == other).map_or(Self::Unnamed, Self::Foreign),
        }
    }
}

fn ending(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}
