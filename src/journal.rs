//! What a fit keeps of its finished stages, so that a later run can go on from them. `io/checkpoint.rs` has the file.
//!
//! Nothing here is trusted for a claim: the objective and the bound are always computed afresh.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};
use crate::team::Team;

/// Within a stage, saves are this many seconds apart, and this many times as long as the last one took.
const LEAST_INTERVAL: f64 = 1.0;
const INTERVAL_PER_SAVE: f64 = 20.0;

/// In the order of the stages.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Section {
    /// What validation chose on a sample of large data.
    Sample,
    /// The walk down the ladder of weights on all of it.
    Ladder,
    /// The problem as it was stated.
    Problem,
    /// The solve's last iterate, and its best solution once a local one has been found.
    Iterate,
    Solution,
}

impl Section {
    pub const ALL: [Self; 5] = [Self::Sample, Self::Ladder, Self::Problem, Self::Iterate, Self::Solution];
}

pub(crate) type Sections = BTreeMap<Section, Vec<u8>>;
type Store = Box<dyn Fn(&Sections) -> Result<()> + Send + Sync>;

/// The default keeps nothing. Its clones are one journal.
#[derive(Clone, Default)]
pub(crate) struct Journal(Option<Arc<Mutex<Open>>>);

struct Open {
    /// Only the first process keeps the sections, and stores them.
    team: Team,
    sections: Sections,
    store: Store,
    started: Instant,
    next_save: f64,
    failure: Option<Error>,
}

impl Open {
    fn seconds(&self) -> f64 {
        self.team.seconds().unwrap_or_else(|| self.started.elapsed().as_secs_f64())
    }
}

impl Journal {
    pub fn new(team: &Team, sections: Sections, store: Store) -> Self {
        let (team, next_save) = (team.clone(), team.seconds().unwrap_or(0.0) + LEAST_INTERVAL);
        Self(Some(Arc::new(Mutex::new(Open {
            team,
            sections,
            store,
            started: Instant::now(),
            next_save,
            failure: None,
        }))))
    }

    pub fn is_open(&self) -> bool {
        self.0.is_some()
    }

    /// What an earlier run put in a section.
    pub fn recall<T: DeserializeOwned>(&self, section: Section) -> Result<Option<T>> {
        let Some(open) = self.lock() else { return Ok(None) };
        let bytes = open.team.broadcast(0, open.sections.get(&section).map_or(&[][..], Vec::as_slice));
        let unusable = |cause| Error::Invalid(format!("the checkpoint cannot be used ({cause}); remove it"));
        (!bytes.is_empty()).then(|| rmp_serde::from_slice(&bytes).map_err(unusable)).transpose()
    }

    /// Replaces a section, to be stored at the next save. The problem makes the sections before it needless.
    pub fn put(&self, section: Section, value: &impl Serialize) {
        let Some(mut open) = self.lock().filter(|open| open.team.rank() == 0) else { return };
        open.sections.retain(|&known, _| known != section && (section != Section::Problem || known > section));
        open.sections.extend(rmp_serde::to_vec_named(value).map(|bytes| (section, bytes)));
    }

    /// Whether a stage that is under way should save.
    pub fn is_due(&self) -> bool {
        self.lock().is_some_and(|open| open.seconds() >= open.next_save)
    }

    /// A failure to save does not end the fit, whose work would then be lost for certain.
    pub fn save(&self) {
        let Some(mut open) = self.lock() else { return };
        let before = open.seconds();
        if open.team.rank() == 0 {
            open.failure = (open.store)(&open.sections).err();
        }
        open.team.meet(0);
        let now = open.seconds();
        open.next_save = now + LEAST_INTERVAL.max(INTERVAL_PER_SAVE * (now - before));
    }

    /// Why the last save failed, if it did.
    pub fn failure(&self) -> Option<Error> {
        self.lock()?.failure.take()
    }

    fn lock(&self) -> Option<MutexGuard<'_, Open>> {
        self.0.as_ref().map(|open| open.lock().unwrap_or_else(PoisonError::into_inner))
    }
}
