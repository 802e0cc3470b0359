//! A small document model. Its summary takes three walks, which `retreet fuse` makes one.

mod summary;

pub use summary::{Summary, summarize};

/// A part of a document.
pub enum Node {
    Text(String),
    /// A link, by its URL.
    Link(String),
    Section(Vec<Node>),
}

#[cfg(test)]
mod tests {
    use super::Node::{Link, Section, Text};
    use super::summarize;

    #[test]
    fn a_summary_covers_nested_sections() {
        let inner = Section(vec![Link("intro.html".into()), Text("read this first".into())]);
        let document = Section(vec![Text("Getting started".into()), inner, Link("faq.html".into())]);
        let summary = summarize(&document);
        assert_eq!((summary.words, summary.depth), (5, 2));
        assert_eq!(summary.links, ["intro.html", "faq.html"]);
    }
}
