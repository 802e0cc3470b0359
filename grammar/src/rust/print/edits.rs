//! Replacements of stretches of text, and where new code goes.

use std::collections::BTreeMap;
use std::ops::Range;

use itertools::Itertools;
use quote::ToTokens;
use syn::spanned::Spanned;

use super::Printed;
use crate::Span;
use crate::rust::names::Widening;
use crate::rust::syntax::past_comment;
use crate::rust::syntax::visit_mut::VisitMut;
use crate::rust::syntax::{Canonical, canonical_tokens};
use crate::rust::workspace::{FileId, FnId, FnSyntax, Owner, Workspace};

/// Writes some code, given the indentation of its first line and one level of indentation.
type Write<'a> = &'a dyn Fn(&str, &str) -> String;

pub(super) type Texts = Vec<(FileId, String)>;

pub(super) struct Edits<'w> {
    workspace: &'w Workspace,
    replacements: BTreeMap<FileId, Vec<(Range<usize>, String)>>,
    widenings: Vec<Widening>,
}

impl<'w> Edits<'w> {
    pub fn new(workspace: &'w Workspace) -> Self {
        Edits { workspace, replacements: BTreeMap::new(), widenings: Vec::new() }
    }

    pub fn replace(&mut self, file: FileId, range: Range<usize>, text: &str) {
        let text = text.replace("\r\n", "\n").replace('\n', self.workspace.file(file).source.line_end());
        self.replacements.entry(file).or_default().push((range, text));
    }

    /// Takes out an item with its lines.
    pub fn remove(&mut self, item: Span) {
        let (file, span) = self.workspace.locate(item);
        self.replace(file, with_its_lines(self.workspace.file(file).source.text(), span.range()), "");
    }

    /// Puts some lines above an item.
    pub fn prepend(&mut self, item: Span, lines: &[&str]) {
        let (file, start) = (self.workspace.locate(item).0, self.range(item).start);
        let indentation = indentation(self.workspace.file(file).source.text(), start);
        if !lines.is_empty() {
            self.replace(
                file,
                start..start,
                &lines.iter().map(|line| format!("{line}\n{indentation}")).join(""),
            );
        }
    }

    pub fn range(&self, span: Span) -> Range<usize> {
        self.workspace.locate(span).1.range()
    }

    pub fn widen(&mut self, widenings: &[Widening]) {
        for widening in widenings {
            if !self.widenings.iter().any(|known| known.span == widening.span) {
                let range = self.range(widening.span);
                self.replace(
                    widening.file,
                    range.clone(),
                    if range.is_empty() { "pub(crate) " } else { "pub(crate)" },
                );
                self.widenings.push(widening.clone());
            }
        }
    }

    pub fn widened(&self) -> Vec<String> {
        self.widenings.iter().map(|own| own.name.clone()).collect()
    }

    /// Puts an item after a function: in its `impl`, or after that. A confined rewrite puts it inside the function.
    pub fn add_item(&mut self, neighbour: FnId, is_in_impl: bool, write: Write) {
        let (workspace, file) = (self.workspace, self.workspace[neighbour].header.file);
        if let Some(body) = workspace[neighbour].body().filter(|_| workspace.settings().is_confined) {
            let start = body.brace_token.span.open().byte_range().end;
            return self.replace(file, start..start, &format!("\n{}\n", write("", "    ")));
        }
        let span = match workspace[neighbour].owner {
            Some(Owner::Impl(block)) if !is_in_impl => workspace.extent_of(file, workspace[block].syntax()),
            Some(Owner::Trait(block)) => workspace.extent_of(file, workspace[block].syntax()),
            _ => function_extent(workspace, neighbour),
        };
        let (text, range) = (workspace.file(file).source.text(), self.range(span));
        let (end, indentation) = (past_comment(text, range.end), indentation(text, range.start));
        self.replace(file, end..end, &format!("\n\n{indentation}{}", write(indentation, unit(text))));
    }

    /// Replaces the statements of a block, but for those at its start and its end that stay the same.
    pub fn replace_block(&mut self, file: FileId, old: &syn::Block, write: Write) -> Printed<()> {
        let source = self.workspace.file(file).source.text();
        let whole = self.range(self.workspace.extent_of(file, old));
        let text = write(indentation(source, whole.end - 1), unit(source));
        let new: syn::Block =
            syn::parse_str(&text).map_err(|error| format!("the new code would not parse: {error}"))?;
        let is_same = |(old, new): &(&syn::Stmt, &syn::Stmt)| tokens(old) == tokens(new);
        let before = old.stmts.iter().zip(&new.stmts).take_while(is_same).count();
        let after = old.stmts[before..]
            .iter()
            .rev()
            .zip(new.stmts[before..].iter().rev())
            .take_while(is_same)
            .count();
        let changed =
            |block: &syn::Block, text: &str, whole: Range<usize>, end: &dyn Fn(&syn::Stmt) -> usize| {
                let end_of = |count: usize| {
                    count
                        .checked_sub(1)
                        .map_or(whole.start + 1, |last| past_comment(text, end(&block.stmts[last])))
                };
                end_of(before)..if after == 0 { whole.end - 1 } else { end_of(block.stmts.len() - after) }
            };
        let replaced =
            changed(old, source, whole, &|own| self.range(self.workspace.extent_of(file, own)).end);
        let written = changed(&new, &text, 0..text.len(), &|own| own.span().byte_range().end);
        self.replace(file, replaced, &text[written]);
        Ok(())
    }

    /// The new text of each file. A replacement inside another is left out.
    pub fn apply(self) -> Printed<Texts> {
        let mut texts = Vec::new();
        for (file, mut replacements) in self.replacements {
            let (old, mut new, mut copied) = (self.workspace.file(file).source.text(), String::new(), 0);
            replacements.sort_by_key(|(range, _)| (range.start, !range.is_empty()));
            for (range, text) in replacements {
                if range.start >= copied {
                    new += old.get(copied..range.start).ok_or("an edit would split a character")?;
                    new += &text;
                }
                copied = copied.max(range.end);
            }
            texts.push((file, new + &old[copied..]));
        }
        Ok(texts)
    }
}

pub(super) fn function_extent(workspace: &Workspace, function: FnId) -> Span {
    let file = workspace[function].header.file;
    match workspace[function].syntax() {
        FnSyntax::Free(own) => workspace.extent_of(file, own),
        FnSyntax::Impl(own) => workspace.extent_of(file, own),
        FnSyntax::Trait(own) => workspace.extent_of(file, own),
        FnSyntax::Extern(own) => workspace.extent_of(file, own),
    }
}

fn tokens(statement: &syn::Stmt) -> Vec<String> {
    let mut statement = statement.clone();
    Canonical.visit_stmt_mut(&mut statement);
    canonical_tokens(statement.to_token_stream())
}

/// The white space at the start of the line that holds an offset.
fn indentation(text: &str, offset: usize) -> &str {
    let line = &text[text[..offset].rfind(['\n', '\r']).map_or(0, |end| end + 1)..];
    &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]
}

/// One level of a file's indentation.
fn unit(text: &str) -> &str {
    let mut opened = text
        .lines()
        .tuple_windows()
        .filter(|(first, _)| first.ends_with('{') && !first.starts_with([' ', '\t']));
    opened
        .find_map(|(_, second)| Some(indentation(second, 0)).filter(|own| !own.is_empty()))
        .unwrap_or("    ")
}

/// An item with the comments directly above it, and with the blank lines on one side.
fn with_its_lines(text: &str, item: Range<usize>) -> Range<usize> {
    let line_start = |offset: usize| text[..offset].rfind('\n').map_or(0, |end| end + 1);
    let line_end = |offset: usize| text[offset..].find('\n').map_or(text.len(), |length| offset + length + 1);
    let line_above = |start: usize| start.checked_sub(1).map(|end| text[line_start(end)..start].trim());
    let (mut start, mut end) = (line_start(item.start), line_end(item.end));
    if !text[start..item.start].trim().is_empty()
        || !text[past_comment(text, item.end)..end].trim().is_empty()
    {
        return item;
    }
    while line_above(start).is_some_and(|line| line.starts_with("//") && !line.starts_with("//!")) {
        start = line_start(start - 1);
    }
    let is_apart = line_above(start).is_none_or(|line| line.is_empty() || line.ends_with('{'));
    let is_last = text[end..].trim_start().is_empty() || text[end..].trim_start().starts_with('}');
    while is_apart && !is_last && text[end..line_end(end)].trim().is_empty() {
        end = line_end(end);
    }
    while is_last && line_above(start).is_some_and(str::is_empty) {
        start = line_start(start - 1);
    }
    start..end
}
