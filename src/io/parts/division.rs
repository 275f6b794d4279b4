//! Divides a table's lines among processes by their bytes, in order: whole parts where they are of about the right size.

use std::ops::Range;

use super::chain::Span;
use crate::team::Team;

/// A process takes up to this part more or less than its share, if that spares cutting a file.
const SLACK: f64 = 0.125;

/// This process's part of some spans, each of which runs to its file's end.
pub(super) fn own_spans(spans: Vec<Span>, team: &Team) -> Vec<Span> {
    let sizes = Vec::from_iter(spans.iter().map(|span| span.part.size().unwrap_or(0).max(1)));
    let shares = shares(&sizes, team.rank(), team.size());
    spans
        .into_iter()
        .zip(shares)
        .filter(|(_, share)| !share.is_empty())
        .map(|(span, share)| Span { share, ..span })
        .collect()
}

/// The share of each of some files that a process takes.
fn shares(sizes: &[u64], rank: usize, processes: usize) -> Vec<Range<f64>> {
    let mut edges = vec![0.0];
    sizes.iter().for_each(|&size| edges.push(edges[edges.len() - 1] + size as f64));
    let fair = edges[sizes.len()] / processes as f64;
    let bound = |rank: usize| {
        let even = fair * rank as f64;
        let nearest = edges.iter().copied().min_by(|a, b| (a - even).abs().total_cmp(&(b - even).abs()));
        let snapped = nearest.filter(|edge| (edge - even).abs() <= SLACK * fair).unwrap_or(even);
        if rank == processes { edges[sizes.len()] } else { snapped }
    };
    let (start, end) = (bound(rank), bound(rank + 1));
    let within = |at: f64, file: &[f64]| ((at - file[0]) / (file[1] - file[0])).clamp(0.0, 1.0);
    edges.windows(2).map(|file| within(start, file)..within(end, file)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn like_parts_stay_whole_and_a_large_one_is_cut() {
        assert_eq!(shares(&[105, 95], 0, 2), [0.0..1.0, 0.0..0.0]);
        assert_eq!(shares(&[105, 95], 1, 2), [1.0..1.0, 0.0..1.0]);
        assert_eq!(shares(&[800, 200], 0, 2), [0.0..0.625, 0.0..0.0]);
        assert_eq!(shares(&[800, 200], 1, 2), [0.625..1.0, 0.0..1.0]);
    }
}
