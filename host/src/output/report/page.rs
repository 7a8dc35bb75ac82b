//! A page of HTML that needs no other file. Whatever text goes in stays text.

use crate::data::Interval;
use crate::output::report_files::PAGE;

/// Markup. Made from a string, it is that string escaped.
pub(crate) struct Html(String);

impl<T: AsRef<str>> From<T> for Html {
    fn from(text: T) -> Self {
        Self(escaped(text.as_ref()))
    }
}

impl Html {
    /// A median, with the distances to the interval's ends above and below.
    pub fn interval(interval: &Interval) -> Self {
        let text = interval.text();
        let (median, ends) = text.split_once(' ').unwrap_or((&text, ""));
        let median = median.replace('-', "−");
        if interval.lower == interval.upper {
            Self(median)
        } else {
            Self(format!("{median}<span class=\"ends\">{}</span>", ends.replace(' ', "<br>")))
        }
    }
}

/// Replaces the characters that XML forbids, and those that reverse the text after them.
pub(super) fn printable(letter: char) -> char {
    match letter {
        '\n' | '\t' => letter,
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}' => '\u{fffd}',
        _ if letter.is_control() => '\u{fffd}',
        _ => letter,
    }
}

fn escaped(text: &str) -> String {
    let mut html = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '&' => html.push_str("&amp;"),
            '<' => html.push_str("&lt;"),
            '>' => html.push_str("&gt;"),
            '"' => html.push_str("&quot;"),
            _ => html.push(printable(letter)),
        }
    }
    html
}

/// A picture, shown in the page and also written as `figure_{name}.svg`.
pub(crate) struct Figure {
    /// Part of a file's name, so never a user's text.
    pub name: String,
    pub svg: String,
    pub caption: String,
}

/// A number and its error, to two decimals.
pub(super) fn with_error(value: f64, error: f64) -> Html {
    format!("{value:.2} ± {error:.2}").replace('-', "−").into()
}

/// A report, built from the top down.
pub(crate) struct Page {
    html: String,
    figures: Vec<(String, String)>,
}

impl Page {
    pub fn new(title: &str) -> Self {
        let (title, style) = (escaped(title), include_str!("style.css"));
        let html = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{title}</h1>\n"
        );
        Self { html, figures: Vec::new() }
    }

    pub fn heading(&mut self, text: &str) {
        self.html += &format!("<h2>{}</h2>\n", escaped(text));
    }

    pub fn paragraph(&mut self, text: &str) {
        self.html += &format!("<p>{}</p>\n", escaped(text));
    }

    /// The main finding, in a box whose colour says whether it is `reliable`.
    pub fn verdict(&mut self, sentence: &str, caveat: &str, reliable: bool) {
        self.html += &format!(
            "<div class=\"verdict{}\"><p><strong>{}</strong></p><p>{}</p></div>\n",
            if reliable { "" } else { " doubtful" },
            escaped(sentence),
            escaped(caveat)
        );
    }

    /// Nothing, if there are none.
    pub fn warnings(&mut self, warnings: &[String]) {
        if !warnings.is_empty() {
            let items: String =
                warnings.iter().map(|text| format!("<li>{}.</li>\n", escaped(text))).collect();
            self.html +=
                &format!("<div class=\"warnings\"><strong>Warnings</strong><ul>\n{items}</ul></div>\n");
        }
    }

    /// On a narrow screen it scrolls sideways by itself.
    pub fn table(&mut self, header: &[&str], rows: impl IntoIterator<Item = Vec<Html>>) {
        self.html += "<div class=\"table\"><table>\n<tr>";
        self.html.extend(header.iter().map(|title| format!("<th>{}</th>", escaped(title))));
        for row in rows {
            self.html += "</tr>\n<tr>";
            self.html.extend(row.iter().flat_map(|Html(cell)| ["<td>", cell, "</td>"]));
        }
        self.html += "</tr>\n</table></div>\n";
    }

    /// Text with its line breaks, folded away under a title.
    pub fn listing(&mut self, title: &str, text: &str) {
        self.html += &format!(
            "<details><summary>{}</summary><pre>{}</pre></details>\n",
            escaped(title),
            escaped(text)
        );
    }

    /// Side by side where there is room.
    pub fn figures(&mut self, figures: impl IntoIterator<Item = Figure>) {
        self.html += "<div class=\"figures\">\n";
        for Figure { name, svg, caption } in figures {
            let (file, caption) = (format!("figure_{name}.svg"), escaped(&caption));
            self.html +=
                &format!("<figure>\n{svg}<figcaption>{caption} <code>{file}</code></figcaption></figure>\n");
            self.figures.push((file, svg));
        }
        self.html += "</div>\n";
    }

    /// The name and the contents of each figure's file, and of the page's.
    pub fn into_files(mut self) -> Vec<(String, String)> {
        self.figures.push((PAGE.into(), self.html + "</body>\n</html>\n"));
        self.figures
    }
}
