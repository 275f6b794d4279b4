//! The names of a matrix's rows or columns.

use std::borrow::Cow;

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

/// The ids of the rows, or of the columns, in the matrix's order. Ids are text. Where a file has none,
/// they are `1`, `2`, `3` and so on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ids(Kind);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
enum Kind {
    Numbered(usize),
    Named(IndexSet<String>),
}

impl Ids {
    /// The ids `1` to `count`.
    pub(super) fn numbered(count: usize) -> Self {
        Self(Kind::Numbered(count))
    }

    /// These ids, or `None` if two are the same.
    pub(super) fn named(names: impl IntoIterator<Item = String>) -> Option<Self> {
        let mut set = IndexSet::new();
        names.into_iter().all(|name| set.insert(name)).then_some(Self(Kind::Named(set)))
    }

    /// Adds a new id and returns its position, unless the ids are only numbers.
    pub(super) fn push(&mut self, id: &str) -> Option<usize> {
        if let Kind::Named(names) = &mut self.0 { Some(names.insert_full(id.to_owned()).0) } else { None }
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        match &self.0 {
            Kind::Numbered(count) => *count,
            Kind::Named(names) => names.len(),
        }
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether they are only the numbers from 1, as the file has none.
    pub fn are_numbered(&self) -> bool {
        matches!(self.0, Kind::Numbered(_))
    }

    /// The id at a position, counted from 0.
    pub fn get(&self, position: usize) -> Option<Cow<'_, str>> {
        match &self.0 {
            Kind::Numbered(count) => (position < *count).then(|| (position + 1).to_string().into()),
            Kind::Named(names) => names.get_index(position).map(Cow::from),
        }
    }

    /// The ids in order.
    pub fn iter(&self) -> impl Iterator<Item = Cow<'_, str>> {
        (0..self.len()).filter_map(|position| self.get(position))
    }

    /// The ids that a file spelt out.
    pub(super) fn names(&self) -> impl Iterator<Item = &String> {
        if let Kind::Named(names) = &self.0 { Some(names) } else { None }.into_iter().flatten()
    }

    /// The position of an id, counted from 0.
    pub fn position(&self, id: &str) -> Option<usize> {
        match &self.0 {
            Kind::Numbered(count) => id.parse::<usize>().ok()?.checked_sub(1).filter(|position| position < count),
            Kind::Named(names) => names.get_index_of(id),
        }
    }

    /// For each of these ids, its position among `others`.
    pub(super) fn positions_in(&self, others: &Self) -> Vec<Option<usize>> {
        self.iter().map(|id| others.position(&id)).collect()
    }
}
