//! Hands out the comments in source order, each exactly once, to whatever the reader is at.
//!
//! A comment that one construct leaves goes to the next that asks, so none can be lost.

use super::scan::is_space;
use crate::encoding::with_line_feeds;
use crate::retreet::syntax::Comments;
use crate::{Source, Span};

/// The comments that nothing has taken yet.
pub struct Pending<'a> {
    source: &'a Source,
    spans: &'a [Span],
}

impl<'a> Pending<'a> {
    pub fn new(source: &'a Source, spans: &'a [Span]) -> Self {
        Self { source, spans }
    }

    /// Takes all that start before `offset`.
    pub fn before(&mut self, offset: u32) -> Vec<String> {
        self.take(self.spans.iter().take_while(|span| span.start < offset).count())
    }

    /// Takes those above `head` and inside it, as the leading comments of what it begins.
    pub fn leading(&mut self, head: Span) -> Comments {
        let blank_line = self.has_blank_line_above(self.start_with_comments(head.start));
        Comments { blank_line, leading: self.before(head.end), trailing: Vec::new() }
    }

    /// Takes those that directly follow `end` on its line, and tells where the last one ends.
    pub fn trailing(&mut self, mut end: u32) -> (Vec<String>, u32) {
        let text = self.source.text();
        let mut count = 0;
        for span in self.spans {
            let gap = text.get(end as usize..span.start as usize);
            if !gap.is_some_and(|gap| gap.chars().all(|c| is_space(c) && c != '\n' && c != '\r')) {
                break;
            }
            (count, end) = (count + 1, span.end);
            if text[span.range()].starts_with("//") {
                break;
            }
        }
        (self.take(count), end)
    }

    /// Takes the next group of comments, if a blank line parts it from the item at `offset`
    /// or there is no such item.
    pub fn remark(&mut self, offset: Option<u32>) -> Option<Vec<String>> {
        let limit = offset.unwrap_or(u32::MAX);
        let starts = self.spans.iter().map(|span| span.start).take_while(|&start| start < limit);
        let count = starts
            .chain([limit])
            .skip(1)
            .position(|next| next == u32::MAX || self.has_blank_line_above(next))?;
        Some(self.take(count + 1))
    }

    /// Where the item at `offset` starts, counting the comments still pending above it.
    pub fn start_with_comments(&self, offset: u32) -> u32 {
        self.spans.first().map_or(offset, |span| span.start.min(offset))
    }

    fn has_blank_line_above(&self, offset: u32) -> bool {
        let above = self.source.text()[..offset as usize].trim_end_matches(is_space);
        !above.is_empty() && self.source.line(offset as usize) - self.source.line(above.len()) > 1
    }

    fn take(&mut self, count: usize) -> Vec<String> {
        let (taken, rest) = self.spans.split_at(count);
        self.spans = rest;
        taken
            .iter()
            .map(|span| with_line_feeds(self.source.text()[span.range()].trim_end_matches(is_space)))
            .collect()
    }
}
