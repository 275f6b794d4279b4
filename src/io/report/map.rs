//! A map seen along its axes, with one scale for both directions and for every view.

use nalgebra::DMatrix;

use super::page::Figure;
use super::words::{escape, label};
use crate::io::distances::file::DistanceFile;
use crate::problem::maps::distances::Embedding;

/// The most that is drawn of each kind of point and of edge, which bounds the page's size.
const MOST_DRAWN: usize = 3_000;
const MOST_LABELS: usize = 60;
/// The longer side of the largest view, and the room around it for labels and the scale bar, in pixels.
const SIDE: f64 = 480.0;
const MARGIN: f64 = 44.0;

/// What every view shows.
struct Scene<'a> {
    file: &'a DistanceFile,
    coordinates: &'a DMatrix<f64>,
    /// The ordinary points, the anchors and the loose points.
    points: [Vec<usize>; 3],
    /// The ends of the well fitted edges, and of the badly fitted ones.
    edges: [Vec<[usize; 2]>; 2],
    /// The length that `SIDE` stands for.
    extent: f64,
}

pub(super) fn views(file: &DistanceFile, embedding: &Embedding) -> Vec<Figure> {
    let (coordinates, count) = (&embedding.coordinates, file.distances.points());
    let anchors: Vec<usize> = (0..count).filter(|&point| file.distances.anchors[point].is_some()).collect();
    let loose: Vec<usize> = embedding.loose_points.iter().copied().filter(|&point| point < count).collect();
    let ([good, bad], threshold) = sort_edges(file, embedding);
    let mut caption = String::from("Lines are measured distances.");
    if !bad.is_empty() {
        caption += &format!(" Orange ones ({}) are off by more than {}.", bad.len(), label(threshold));
    }
    caption.extend((!anchors.is_empty()).then_some(" Green squares are anchors."));
    caption.extend((!loose.is_empty()).then_some(" Purple rings mark points with too few neighbours to be fixed."));
    let sampled = [count, good.len(), bad.len()].iter().any(|&size| size > MOST_DRAWN);
    caption.extend(sampled.then(|| format!(" An even sample of at most {MOST_DRAWN} of each kind is drawn.")));

    let dimension = coordinates.ncols();
    let extent = (0..dimension.min(4)).map(|axis| coordinates.column(axis).max() - coordinates.column(axis).min());
    let scene = Scene {
        file,
        coordinates,
        points: [(0..count).collect(), anchors, loose].map(thin),
        edges: [good, bad].map(thin),
        extent: Some(extent.fold(0.0, f64::max)).filter(|extent| extent.is_normal()).unwrap_or(1.0),
    };
    let pairs = [[0, 1], [0, 2], [1, 2], [2, 3]].into_iter().filter(|axes| axes[1] < dimension.max(2));
    let figure = |axes: [usize; 2]| Figure {
        title: if dimension > 2 { format!("Map: x{} across, x{} up", axes[0] + 1, axes[1] + 1) } else { "Map".into() },
        body: scene.draw(axes),
        legend: Vec::new(),
        caption: if axes == [0, 1] { caption.clone() } else { "The same map, at the same scale.".into() },
    };
    pairs.map(figure).collect()
}

/// The well and the badly fitted edges, and the error that divides them.
fn sort_edges(file: &DistanceFile, embedding: &Embedding) -> ([Vec<[usize; 2]>; 2], f64) {
    let (edges, coordinates) = (&file.distances.edges, &embedding.coordinates);
    let errors = || {
        file.distances.squares().map(|(from, to, square)| {
            (coordinates.row(from).metric_distance(&coordinates.row(to)) - square.max(0.0).sqrt()).abs()
        })
    };
    let mut sorted: Vec<f64> = errors().collect();
    sorted.sort_unstable_by(f64::total_cmp);
    let typical = (edges.iter().map(|edge| edge.square.abs()).sum::<f64>() / edges.len().max(1) as f64).sqrt();
    // Ordinary noise is not singled out. A fit by absolute errors makes most of them 0, so the median says too little.
    let noise = sorted.get(sorted.len().saturating_sub(1) * 3 / 4).copied().unwrap_or(0.0);
    let threshold = (4.0 * noise).min(0.1 * typical).max(1e-3 * typical);
    let mut kinds = [Vec::new(), Vec::new()];
    for (edge, error) in edges.iter().zip(errors()) {
        kinds[usize::from(!embedding.fits && error > threshold)].push(edge.ends);
    }
    (kinds, threshold)
}

fn thin<T: Copy>(all: Vec<T>) -> Vec<T> {
    let count = all.len().min(MOST_DRAWN);
    (0..count).map(|at| all[(at as u64 * all.len() as u64 / count as u64) as usize]).collect()
}

impl Scene<'_> {
    fn draw(&self, axes: [usize; 2]) -> String {
        let line = axes[1] >= self.coordinates.ncols();
        let [(left, right), (bottom, top)] = axes.map(|axis| match axis < self.coordinates.ncols() {
            true => (self.coordinates.column(axis).min(), self.coordinates.column(axis).max()),
            false => (0.0, 0.0),
        });
        let pixels = |length: f64| length / self.extent * SIDE;
        // On a line, edges would hide each other, so they are arches above it.
        let headroom = if line { SIDE / 4.0 } else { 0.0 };
        let place = |point: usize| {
            let [x, y] = axes.map(|axis| self.coordinates.get((point, axis)).copied().unwrap_or(0.0));
            (MARGIN + (SIDE - pixels(right - left)) / 2.0 + pixels(x - left), MARGIN + headroom + pixels(top - y))
        };
        let (width, height) = (SIDE + 2.0 * MARGIN, pixels(top - bottom) + headroom + 2.0 * MARGIN + 16.0);
        let mut svg = format!("<svg class=\"map\" viewBox=\"0 0 {width} {height:.0}\" fill=\"none\">");

        let styles = ["stroke=\"#c9d0d9\" stroke-width=\".7\"", "stroke=\"#d55e00\" stroke-width=\"1.4\""];
        for (edges, style) in self.edges.iter().zip(styles) {
            let segment = |ends: &[usize; 2]| match ends.map(place) {
                [(x, y), (u, v)] if line => {
                    format!("M{x:.1} {y:.1}Q{:.1} {:.1} {u:.1} {v:.1}", (x + u) / 2.0, y - (x - u).abs() / 2.0)
                }
                [(x, y), (u, v)] => format!("M{x:.1} {y:.1}L{u:.1} {v:.1}"),
            };
            svg += &format!("<path {style} d=\"{}\"/>", edges.iter().map(segment).collect::<String>());
        }
        let [points, anchors, loose] = &self.points;
        let radius = if points.len() > 500 { 1.5 } else { 3.0 };
        let mut mark = |points: &[usize], style: &str, shape: &dyn Fn((f64, f64)) -> String| {
            svg += &format!("<g {style}>{}</g>", points.iter().map(|&point| shape(place(point))).collect::<String>());
        };
        let circle =
            |radius: f64| move |(x, y): (f64, f64)| format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius}\"/>");
        mark(points, "fill=\"#3465a4\"", &circle(radius));
        mark(anchors, "fill=\"#008c64\"", &|(x, y)| {
            format!("<rect x=\"{:.1}\" y=\"{:.1}\" width=\"9\" height=\"9\"/>", x - 4.5, y - 4.5)
        });
        mark(loose, "stroke=\"#9650a0\" stroke-width=\"1.5\"", &circle(radius + 3.0));
        // The centre and the half-width of each label so far. One that would cover another is left out.
        let mut taken = Vec::<[f64; 3]>::new();
        for &point in points.iter().filter(|_| points.len() <= MOST_LABELS) {
            let ((x, y), id) = (place(point), self.file.ids.get(point).unwrap_or_default());
            let id: String = id.chars().take(14).collect();
            let (y, half) = (if line { y + 19.0 } else { y - 8.0 }, 3.4 * id.chars().count() as f64);
            if taken.iter().all(|[u, v, other]| (x - u).abs() > half + other || (y - v).abs() > 10.0) {
                taken.push([x, y, half]);
                svg += &format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"middle\">{}</text>", escape(&id));
            }
        }

        let length = round_down(self.extent / 4.0);
        let (bar, y) = (pixels(length), height - 14.0);
        svg += &format!("<path class=\"scale\" stroke=\"#1c2430\" d=\"M{MARGIN} {:.1}v4h{bar:.1}v-4\"/>", y - 4.0);
        svg + &format!("<text x=\"{:.1}\" y=\"{:.1}\">{}</text></svg>", MARGIN + bar + 6.0, y + 2.0, label(length))
    }
}

/// The largest of 1, 2 and 5 times a power of ten that is at most `length`.
fn round_down(length: f64) -> f64 {
    let unit = 10_f64.powf(length.log10().floor());
    unit * [5.0, 2.0].into_iter().find(|step| step * unit <= length).unwrap_or(1.0)
}
