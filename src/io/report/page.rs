//! A report's HTML: its text, and rows of figures.

use std::io::Write;
use std::path::Path;

use crate::error::Result;
use crate::io::atomic::write_atomically;

/// The text of a report.
pub(super) struct Page<'a> {
    pub title: &'a str,
    pub verdict: &'a str,
    pub data: Option<String>,
    pub facts: &'a [(&'a str, String)],
    pub remarks: Vec<String>,
}

pub(super) struct Figure {
    pub title: String,
    pub svg: String,
    pub caption: String,
}

impl Page<'_> {
    /// Each group of figures starts a new row.
    pub fn write(self, path: &Path, groups: &[Vec<Figure>]) -> Result<()> {
        write_atomically(path, |page| {
            let (title, style) = (escape(self.title), include_str!("style.css"));
            writeln!(page, "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">")?;
            writeln!(page, "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">")?;
            writeln!(page, "<title>mixproj: {title}</title>\n<style>\n{style}</style>\n<h1>{title}</h1>")?;
            writeln!(page, "<p class=\"verdict\">{}</p>\n<table>", escape(self.verdict))?;
            let data = self.data.map(|data| ("data", data));
            let remarks = self.remarks.into_iter().map(|remark| ("note", remark));
            for (name, text) in data.into_iter().chain(self.facts.iter().cloned()).chain(remarks) {
                writeln!(page, "<tr><th>{}</th><td>{}</td></tr>", escape(name), escape(&text))?;
            }
            writeln!(page, "</table>")?;
            for group in groups {
                writeln!(page, "<div class=\"figures\">")?;
                for Figure { title, svg, caption } in group {
                    let caption = escape(caption);
                    writeln!(page, "<figure><h2>{title}</h2>\n{svg}\n<figcaption>{caption}</figcaption></figure>")?;
                }
                writeln!(page, "</div>")?;
            }
            writeln!(page, "</html>")
        })
    }
}

pub(super) fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}
