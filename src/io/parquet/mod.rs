//! Parquet files. One is read by spelling its rows as comma-separated text, a little at a time, so that its layout and
//! roles are found as a text table's are.

mod arrow;
pub(super) mod fresh;
mod kind;
mod metadata;
mod pages;
pub(super) mod read;
pub(super) mod rewrite;
mod sink;
mod storing;
pub(super) mod table;
pub(super) mod text;
mod values;
