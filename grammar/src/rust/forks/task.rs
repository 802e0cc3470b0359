//! Whether some code can run early, on another thread.
//!
//! A task never leaves early, and touches only variables. So running it ahead of code that shares
//! none of those changes nothing but where the program may panic. A list that it only appends to is
//! replaced by a buffer, which is appended where the task used to run.

use itertools::Itertools;
use syn::Expr;

use super::caller::Caller;
use super::footprint::{self, Capture};
use super::lifetimes::{borrows_a_temporary, is_declared_empty};
use super::text::tuple;
use super::threads::why_unshared;
use super::{Checked, Refusal, refuse};
use crate::rust::buffers::{empty_list, only_appended_by};
use crate::rust::effects::Effects;
use crate::rust::syntax::visit::{self, Visit};
use crate::rust::syntax::{flatten, name_of, spelled};
use crate::rust::types::{Scope, Ty};
use crate::{Barrier, Mode, Span};

/// Code that can run on another thread.
pub(super) struct Task {
    pub ty: Ty,
    /// What it captures, apart from `lists`.
    pub captures: Vec<Capture>,
    pub lists: Vec<List>,
    pub assumed: Vec<String>,
}

/// A `Vec` or `String` that a task only appends to.
pub(super) struct List {
    pub capture: Capture,
    is_borrowed: bool,
    is_string: bool,
    /// The expression for an empty one.
    empty: String,
}

impl Caller<'_> {
    /// Checks that some code can run on another thread.
    pub(super) fn task(&self, scope: &Scope, code: &Expr) -> Checked<Task> {
        let (effects, span) = (scope.effects(code), self.span(code));
        check_flow(code, &effects, span)?;
        if let Some((location, mode, span)) = effects.outside.iter().max_by_key(|own| own.1 == Mode::Write) {
            let verb = if *mode == Mode::Write { "changes" } else { "reads" };
            return refuse(*span, format!("this {verb} {}", location.describe(self.workspace)));
        }
        let mut task =
            Task { ty: scope.type_of(code), captures: Vec::new(), lists: Vec::new(), assumed: Vec::new() };
        for capture in footprint::captures(scope, code, &effects, span) {
            let body = self.workspace[self.function].body();
            if capture.is_exclusive && body.is_some_and(|body| is_declared_empty(body, &capture.variable)) {
                return refuse(span, format!("this may give `{}` its first value", capture.variable));
            }
            let ty = scope.variable(&capture.variable).cloned().unwrap_or_default();
            if let Some(why) = why_unshared(scope, &self.refined(&capture.variable, ty.clone())) {
                return refuse(span, format!("this needs `{}`, {why}", capture.variable));
            }
            let is_borrowed = matches!(ty, Ty::Ref { .. });
            let list = if is_borrowed { ty.pointee() } else { Some(&ty) };
            let kind = list.and_then(Ty::std_name);
            if !(capture.is_exclusive
                && matches!(kind, Some("Vec" | "String"))
                && only_appended_by(scope, code, &capture.variable))
            {
                task.captures.push(capture);
            } else if task.lists.iter().all(|list| list.capture.variable != capture.variable) {
                let name = &capture.variable;
                if is_shadowed(scope, name) {
                    return refuse(
                        span,
                        format!("this appends to `{name}`, and another variable has that name too"),
                    );
                }
                let Some(empty) = list.and_then(|ty| empty_list(scope, ty, code, name)) else {
                    return refuse(
                        span,
                        format!("a buffer for `{name}` would need a type that has no name here"),
                    );
                };
                task.lists.push(List { capture, is_borrowed, is_string: kind == Some("String"), empty });
            }
        }
        task.captures.retain(|own| task.lists.iter().all(|list| list.capture.variable != own.variable));
        if let Some(why) = why_unshared(scope, &task.ty) {
            return refuse(span, format!("this gives a value {why}"));
        }
        let holds_loan = scope.may_hold_reference(&task.ty) && effects.borrows.iter().any(|own| own.mutable);
        if holds_loan || !effects.stores.is_empty() && task.captures.iter().any(|own| own.is_exclusive) {
            return refuse(span, "this leaves a reference behind");
        }
        if scope.may_hold_reference(&task.ty) && borrows_a_temporary(scope, code) {
            return refuse(span, "this may give a reference to a value that ends with it");
        }
        if scope.has_effectful_drop(&task.ty) {
            return refuse(span, "it matters when this value is dropped");
        }
        Ok(Task { assumed: effects.assumed, ..task })
    }

    /// What some code names, if tasks can overtake it: it does not decide whether they run.
    pub(super) fn overtaken(&self, scope: &Scope, code: &Expr) -> Checked<Vec<Capture>> {
        let (effects, span) = (scope.effects(code), self.span(code));
        check_flow(code, &effects, span)?;
        Ok(footprint::captures(scope, code, &effects, span))
    }

    /// Fails if two pieces of code cannot change places.
    pub(super) fn check_apart(&self, scope: &Scope, captures: [&[Capture]; 2]) -> Checked<()> {
        let label = |capture: &Capture| {
            let verb = if capture.is_exclusive { "may change" } else { "reads" };
            (capture.span, format!("this {verb} `{}`", capture.name()))
        };
        match self.lenders.conflict(scope, captures) {
            Some(pair) => Err(Refusal { labels: pair.map(label).into_iter().unique().collect() }),
            None => Ok(()),
        }
    }
}

/// Whether the function around declares a name more than once.
fn is_shadowed(scope: &Scope, name: &str) -> bool {
    struct Declarations<'a>(&'a str, usize);
    impl Visit<'_> for Declarations<'_> {
        fn visit_pat_ident(&mut self, pattern: &syn::PatIdent) {
            self.1 += usize::from(name_of(&pattern.ident) == self.0);
            visit::visit_pat_ident(self, pattern);
        }
    }
    let mut found = Declarations(name, 0);
    if let Some(function) = scope.context().function.map(|own| &scope.workspace()[own]) {
        found.visit_signature(function.signature());
        function.body().into_iter().for_each(|body| found.visit_block(body));
    }
    found.1 > 1
}

fn check_flow(code: &Expr, effects: &Effects, span: Span) -> Checked<()> {
    let tokens = flatten(quote::quote!(#code));
    if effects.barrier != Barrier::None {
        refuse(effects.barrier_span, "nothing may overtake this")
    } else if effects.exits.returns || effects.exits.breaks || tokens.iter().any(|own| own.text == "await") {
        refuse(span, "this may leave early, and then the later calls must not run")
    } else if tokens.iter().any(|token| token.text == "#") {
        refuse(span, "this has an attribute")
    } else {
        Ok(())
    }
}

impl Task {
    pub fn has_value(&self) -> bool {
        self.ty != Ty::UNIT
    }

    /// The body of its closure: some statements, then an expression. It gives the value and the buffers.
    pub fn body(&self, statements: &str, expression: &str) -> String {
        if self.lists.is_empty() && statements.is_empty() {
            return expression.to_owned();
        }
        let buffers = self.lists.iter().map(List::declaration).join("");
        let results = self.lists.iter().map(List::contents);
        let end = match self.has_value() {
            true => tuple(&[expression.to_owned()].into_iter().chain(results).collect_vec()),
            false if self.lists.is_empty() => expression.to_owned(),
            false if expression.is_empty() => tuple(&results.collect_vec()),
            false => format!("{expression};\n{}", tuple(&results.collect_vec())),
        };
        format!("{{\n{buffers}{statements}{end}\n}}")
    }

    /// The pattern for what its closure gives, and the statements that empty the buffers.
    pub fn receipt(&self, value: &str, buffer: impl Fn(&str) -> String) -> (String, String) {
        let names = self.lists.iter().map(|list| buffer(&list.capture.variable)).collect_vec();
        let flushes = self.lists.iter().zip(&names).map(|(list, name)| list.flush(name)).join("");
        let value = self.has_value().then(|| value.to_owned());
        let patterns = self
            .lists
            .iter()
            .zip(names)
            .map(|(list, name)| if list.is_string { name } else { format!("mut {name}") });
        (tuple(&value.into_iter().chain(patterns).collect_vec()), flushes)
    }

    pub fn list_captures(&self) -> Vec<Capture> {
        self.lists.iter().map(|list| list.capture.clone()).collect()
    }
}

impl List {
    fn declaration(&self) -> String {
        let (name, empty) = (spelled(&self.capture.variable), &self.empty);
        match self.is_borrowed {
            true => format!("let {name} = &mut {empty};\n"),
            false => format!("let mut {name} = {empty};\n"),
        }
    }

    fn contents(&self) -> String {
        let name = spelled(&self.capture.variable);
        if self.is_borrowed { format!("std::mem::take({name})") } else { name }
    }

    fn flush(&self, buffer: &str) -> String {
        let name = spelled(&self.capture.variable);
        if self.is_string {
            format!("{name}.push_str(&{buffer});\n")
        } else {
            // Unlike `extend`, this tells the compiler the type of the buffer's items.
            format!("{name}.append(&mut {buffer});\n")
        }
    }
}
