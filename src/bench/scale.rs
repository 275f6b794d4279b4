//! The sizes of the benchmarks.

/// How large the measured problems are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scale {
    /// Small enough for a software adapter to finish in seconds.
    Quick,
    /// Large enough to fill a real GPU. A software adapter still gets the quick sizes.
    Full,
    /// The full sizes on software adapters too, which takes many minutes.
    Everywhere,
}

impl Scale {
    pub(super) fn is_full(self, software: bool) -> bool {
        self == Self::Everywhere || self == Self::Full && !software
    }
}
