//! Pictures made of coloured blocks. Each colour is one path, which takes a few bytes a run.

use super::words::{escape, shortened};

/// The room for names to the left of a matrix, and to the right for the last slanted one, in pixels.
const LEFT: f64 = 112.0;
const RIGHT: f64 = 72.0;
const HEIGHT: f64 = 300.0;
/// The characters of a name that fit in that room.
const NAME_LENGTH: usize = 14;
/// The height that a slanted name takes, in pixels: this much, and the second for each character.
const SLANT: (f64, f64) = (16.0, 5.5);
/// The least distance between names at which they do not touch, in pixels.
const NAME_SPACING: f64 = 20.0;

pub(super) struct Raster {
    pub width: usize,
    /// Each block's place in the list of colours, row by row from the top. `None` is left blank.
    pub shades: Vec<Option<usize>>,
}

impl Raster {
    /// Fills the rectangle between two pixels. `over` is further markup, in units of blocks.
    pub fn draw(
        &self,
        colours: &[impl AsRef<str>],
        [(left, top), (right, bottom)]: [(f64, f64); 2],
        over: &str,
    ) -> String {
        // Each colour's path, and where its pen is.
        let mut paths = vec![(String::new(), 0, 0); colours.len()];
        for (y, row) in (0_i64..).zip(self.shades.chunks(self.width)) {
            let mut x = 0;
            for run in row.chunk_by(|a, b| a == b) {
                let length = run.len() as i64;
                if let Some((path, pen_x, pen_y)) = run[0].map(|shade| &mut paths[shade]) {
                    *path += &format!("m{} {}h{length}", x - *pen_x, y - *pen_y);
                    (*pen_x, *pen_y) = (x + length, y);
                }
                x += length;
            }
        }
        let (across, down) = ((right - left) / self.width as f64, (bottom - top) / self.height() as f64);
        let mut svg = format!(
            "<g shape-rendering=\"crispEdges\" fill=\"none\" transform=\"matrix({across:.4} 0 0 {down:.4} {left:.1} {top:.1})\">"
        );
        for (colour, (path, ..)) in colours.iter().zip(paths).filter(|(_, (path, ..))| !path.is_empty()) {
            svg += &format!("<path stroke=\"{}\" d=\"M0 .5{path}\"/>", colour.as_ref());
        }
        svg + over + "</g>"
    }

    /// A whole picture of this width, with as many of the names of the rows and the columns of blocks as fit.
    pub fn draw_named(&self, colours: &[impl AsRef<str>], width: f64, names: &[Vec<String>; 2], over: &str) -> String {
        let longest = names[1].iter().map(|name| name.chars().take(NAME_LENGTH).count()).max().unwrap_or(0);
        let top = SLANT.0 + SLANT.1 * longest as f64;
        let (inner, bottom) = (width - LEFT - RIGHT, top + HEIGHT);
        let mut svg = format!("<svg class=\"matrix\" viewBox=\"0 0 {width} {}\">", bottom + 8.0);
        svg += &self.draw(colours, [(LEFT, top), (LEFT + inner, bottom)], over);
        let mut lines = format!("M{LEFT} {top}h{inner}v{HEIGHT}h-{inner}z");
        for (along, name) in spaced(&names[0], HEIGHT) {
            let (x, y) = (LEFT - 6.0, top + along);
            lines += &format!("M{LEFT} {y:.1}h-4");
            svg += &format!("<text x=\"{x}\" y=\"{:.1}\" text-anchor=\"end\">{name}</text>", y + 4.0);
        }
        for (along, name) in spaced(&names[1], inner) {
            let (x, y) = (LEFT + along, top - 6.0);
            lines += &format!("M{x:.1} {top}v-4");
            svg += &format!("<text transform=\"translate({:.1} {y}) rotate(-45)\">{name}</text>", x + 2.0);
        }
        svg + &format!("<path fill=\"none\" stroke=\"#9aa4b1\" d=\"{lines}\"/></svg>")
    }

    fn height(&self) -> usize {
        self.shades.len() / self.width
    }
}

/// Evenly chosen names as markup, each with the middle of its block on a side of this length.
fn spaced(names: &[String], length: f64) -> impl Iterator<Item = (f64, String)> {
    let block = length / names.len() as f64;
    let chosen = names.iter().enumerate().step_by(((NAME_SPACING / block).ceil() as usize).max(1));
    chosen.map(move |(at, name)| ((at as f64 + 0.5) * block, escape(&shortened(name, NAME_LENGTH))))
}
