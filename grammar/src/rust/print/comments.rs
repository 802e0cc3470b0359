//! The user's comments and blank lines, each with the statement that it belongs to.

use std::collections::{BTreeMap, BTreeSet};

use quote::ToTokens;

use crate::Span;
use crate::rust::syntax::{comments, flatten};
use crate::rust::workspace::{FileId, Workspace};

/// What stands around one statement.
#[derive(Clone, Default)]
pub(super) struct Around {
    pub has_blank_line: bool,
    pub above: Vec<String>,
    pub beside: Vec<String>,
}

/// By the address at which the statement starts.
#[derive(Clone, Default)]
pub(super) struct Comments(BTreeMap<u32, Around>);

impl Comments {
    /// Gives each comment of a block to the next of the statements that are printed, or to the one
    /// that it follows on its line or at the end of a block. Those in `copied` are in some template.
    pub fn add(
        &mut self,
        workspace: &Workspace,
        file: FileId,
        block: &syn::Block,
        statements: &BTreeSet<u32>,
        copied: &[Span],
    ) {
        let tokens = flatten(block.to_token_stream());
        let spans: Vec<Span> = tokens.iter().map(|token| workspace.span(file, token.span)).collect();
        let (Some(first), Some(last)) = (spans.first(), spans.last()) else { return };
        for (index, pair) in spans.windows(2).enumerate().filter(|(_, pair)| pair[0].end < pair[1].start) {
            let gap = Span { start: pair[0].end, end: pair[1].start };
            let between = super::source_text(workspace, gap);
            if !between.contains(['/', '\n']) || copied.contains(&gap) {
                continue;
            }
            let earlier = statements.range(first.start..gap.start.max(first.start)).next_back();
            let later = statements.range(gap.end.min(last.end)..last.end).next();
            let has_blank_line =
                between.split('\n').skip(1).filter(|line| line.trim().is_empty()).count() > 1;
            later
                .filter(|_| has_blank_line)
                .into_iter()
                .for_each(|&own| self.0.entry(own).or_default().has_blank_line = true);
            for range in comments(between).unwrap_or_default() {
                let follows = !between[..range.start].contains('\n') && tokens[index].text != "{";
                let comment = between[range].to_owned();
                match (earlier, later) {
                    (Some(&own), _) if follows => self.0.entry(own).or_default().beside.push(comment),
                    (_, Some(&own)) if tokens[index + 1].text != "}" => {
                        self.0.entry(own).or_default().above.push(comment)
                    }
                    // It explains an empty block, or the end of one. Such a comment goes above the function.
                    _ => {}
                }
            }
        }
    }

    /// What stands around some statements. Each comment is given out once.
    pub fn take(&mut self, spans: &[Span]) -> Around {
        let mut all = Around::default();
        for around in spans.iter().filter_map(|span| self.0.remove(&span.start)) {
            all.has_blank_line |= around.has_blank_line;
            all.above.extend(around.above);
            all.beside.extend(around.beside);
        }
        all
    }
}

/// The comments in a stretch of valid Rust, those of documentation aside.
pub(super) fn comments_in(text: &str) -> Vec<&str> {
    let tokens = text.parse().map(flatten).unwrap_or_default();
    let (mut found, mut end) = (Vec::new(), 0);
    for range in
        tokens.iter().map(|token| token.span.byte_range()).chain(std::iter::once(text.len()..text.len()))
    {
        let between = text.get(end..range.start).unwrap_or_default();
        found.extend(comments(between).unwrap_or_default().into_iter().map(|own| &between[own]));
        end = end.max(range.end);
    }
    found
}
