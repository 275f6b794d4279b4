//! A report's HTML: its text, and rows of figures.

use std::io::Write;
use std::path::Path;

use super::words::escape;
use crate::error::Result;
use crate::io::atomic::write_atomically;

/// The text that a report opens with.
pub(super) struct Page<'a> {
    pub title: &'a str,
    pub verdict: &'a str,
    pub data: Option<String>,
    pub facts: &'a [(&'a str, String)],
    pub remarks: Vec<String>,
}

pub(super) enum Block {
    Heading(&'static str),
    Text(String),
    /// These start a new row, and go two to a row.
    Figures(Vec<Figure>),
    /// These go four to a row.
    SmallFigures(Vec<Figure>),
}

#[derive(Default)]
pub(super) struct Figure {
    pub title: String,
    /// The only part that is markup, and not text.
    pub body: String,
    /// Colours and what they stand for. They go below the picture, where they cover nothing.
    pub legend: Vec<(&'static str, String)>,
    pub caption: String,
}

impl Page<'_> {
    /// Every style is for the inside of one element, so that the text can also go into another page.
    pub fn to_html(&self, blocks: &[Block]) -> String {
        let (title, style) = (escape(self.title), include_str!("style.css"));
        let mut html = format!(
            "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>mixproj: {title}</title>\n<style>\n{style}</style>\n<div class=\"mixproj\">\n<h1>{title}</h1>\n\
             <p class=\"verdict\">{}</p>\n<table class=\"facts\">\n",
            escape(self.verdict)
        );
        let data = self.data.iter().map(|data| ("data", data));
        let facts = self.facts.iter().map(|(name, text)| (*name, text));
        for (name, text) in data.chain(facts).chain(self.remarks.iter().map(|remark| ("note", remark))) {
            html += &format!("<tr><th>{}</th><td>{}</td></tr>\n", escape(name), escape(text));
        }
        html += "</table>\n";
        html.extend(blocks.iter().map(Block::to_html));
        html + "</div>\n</html>\n"
    }
}

impl Block {
    fn to_html(&self) -> String {
        let row = |class: &str, figures: &[Figure]| {
            format!("<div class=\"{class}\">\n{}</div>\n", String::from_iter(figures.iter().map(Figure::to_html)))
        };
        match self {
            Self::Heading(heading) => format!("<h2>{heading}</h2>\n"),
            Self::Text(text) => format!("<p>{}</p>\n", escape(text)),
            Self::Figures(figures) => row("figures", figures),
            Self::SmallFigures(figures) => row("figures small", figures),
        }
    }
}

impl Figure {
    fn to_html(&self) -> String {
        let mut html = format!("<figure><h3>{}</h3>\n{}\n", escape(&self.title), self.body);
        if !self.legend.is_empty() {
            html += "<ul class=\"legend\">";
            for (colour, name) in &self.legend {
                html += &format!("<li><span style=\"background:{colour}\"></span>{}</li>", escape(name));
            }
            html += "</ul>\n";
        }
        html + &format!("<figcaption>{}</figcaption></figure>\n", escape(&self.caption))
    }
}

pub(super) fn save(path: &Path, html: &str) -> Result<()> {
    write_atomically(path, |file| file.write_all(html.as_bytes()))
}
