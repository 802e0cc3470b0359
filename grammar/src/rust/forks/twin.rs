//! Writes the twin of a function, and the call that enters it.

use std::ops::Range;

use itertools::Itertools;
use syn::{Expr, Stmt};

use super::caller::{Call, Caller, twin_name};
use super::piece::expression_of;
use super::text::Edit;
use super::threads::{Helpers, is_taken};
use super::{Checked, Fork, Refusal, refuse};
use crate::rust::buffers::declare;
use crate::rust::sites::regions;
use crate::rust::syntax::{bytes, past_comment, words};
use crate::rust::types::Scope;
use crate::rust::workspace::{FnId, FnSyntax, Owner, Workspace};

/// The most statements with calls that one `join` takes.
const ARMS: usize = 8;

pub(super) struct Twin {
    /// The original.
    pub function: FnId,
    pub definition: Edit,
    pub forks: Vec<Fork>,
}

/// Some code of a twin that runs tasks.
pub(super) struct Split {
    pub edit: Edit,
    pub arms: Vec<String>,
    pub is_loop: bool,
}

/// The twins that a call of `first` leads to. `cycle` has the functions that call each other.
pub(super) fn twins(
    workspace: &Workspace,
    first: FnId,
    cycle: &[FnId],
    helpers: &Helpers,
) -> Checked<Vec<Twin>> {
    let (mut functions, mut twins, mut first_refusal) = (vec![first], Vec::new(), None);
    while let Some(&function) = functions.get(twins.len()) {
        let caller = Caller::new(workspace, function, helpers, &|callee| cycle.contains(&callee));
        let (twin, refusal) = caller.twin()?;
        first_refusal = first_refusal.or(refusal);
        let callees = caller.calls.iter().map(|call| call.callee);
        functions = functions.into_iter().chain(callees).unique().collect();
        twins.push(twin);
    }
    match first_refusal {
        _ if twins.iter().any(|twin| !twin.forks.is_empty()) => Ok(twins),
        Some(refusal) => Err(refusal),
        None => {
            refuse(workspace[first].header.span, "this has no loop over children, and no two calls in a row")
        }
    }
}

impl<'w> Caller<'w> {
    /// The twin, and the reason for the first split that was refused, if any was.
    fn twin(&self) -> Checked<(Twin, Option<Refusal>)> {
        let (source, name) = (&self.workspace[self.function], twin_name(self.workspace, self.function));
        let body = self.check_copyable(&name)?;
        let (mut splits, mut refusals): (Vec<Split>, Vec<Refusal>) = Default::default();
        for attempt in self.attempts() {
            match attempt {
                Ok(split) if splits.iter().any(|own| overlap(&own.edit.0, &split.edit.0)) => {}
                Ok(split) => splits.push(split),
                Err(refusal) => refusals.push(refusal),
            }
        }
        if splits.is_empty() && self.calls.iter().all(Call::is_value) {
            return refusals.into_iter().next().map_or_else(
                || refuse(source.header.span, "this descends through a macro, a trait or a function's name"),
                Err,
            );
        }
        let (signature, start) = (source.signature(), bytes(body).start + 1);
        let last = signature.inputs.last().map_or(0, |last| bytes(last).end);
        let mut edits = splits.iter().map(|split| split.edit.clone()).collect_vec();
        edits.push((bytes(&signature.ident), name.clone()));
        edits.push((last..last, format!(", {}: usize", self.fresh("depth", &[]))));
        if splits.iter().any(|split| split.is_loop) {
            edits.push((start..start, "\nuse rayon::prelude::*;\n".to_owned()));
        }
        let visibility = match &source.header.visibility {
            syn::Visibility::Inherited => String::new(),
            syn::Visibility::Public(_) => "pub(crate) ".to_owned(),
            restricted => format!("{} ", self.text(bytes(restricted))),
        };
        let allowances = source.attributes().iter().filter(|own| own.path().is_ident("allow"));
        let allowances = allowances.map(|own| format!("{}\n", self.text(bytes(own)))).join("");
        let copy = self.copied(bytes(signature).start..bytes(body).end, edits);
        let definition =
            format!("\n\n/// `{}`, on several threads.\n{allowances}{visibility}{copy}", source.header.name);
        let end = past_comment(self.source, bytes(body).end);
        let line_end = self.workspace.file(source.header.file).source.line_end();
        let definition = definition.replace("\r\n", "\n").replace('\n', line_end);
        let forks =
            splits.into_iter().map(|split| Fork { function: name.clone(), arms: split.arms }).collect();
        Ok((
            Twin { function: self.function, definition: (end..end, definition), forks },
            refusals.into_iter().next(),
        ))
    }

    fn check_copyable(&self, name: &str) -> Checked<&'w syn::Block> {
        let source = &self.workspace[self.function];
        let (span, signature) = (source.header.span, source.signature());
        let is_of_trait = match source.owner {
            Some(Owner::Impl(block)) => self.workspace[block].trait_path().is_some(),
            owner => owner.is_some(),
        };
        let declares_state =
            |body| words(body).iter().any(|word| ["static", "impl", "macro_rules"].contains(&&**word));
        self.check_plain()?;
        match source.body() {
            _ if is_of_trait => {
                refuse(span, "this is a method of a trait, which has no place for a second version")
            }
            _ if signature.unsafety.is_some() || signature.asyncness.is_some() || signature.abi.is_some() => {
                refuse(span, "this is `unsafe`, `async` or `extern`")
            }
            _ if source.attributes().iter().any(|own| matches!(own.style, syn::AttrStyle::Inner(_))) => {
                refuse(span, "this has an inner attribute")
            }
            _ if is_taken(self.workspace, name) => refuse(span, format!("the name `{name}` is taken")),
            Some(body) if !declares_state(body) && !matches!(source.syntax(), FnSyntax::Extern(_)) => {
                Ok(body)
            }
            _ => refuse(span, "this declares an item that cannot exist twice"),
        }
    }

    fn check_plain(&self) -> Checked<()> {
        let source = &self.workspace[self.function];
        let top =
            self.workspace.file(self.workspace[self.workspace.crate_of(source.header.module).root].file);
        if source.header.is_generated || self.workspace.is_rewritten(self.function) {
            refuse(source.header.span, "a macro writes this function")
        } else if source.header.is_conditional || source.signature().constness.is_some() {
            refuse(source.header.span, "this is `const`, or stands under a `cfg`")
        } else if top.syntax.attrs.iter().any(|own| words(own).iter().any(|word| word == "no_std")) {
            refuse(source.header.span, "its crate can be built without `std`, and so without threads")
        } else {
            Ok(())
        }
    }

    /// Every way to split, the outer ones first.
    fn attempts(&self) -> Vec<Checked<Split>> {
        let mut attempts = Vec::new();
        for region in regions(self.workspace, self.function) {
            let mut scope = region.scope;
            let statements = &region.block.stmts;
            let calling = statements.iter().enumerate().filter(|(_, own)| self.calls_in(&bytes(own)) > 0);
            let calling = calling.filter_map(|(at, own)| Some((at, expression_of(own)?))).collect_vec();
            let mut scopes = Vec::new();
            for statement in statements {
                scopes.push(scope.clone());
                declare(&mut scope, statement);
            }
            for &(at, _) in &calling {
                if let Stmt::Expr(Expr::ForLoop(each), _) = &statements[at] {
                    attempts.push(self.for_loop(&scopes[at], each));
                }
            }
            for first in 0..calling.len() {
                for last in (first..calling.len().min(first + ARMS)).rev() {
                    let (start, end) = (calling[first].0, calling[last].0);
                    let expressions = calling[first..=last].iter().map(|(_, own)| *own).collect_vec();
                    attempts.extend(self.join_of(&scopes[start], &expressions, &statements[start..=end]));
                }
            }
        }
        for (expression, scope) in &self.expressions {
            attempts.extend(self.chain(scope, expression));
            let Expr::Match(branch) = expression else { continue };
            for body in branch.arms.iter().map(|arm| &*arm.body) {
                let Some(scope) = self.scope_at(body).filter(|_| self.calls_in(&bytes(body)) > 0) else {
                    continue;
                };
                let attempt = match body {
                    Expr::ForLoop(each) => Some(self.for_loop(scope, each)),
                    _ => self.join_of(scope, &[body], &[Stmt::Expr(body.clone(), None)]),
                };
                let braced = |Split { edit: (range, text), arms, is_loop }| Split {
                    edit: (range, format!("{{\n{text}\n}}")),
                    arms,
                    is_loop,
                };
                attempts.extend(attempt.map(|split| split.map(braced)));
            }
        }
        attempts
    }

    fn join_of(&self, scope: &Scope<'w>, calling: &[&'w Expr], all: &[Stmt]) -> Option<Checked<Split>> {
        let pieces: usize = calling.iter().map(|own| self.pieces(own).len()).sum();
        let are_all = all.iter().filter(|own| self.calls_in(&bytes(own)) > 0).count() == calling.len();
        (pieces > 1 && are_all).then(|| self.join(scope, calling, all))
    }

    /// Moves a call of a site to the threads. It comes with what is assumed of other crates.
    pub(super) fn start(&self, call: &Call) -> Checked<(Edit, Vec<String>)> {
        self.check_plain()?;
        let span = self.span(call.expression);
        let Some(scope) = self.scope_at(call.expression) else { return refuse(span, "this cannot be read") };
        let task = self.task(scope, call.expression)?;
        let edition = self.workspace.file(self.workspace[self.function].header.file).edition;
        if edition < 2021 && task.captures.iter().any(|own| own.is_exclusive && !own.fields.is_empty()) {
            return refuse(span, "before edition 2021, a closure around this would borrow more than a field");
        }
        let text = format!("{}().install(|| {})", self.helpers.pool(), self.of_twin(call, "0"));
        Ok(((bytes(call.expression), text), task.assumed))
    }
}

fn overlap(first: &Range<usize>, second: &Range<usize>) -> bool {
    first.start < second.end && second.start < first.end
}
