//! Reports: one HTML file that needs no network.

mod backdrop;
mod chart;
mod costs;
mod film;
mod reel;
mod spectator;

use std::fmt::{self, Display, Write};
use std::path::Path;

use anyhow::Result;

pub use self::backdrop::{Backdrop, Group};
pub use self::chart::{Chart, Series};
pub use self::spectator::Report;
use crate::input::Output;

/// Forbids every request, so that the page is offline by construction.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

/// A report being put together, from top to bottom. All text given to it stays text.
#[must_use]
pub struct Page {
    title: String,
    body: String,
}

impl Page {
    /// A page with only its title.
    pub fn new(title: &str) -> Self {
        Self {
            title: title.to_owned(),
            body: String::new(),
        }
    }

    /// Adds a paragraph.
    pub fn text(self, text: &str) -> Self {
        self.markup(format_args!("<p>{}</p>", Text(text)))
    }

    /// Adds a table whose first column names its rows.
    pub fn table(self, header: &[&str], rows: &[Vec<String>]) -> Self {
        let cells = |tag: &str, cells: &mut dyn Iterator<Item = &str>| -> String {
            cells
                .map(|cell| format!("<{tag}>{}</{tag}>", Text(cell)))
                .collect()
        };
        let head = cells("th", &mut header.iter().copied());
        let row = |row: &Vec<String>| {
            format!(
                "<tr>{}</tr>",
                cells("td", &mut row.iter().map(|cell| &**cell))
            )
        };
        let rows: String = rows.iter().map(row).collect();
        self.markup(format_args!(
            "<div class=table><table><tr>{head}</tr>{rows}</table></div>"
        ))
    }

    /// Adds a chart.
    pub fn chart(self, chart: Chart) -> Self {
        self.markup(chart)
    }

    fn markup(mut self, markup: impl Display) -> Self {
        // Writing to a string cannot fail.
        let _ = writeln!(self.body, "{markup}");
        self
    }

    /// Writes the file.
    pub fn write(self, path: &Path) -> Result<()> {
        let mut file = Output::create(path)?;
        let (title, style, body) = (Text(&self.title), include_str!("page/style.css"), self.body);
        write!(
            file,
            "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n\
             <meta http-equiv=Content-Security-Policy content=\"{POLICY}\">\n\
             <meta name=viewport content=\"width=device-width, initial-scale=1\">\n\
             <link rel=icon href=\"data:,\">\n<title>{title}</title>\n<style>\n{style}</style>\n\
             <main>\n<h1>{title}</h1>\n{body}</main>\n</html>\n"
        )?;
        file.finish()
    }
}

/// Text that is safe between tags and in a quoted attribute.
struct Text<'a>(&'a str);

impl Display for Text<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '&' | '<' | '>' | '"' | '\'' => write!(out, "&#{};", u32::from(c)),
            _ => out.write_char(c),
        })
    }
}
