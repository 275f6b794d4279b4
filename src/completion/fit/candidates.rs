//! The logarithms, centring and scaling that validation tries.

use super::holes::is_table;
use super::logs::{self, Log};
use super::options::FitOptions;
use super::transform::{Center, Preparation, Scale, Transform};
use super::validation::column_moments;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;

/// Columns whose spreads are within this factor may share a unit.
const ALIKE: f64 = 3.0;

/// The columns of a well-filled table may each have their own unit. Unless their spreads are alike, only
/// preparations that scale them are tried, so that changing a unit changes nothing else.
#[derive(Clone)]
pub(super) struct Candidates {
    /// Whether the typical column is at least a third full.
    pub is_table: bool,
    /// The columns' spreads if errors are measured in them, and otherwise empty.
    pub units: Vec<f64>,
    /// Safest first.
    pub preparations: Vec<Preparation>,
    /// The logarithms to try beside those of the preparations.
    pub logs: Vec<Log>,
}

impl Candidates {
    pub fn new(observed: &Observations, options: &FitOptions) -> Self {
        let is_table = is_table(observed);
        let spreads = if is_table { column_moments(observed).lists.column_scales } else { Vec::new() };
        let varying = || spreads.iter().copied().filter(|&spread| spread > 0.0);
        let alike = varying().fold(0.0, f64::max) <= ALIKE * varying().fold(f64::INFINITY, f64::min);
        let scaled = [(Center::Columns, Scale::Columns), (Center::Columns, Scale::Both)];
        let plain = [(Center::Both, Scale::None), (Center::None, Scale::None)];
        let kinds = match (is_table, alike) {
            (false, _) => plain.to_vec(),
            (true, true) => [scaled, plain].concat(),
            (true, false) => [&scaled[..], &[(Center::None, Scale::Columns)]].concat(),
        };
        let mut preparations: Vec<Preparation> = Vec::new();
        for preparation in kinds.into_iter().map(|(center, scale)| options.preparation(center, scale)) {
            if !preparations.contains(&preparation) {
                preparations.push(preparation);
            }
        }
        let logs = if options.log.is_none() { logs::candidates(observed, is_table) } else { Vec::new() };
        Self { is_table, units: if alike { Vec::new() } else { spreads }, preparations, logs }
    }

    /// These, with some of them again under each of the logarithms. The plainest stays last.
    pub fn with_logs(mut self, options: &FitOptions) -> Self {
        let logs = std::mem::take(&mut self.logs);
        let with_effects = |preparation: &Preparation| preparation.has_joint_effects();
        let mut added = Vec::new();
        for log in logs {
            let under = self.under(log, options);
            added.extend(under.first());
            added.extend(under.into_iter().skip(1).find(with_effects));
        }
        self.preparations.splice(1..1, added);
        self
    }

    /// The preparations under a logarithm that is already chosen. Logarithms have no natural zero. Those of some columns
    /// alone share no unit, and those of all do, whatever the columns' spreads.
    pub fn under(&self, log: Log, options: &FitOptions) -> Vec<Preparation> {
        let suits = |preparation: &Preparation| match log {
            Log::None => true,
            Log::Skewed => preparation.center != Center::None && preparation.scales(Side::Columns),
            Log::All => preparation.center != Center::None,
        };
        let mut preparations = self.preparations.clone();
        let effects = options.preparation(Center::Both, Scale::None);
        if log == Log::All && !preparations.contains(&effects) {
            preparations.push(effects);
        }
        preparations.into_iter().filter(suits).map(|preparation| Preparation { log, ..preparation }).collect()
    }

    /// The preparations with the effect penalties that the data itself suggests, unless `options` fix them.
    pub fn with_effect_penalties(&self, observed: &Observations, options: &FitOptions) -> Vec<Preparation> {
        let with_penalties = |mut preparation: Preparation| {
            if options.effect_penalty.is_none() {
                preparation.effect_penalty = effect_penalties(observed, preparation);
            }
            preparation
        };
        self.preparations.iter().copied().map(with_penalties).collect()
    }
}

/// For each side with effects that shrink, the noise's variance over the effects', by EM on the lines' means.
fn effect_penalties(observed: &Observations, preparation: Preparation) -> [f64; 2] {
    /// The penalty that the estimate starts from, in cells.
    const FIRST: f64 = 4.0;
    const ROUNDS: usize = 30;
    if ![Side::Rows, Side::Columns].into_iter().any(|side| preparation.shrinks(side)) {
        return [0.0; 2];
    }
    let (count, units) = (observed.count().max(1) as f64, observed.units());
    let per_cell = observed.lines(Side::Rows).line_weights().iter().sum::<f64>() / count;
    let first = Preparation { effect_penalty: [FIRST * per_cell * units.weight; 2], ..preparation };
    let Ok(rest) = Transform::estimate(observed, first, None).apply(observed) else { return first.effect_penalty };
    let of_side = |side: Side| {
        let (cells, loads) = (rest.lines(side), rest.lines(side).line_weights());
        let squares: f64 = cells.line_sums(|_, at| cells.weight(at) * cells.values[at].powi(2)).iter().sum();
        // A line's residuals add up to its shrunk effect times the penalty, which gives its sum before the effect.
        let residuals = cells.line_sums(|_, at| cells.weight(at) * cells.values[at]);
        let lines = || residuals.iter().zip(&loads).filter(|(_, load)| **load > 0.0);
        let sums: Vec<(f64, f64)> =
            lines().map(|(sum, &load)| (sum * (1.0 + load / (FIRST * per_cell)), load)).collect();
        let (noise, mut penalty) = (squares / count, FIRST * per_cell);
        for _ in 0..ROUNDS {
            let second_moment = |&(sum, load): &(f64, f64)| (sum / (load + penalty)).powi(2) + noise / (load + penalty);
            penalty = noise * sums.len() as f64 / sums.iter().map(second_moment).sum::<f64>();
        }
        let penalty = if penalty.is_finite() { penalty } else { 0.0 };
        format!("{:.1e}", penalty * units.weight).parse().unwrap_or(0.0)
    };
    [Side::Rows, Side::Columns].map(|side| if preparation.shrinks(side) { of_side(side) } else { 0.0 })
}
